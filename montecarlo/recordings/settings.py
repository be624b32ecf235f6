"""Read units and a step from what stands above a block of samples, or beside it."""

import re
from collections.abc import Iterator

from montecarlo.recordings.block import Row
from montecarlo.recordings.layout import Layout
from montecarlo.recordings.numerals import is_figure, is_word
from montecarlo.recordings.units import Step, is_unit, labels_units, stated_step, unit_in


def _texts(layout: Layout) -> list[Row]:
    """Return the rows above the block, and the parts of its first rows that lie beside it."""
    block, rows = layout.block, []
    end = max((*block.numeric, *layout.roles.used)) + 1
    for row in block.head:
        cells = block.grid.names(row)
        if row.line < layout.data_line:
            rows.append(Row(row.line, cells))
        else:
            sides = cells[: block.lead], cells[max(end, len(layout.header)) :]
            rows += [Row(row.line, side) for side in sides if any(side)]
    return rows


def _pairs(layout: Layout) -> Iterator[tuple[str, str, str]]:
    """Yield each label with the value after it or below it, and with the cell after that."""
    rows = _texts(layout)
    for row, below in zip(rows, [*rows[1:], Row(0, [])], strict=False):
        if layout.block.grid.delimiter == " " or len(row.cells) == 1:
            sentence = " ".join(row.cells)
        else:
            sentence = layout.block.grid.delimiter.join(row.cells) or " ".join(row.cells)
        for part in re.split(r"[;\t|]|,(?!\d)", sentence):
            if found := re.fullmatch(r"([^:=]+)[:=](.+)", part):
                yield found[1], found[2].strip(), ""
        for i, cell in enumerate(row.cells):
            if is_word(cell):
                yield cell, row.cell(i + 1), row.cell(i + 2)
                if below.line == row.line + 1 < layout.data_line and is_figure(below.cell(i)):
                    yield cell, below.cell(i), ""


def find_step(layout: Layout) -> Step | None:
    return next(filter(None, (stated_step(*pair) for pair in _pairs(layout))), None)


def find_units(layout: Layout) -> tuple[dict[int, str], int]:
    """Return the units that are written apart from the names, and the line of a row of them.

    A row of units is labelled as one, is half or more common units, or is the only row between the
    names and the samples. Failing that, a setting such as "Unit,V" holds for every signal.
    """
    block, roles = layout.block, layout.roles
    above = [row for row in _texts(layout) if layout.header_line != row.line < layout.data_line]
    between = [row.line for row in layout.above if 0 < layout.header_line < row.line]
    remarks = {row.line for row in layout.above if row.is_comment}
    columns = sorted({*block.numeric, *roles.used, *roles.time})
    units: dict[int, str] = {}
    line = 0
    for row in above:
        cells = {i: cell for i in columns if is_word(cell := row.cell(i))}
        if is_labelled := labels_units(row.cell(0)):
            if is_labelled == "time" or len(row.cells) <= max(roles.used):
                continue
            cells.pop(0, None)
        is_only = between == [row.line] and row.line not in remarks
        is_only &= not any(is_figure(row.cell(i)) for i in columns)
        is_common = 2 * sum(map(is_unit, cells.values())) + (row.line in between) > len(columns)
        if is_labelled or is_only or is_common:
            found = {i: unit_in(cell) or cell for i, cell in cells.items()}
            line = row.line if row.line in between else line
        else:
            found = {i: unit for i, cell in cells.items() if is_unit(unit := unit_in(cell))}
        units |= found
    for label, value, _ in _pairs(layout):
        if (kind := labels_units(label)) and is_unit(value):
            for i in columns:
                if (i in roles.used) == (kind == "signal"):
                    units.setdefault(i, value)
    return units, line
