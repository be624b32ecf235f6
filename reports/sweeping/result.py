"""What a sweep found, in numbers and in words."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bounds import display
from bounds.display import interval, number
from bounds.scenarios.grid import in_words, shown
from montecarlo.experiments.observables import words_of
from montecarlo.measures.of_sets import DiameterEstimate, DiameterMeasure, caveats
from montecarlo.running.replay import FailedTrial
from montecarlo.sweeping.exponents import NO_POWER_LAW, TOLERANCE
from reports.evidence.means import FEWEST_VALUES
from reports.sweeping.series import COLUMNS, OF_A_CLAIM, Row


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """A quantile or a mean at each point of a grid, and its exponent against each numeric axis.

    Attributes
    ----------
    name
        That of the scenario, the family or the function.
    axes
        The values of each key, with the horizons under "T".
    points
        A row for each point, T and observable or claim. It has the axes' values, and the `value`
        with its `low` and `high`, or else an `error`. `table()` gives them as a DataFrame.
    exponents
        An entry for each numeric axis and observable, with `against`, `estimate`, `low`, `high`
        and a `warning` or None. Those of bounds, tightness and constants are under its `claims`.
    trials, budget
        The trials at each point, and the seconds for a fit there. They are 0 and None if unused.
    seed, confidence
        The seed of the trials, and the confidence of each interval.
    warnings
        What may mislead in the scenarios.
    failures
        The trials that raised. They widen the intervals.

    See Also
    --------
    sweep : Returns one, and has an example.
    """

    name: str
    axes: dict[str, list[Any]]
    points: list[Row]
    exponents: list[Row]
    trials: int
    budget: float | None
    seed: int
    confidence: float
    warnings: tuple[str, ...]
    failures: tuple[FailedTrial, ...]

    def table(self) -> pd.DataFrame:
        """Return the rows of `points`."""
        frame = pd.DataFrame(self.points)
        return frame[[name for name in (*self.axes, *COLUMNS) if name in frame]]

    def to_dict(self) -> dict[str, Any]:
        """Return what `sme-bounds sweep --json` prints."""
        own = {name: value for name, value in vars(self).items() if name != "failures"}
        failed = [vars(trial) for trial in self.failures]
        return own | {"findings": list(self._findings()), "failed_trials": failed}

    def __repr__(self) -> str:
        return f"<Sweep of {self._title}>"

    def _repr_html_(self) -> str:
        points = display.html(self._title, self._point_table(), *self._remarks())
        notes = *self._conclusions(), *self.warnings
        title = "Exponents" if self.exponents else ""
        return points + display.html(title, self._fit_table(), *notes, failed=len(self.failures))

    @property
    def _varied(self) -> list[str]:
        """The axes that tell points apart, or else one to stand for the only point."""
        return [key for key, values in self.axes.items() if len(values) > 1] or ["T"]

    @property
    def _at_a_horizon(self) -> list[Row]:
        """The rows of a quantile or a mean. The others hold a constant that was fitted to all T."""
        return [row for row in self.points if row["T"] is not None]

    @property
    def _title(self) -> str:
        fixed = in_words({k: x[0] for k, x in self.axes.items() if x and k not in self._varied})
        where = f"{self.name} at {fixed}" if fixed else self.name
        effort = [f"{self.trials:,} trial{'s' * (self.trials > 1)}"] * bool(self.trials)
        effort += [f"a fit with a budget of {self.budget:g} s"] if self.budget else []
        return f"{where}: {' or '.join(effort)} at each point, seed {self.seed}"

    def _distinct(self, key: str) -> list[Any]:
        return list(dict.fromkeys(row[key] for row in self.points if key in row))

    @property
    def _measured(self) -> str:
        """What the column `value` holds, as far as all rows agree."""
        if not (rows := self._at_a_horizon):
            return ""
        statistic, *others = dict.fromkeys(row["statistic"] for row in rows)
        words, *more = dict.fromkeys(map(words_in, rows))
        if more:
            measure, *rest = dict.fromkeys(row["measure"] for row in rows)
            words = "" if rest else measure
        if others:
            return words or "value"
        return f"{statistic} {'of the ' * ('≤' in statistic)}{words}" if words else statistic

    def _labels(self, row: Row, *keys: str) -> dict[str, str]:
        return {key: row[key] for key in keys if len(self._distinct(key)) > 1}

    def _where(self, row: Row) -> str:
        return in_words({key: value_on(row, key) for key in self._varied})

    def _point_table(self) -> list[dict[str, str]]:
        keys = ("claim", "estimator", "measure", "statistic")
        labels, measured = list(self._labels(self.points[0], *keys)), self._measured
        unknowns, has_bounds = self._distinct("unknown"), bool(self._distinct("bound"))
        lines = []
        for row in self.points:
            line = {key: shown(value_on(row, key)) for key in (*labels, *self._varied)}
            if measured:
                value = _with_interval(*ends_in(row, "value")) if row["T"] else number(math.nan)
                line[measured] = "failed" if row["error"] else value
            if has_bounds:
                line["bound"] = number(row.get("bound", math.nan))
                line["tightness"] = _with_interval(*ends_in(row, "tightness"))
            if unknowns:
                heading = f"fitted {unknowns[0] if len(unknowns) == 1 else 'constant'}"
                constant = _with_interval(*ends_in(row, "constant"))
                line[heading] = "failed" if row["error"] else constant
            if self.budget:
                line["set at T"] = shown(row.get("set_at_T") or number(math.nan))
            if any(self._distinct("set_at_risk")):
                line["and risk"] = number(row.get("set_at_risk") or math.nan)
            lines.append(line)
        return lines

    def _fits(self) -> Iterator[tuple[str, str, Row]]:
        """Yield each exponent after its axis and the name of what it is about."""
        has_claims = len(self._distinct("claim")) > 1
        for entry in self.exponents:
            if entry["statistic"] != "constant":
                yield entry["against"], f"{words_in(entry)}, {entry['statistic']}", entry
            for claim in entry.get("claims", ()):
                for name in filter(claim.__contains__, OF_A_CLAIM):
                    words = f"fitted {self._unknown(claim)}" if name == "constant" else name
                    words += f" of {claim['claim']}" * has_claims
                    yield entry["against"], words, claim[name]

    def _unknown(self, claim: Row) -> str:
        return next(row["unknown"] for row in self.points if row["claim"] == claim["claim"])

    def _fit_table(self) -> list[dict[str, str]]:
        return [
            {"of": words, "against": against}
            | {"exponent": _with_interval(*(round(fit[x], 9) + 0.0 for x in _FIT))}
            for against, words, fit in self._fits()
        ]

    def _remarks(self) -> Iterator[str]:
        """Say how to read the table of points, and why any of its cells is empty."""
        notes = [f"In brackets are {100 * self.confidence:g}% intervals."]
        if any(self._distinct("bracketed")):
            notes.append("Where trials give only two ends, the estimate uses the upper ones.")
            if DiameterMeasure.name in self._distinct("measure"):
                notes.append(f"The measure {DiameterEstimate.name} is nearer to the diameter.")
        notes += caveats(self._distinct("measure"))
        if self._distinct("bound"):
            notes.append("Tightness is the bound over the measured value.")
        if any("unknown" in row for row in self._at_a_horizon):
            notes.append(
                "With the fitted constant, the bound just meets the value at that T alone."
            )
        if self.budget:
            notes.append("The constant is the strongest that holds at every T and risk tested.")
        if any(self._distinct("approximate")):
            notes.append("An interval that rests on cloning or on a mean is approximate.")
        if "mean" in self._distinct("statistic"):
            notes.append(
                "A mean's upper limit is approximate. It is infinite if the tail is heavy, or "
                f"with under {FEWEST_VALUES} trials."
            )
        yield " ".join(notes)
        for key, what in (("error", " failed"), ("why_no_bound", " says nothing"), ("note", ",")):
            places: dict[tuple[str, str], list[str]] = {}
            for row in self.points:
                if cause := row.get(key):
                    subject = row.get("claim") or f"The {words_in(row)}"
                    places.setdefault((subject, cause), []).append(self._where(row))
            for (subject, cause), where in places.items():
                yield f"{subject}{what} at {'; '.join(where)}: {cause}"

    def _conclusions(self) -> Iterator[str]:
        for against, words, fit in self._fits():
            if fit["warning"]:
                yield f"Warning ({words}, against {against}): {fit['warning']}"
        yield from self._findings()

    def _findings(self) -> Iterator[str]:
        """Say where a bound seems to fail, and whether each constant moves along each axis."""
        for name in self._distinct("claim"):
            rows = (row for row in self.points if row["claim"] == name and row.get("contradicted"))
            if places := "; ".join(map(self._where, rows)):
                yield (
                    f"The whole interval is on the wrong side of the bound of {name} at {places}. "
                    "Each interval can miss by chance, so use `verify` there for a verdict."
                )
        for entry in self.exponents:
            for claim in entry.get("claims", ()):
                if (fit := claim.get("constant")) and math.isfinite(fit["high"] - fit["low"]):
                    subject = f"The constant {self._unknown(claim)} of {claim['claim']}"
                    yield f"{subject} {_trend(entry['against'], fit)}"


_FIT = ("estimate", "low", "high")


def _trend(axis: str, fit: Row) -> str:
    ends, is_bent = interval(fit["low"], fit["high"], 2), NO_POWER_LAW in (fit["warning"] or "")
    if fit["low"] <= TOLERANCE and fit["high"] >= -TOLERANCE:
        if is_bent:
            return f"has no overall trend with {axis}, but see the warning: its exponent is {ends}."
        return f"shows no trend with {axis}: its exponent is {ends}."
    how = f"grows with {axis}" if fit["low"] > 0 else f"falls as {axis} grows"
    law = f"{axis}^{number(fit['estimate'], 2)} ({ends})"
    return f"{how}, {'on average ' * is_bent}like {law}."


def value_on(row: Row, axis: str) -> Any:
    return "all" if axis == "T" and row[axis] is None else row[axis]


def words_in(row: Row) -> str:
    return words_of(row["estimator"], row["measure"])


def ends_in(row: Row, name: str) -> list[float]:
    """Return a row's value, its tightness or its constant, with both ends of the interval."""
    keys = ("value", "low", "high") if name == "value" else (name, f"{name}_low", f"{name}_high")
    return [row.get(key, math.nan) for key in keys]


def _with_interval(value: float, low: float, high: float) -> str:
    if math.isnan(value) or low == high:
        return number(value)
    return f"{number(value)} ({interval(low, high)})"
