"""The interface that every estimator fills in."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

from bounds.arrays import Array
from bounds.plugins import build
from bounds.scenarios.scenario import Scenario
from montecarlo.measures.measure import Form
from montecarlo.sets.error_set import ErrorSet


@dataclass(frozen=True)
class Estimator(ABC):
    """A rule that turns samples into a set or a point. An instance's attributes are its settings.

    They must be JSON content or arrays, since they key its stored results.

    Attributes
    ----------
    gives
        A set has `contains`, and is a `MembershipSet` or has a number as its `diameter`. A point
        is an array of θ's shape.
    version
        Raise it whenever the same samples would give another result.
    """

    name: ClassVar[str]
    gives: ClassVar[Form] = "set"
    version: ClassVar[int] = 1

    @abstractmethod
    def from_path(self, z: Array, y: Array, scenario: Scenario) -> Any:
        """Return the estimate from all samples so far."""

    def why_not(self, scenario: Scenario) -> str | None:
        """Return why it is not valid for the scenario, or None if it is."""
        return None

    def content(self) -> list[Any]:
        """Return what keys its stored results."""
        return [self.name, self.version, vars(self)]

    @property
    def label(self) -> str:
        """Its name, with any settings."""
        settings = ", ".join(f"{key}={value}" for key, value in vars(self).items())
        return f"{self.name}({settings})" if settings else self.name


class SkippingEstimator(Estimator):
    """An estimator that needs only the exact membership set, so that its trials can skip steps."""

    @abstractmethod
    def from_set(self, errors: ErrorSet, scenario: Scenario) -> Any:
        """Return the estimate less θ*, from Θ_T − θ*."""

    def seconds(self, scenario: Scenario, T: int) -> float:
        """Return the CPU time that `from_set` adds to a trial at one horizon."""
        return 0.0


def make_estimator(name: str, **settings: Any) -> Estimator:
    """Return the estimator of this package that has the name."""
    return build(__package__, Estimator, "estimator", name, **settings)
