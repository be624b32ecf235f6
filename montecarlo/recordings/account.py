"""An account of what was read from one experiment, and whether it may be pooled with others."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bounds.errors import InputError
from montecarlo.recordings.table import Table
from montecarlo.recordings.units import Step, bare_name, same_unit, unit_in


class Column(NamedTuple):
    name: str
    role: str
    position: int  # from 1
    unit: str

    def __str__(self) -> str:
        unit = f", in {self.unit}" if self.unit and self.unit != unit_in(self.name) else ""
        return f"{self.name or 'no name'} (column {self.position}{unit})"


@dataclass(frozen=True)
class Account:
    """The lines or rows `first` to `last` of a source, and the columns that were used."""

    source: str
    sheet: str
    place_name: str
    first: int
    last: int
    header_line: int  # 0 if the names stand in no line
    columns: tuple[Column, ...]
    step: Step | None
    stated_step: Step | None

    @property
    def signals(self) -> list[Column]:
        return [column for column in self.columns if column.role != "clock"]

    @property
    def names(self) -> list[str]:
        """The signals' roles and names, without their units."""
        return [f"{column.role} {bare_name(column.name)}" for column in self.signals]

    def facts(self) -> list[tuple[str, str]]:
        """Return the account as short phrases, each with a heading."""
        read = f"{self.place_name}s {self.first} to {self.last} of {self.source}"
        read += f", sheet '{self.sheet}'" * bool(self.sheet)
        read += f", with the names in {self.place_name} {self.header_line}" * bool(self.header_line)
        facts = {"read": [read]}
        for column in self.columns:
            shown = column._replace(unit="") if column.role == "clock" else column
            facts.setdefault(column.role, []).append(str(shown))
        if self.step:
            facts.setdefault("clock", [self.step.name]).append(f"in steps of {self.step}")
        elif "state" in facts:
            facts["clock"] = ["none, so rows that were lost cannot be noticed"]
        if self.stated_step:
            facts["step"] = [f"{self.stated_step}, by the setting '{self.stated_step.name}'"]
        return [(heading, ", ".join(phrases)) for heading, phrases in facts.items()]

    def to_dict(self) -> dict[str, Any]:
        def step(found: Step | None) -> dict[str, Any] | None:
            return found and {"name": found.name, "size": found.size, "unit": found.unit or None}

        return {
            "source": self.source,
            "sheet": self.sheet or None,
            "header_line": self.header_line or None,
            "first_line": self.first,
            "last_line": self.last,
            "columns": [each._asdict() | {"unit": each.unit or None} for each in self.columns],
            "step": step(self.step),
            "stated_step": step(self.stated_step),
        }


def account_of(table: Table, source: str) -> Account:
    """Return the account of a table whose samples have been taken."""
    roles = table.roles
    kinds = ("state", "input") if roles.is_trajectory else ("response", "regressor")
    groups = zip((*kinds, "clock"), (roles.responses, roles.others, table.time), strict=True)
    columns = [
        Column(table.header[i], role, i + 1, table.unit(i)) for role, at in groups for i in at
    ]
    first, last = table.places[~np.isnan(table.values).all(axis=1)][[0, -1]].tolist()
    stated = table.stated_step if roles.is_trajectory else None
    place = table.place_name.lower()
    return Account(
        source,
        table.sheet,
        place,
        first,
        last,
        table.header_line,
        tuple(columns),
        table.step,
        stated,
    )


def compare(account: Account, earlier: Sequence[Account]) -> list[str]:
    """Refuse units other than those of earlier experiments. Return notes on what else differs."""
    notes = []
    for at, column in enumerate(account.signals):
        others = [
            (each.source, signal.unit) for each in earlier for signal in each.signals[at:][:1]
        ]
        for source, unit in others:
            if unit and column.unit and not same_unit(unit, column.unit):
                raise InputError(
                    f"The experiments differ in their units: '{column.name}' is in {unit} in "
                    f"{source}, and in {column.unit} in {account.source}. Convert one of them."
                )
        if others and bool(others[0][1]) != bool(column.unit):
            source, unit = others[0]
            notes.append(
                f"'{column.name}' has {_worded(column.unit)}, but {_worded(unit)} in {source}. "
                "They were taken to agree."
            )
    return [*_other_step(account, earlier), *notes]


def _worded(unit: str) -> str:
    return f"the unit {unit}" if unit else "no unit"


def _other_step(account: Account, earlier: Sequence[Account]) -> list[str]:
    """Compare each step with the first earlier one that is measured in the same way."""
    steps = [
        (each.source, step) for each in earlier for step in (each.step, each.stated_step) if step
    ]
    for step in filter(None, (account.step, account.stated_step)):
        alike = ((source, usual, _ratio(step, usual)) for source, usual in steps)
        source, usual, ratio = next((each for each in alike if each[2]), ("", None, None))
        is_exact = step.is_stated and usual is not None and usual.is_stated  # clocks have jitter
        if ratio and abs(ratio - 1) > (1e-3 if is_exact else 0.1):
            moves = "The setting '{}' gives" if step.is_stated else "Time ({}) moves in"
            return [
                f"{moves.format(step.name)} steps of {step}, but of {usual} in {source}. The steps "
                "differ, and one model does not hold at two sampling rates, so the result may be "
                "wrong."
            ]
    return []


def _ratio(step: Step, other: Step) -> float | None:
    if step.seconds and other.seconds:
        return step.seconds / other.seconds
    is_alike = (step.is_stated and other.is_stated) or step.name.casefold() == other.name.casefold()
    return step.size / other.size if is_alike else None
