"""An observable: one measure of one estimator, which is the number that a question is about."""

import math
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any, Self

import numpy as np

from bounds.arrays import Array
from bounds.errors import InputError
from bounds.plugins import named_classes
from bounds.scenarios.scenario import Scenario
from montecarlo.estimators.estimator import Estimator
from montecarlo.estimators.membership import Sme
from montecarlo.measures.measure import UNKNOWN, Ends, Measure
from montecarlo.measures.of_points import PointError
from montecarlo.measures.of_sets import DiameterEstimate, DiameterMeasure
from montecarlo.sets.error_set import ErrorSet

_RISE = 1e-6  # the share by which rounding may raise a number that only falls


@dataclass(frozen=True)
class Observable:
    """By default it is the Frobenius diameter of SME, which has methods that no other has."""

    estimator: Estimator = field(default_factory=Sme)
    measure: Measure = field(default_factory=DiameterMeasure)

    @classmethod
    def all_of(
        cls, estimators: object = None, measures: object = None, folder: Path | None = None
    ) -> list[Self]:
        """Pair each estimator with each measure that fits it.

        The estimator is SME by default. The measure is the diameter of a set, or a point's error.
        """
        rules = Estimator._all_chosen(estimators, folder) or [Sme()]
        usual = {"set": DiameterMeasure(), "point": PointError()}
        numbers = Measure._all_chosen(measures, folder) or [usual[e.gives] for e in rules]
        pairs = (cls(e, m) for e, m in product(rules, numbers) if e.gives == m.takes)
        found = list(dict.fromkeys(pairs))
        for estimator, measure in product(rules, numbers):
            lone = all(each.estimator is not estimator for each in found)
            if estimator.gives != measure.takes and (
                lone or all(each.measure != measure for each in found)
            ):
                raise InputError(
                    _mismatch(estimator, measure, blame_measure=lone and bool(estimators))
                )
        return found

    @classmethod
    def of(
        cls, estimator: object = None, measure: object = None, folder: Path | None = None
    ) -> Self:
        """Like `all_of`, for the one number that a risk, a plan or a claim is about."""
        first, *others = cls.all_of(estimator, measure, folder)
        if others:
            raise InputError("Give one estimator and one measure here. `sample` takes several.")
        if isinstance(first.measure, DiameterEstimate):
            raise InputError(
                f"The measure '{first.measure.label}' may be below the diameter, so no risk, plan "
                "or verdict can rest on it. Use 'diameter' here. `sample` and `sweep` take both."
            )
        return first

    @property
    def is_diameter(self) -> bool:
        return type(self.estimator) is Sme and type(self.measure) is DiameterMeasure

    @property
    def is_users(self) -> bool:
        return self.estimator._is_users or self.measure._is_users

    @property
    def says_it_falls(self) -> bool:
        return self.estimator.only_shrinks and self.measure.only_falls

    @property
    def words(self) -> str:
        return words_of(**self.names)

    @property
    def symbol(self) -> str:
        return symbol_of(**self.names)

    @property
    def names(self) -> dict[str, str]:
        """The columns that tell its rows from those of others."""
        return {"estimator": self.estimator.label, "measure": self.measure.label}

    def _content(self) -> list[Any]:
        return [self.estimator._content(), self.measure._content()]

    def why_not(self, scenario: Scenario) -> str | None:
        """Return a sentence on why the scenario does not have this number, or None."""
        for part in (self.estimator, self.measure):
            if reason := part._call(part.why_not, scenario):
                where = f"The {part._kind} '{part.label}' is not valid for '{scenario.name}'"
                return f"{where}: {str(reason).rstrip('.')}."
        return None

    def seconds(self, scenario: Scenario, T: int) -> float:
        """Return what one value adds to a trial."""
        return max(1e-6, self.estimator._seconds(scenario, T) + self.measure._seconds(scenario))

    def as_length(self, value: float, scenario: Scenario) -> float:
        """Return about the diameter of a set that has this value. It only plans work."""
        power = self.measure._power(scenario)
        return value if power == 1 else value ** (1 / power)

    def from_length(self, length: float, scenario: Scenario) -> float:
        """Undo `as_length`."""
        with np.errstate(over="ignore"):
            return float(min(np.float64(length) ** self.measure._power(scenario), 1e300))

    def of_estimate(self, found: Any, truth: Array, scenario: Scenario) -> Ends:
        return UNKNOWN if found is None else self.measure._ends(found, truth, scenario)

    def of_errors(self, found: Any, errors: ErrorSet, scenario: Scenario) -> Ends:
        """Measure what the estimator made of a sampler's set, which may be only an outer one."""
        if errors.inner is None or isinstance(found, ErrorSet):
            return self.of_estimate(found, np.zeros(scenario.theta.shape), scenario)
        is_inside = self.measure._is_length and not self.estimator._is_users
        return (0.0, errors.diameter().upper * scenario.theta.size) if is_inside else UNKNOWN

    def of_set(self, errors: ErrorSet, scenario: Scenario, before: float = math.inf) -> Ends:
        """Measure a sampler's set. `before` is the trial's last upper end, if it only falls."""
        if self.is_diameter:
            diameter = errors.diameter()
            return diameter.lower, diameter.upper
        ends = self.of_errors(self.estimator._of_set(errors, scenario), errors, scenario)
        if self.is_users and ends[0] > before * (1 + _RISE):
            flags = [
                f"{flag} from {part._title}"
                for part, flag in ((self.estimator, "only_shrinks"), (self.measure, "only_falls"))
                if part._is_users
            ]
            raise InputError(
                f"The {self.words} is said only to fall with T, but on one path it rose from "
                f"{before:.6g} to {ends[0]:.6g}. Remove {' or '.join(flags)}."
            )
        return ends


DIAMETER = Observable()


def words_of(estimator: str, measure: str) -> str:
    """Return its name in a sentence, such as "error of ridge". SME goes without saying."""
    return measure if estimator == Sme.name else f"{measure} of {estimator}"


def symbol_of(estimator: str, measure: str) -> str:
    """Return its name in a formula such as P(diam > δ)."""
    return "diam" if (words := words_of(estimator, measure)) == DiameterMeasure.name else words


def _mismatch(estimator: Estimator, measure: Measure, blame_measure: bool) -> str:
    base, side, form = (
        (Measure, "takes", estimator.gives)
        if blame_measure
        else (Estimator, "gives", measure.takes)
    )
    known = named_classes(base._package, base)
    fitting = ", ".join(name for name, cls in known.items() if getattr(cls, side) == form)
    hint = f' If yours is for a {estimator.gives}, give it takes = "{estimator.gives}".'
    return (
        f"The measure '{measure.label}' takes a {measure.takes}, and the estimator "
        f"'{estimator.label}' gives a {estimator.gives}. The {base._kind}s for a {form} are: "
        f"{fitting}.{hint * measure._is_users}"
    )
