"""Take the variables of a NumPy, MATLAB or HDF5 file for the columns of a table."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bounds.errors import InputError
from bounds.limits import MAX_DIMENSION
from montecarlo.recordings.arrays import Variable
from montecarlo.recordings.columns import Roles, Wanted, assign_roles, is_time_name, tidy, unnamed
from montecarlo.recordings.frames import table_from_columns
from montecarlo.recordings.table import Table
from montecarlo.recordings.units import Step, stated_step


class Signal(NamedTuple):
    """A vector or a column of a matrix, by its path, such as "run.Y(2).Data" or "run.x[1]"."""

    path: str
    values: Any
    unit: str

    @property
    def struct(self) -> str:
        """The path of the struct that holds it, with its dot."""
        return self.path[: self.path.rfind(".") + 1]

    @property
    def field(self) -> str:
        return self.path.rpartition(".")[2]


class Choice(NamedTuple):
    signals: list[Signal]
    header: list[str]
    roles: Roles
    remarks: list[str]


def table_from_variables(variables: list[Variable], wanted: Wanted, decimal: str | None) -> Table:
    """Take vectors and the columns of matrices for a table, as long as the first response.

    The longer side of a matrix is time, unless only its shorter one fits a vector that is used.
    """
    try:
        signals, header, roles, remarks = _chosen(variables, wanted, set())
    except InputError as error:
        arrays = [each.value.squeeze() for each in variables if isinstance(each.value, np.ndarray)]
        lengths = {len(array) for array in arrays if array.ndim == 1}
        try:
            signals, header, roles, remarks = _chosen(variables, wanted, lengths)
        except InputError:
            raise error from None
        if all(signals[i].path.endswith("]") for i in roles.used):
            raise
    owner = signals[roles.responses[0]]
    if not roles.time_is_chosen:
        roles = _with_own_clocks(signals, header, roles, remarks)
    rows = range(len(owner.values))
    table = table_from_columns(
        lambda i: pd.Series(signals[i].values).reindex(rows), header, roles, decimal, 1
    )
    table.notes += remarks
    table.units = {i: signal.unit for i, signal in enumerate(signals) if signal.unit}
    table.units |= _stored_beside(signals, variables, "unit")
    table.stated_step = next(_steps(variables, owner), None)
    return table


def _with_own_clocks(
    signals: list[Signal], header: list[str], roles: Roles, remarks: list[str]
) -> Roles:
    """Keep the clocks of the first response's struct and of those around it, then its siblings'.

    A sibling that holds several signals of this length is another experiment, with its own clock.
    """
    owner = signals[roles.responses[0]]
    length = len(owner.values)
    fitting = {i for i, signal in enumerate(signals) if len(signal.values) == length}
    own = {i for i, signal in enumerate(signals) if owner.path.startswith(signal.struct)}
    near = own & fitting
    named = [i for i in roles.spare if i in own and is_time_name(signals[i].field)]
    time = tuple(i for i in roles.time if i in near) or tuple(i for i in named if i in near)[:1]
    if not time and (unfit := [i for i in (*roles.time, *named) if i in own]):
        remarks.append(
            f"Time ({header[unfit[0]]}) has {len(signals[unfit[0]].values):,} values, not "
            f"{length:,}, so it shows no gaps."
        )

    def parent(signal: Signal) -> str:
        return signal.struct[:-1].rpartition(".")[0]

    held = Counter(signals[i].struct for i in fitting)
    siblings = [
        i
        for i in sorted(fitting.intersection(roles.time + roles.spare) - own)
        if parent(signals[i]) == parent(owner) and held[signals[i].struct] == 1
    ]
    spare = [i for i in roles.spare if i in near and i not in time]
    return replace(roles, time=time, spare=(*spare, *siblings))


def _chosen(variables: list[Variable], wanted: Wanted, upright: set[int]) -> Choice:
    """Return the signals with their names and roles, if those that are used are equally long."""
    signals, remarks = _split(variables, upright)
    # A field goes by its own name, unless that is taken twice or the user spelt out its struct.
    counts, asked = Counter(signal.field for signal in signals), repr(wanted)
    header = [
        each.field
        if counts[each.field] == 1 and each.path.partition("[")[0] not in asked
        else each.path
        for each in signals
    ]
    stored = _stored_beside(signals, variables, "name|label")
    renamed = [
        name if name in wanted.names or signals[i].path in wanted.names else stored.get(i, name)
        for i, name in enumerate(header)
    ]
    roles = None
    with suppress(InputError):
        roles = assign_roles(header, wanted)
    try:
        if roles is None:
            roles = assign_roles(header := renamed, wanted)
    except InputError as error:
        raise InputError(" ".join([str(error), *remarks])) from None
    first = roles.responses[0]
    length = len(signals[first].values)
    for i in roles.used + (roles.time if roles.time_is_chosen else ()):
        may_be_short = roles.is_trajectory and i in roles.others
        if len(signals[i].values) not in (length, length - may_be_short):
            raise InputError(
                f"'{header[first]}' has {length:,} values, but '{header[i]}' has "
                f"{len(signals[i].values):,}."
            )
    return Choice(signals, header, roles, remarks)


def _split(variables: list[Variable], upright: set[int]) -> tuple[list[Signal], list[str]]:
    """Return each signal, and remarks on what was turned or passed over.

    A wide matrix is turned, unless its number of rows is among those that are `upright`.
    """
    signals, turned, passed = [], [], []
    for path, value, unit in variables:
        name, unit = tidy(path), tidy(unit)
        is_real = isinstance(value, np.ndarray) and value.dtype.kind in "biufmMUS"
        if not is_real or value.size <= 1:
            is_about = is_real and re.search(r"(?i)(name|label|unit)s?(\{\d+\})?$", name)
            is_step = is_real and stated_step(name.rpartition(".")[2], "1")
            passed += [] if is_about or is_step else [name or "the array"]
            continue
        array = value.squeeze().astype(value.dtype.newbyteorder("="), copy=False)
        array = np.char.decode(array, "latin-1") if array.dtype.kind == "S" else array
        array = array.astype(np.float32) if array.dtype == np.float16 else array
        if array.ndim == 1:
            signals.append(Signal(name or "c1", array, unit))
        elif array.ndim == 2 and min(array.shape) <= 10 * MAX_DIMENSION:
            down, across = array.shape
            if down < across and (down not in upright or across > 10 * MAX_DIMENSION):
                array = array.T
                turned.append(name or "the array")
            count = array.shape[1]
            names = [f"{name}[{i + 1}]" for i in range(count)] if name else unnamed(count)
            signals += (Signal(*each, unit) for each in zip(names, array.T, strict=True))
        else:
            passed.append(name or "the array")
    remarks = [
        f"{what}: {', '.join(names[:12])}{', …' * (len(names) > 12)}."
        for what, names in (
            ("Read with one step in each column", turned),
            ("Not read, being no real vector or matrix", passed),
        )
        if names
    ]
    return signals, remarks


def _parts(path: str) -> tuple[str, str, int]:
    """Split a path into its struct, its field, and the last index after that, or 1."""
    struct, _, rest = path.rpartition(".")
    indices = re.findall(r"[{\[](\d+)[}\]]", rest)
    return struct, re.sub(r"[{\[].*", "", rest).casefold(), int(indices[-1]) if indices else 1


def _stored_beside(signals: list[Signal], variables: list[Variable], what: str) -> dict[int, str]:
    """Return the text that each signal's struct holds for it, in a field called `what`.

    `Name{2}` belongs to `Data{2}` or `Data[2]`, and `InputName` to `InputData`. A text that could
    belong to several signals belongs to none.
    """
    places = defaultdict(list)
    for i, signal in enumerate(signals):
        struct, field, index = _parts(signal.path)
        if signal.values.dtype.kind != "U" and not is_time_name(field):
            places[struct, index].append((field, i))
    found: dict[int, str] = {}
    texts = [each for each in variables if getattr(each.value, "dtype", np.dtype(int)).kind in "US"]
    for path, value, _ in sorted(texts, key=lambda each: len(_parts(each.path)[1])):
        struct, field, first = _parts(path)
        kind = re.fullmatch(rf"(.*?)_?({what})s?", field)
        if not kind or kind[1] in ("time", "file", "experiment"):
            continue
        for index, text in enumerate(value.ravel()[: 10 * MAX_DIMENSION].tolist(), first):
            beside = places.get((struct, index), [])
            owners = [i for name, i in beside if name.startswith(kind[1])] or [i for _, i in beside]
            text = tidy(text.decode("latin-1") if isinstance(text, bytes) else text)
            if len(owners) == 1 and text:
                found[owners[0]] = text
    return found


def _steps(variables: list[Variable], owner: Signal) -> Iterator[Step]:
    """Yield the steps that numbers such as `Ts` state, in the owner's struct or around it."""
    for path, value, unit in variables:
        struct, _, field = path.rpartition(".")
        is_number = isinstance(value, np.ndarray) and value.size == 1 and value.dtype.kind in "iuf"
        own = owner.path.partition("[")[0] + "."  # an array may have attributes
        if is_number and own.startswith(struct + "." * bool(struct)):
            yield from filter(None, [stated_step(field.partition("{")[0], str(value.item()), unit)])
