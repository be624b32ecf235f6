"""The numbers of a table, where each row came from, and their pairing into samples."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from bounds.arrays import Array
from bounds.errors import InputError
from montecarlo.recordings.clock import (
    HEAD,
    Clock,
    Reading,
    Stamps,
    Standing,
    choose_clock,
    joined,
    read_times,
    rises_evenly,
    usual_step,
)
from montecarlo.recordings.columns import Roles
from montecarlo.recordings.numerals import MISSING
from montecarlo.recordings.terms import Term
from montecarlo.recordings.units import Step, is_unit, symbol, unit_in


@dataclass
class Table:
    """`values` holds the columns `roles.used`, with NaN for missing cells and for blank rows."""

    header: list[str]
    roles: Roles
    values: Array
    blank: NDArray[np.bool_]  # rows with nothing in them, as opposed to rows with missing cells
    places: NDArray[np.int64]  # each row's line in the file, or its position
    place_name: str
    clocks: list[Clock] = field(default_factory=list)  # those that there may be, the best first
    time: tuple[int, ...] = ()  # the columns of the one that was used
    step: Step | None = None  # that clock's name and usual step
    stated_step: Step | None = None  # the one that a setting gives
    units: dict[int, str] = field(default_factory=dict)  # those written apart from the names
    header_line: int = 0
    sheet: str = ""
    notes: list[str] = field(default_factory=list)

    def unit(self, column: int) -> str:
        own = unit_in(self.header[column])
        return own if is_unit(own) else self.units.get(column, own)

    def place(self, row: int) -> str:
        return f"{self.place_name} {self.places[row]}"

    def names(self, columns: tuple[int, ...]) -> tuple[str, ...]:
        return tuple(self.header[column] for column in columns)

    def add_clock(self, columns: tuple[int, ...], parts: list[Stamps]) -> None:
        """Offer these columns, whose cells are the `parts`, as the clock."""
        name = " ".join(self.header[i] or f"column {i + 1}" for i in columns)
        standing: Standing = "possible"
        if columns == self.roles.time:
            standing = "chosen" if self.roles.time_is_chosen else "named"
        self.clocks.append(Clock(name, joined(parts), standing, columns))


# Turn a table's rows into samples (z_t, y_t), never pairing rows across a gap


Rows = NDArray[np.int64]

_SPLIT = "--split-at-gaps uses each unbroken stretch on its own"


def regression_samples(table: Table, terms: list[Term], split: bool) -> tuple[Array, Array, Rows]:
    """Return z, y and the row of each. Their order does not matter, so blank rows are skipped."""
    rows = np.flatnonzero(~table.blank)
    complete = ~np.isnan(table.values[rows]).any(axis=1)
    if not complete.all():
        if not split:
            row = rows[~complete][0]
            column = table.roles.used[np.isnan(table.values[row]).argmax()]
            raise _missing(table, row, column, "--split-at-gaps leaves such rows out")
        table.notes.append(f"Rows left out for missing values: {np.sum(~complete):,}.")
    return _samples(table, terms, rows, np.flatnonzero(complete))


def trajectory_samples(table: Table, terms: list[Term], split: bool) -> tuple[Array, Array, Rows]:
    """Return z, y and the row of each y, for `lagged` terms. Unread cells may be empty."""
    filled = np.flatnonzero(~np.isnan(table.values).all(axis=1))
    if len(filled) < 2:
        raise InputError(f"A trajectory needs at least two rows of numbers, not {len(filled)}.")
    rows = np.flatnonzero(~table.blank)
    rows = rows[(filled[0] <= rows) & (rows <= filled[-1])]
    read = {(column, back or 0) for term in terms for column, back in term.leaves}
    read |= {(column, 0) for column in table.roles.responses}
    depth = max(back for _, back in read)
    if depth >= len(rows):
        raise InputError(f"The model looks back {depth:,} rows, and there are only {len(rows):,}.")
    at = np.arange(depth, len(rows))
    absent = dict(zip(table.roles.used, np.isnan(table.values[rows]).T, strict=True))
    lacking, holes = np.zeros(len(at), bool), []
    for column, back in read:
        if (lacks := absent[column][at - back]).any():
            lacking |= lacks
            holes.append((rows[at[lacks.argmax()] - back], table.roles.used.index(column)))
    if holes and not split:
        row, first = min(holes)
        raise _missing(table, row, table.roles.used[first], _SPLIT)
    reading, others = choose_clock(table.clocks, rows)
    breaks = _jumps(table, rows, reading, split) if reading else np.zeros(len(rows) - 1, bool)
    # A guess may only number the rows or be a ramp, so it cannot vouch for a blank row.
    believed = [each for each in (reading, *others) if each and each.clock.standing != "possible"]
    if not believed and not (reading and reading.likeness == "clock" and reading.holds_dates):
        breaks |= _blanks(table, rows, split)
    elif reading and reading.only_counts and (passed := _followed_by_blanks(rows)).any():
        table.notes.append(
            f"{table.place(rows[passed.argmax()] + 1)} holds no data. It was not taken for a gap, "
            f"since time ({reading.clock.name}) counts on. If that only numbers the rows, give "
            "--time none."
        )
    stretch = np.append(0, np.cumsum(breaks))
    unusable = lacking | (stretch[at] != stretch[at - depth])
    if unusable.any():
        table.notes.append(f"Steps left out at gaps: {unusable.sum():,}.")
    _note_clock(table, rows, reading)
    _note_doubts(table, rows, others, breaks)
    if not reading and not table.roles.is_named and rises_evenly(table.values[rows, 0]):
        table.notes.append(
            f"'{table.header[table.roles.used[0]]}' was taken for the state by its name, but it "
            "looks like a clock. If it is one, name the state with --state."
        )
    return _samples(table, terms, rows, at[~unusable])


def _samples(table: Table, terms: list[Term], rows: Rows, at: Rows) -> tuple[Array, Array, Rows]:
    """Return the samples whose responses are in `rows[at]`, and those rows."""
    columns = dict(zip(table.roles.used, table.values.T, strict=True))
    z = np.empty((len(at), len(terms)))
    for i, term in enumerate(terms):
        z[:, i] = term.evaluate(lambda column, back: columns[column][rows[at - (back or 0)]])
        if not (finite := np.isfinite(z[:, i])).all():
            row = rows[at[finite.argmin()] - min(back or 0 for _, back in term.leaves)]
            raise InputError(f"{table.place(row)}: {term.name} is not a finite number there.")
    return z, table.values[rows[at], : len(table.roles.responses)], rows[at]


def _jumps(table: Table, rows: Rows, reading: Reading, split: bool) -> NDArray[np.bool_]:
    """Return which rows are not followed by their next step, by the clock."""
    clock, times, _ = reading
    breaks, ignoring = reading.breaks, "--time none ignores this clock"
    if clock.standing == "possible" and clock.columns and not reading.holds_dates:
        ignoring += (
            f". '{clock.name}' was taken for the time by its values alone: if it is a signal, such "
            "as a setpoint, give --time none, or name the true clock with --time NAME"
        )
    if reading.runs_backwards:
        raise InputError(
            f"Time ({clock.name}) runs backwards. Put the oldest row first; otherwise {ignoring}."
        )
    if split or not breaks.any():
        return breaks
    step = int(breaks.argmax())
    cells = [str(clock.stamps[row]).strip()[:40] for row in rows[step : step + 2]]
    for at, cell in enumerate(cells, step):
        if np.isnan(times[at]):
            fault = "has no value" if cell.casefold() in MISSING else f"cannot be read in {cell!r}"
            raise InputError(
                f"{table.place(rows[at])}: time ({clock.name}) {fault}, so the trajectory may have "
                f"a gap there. Correct it; otherwise {_SPLIT}, and {ignoring}."
                + " If it is a setting, give --data-line."
                * bool(table.header_line and not at)
            )
    raise InputError(
        f"{table.place(rows[step + 1])}: time ({clock.name}) goes from {cells[0]!r} to "
        f"{cells[1]!r}, which is not its usual step, so the trajectory has a gap. {_SPLIT}, and "
        f"{ignoring}."
    )


def _note_clock(table: Table, rows: Rows, reading: Reading | None) -> None:
    """Say if the clock was a guess, or if one that was named could not be read."""
    if reading:
        table.time = reading.clock.columns
        unit = "s" if reading.is_in_seconds else "".join(map(table.unit, table.time))
        size = usual_step(np.diff(reading.times))
        table.step = Step(reading.clock.name, size, symbol(unit) if is_unit(unit) else "")
        if reading.clock.standing == "possible" and table.time:
            table.notes.append(f"Time ({reading.clock.name}) was recognised by its values.")
        if reading.likeness == "coarse":
            table.notes.append(
                f"Time ({reading.clock.name}) gives several rows one stamp, so it may hide a gap "
                "of a few steps."
            )
    named = table.clocks[0] if table.clocks and table.clocks[0].standing != "possible" else None
    if (
        named
        and not (reading and reading.clock is named)
        and read_times(named.stamps[rows]) is None
    ):
        stamps = named.stamps[rows[:HEAD]]
        at = next((i for i in range(len(stamps)) if read_times(stamps[i : i + 1]) is None), 0)
        table.notes.append(
            f"Time ({named.name}) could not be read, so it shows no gaps. "
            f"{table.place(rows[at])} holds {str(stamps[at])[:40]!r}."
        )


def _note_doubts(
    table: Table, rows: Rows, others: list[Reading], breaks: NDArray[np.bool_]
) -> None:
    """Say where a column that was not taken for the clock would show a fault, if it were."""
    for other in others:
        name, unseen = other.clock.name, other.breaks & ~breaks
        if other.runs_backwards:
            fault = "falls from row to row", "the rows are in the wrong order: put the oldest first"
        elif unseen.any():
            place = table.place(rows[unseen.argmax() + 1]).lower()
            fault = f"takes an unusual step at {place}", "that is a gap: name it with --time"
        else:
            continue
        table.notes.append(f"'{name}' {fault[0]}. If it is the time, {fault[1]}.")


def _followed_by_blanks(rows: Rows) -> NDArray[np.bool_]:
    spacing = np.diff(rows)
    double_spaced = len(spacing) > 2 and spacing.min() == 2
    return spacing > (2 if double_spaced else 1)


def _blanks(table: Table, rows: Rows, split: bool) -> NDArray[np.bool_]:
    """Return which rows are followed by a blank one, which without a clock may be a gap."""
    breaks = _followed_by_blanks(rows)
    if breaks.any() and not split:
        raise InputError(
            f"{table.place(rows[breaks.argmax()] + 1)} holds no data, so the trajectory may have "
            f"a gap there. Delete it if no step is missing; otherwise {_SPLIT}."
        )
    return breaks


def _missing(table: Table, row: int, column: int, remedy: str) -> InputError:
    return InputError(
        f"{table.place(row)}, column '{table.header[column]}' has no value, which is a gap in the "
        f"data. {remedy}. Enter only a value that was recorded, as a guess can exclude the true "
        "system."
    )
