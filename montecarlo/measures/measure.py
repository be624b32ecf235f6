"""The interface that every measure fills in."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Literal

from bounds.arrays import Array
from bounds.plugins import build
from bounds.scenarios.scenario import Scenario
from montecarlo.sets.error_set import ErrorSet

Ends = tuple[float, float]
Form = Literal["set", "point"]


class Measure(ABC):
    """One number about what an estimator gives, as a lower and an upper end that are certain.

    Attributes
    ----------
    takes
        Whether it measures a set or a point.
    only_falls
        Whether a subset never has a larger value, so that on the membership set it only falls
        with T. Cloning, `plan` and easier events all rest on that.
    version
        Raise it whenever the same estimate would give other ends.
    """

    name: ClassVar[str]
    takes: ClassVar[Form] = "set"
    only_falls: ClassVar[bool] = False
    version: ClassVar[int] = 1

    @abstractmethod
    def of(self, found: Any, truth: Array) -> Ends:
        """Measure a set or a point. `truth` is θ*, or zeros of its shape if θ* is the origin."""

    def of_enclosed(self, found: ErrorSet, truth: Array) -> Ends:
        """Measure a set that is known only to lie between `found.inner` and its own regions."""
        if not self.only_falls:
            return -float("inf"), float("inf")
        outer = ErrorSet(found, [region for _, region in found.factors])
        return self.of(found.inner, truth)[0], self.of(outer, truth)[1]

    def ends(self, found: Any, truth: Array) -> Ends:
        """Measure whatever an estimator gave."""
        is_enclosed = isinstance(found, ErrorSet) and found.inner is not None
        return self.of_enclosed(found, truth) if is_enclosed else self.of(found, truth)

    def seconds(self, scenario: Scenario) -> float:
        """Return the CPU time of one value, from a formula and never from a clock."""
        return 1e-5

    def content(self) -> list[Any]:
        """Return what keys its stored values, which includes the instance's attributes."""
        return [self.name, self.version, vars(self)]


def make_measure(name: str) -> Measure:
    """Return the measure of this package that has the name."""
    return build(__package__, Measure, "measure", name)
