"""Read units and a step from what stands above a block of samples, or beside it."""

import re
from collections.abc import Iterator
from itertools import groupby, islice

from montecarlo.recordings.block import Row
from montecarlo.recordings.columns import same_names
from montecarlo.recordings.layout import Layout
from montecarlo.recordings.numerals import is_figure, is_word
from montecarlo.recordings.units import (
    Step,
    bare_name,
    is_unit,
    labels_units,
    stated_step,
    symbol,
    unit_in,
)

_OF_VALUES = re.compile(r"(?i)\W*(vertical|[vy])[\W_]*unit")


def _texts(layout: Layout) -> list[Row]:
    """Return the rows above the block, and the parts of its first rows that lie beside it."""
    block, rows = layout.block, []
    taken = {*block.numeric, *layout.roles.used, *(i for i, _ in block.worded)}
    for row in block.head:
        cells = block.grid.names(row)
        if row.line < layout.data_line:
            rows.append(Row(row.line, cells))
        else:
            runs = groupby(enumerate(cells), lambda each: each[0] in taken)
            sides = ([cell for _, cell in run] for is_taken, run in runs if not is_taken)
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
    steps = (
        stated_step(label, part, unit)
        for label, value, unit in _pairs(layout)
        for _, part in _by_channel(value)
    )
    return next(filter(None, steps), None)


def _by_channel(value: str) -> list[tuple[str, str]]:
    """Split a value such as "CH1:V CH2:mV". Any other belongs to no channel."""
    return re.findall(r"(?<!\S)([^\W\d]\w*):\s*(\S+)", value) or [("", value)]


def find_units(layout: Layout) -> tuple[dict[int, str], int]:
    """Return the units that are written apart from the names, and the line of a row of them.

    A row of units is labelled as one, is half or more common units, or is the only row between the
    names and the samples. A setting such as "Unit,V" holds for the signals that have no other, and
    where several of those disagree, each signal has them all.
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
            is_short = len(row.cells) <= max(roles.used)
            if is_labelled == "time" or is_short or _column(layout, row.cell(0)) is not None:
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
    samples = [row for row in block.head if row.line >= layout.data_line]
    for i in roles.used:
        is_headed = labels_units("".join(layout.header[i + 1 : i + 2])) == "signal"
        beside = [cell for row in samples if is_word(cell := row.cell(i + 1))]
        if is_headed and 2 * len(beside) > len(samples):
            units.setdefault(i, _all_of(beside))
    common: dict[str, list[str]] = {"signal": [], "time": []}
    for label, value in _unit_settings(layout):
        kind, column = labels_units(label), _column(layout, label)
        if column is not None:
            units.setdefault(column, value)
        elif kind:
            common[kind].append(value)
    for i in columns:
        if stated := common["signal" if i in roles.used else "time"]:
            units.setdefault(i, _all_of(stated))
    return units, line


def _all_of(units: list[str]) -> str:
    symbols = dict.fromkeys(map(symbol, units))
    return " or ".join(symbols) if len(symbols) > 1 else units[0]


def _column(layout: Layout, label: str) -> int | None:
    """Return the column that a label such as "CH2 Unit" is about."""
    name = [re.sub(r"(?i)^units?[\W_]*|[\W_]*units?$", "", label.strip(" :=#%"))]
    named = (i for i, each in enumerate(layout.header) if same_names([bare_name(each)], name))
    return next(named, None) if name[0] else None


def _unit_settings(layout: Layout) -> Iterator[tuple[str, str]]:
    """Yield each setting that states a unit, with the channel in its label if it has one."""
    for label, value, _ in _pairs(layout):
        for channel, unit in _by_channel(value) if labels_units(label) else ():
            # A plain "Unit" may also be a device, so only a common unit counts there.
            is_meant = channel or _column(layout, label) is not None or _OF_VALUES.match(label)
            if is_unit(unit) or (is_meant and unit.isalpha() and is_word(unit)):
                is_known = _column(layout, channel) is not None
                yield f"{channel} unit" if is_known else label, unit
    heading = None  # of a table with a row for each channel
    for row in layout.above:
        if heading and row.line != layout.header_line and is_word(row.cell(heading)):
            names = (cell for cell in row.cells[:heading] if _column(layout, cell) is not None)
            yield from ((f"{name} unit", row.cell(heading)) for name in islice(names, 1))
        found = (i for i, cell in enumerate(row.cells) if i and labels_units(cell) == "signal")
        heading = None if row.line == layout.header_line else next(found, heading)
