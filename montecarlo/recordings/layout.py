"""Decide which row names the columns of a block, and on which line its samples begin."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from bounds.errors import InputError
from montecarlo.recordings.block import Grid, Row, SampleBlock, find_blocks
from montecarlo.recordings.clock import read_times, rises_evenly, uneven
from montecarlo.recordings.columns import (
    Roles,
    Wanted,
    assign_roles,
    is_time_name,
    name_number,
    tidy,
    unnamed,
)
from montecarlo.recordings.numerals import MISSING, is_figure, is_numeral, is_word
from montecarlo.recordings.units import is_unit

_NUMBERS_FIRST = "The first row holds numbers. Add a header such as x1,x2,u1, or "
_CLOCKS, _STEPS = 20, 12  # columns and rows in which a clock through a labelled row is looked for


class Lines(NamedTuple):
    """The lines of the names and of the first sample, if the user gave them. 0 is no names."""

    header: int | None = None
    data: int | None = None


class Start(NamedTuple):
    """The line of the first sample, notes on it, and its two readings if nothing decides."""

    line: int
    notes: tuple[str, ...] = ()
    doubt: str = ""


@dataclass(frozen=True)
class Layout:
    """Where the names and the samples are. Lines are counted from 1, and 0 is none."""

    block: SampleBlock
    header_line: int
    data_line: int
    header: list[str]
    roles: Roles
    notes: tuple[str, ...] = ()
    doubt: str = ""  # names the two readings that remain, so that nothing may be read

    @property
    def above(self) -> list[Row]:
        return [row for row in self.block.head if row.line < self.data_line]


def find_layout(grids: Sequence[Grid], wanted: Wanted, given: Lines, decimal: str | None) -> Layout:
    """Return the layout in which the wanted columns are found by name, or else by position."""
    count, place = len(grids[0].lines), grids[0].place_name.lower()
    for flag, line in zip(("--header-line", "--data-line"), given, strict=True):
        if line is not None and line > count:
            raise InputError(f"{flag} is {line}, but the last {place} is {count}.")
    after = given.data - 1 if given.data else given.header or 0
    blocks = find_blocks(grids, after)
    if given.header:
        return _by_names(blocks, wanted, given)
    # Without names to bear it out, a decimal comma is no delimiter unless it stands in quotes.
    is_mark = decimal == "," and not any(
        '",' in line or ',"' in line for line in grids[0].lines[:200]
    )
    between = [block for block in blocks if not (is_mark and block.grid.delimiter == ",")]
    placed = _by_position(between, wanted, given)
    if given.header == 0:
        if placed is None:
            raise _nameless(max(blocks, key=lambda block: block.score).width, "Without names, ")
        return placed
    if placed is None:
        with suppress(InputError):
            return _by_names(blocks, replace(wanted, by_position=False), given)
        return _by_names(blocks, wanted, given)
    return _by_channels(placed, wanted, given) or _labelled(placed, wanted)


def _nameless(width: int, start: str) -> InputError:
    return InputError(
        f"{start}give the columns by position, from 1 to {width}, as in --state 2 --input 1."
    )


# The first sample


def _start(block: SampleBlock, roles: Roles, names: Row | None, given: Lines) -> Start:
    """Return where the samples below the `names` begin."""
    if given.data:
        return Start(given.data)
    top, used = names.line if names else 0, roles.used
    rows = [row for row in block.head if row.line > top]

    def begins(at: int) -> bool:
        row = rows[at]
        # Rows may leave out the empty cells at their ends. One short row alone is a setting.
        short = [len(each.cells) for each in rows[at : at + 3] if block.holds(each, used)]
        is_ragged = block.grid.delimiter != " " and short == [max(2, len(row.cells))] * 3
        reaches = len(row.cells) > max(used)
        wide = (
            reaches
            if names or (is_ragged and len(row.cells) < block.width)
            else block.is_as_wide(row)
        )
        headed = any(_is_heading(block, below, names) for below in rows[at + 1 : at + 3])
        return wide and block.holds(row, used) and not headed

    first = next(filter(begins, range(len(rows))), None)
    if first is None:
        return Start(top + 1)
    at, place = first, block.grid.place_name
    while at and _touches(rows[at - 1], rows[at]):
        row = rows[at - 1]
        if (label := block.label(row)) is None:
            belongs: bool | None = bool(names) and _belongs(row, used)
        else:
            is_whole = _has_figures(row, used)
            belongs = is_whole and _is_marked_sample(block, roles, rows, at - 1, label)
        if belongs is None:
            return Start(rows[at].first_line, doubt=_two_starts(block, rows[: at + 1], used))
        if not belongs:
            break
        at -= 1
    line = rows[at].first_line
    if at < first and block.label(rows[at]) is not None:
        note = f"{place} {line} has a label, and was taken for a sample. If it is a setting"
        return Start(line, (f"{note}, give --data-line {rows[first].line}.",))
    for row in rows[:at]:
        is_near = row is rows[at - 1] and all(is_numeral(row.cell(i)) for i in used)
        if _has_figures(row, used) and (is_near or block.holds(row)):
            note = f"{place} {row.line} holds numbers, and was taken for a setting"
            return Start(line, (f"{note}. If it is a sample, give --data-line {row.line}.",))
    return Start(line)


def _touches(row: Row, below: Row) -> bool:
    return row.line == below.first_line - 1 and not row.is_comment


def _run_start(rows: Sequence[Row], at: int, used: Sequence[int]) -> int:
    """Return the first of the adjacent rows down to `at` that have numbers in the used columns."""
    while at and _touches(rows[at - 1], rows[at]) and _has_figures(rows[at - 1], used):
        at -= 1
    return at


def _has_figures(row: Row, used: Sequence[int]) -> bool:
    return not row.is_comment and all(is_figure(row.cell(i)) for i in used)


def _is_over(row: Row, used: Sequence[int]) -> bool:
    return all(is_word(row.cell(i)) for i in used)


def _is_marked_sample(
    block: SampleBlock, roles: Roles, rows: Sequence[Row], at: int, label: int
) -> bool | None:
    """Whether a labelled row just above the samples is one of them. None if nothing tells."""
    row, used = rows[at], roles.used
    if row.cell(label).endswith((":", "=")):
        return False
    for column in sorted(set(range(block.width)).difference(used))[:_CLOCKS]:
        stamps = np.array([each.cell(column) for each in rows[at : at + _STEPS]], object)
        if len(stamps) > 3 and rises_evenly(stamps[1:]):
            times = read_times(stamps)
            if times is not None and not uneven(times)[0]:
                return True
            if roles.is_trajectory:
                return False
    if label in block.numeric:
        return False if roles.is_trajectory else None

    def is_alike(other: Row) -> bool:
        return block.label(other) == label and _has_figures(other, used)

    if any(map(is_alike, rows[: _run_start(rows, at, used)])):
        return False  # it ends a list of settings
    samples = [i for i in range(at, len(rows)) if block.holds(rows[i])]
    has_words = any(column == label for column, _ in block.worded)
    if any(map(is_alike, rows[samples[0] : None if has_words else samples[-1]])):
        return True
    is_named = any(_is_over(each, used) for each in block.head if each.line < row.line)
    return False if has_words and not is_named else None  # as "country,1990,1991" is no sample


def _two_starts(block: SampleBlock, rows: Sequence[Row], used: Sequence[int]) -> str:
    """Name both readings of the labelled rows above the last of these, which is a sample."""
    place, top = block.grid.place_name, rows[_run_start(rows, len(rows) - 1, used)]
    word = tidy(rows[-2].cell(block.label(rows[-2]) or 0))[:40]
    return (
        f"{place} {rows[-2].line} has the label '{word}' and numbers in your columns, so it may be "
        f"a setting or a sample. Give --data-line {rows[-1].first_line} to leave it out, or "
        f"--data-line {top.first_line} to read it."
    )


def _is_sample(block: SampleBlock, row: Row) -> bool:
    return block.holds(row) and block.is_as_wide(row)


def _is_heading(block: SampleBlock, row: Row, names: Row | None) -> bool:
    """Whether a row has a word over each of several columns of numbers, and repeats no names."""
    if len(block.numeric) < 2 or row.is_comment or (names and names.cells == row.cells):
        return False
    return all(is_word(row.cell(i)) for i in block.numeric) and not any(map(is_figure, row.cells))


def _belongs(row: Row, used: Sequence[int]) -> bool:
    """Whether a row without a label, between the names and the block, is a sample with a fault."""
    cells = [row.cell(i) for i in used]
    if any(map(is_word, cells)):
        return False
    is_units = "-" in cells or any(map(is_word, row.cells))
    return any(cell not in ("", "-") for cell in cells) or not is_units


# Columns that are asked for by name


def _by_names(blocks: Sequence[SampleBlock], wanted: Wanted, given: Lines) -> Layout:
    """Choose the row that names the wanted columns, and fits the block below it best."""
    found: list[tuple[tuple[int, ...], Layout]] = []
    nothing = "No names stand above --data-line." if given.data else "The file is empty."
    fault: tuple[tuple[float, ...], InputError] = (-1.0,), InputError(nothing)
    for block in blocks:
        for row, header in _possible_names(block, given):
            try:
                roles = assign_roles(header, wanted)
            except InputError as error:
                is_wide, is_units = len(header) >= block.width, _holds_units(block, header)
                rank = (is_wide, len(block.numeric), not is_units, *_likeness(block, row))
                if rank > fault[0]:
                    is_named = given.header or not block.holds(row)
                    fault = rank, error if is_named else _nameless(len(header), _NUMBERS_FIRST)
                continue
            if wanted.by_position and not given.header and block.holds(row) and _is_numbers(header):
                continue  # positions would fit any row of samples
            line, notes, doubt = _start(block, roles, row, given)
            if _counts_columns(header) and not given.header:
                notes = (_taken(block.grid, row, True), *notes)
            layout = Layout(block, row.line, line, header, roles, notes, doubt)
            found.append((_fit(layout, row), layout))
    if not found:
        raise fault[1]
    best = max(rank for rank, _ in found)
    if not best[0] and fault[0][0] > 0:
        raise fault[1]  # what matched is a word in a title
    return _only([layout for rank, layout in found if rank == best])


def _possible_names(block: SampleBlock, given: Lines) -> Iterator[tuple[Row, list[str]]]:
    grid, rows = block.grid, block.head
    if given.header:
        rows = [row for row in rows if row.line == given.header]
        if not (rows := rows or list(grid.filled(given.header - 1, given.header))):
            raise InputError(f"{grid.place_name} {given.header} is empty, so it holds no names.")
    is_inside = False
    for row in rows:
        if given.data and row.line >= given.data:
            return
        names = grid.names(row)
        if names and not (is_inside and _is_numbers(names)):
            yield row, names
        is_inside = is_inside or block.holds(row)


def _is_numbers(names: Sequence[str]) -> bool:
    return 2 * sum(map(is_figure, names)) > len(names)


def _fit(layout: Layout, names: Row) -> tuple[int, ...]:
    """Rank a row that has the wanted names, by how well the rows below bear it out."""
    block, used = layout.block, layout.roles.used
    below = list(islice(block.grid.filled(layout.data_line - 1), 3))
    numbers = sum(is_numeral(row.cell(i)) for row in below for i in used)
    samples = sum(not any(is_word(row.cell(i)) for i in used) for row in below)
    fits = len(layout.header) > max(block.numeric, default=0)
    plausible = bool(numbers) or set(used) <= set(block.numeric)
    is_plain = not any(is_figure(name) for name in layout.header)
    return (
        (plausible and fits) or len(used) == sum(map(bool, layout.header)),
        plausible,
        fits,
        not block.holds(names),
        len(used),
        samples,
        is_plain,
        not _holds_units(block, layout.header),
    )


def _only(layouts: list[Layout]) -> Layout:
    """Return the names nearest to the first run of samples, unless others read other columns."""
    block = layouts[0].block
    first = min(layout.data_line for layout in layouts if layout.block is block)
    rivals = [each for each in layouts if each.block is block and each.data_line == first]
    rivals = [each for each in rivals if len(each.header) == block.width] or rivals
    best = max(rivals, key=lambda layout: (bool(layout.roles.time), layout.header_line))
    # Words between blanks, or in a comment, are more likely a sentence than a row of names.
    remarks = {row.line for row in block.head if row.is_comment or block.grid.delimiter == " "}
    for other in rivals:
        lines = sorted((other.header_line, best.header_line))
        if other.roles.used != best.roles.used and remarks.isdisjoint(lines):
            doubt = (
                f"{block.grid.place_name}s {lines[0]} and {lines[1]} both have these names, over "
                f"different columns. Choose with --header-line {lines[0]} or --header-line "
                f"{lines[1]}."
            )
            return replace(best, doubt=doubt)
    return best


def _holds_units(block: SampleBlock, names: Sequence[str]) -> bool:
    cells = [names[i] for i in block.numeric if i < len(names) and names[i]]
    return bool(cells) and all(map(is_unit, cells))


def _likeness(block: SampleBlock, row: Row) -> tuple[int, ...]:
    """Rank a row by how much it looks like the names of the block's columns."""
    names = block.grid.names(row)
    over = [names[i] for i in block.numeric if i < len(names)]
    words = [name for name in over if name.casefold() not in MISSING and not is_figure(name)]
    return (
        not any(map(is_figure, over)) and bool(words),
        len(names) in block.widths,
        len(set(words)) == len(words) and not _holds_units(block, names),
        len(words) + (over[:1] == [""]),  # an index has no name
        any(map(is_time_name, names)),
    )


