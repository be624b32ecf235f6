"""A recording: the samples (z, y) of a trajectory or a regression, with their names."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bounds.arrays import Array
from bounds.errors import InputError, suggestion
from bounds.limits import MAX_DIMENSION, dimension, whole_number
from montecarlo.recordings.account import Account, account_of, compare
from montecarlo.recordings.columns import Wanted, by_name, same_names
from montecarlo.recordings.files import FileOptions, table_from_file
from montecarlo.recordings.formats import check_values
from montecarlo.recordings.layout import Lines
from montecarlo.recordings.table import Rows, Table, regression_samples, trajectory_samples
from montecarlo.recordings.terms import MAX_LAG, Term

_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}


class Origin(NamedTuple):
    """One experiment, and the line or row that holds the response of each of its samples."""

    name: str
    unit: str
    places: Rows


@dataclass(frozen=True, eq=False)
class Recording:
    """Samples z (T, n_z) and y (T, n_y) of y_t = θ z_t + w_t. `notes` says what was left out.

    Attributes
    ----------
    z, y
        The regressors and the responses, with one row for each sample.
    regressors, responses
        The names of their columns.
    is_trajectory, is_lagged
        Whether the responses are the next states, and whether regressors are named by their lags.
    notes
        What was left out or guessed.
    sources
        Where the samples come from. `place` puts that in words.
    read
        For each experiment, the lines and columns that were used, with their units, clock and step.

    See Also
    --------
    read_recording : Returns one, and has an example.
    """

    z: Array
    y: Array
    regressors: tuple[str, ...]
    responses: tuple[str, ...]
    is_trajectory: bool
    notes: tuple[str, ...] = ()
    sources: tuple[Origin, ...] = ()
    is_lagged: bool = False  # whether regressors are named by their lags, as in "u[t-2]"
    read: tuple[Account, ...] = ()

    def place(self, sample: int) -> str:
        """Return where the response of a sample, counted from 0, was read."""
        within = sample
        for name, unit, places in self.sources:
            if within < len(places):
                return f"{unit} {places[within]}" + (f" of {name}" if self.sources[1:] else "")
            within -= len(places)
        return f"sample {sample}"

    def parameter(self, row: int, column: int) -> str:
        """Return the name of an entry of θ."""
        matrix = "A" if column < len(self.responses) else "B"
        label = f"{self.responses[row]}, {self.regressors[column]}"
        return f"{matrix if self.is_trajectory and not self.is_lagged else 'theta'}[{label}]"


def read_recording(
    data: Any = None,
    *,
    state: Any = None,
    input: Any = None,
    response: Any = None,
    regressor: Any = None,
    intercept: bool = False,
    time: str | None = None,
    split_at_gaps: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
    lags: Any = None,
    delay: Any = None,
    sheet: str | None = None,
    progress: bool = False,
    header_line: int | None = None,
    data_line: int | None = None,
) -> Recording:
    """Read a trajectory or a regression table. docs/guide/estimate.md describes the options.

    Parameters
    ----------
    data
        A file, a DataFrame or a dict of columns, or a list of those: one for each experiment.
    state, input, response, regressor
        Columns, by name or by position from 1. Inputs and regressors may be formulas of columns.
        Without `data` they are the arrays themselves, with one row for each step.
    intercept
        Add a constant regressor.
    time, split_at_gaps
        The clock's column, or "none"; and whether to leave out the steps at gaps, or to stop.
    decimal, encoding, sheet
        "point" or "comma", the encoding of text, and the sheet of a workbook.
    lags, delay
        How many past values of each column enter, and the least lag of each input. Each is one
        number or a dict by name, and 1 by default.
    progress
        Show the progress of a long file on standard error.
    header_line, data_line
        The line of the names, or 0 if there is none, and that of the first sample. They count from
        1, and overrule what is found in a text file or a sheet.

    Returns
    -------
    Recording
        The samples `z` and `y`, with the names of their columns.

    Examples
    --------
    >>> recording = read_recording(state=[0.0, 1.0, 1.5], input=[1.0, 0.7])
    >>> recording.z.tolist(), recording.y.tolist()
    ([[0.0, 1.0], [1.0, 0.7]], [[1.0], [1.5]])
    >>> read_recording(state=[0.0, 1.0, 1.5], input=[1.0, 0.7], lags={"x1": 2}).regressors
    ('x1[t-1]', 'x1[t-2]', 'u1[t-1]')
    """
    if decimal is not None and decimal not in _MARKS:
        raise InputError(
            f"'{decimal}' is no decimal mark. {suggestion(decimal, ['point', 'comma'])}"
        )
    wanted = Wanted(state, input, response, regressor, time)
    lines = _lines(header_line, data_line)
    options = FileOptions(decimal and _MARKS[decimal], encoding, sheet, lines, progress)
    experiments = data if isinstance(data, list | tuple) and data else [data]
    parts = []
    for number, each in enumerate(experiments, 1):
        name = str(each) if isinstance(each, str | os.PathLike) else f"experiment {number}"
        try:
            table = _table(each, wanted, options)
            part = _recording(table, name, lags, delay, intercept, split_at_gaps)
        except InputError as error:
            if len(experiments) == 1:
                raise
            raise InputError(f"In {name}: {error}") from None
        parts.append(part)
    return _joined(parts)


def _lines(header: Any, data: Any) -> Lines:
    given = Lines(
        None if header is None else whole_number(header, "--header-line", least=0, most=2**31),
        None if data is None else whole_number(data, "--data-line", most=2**31),
    )
    if given.header and given.data and given.data <= given.header:
        raise InputError("--data-line must be below --header-line.")
    return given


def _recording(
    table: Table, name: str, lags: Any, delay: Any, intercept: bool, split: bool
) -> Recording:
    roles = table.roles
    terms, is_lagged = _terms(table, lags, delay)
    if not (terms or intercept):
        raise InputError("A regression needs regressors: name them with --regressor a,b.")
    if len(terms) > len(roles.used):
        check_values(len(terms) * len(table.values), "The table of regressors")
    pair = trajectory_samples if roles.is_trajectory else regression_samples
    z, y, rows = pair(table, terms, split)
    regressors = tuple(term.name for term in terms)
    if intercept:
        z, regressors = np.column_stack([z, np.ones(len(z))]), (*regressors, "intercept")
    if not len(z):
        raise InputError("The data hold no complete sample.")
    taken = roles.used + roles.time + table.time
    if unused := [name for i, name in enumerate(table.header) if name and i not in taken]:
        table.notes.append(f"Columns not used: {', '.join(unused)}.")
    responses, notes = table.names(roles.responses), tuple(table.notes)
    source = Origin(name, table.place_name.lower(), table.places[rows])
    read = (account_of(table, name),)
    return Recording(
        z, y, regressors, responses, roles.is_trajectory, notes, (source,), is_lagged, read
    )


def _terms(table: Table, lags: Any, delay: Any) -> tuple[list[Term], bool]:
    """Return the regressors, each at its lag, and whether any lag is other than one step."""
    roles, header = table.roles, table.header
    if roles.is_trajectory:
        own = [*(Term.of_column(header[i], i) for i in roles.responses), *roles.terms]
        common, named = by_name(delay, table.names(roles.others), "--delay")
        if common is not None and not roles.others:
            raise InputError("--delay applies to inputs, and there are none. See --input.")
        delays = dict.fromkeys(roles.responses, 1)
        for i, column in enumerate(roles.others):
            delays[column] = _count(named.get(i, common), "--delay", MAX_LAG)
        common, named = by_name(lags, [term.name for term in own], "--lags")
        orders = [
            _count(named.get(i, None if term.has_own_lags else common), "--lags", MAX_DIMENSION)
            for i, term in enumerate(own)
        ]
        dimension(sum(orders), "n_z (the number of regressors, with their lags)")
        terms = [
            term.lagged(lag, delays, header)
            for term, order in zip(own, orders, strict=True)
            for lag in range(order)
        ]
        is_lagged = {*orders, *delays.values()} != {1} or any(term.has_own_lags for term in own)
        if not is_lagged:
            terms = [replace(term, name=plain.name) for term, plain in zip(terms, own, strict=True)]
    else:
        terms, is_lagged = list(roles.terms), False
        if lags is not None or delay is not None or any(term.has_own_lags for term in terms):
            raise InputError(
                "Lags need a trajectory: name the columns with --state y --input u. "
                "With --lags y=0, no past output enters."
            )
    for term in terms:
        if any(column in roles.responses and not back for column, back in term.leaves):
            raise InputError(f"'{term.name}' holds the very response that it is to explain.")
    return terms, is_lagged


def _count(value: Any, flag: str, most: int) -> int:
    return 1 if value is None else whole_number(value, flag, least=0, most=most)


def _joined(parts: Sequence[Recording]) -> Recording:
    """Pool the samples of experiments on one system."""
    first, *rest = parts
    if not rest:
        return first
    for part in rest:
        ours, theirs = ((*each.responses, "from", *each.regressors) for each in (first, part))
        is_alike = len(ours) == len(theirs) and same_names(first.read[0].names, part.read[0].names)
        if not (is_alike or same_names(ours, theirs)):
            raise InputError(
                f"The experiments differ in their columns: {first.sources[0].name} has "
                f"{' '.join(ours)}, and {part.sources[0].name} has {' '.join(theirs)}."
            )
    read = tuple(part.read[0] for part in parts)
    notes = (
        f"In {account.source}: {note}"
        for i, (account, part) in enumerate(zip(read, parts, strict=True))
        for note in (*compare(account, read[:i]), *part.notes)
    )
    return replace(
        first,
        read=read,
        z=np.vstack([part.z for part in parts]),
        y=np.vstack([part.y for part in parts]),
        notes=tuple(notes),
        sources=tuple(part.sources[0] for part in parts),
    )


def _table(data: Any, wanted: Wanted, options: FileOptions) -> Table:
    if isinstance(data, str | os.PathLike):
        return table_from_file(Path(data), wanted, options)
    options.refuse_lines("data in memory")
    import pandas as pd

    from montecarlo.recordings.frames import table_from_arrays, table_from_frame

    if isinstance(data, dict):
        try:
            data = pd.DataFrame(data)
        except ValueError as error:
            raise InputError(f"The columns do not form a table: {error}.") from None
    if isinstance(data, pd.DataFrame):
        return table_from_frame(data, wanted, options.decimal)
    trajectory, regression = (wanted.state, wanted.input), (wanted.response, wanted.regressor)
    for given, other in ((trajectory, regression), (regression, trajectory)):
        if data is None and given[0] is not None and all(value is None for value in other):
            return table_from_arrays(*given, is_trajectory=given is trajectory)
    raise InputError(
        "Give a file or a DataFrame, or else arrays by keyword: "
        "state=x, input=u for a trajectory, or response=y, regressor=z for a regression."
    )
