"""Read a table from a file: text and workbooks row by row, and other formats by their columns."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np

from bounds.errors import InputError, suggestion
from bounds.text import decode_text
from montecarlo.recordings import formats
from montecarlo.recordings.block import DELIMITERS, Grid, Row
from montecarlo.recordings.clock import HEAD, possible_clocks
from montecarlo.recordings.columns import Wanted, tidy
from montecarlo.recordings.layout import Layout, Lines, find_layout
from montecarlo.recordings.numerals import is_figure, is_word, read_numerals
from montecarlo.recordings.settings import find_step, find_units
from montecarlo.recordings.table import Table
from montecarlo.recordings.workbooks import Workbook
from montecarlo.running.messages import progress_bar

MANY_ROWS = 200_000  # from here on, work is worth a progress bar
_STRIDE = 10_000
_LONGEST_LINE = 2**20
_TOTALS = {"total", "totals", "grand total", "subtotal", "sum", "summe", "mean", "average"}


@dataclass(frozen=True)
class FileOptions:
    decimal: str | None
    encoding: str | None
    sheet: str | None
    lines: Lines
    progress: bool

    def refuse_lines(self, what: str) -> None:
        if self.lines != Lines():
            raise InputError(f"--header-line and --data-line are for text and sheets, not {what}.")


def table_from_file(path: Path, wanted: Wanted, options: FileOptions) -> Table:
    kind, data = formats.unpack(path)
    if kind == "xlsx":
        return _table_from_workbook(path, data, wanted, options)
    if options.sheet is not None:
        raise InputError(f"'{path}' is not a workbook, so it has no sheets.")
    if kind in ("text", "zip"):
        lines = re.findall(r".*\n|.+", decode_text(data, path, options.encoding, is_log=True))
        del data
        layout = find_layout(_grids(lines), wanted, options.lines, options.decimal)
        return _table_from_rows(layout, options)
    options.refuse_lines(f"'{path}'")
    if kind == "parquet":
        from montecarlo.recordings.parquet import table_from_parquet

        return table_from_parquet(path, data, wanted, options.decimal)
    from montecarlo.recordings.arrays import load_variables
    from montecarlo.recordings.variables import table_from_variables

    with formats.reading(path):
        variables = load_variables(kind, data)
    return table_from_variables(variables, wanted, options.decimal)


def _grids(lines: list[str]) -> list[Grid]:
    """Return the text as each delimiter splits it."""
    if max(map(len, lines), default=0) > _LONGEST_LINE:
        raise InputError(
            f"A line is longer than the limit of {_LONGEST_LINE:,} characters. A table needs one "
            "line for each step."
        )
    return [Grid(lines, delimiter) for delimiter in DELIMITERS]


def _table_from_workbook(path: Path, data: bytes, wanted: Wanted, options: FileOptions) -> Table:
    """Read the chosen sheet, or else the first that has the wanted columns."""
    book, errors = Workbook(path, data), []
    names = [name for name in book.names if options.sheet in (None, name)]
    if not names:
        asked = str(options.sheet)
        raise InputError(f"There is no sheet '{asked}'. {suggestion(asked, book.names)}")
    for name in names:
        try:
            layout = find_layout([book.grid(name)], wanted, options.lines, options.decimal)
        except InputError as error:
            errors.append(f"Sheet '{tidy(name)}': {error}")
            continue
        book.check_computed(name, layout.data_line, layout.roles.used + layout.roles.time)
        table = _table_from_rows(layout, options)
        table.sheet = tidy(name)
        if len(names) > 1:
            table.notes.append(f"Of {len(names)} sheets, '{tidy(name)}' was read. See --sheet.")
        return table
    raise InputError(" ".join(errors[:3]))


def _table_from_rows(layout: Layout, options: FileOptions) -> Table:
    if layout.doubt:
        raise InputError(layout.doubt)
    header, roles, grid = layout.header, layout.roles, layout.block.grid
    clocks, unit = _clock_columns(layout), grid.place_name
    positions = list(dict.fromkeys(chain(roles.used, *clocks)))
    shown = options.progress and len(grid.lines) >= MANY_ROWS
    with progress_bar("Reading", len(grid.lines) - layout.data_line + 1, shown, "rows") as advance:
        columns, places, blank = _cells(layout, positions, advance)
    filled = [place for place, empty in zip(places, blank, strict=True) if not empty]
    _refuse_totals(grid, filled)

    def where(row: int, column: int) -> str:
        return f"{unit} {places[row]}, column '{header[roles.used[column]]}'"

    used = columns[: len(roles.used)]
    try:
        values = read_numerals(used, options.decimal, grid.delimiter, where)
    except InputError as error:
        is_early = any(any(map(is_word, each[:10])) and not is_word(each[-1]) for each in used)
        hint = " If the samples begin further down, give --data-line." * is_early
        raise InputError(f"{error}{hint}") from None
    table = Table(header, roles, values, np.array(blank, bool), np.array(places), unit)
    table.notes += [*layout.notes, *_labelled_foot(layout, filled)]
    table.header_line, table.stated_step = layout.header_line, find_step(layout)
    table.units, line = find_units(layout)
    if line:
        table.notes.append(f"{unit} {line} holds no numbers, and was taken for a row of units.")
    for clock in clocks:
        table.add_clock(clock, [np.array(columns[positions.index(i)], object) for i in clock])
    return table


def _clock_columns(layout: Layout) -> list[tuple[int, ...]]:
    """Return the clock that is named, and those that the first rows suggest."""
    below = (cells for _, cells in layout.block.grid.rows(layout.data_line - 1))
    head = list(islice((cells for cells in below if not _holds_no_data(cells, layout)), HEAD))
    possible = possible_clocks(
        layout.roles.spare,
        lambda i: np.array([row[i] if i < len(row) else "" for row in head], object),
    )
    return [layout.roles.time, *possible] if layout.roles.time else possible


def _cells(
    layout: Layout, positions: list[int], advance: Callable[[int], None]
) -> tuple[list[list[str]], list[int], list[bool]]:
    """Return these columns of the block, each row's line, and whether it is blank."""
    grid, width, reach = layout.block.grid, len(layout.header), max(positions) + 1
    columns: list[list[str]] = [[] for _ in positions]
    places, blank, short = [], [], 0
    for place, cells in grid.rows(layout.data_line - 1):
        if not place % _STRIDE:
            advance(_STRIDE)
        empty = _holds_no_data(cells, layout)
        if not empty:
            if short and grid.delimiter == " ":
                raise InputError(f"Line {short} has too few cells to tell which one is missing.")
            short = place if len(cells) < width else 0
            if len(cells) > width and _may_be_shifted(Row(place, cells), layout, reach):
                raise InputError(
                    f"Line {place} has {len(cells)} cells, but the header has {width}. "
                    "If the numbers have decimal commas, separate the cells with semicolons."
                )
        cells = [""] * reach if empty else cells + [""] * (reach - len(cells))
        for column, position in zip(columns, positions, strict=True):
            column.append(cells[position])
        places.append(place)
        blank.append(empty)
    return columns, places, blank


