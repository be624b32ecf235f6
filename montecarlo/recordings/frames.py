"""Read a table from a DataFrame or from arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bounds.arrays import Array
from bounds.errors import InputError
from bounds.limits import dimension
from montecarlo.recordings.clock import HEAD, Clock, Stamps, possible_clocks
from montecarlo.recordings.columns import Roles, Wanted, assign_roles, is_time_name, tidy
from montecarlo.recordings.numerals import as_cell, read_numerals
from montecarlo.recordings.table import Table
from montecarlo.recordings.terms import Term


def table_from_frame(
    frame: pd.DataFrame, wanted: Wanted, decimal: str | None, start: int = 0
) -> Table:
    """Read a frame whose rows are counted from `start`."""
    header = [tidy(name) for name in frame.columns]
    roles = assign_roles(header, wanted)
    return table_from_columns(lambda i: frame.iloc[:, i], header, roles, decimal, start)


def table_from_columns(
    column: Callable[[int], pd.Series],
    header: list[str],
    roles: Roles,
    decimal: str | None,
    start: int,
) -> Table:
    values = np.column_stack([_numbers(column(i), header[i], decimal, start) for i in roles.used])
    table = _table(header, roles, values, start)

    def add_clock(columns: tuple[int, ...]) -> None:
        parts = list(map(column, columns))
        table.add_clock(columns, [_stamps(p) if len(parts) == 1 else _cells(p) for p in parts])

    if roles.time:
        add_clock(roles.time)
    index = column(roles.used[0]).index
    is_made_up = start and index.equals(pd.RangeIndex(len(index)))  # a file's, that stores none
    if roles.is_trajectory and not roles.time_is_chosen and not is_made_up:
        _use_index(table, index)
    for columns in possible_clocks(roles.spare, lambda i: _cells(column(i).iloc[:HEAD])):
        add_clock(columns)
    return table


def table_from_arrays(responses: Any, others: Any, *, is_trajectory: bool) -> Table:
    """Put states and inputs, or responses and regressors, side by side."""
    first, second = ("state", "input") if is_trajectory else ("response", "regressor")
    left, left_names = _matrix(responses, first, "x" if is_trajectory else "y")
    hint = ""
    if 1 <= len(left) < left.shape[1]:
        hint = (
            f" {first} has {left.shape[1]} columns but only {len(left)} rows. Each step is a row: "
            "if yours are columns, transpose the arrays with .T."
        )
    if hint and is_trajectory and len(left) == 1:
        raise InputError(f"A trajectory needs at least two rows.{hint}")
    right, right_names = np.empty((len(left), 0)), list[str]()
    if others is not None:
        right, right_names = _matrix(others, second, "u" if is_trajectory else "z")
    if is_trajectory and len(right) == len(left) - 1:
        right = np.vstack([right, np.full(right.shape[1], np.nan)])
    if len(right) != len(left):
        also = ", or one fewer" if is_trajectory else ""
        raise InputError(
            f"{first} has {len(left)} rows, so {second} needs as many{also}, not {len(right)}."
            + (hint or " If its steps are columns, transpose it." * (right.shape[1] > len(right)))
        )
    header = left_names + right_names
    positions = tuple(range(len(header)))
    own, rest = positions[: len(left_names)], positions[len(left_names) :]
    roles = Roles(is_trajectory, own, rest, tuple(Term.of_column(header[i], i) for i in rest))
    table = _table(header, roles, np.hstack([left, right]))
    table.notes += [hint.strip()] if hint else []
    if isinstance(responses, pd.DataFrame | pd.Series):
        _use_index(table, responses.index)
        if isinstance(others, pd.DataFrame | pd.Series) and not others.index.equals(
            responses.index[: len(others)]
        ):
            raise InputError(f"{first} and {second} have different indices. Align them first.")
    return table


def _table(header: list[str], roles: Roles, values: Array, start: int = 0) -> Table:
    places = np.arange(len(values)) + start
    if np.isinf(values).any():
        row, column = np.argwhere(np.isinf(values))[0]
        raise InputError(f"Row {places[row]}, column '{header[roles.used[column]]}' is infinite.")
    return Table(header, roles, values, np.zeros(len(values), bool), places, "Row")


def _use_index(table: Table, index: pd.Index) -> None:
    """Take the index for time: rows that were dropped or concatenated leave their mark on it."""
    for level in range(index.nlevels):
        stamps = _stamps(index.get_level_values(level))
        plain = stamps.dtype.kind in "iufmM" or is_time_name(str(index.name))
        believed = plain and index.nlevels == 1 and not table.roles.time
        table.clocks.append(Clock("the index", stamps, "named" if believed else "possible"))


def _stamps(column: pd.Series | pd.Index) -> Stamps:
    values = pd.Index(column.astype(float) if column.dtype == np.float16 else column)
    if isinstance(values, pd.PeriodIndex):
        values = values.to_timestamp()
    if isinstance(values, pd.DatetimeIndex) and values.tz is not None:
        values = values.tz_convert(None)
    if values.dtype.kind in "iuf" and values.hasnans:
        return values.to_numpy(dtype=float, na_value=np.nan)
    stamps = values.to_numpy()
    return stamps if stamps.dtype != object else np.array(list(map(as_cell, stamps)), object)


def _cells(column: pd.Series) -> Stamps:
    """Return the cells of a column as a file would hold them."""
    if column.dtype.kind in "mM":
        column = column.astype(str)
    return np.array([as_cell(value) for value in column], object)


def _numbers(column: pd.Series, name: str, decimal: str | None, start: int) -> Array:
    if column.dtype.kind in "iufb":
        return column.to_numpy(dtype=float, na_value=np.nan)
    cells = [as_cell(value) for value in column]
    read = read_numerals([cells], decimal, "", lambda row, _: f"Row {row + start}, column '{name}'")
    return read[:, 0]


def _matrix(value: Any, role: str, letter: str) -> tuple[Array, list[str]]:
    try:
        if np.iscomplexobj(value) or isinstance(value, str):
            raise TypeError
        matrix: Array = np.ma.asarray(value, dtype=float).filled(np.nan)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"Without a file or a table, {role} must hold real numbers, in rows of equal length."
        ) from None
    if matrix.ndim not in (1, 2):
        raise InputError(f"{role} must have one row for each step, not shape {matrix.shape}.")
    matrix = np.asarray(matrix if matrix.ndim == 2 else matrix[:, None])
    count = dimension(matrix.shape[1], f"of {role} (one row for each step, so you may need .T)")
    labels = pd.DataFrame(value).columns if isinstance(value, pd.DataFrame | pd.Series) else []
    if len(labels) and all(isinstance(label, str) for label in labels):
        return matrix, [tidy(label) for label in labels]
    return matrix, [f"{letter}{i + 1}" for i in range(count)]