# Columns that are asked for by number


def _by_position(blocks: Sequence[SampleBlock], wanted: Wanted, given: Lines) -> Layout | None:
    """Return the layout without names, if every wanted column is a position."""
    found = []
    has_tabs = any(b.grid.delimiter == "\t" and b.is_solid and len(b.numeric) > 1 for b in blocks)
    for block in blocks:
        has_text = block.worded or len(block.numeric) < block.width
        if has_tabs and block.grid.delimiter == " " and has_text:
            continue  # the blanks stand within a cell of text, as in "Run 1"
        with suppress(InputError):
            roles = assign_roles(header := unnamed(block.width), wanted)
            if given.data or any(_is_sample(block, row) for row in block.head):
                score = block.score + block.cells * set(roles.used).issubset(block.numeric)
                found.append((block.is_solid, score, block, header, roles))
    if not found:
        return None
    *_, block, header, roles = max(found, key=lambda each: each[:2])
    line, notes, doubt = _start(block, roles, None, given)
    tabbed = [each[2] for each in found if each[2].grid.delimiter == "\t"]
    if block.grid.delimiter == " " and any(
        len(each.numeric) == len(block.numeric) and each.width > block.width for each in tabbed
    ):
        notes += ("Columns that are empty between two tabs were not counted as positions.",)
    return Layout(block, 0, line, header, roles, notes, doubt)