def _may_be_shifted(row: Row, layout: Layout, reach: int) -> bool:
    """Whether the cells beyond the names may have been pushed there, rather than be remarks.

    A delimiter within one of the first `reach` cells pushes a number into the column after them.
    """
    block, width = layout.block, len(layout.header)
    if not block.grid.delimiter or not any(map(str.strip, row.cells[width:])):
        return False
    if is_word(row.cell(reach)) and all(is_figure(row.cell(i)) for i in layout.roles.used):
        return False
    strays = (i for i in range(reach, width + 1) if i not in block.numeric or i == width)
    is_apart = block.width <= width or not row.cell(width)
    return not is_apart or any(is_figure(row.cell(i)) for i in strays)


def _refuse_totals(grid: Grid, places: list[int]) -> None:
    """Stop at a summary row at the foot, which would pass for a sample."""

    def labels(place: int) -> set[str]:
        cells = next(grid.rows(place - 1, place))[1]
        return {cell.strip(" :").casefold() for cell in cells} & _TOTALS

    for place in places[-3:]:
        if found := labels(place) - labels(places[0]):
            raise InputError(
                f"{grid.place_name} {place} is labelled '{min(found)}', so it is no sample. "
                "Delete it."
            )


def _labelled_foot(layout: Layout, places: list[int]) -> list[str]:
    """Note a last row such as "Max,1,1" in a column where the samples have no words."""
    grid = layout.block.grid
    for place in places[-1:]:
        for row in grid.filled(place - 1, place):
            label = layout.block.label(row)
            if label is not None and all(is_figure(row.cell(i)) for i in layout.roles.used):
                return [
                    f"{grid.place_name} {place} has the label '{tidy(row.cell(label))[:40]}', and "
                    "was taken for a sample. If it is a summary, delete it."
                ]
    return []


def _holds_no_data(cells: list[str], layout: Layout) -> bool:
    """Whether a row is blank, a comment, or the header again."""
    start = cells[0].strip() if cells else ""
    if start[-1:].isdigit() and start[0] not in "#%" and start != layout.header[0]:
        return False
    row = Row(0, cells)
    if row.is_comment or row.is_blank:
        return True
    return tidy(start) == layout.header[0] and layout.block.grid.names(row) == layout.header
