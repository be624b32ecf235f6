"""Turn a table's rows into samples (z_t, y_t), never pairing rows across a gap."""

import numpy as np
from numpy.typing import NDArray

from bounds.arrays import Array
from bounds.errors import InputError
from montecarlo.recordings.clock import read_times, uneven
from montecarlo.recordings.table import Table

Rows = NDArray[np.int64]

_SPLIT = "--split-at-gaps uses each unbroken stretch on its own"


def regression_samples(table: Table, split: bool) -> tuple[Array, Array]:
    """Return z and y. The order of rows does not matter here, so blank ones are skipped."""
    rows = np.flatnonzero(~table.blank)
    complete = ~np.isnan(table.values[rows]).any(axis=1)
    if not complete.all():
        if not split:
            raise _missing(table, rows[~complete][0], "--split-at-gaps leaves such rows out")
        table.notes.append(f"Rows left out for missing values: {np.sum(~complete):,}.")
    values, n_y = table.values[rows[complete]], len(table.roles.responses)
    return values[:, n_y:], values[:, :n_y]


def trajectory_samples(table: Table, split: bool) -> tuple[Array, Array]:
    """Return z_t = (x_t, u_t) and y_t = x_{t+1}. The last input is not needed."""
    n_x = len(table.roles.responses)
    filled = np.flatnonzero(~np.isnan(table.values).all(axis=1))
    if len(filled) < 2:
        raise InputError(f"A trajectory needs at least two rows of numbers, not {len(filled)}.")
    rows = np.flatnonzero(~table.blank)
    rows = rows[(filled[0] <= rows) & (rows <= filled[-1])]
    z, y = table.values[rows[:-1]], table.values[rows[1:], :n_x]
    lacks_z, lacks_y = np.isnan(z).any(axis=1), np.isnan(y).any(axis=1)
    lacking = lacks_z | lacks_y
    if lacking.any() and not split:
        step = lacking.argmax()
        raise _missing(table, rows[step if lacks_z[step] else step + 1], _SPLIT)
    unusable = lacking | _breaks(table, rows, split)
    if unusable.any():
        table.notes.append(f"Steps left out at gaps: {unusable.sum():,}.")
    return z[~unusable], y[~unusable]


def _breaks(table: Table, rows: Rows, split: bool) -> NDArray[np.bool_]:
    """Return which rows are not followed by their next step: by the clock, or by blank rows."""
    times = None if table.time is None else read_times(table.time[rows])
    if table.time is not None and times is not None:
        breaks = uneven(times)
        if np.sum(np.diff(times) < 0) > len(breaks) / 2:
            raise InputError(f"Time ({table.time_name}) runs backwards. Put the oldest row first.")
        if breaks.any() and not split:
            before, after = rows[breaks.argmax() :][:2]
            raise InputError(
                f"{table.place(after)}: time ({table.time_name}) goes from "
                f"{str(table.time[before])[:40]!r} to {str(table.time[after])[:40]!r}, which is "
                f"not its usual step, so the trajectory has a gap. {_SPLIT}, and "
                "--time none ignores this clock."
            )
        return breaks
    if table.time is not None:
        table.notes.append(f"Time ({table.time_name}) could not be read, so it shows no gaps.")
    spacing = np.diff(rows)
    double_spaced = len(spacing) > 2 and spacing.min() == 2
    breaks = spacing > (2 if double_spaced else 1)
    if breaks.any() and not split:
        raise InputError(
            f"{table.place(rows[breaks.argmax()] + 1)} holds no data, so the trajectory may have "
            f"a gap there. Delete it if no step is missing; otherwise {_SPLIT}."
        )
    return breaks


def _missing(table: Table, row: int, remedy: str) -> InputError:
    column = table.roles.used[np.isnan(table.values[row]).argmax()]
    return InputError(
        f"{table.place(row)}, column '{table.header[column]}' has no value, which is a gap in the "
        f"data. Fill it in; otherwise {remedy}."
    )