def _by_channels(placed: Layout, wanted: Wanted, given: Lines) -> Layout | None:
    """Return the layout in which the wanted numbers, or c1, c2, …, are names, if a row has them.

    Once one of them is a name, all are.
    """
    block, grid = placed.block, placed.block.grid
    rows, strict = placed.above, replace(wanted, by_position=False)
    has_names = any(_likeness(block, row)[:3] == (1, 1, 1) for row in rows)
    asked = {name_number(name) for name in wanted.names} - {None}
    first = next((row for row in block.head if row.line >= placed.data_line), None)
    if first and not given.data and not has_names and _counts_columns(grid.names(first)):
        rows = [*rows, first]
    for row, below in reversed(list(pairwise([*rows, None]))):
        assert row is not None
        header = grid.names(row)
        numbers = [number for name in header if (number := name_number(name)) is not None]
        counts = len(numbers) > 1 and numbers == sorted(set(numbers))
        if len(header) < block.width or (asked and has_names and not counts):
            continue
        try:
            roles = assign_roles(header, strict)
        except InputError as error:
            listed = counts or (below and _holds_units(block, grid.names(below)))
            if (
                listed
                and not has_names
                and (asked.intersection(numbers) or (asked and row is first))
            ):
                raise InputError(f"{_taken(grid, row, row is first)} {error}") from None
            continue
        line, notes, doubt = _start(block, roles, row, given)
        if row is first:
            notes = (_taken(grid, row, True), *notes)
        return Layout(block, row.line, line, header, roles, notes, doubt)
    return None


def _taken(grid: Grid, row: Row, may_be_data: bool) -> str:
    start = f"{grid.place_name} {row.line} counts the columns, and was taken for names."
    return start + " If it is data, use c1, c2, … instead." * may_be_data


def _counts_columns(header: list[str]) -> bool:
    """Whether a row numbers the columns, as pandas does."""
    numbers = [name for name in header if name]
    counts = [[str(start + i) for i in range(len(numbers))] for start in (0, 1)]
    return len(numbers) > 1 and numbers in counts


def _labelled(placed: Layout, wanted: Wanted) -> Layout:
    """Give columns that were chosen by position the names above them, if there are any."""
    block, grid = placed.block, placed.block.grid
    texts = (row for row in placed.above if {c.strip().casefold() for c in row.cells} - MISSING)
    ranked = [(_likeness(block, row), row) for row in texts]
    if ranked and grid.delimiter != " " and not any(all(rank[:2]) for rank, _ in ranked[-2:]):
        # The row next to the block may also name columns that the samples leave empty.
        (is_words, _, is_distinct, count, *_), row = ranked[-1]
        is_longer = len(grid.names(row)) > block.width and count == len(block.numeric) > 1
        ranked[-1] = (is_words, is_longer and is_distinct, is_distinct, count), row
    # Further up, two words are more likely a setting, and words between blanks a title.
    is_tabular = block.width > 2 and grid.delimiter != " "
    ranked = [each for each in ranked[:-2] if is_tabular and each[0][2]] + ranked[-2:]
    best = max((rank for rank, _ in ranked), default=(0, 0))
    rows = [row for rank, row in ranked if rank == best and all(best[:2])][-2:]
    if len(rows) == 2 and (rows[0].line + 1 < rows[1].line or rows[1] is not ranked[-1][1]):
        del rows[0]  # otherwise the lower one is taken for a row of units
    for row in rows:
        header = grid.names(row)
        # The value of a setting beside the names is no numbered channel.
        header[: block.lead] = ["" if is_figure(name) else name for name in header[: block.lead]]
        above = (each for each in placed.above if each.line == row.line - 1)
        is_second = any(len(grid.names(each)) == block.width for each in above)
        if is_second and _holds_units(block, header):
            continue
        with suppress(InputError):
            roles = assign_roles(header, wanted)
            if roles.used == placed.roles.used:
                return replace(placed, header_line=row.line, header=header, roles=roles)
    start = f"{grid.place_name.lower()} {placed.data_line}"
    note = f"No header was found. The data begin at {start}, in {block.width} columns."
    return replace(placed, notes=(note, *placed.notes))
