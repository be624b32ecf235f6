"""The interface that every sampler fills in, and the choice among them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar, Self

import numpy as np

from bounds.errors import InputError, suggestion
from bounds.plugins import named_classes
from bounds.scenarios.scenario import Scenario
from montecarlo.sets.error_set import ErrorSet


class Trial(ABC):
    """One trajectory's membership set, at the horizon `t` that it has been advanced to."""

    t: int = 0

    @abstractmethod
    def advance(self, T: int) -> None:
        """Go on to the horizon T ≥ t."""

    @abstractmethod
    def error_set(self) -> ErrorSet:
        """Return Θ_t − θ*, at t ≥ 1. This changes no later result, and later steps leave it be."""

    @abstractmethod
    def fork(self, rng: np.random.Generator) -> Self:
        """Return a trial with the same set at t, whose future is independent of this one's.

        Whatever was drawn ahead of its time is drawn again from `rng`. This trial is unchanged.
        """


class Sampler(ABC):
    """A way to draw trials. It holds no state.

    Attributes
    ----------
    version
        Raise it whenever the same generator would give other results.
    tier
        "auto" takes the cheapest valid sampler of the lowest tier, and never one with None.
    warm_ups
        Functions that compile its kernels, which workers can call side by side.
    """

    name: ClassVar[str]
    version: ClassVar[int] = 1
    tier: ClassVar[int | None] = 0
    warm_ups: ClassVar[tuple[Callable[[], None], ...]] = ()

    @abstractmethod
    def why_not(self, scenario: Scenario) -> str | None:
        """Return why it is not valid for the scenario, or None if it is."""

    @abstractmethod
    def cost(self, scenario: Scenario, horizons: Sequence[int]) -> float:
        """Return the CPU seconds of a trial and its diameters, from a formula, never a clock."""

    @abstractmethod
    def start(self, scenario: Scenario, rng: np.random.Generator) -> Trial:
        """Return a trial at t = 0."""

    def version_for(self, scenario: Scenario) -> int:
        """Return the version that keys its trials, which is an earlier one if they are the same."""
        return self.version

    def truncation(self, scenario: Scenario) -> float:
        """Return a bound on the relative error of each regressor."""
        return 0.0


def samplers() -> dict[str, Sampler]:
    """Return every sampler of this package, by name."""
    return {name: cls() for name, cls in named_classes(__package__, Sampler).items()}


def candidates(scenario: Scenario) -> list[Sampler]:
    """Return the valid samplers of the lowest tier that has any."""
    every = samplers().values()
    for tier in sorted({each.tier for each in every if each.tier is not None}):
        if valid := [each for each in every if each.tier == tier and not each.why_not(scenario)]:
            return valid
    reasons = "; ".join(f"{each.name}: {each.why_not(scenario)}" for each in every if each.tier)
    raise InputError(f"No sampler is valid for '{scenario.name}' ({reasons}).")


def choose(name: str, scenario: Scenario, cost: Callable[[str], float]) -> str:
    """Check that the sampler `name` is valid, or for "auto" name the one of least `cost`."""
    if name == "auto":
        names = [each.name for each in candidates(scenario)]
        return min(names, key=cost) if len(names) > 1 else names[0]
    known = samplers()
    if not isinstance(name, str) or name not in known:
        raise InputError(f"There is no sampler '{name}'. {suggestion(str(name), ['auto', *known])}")
    if obstacle := known[name].why_not(scenario):
        raise InputError(
            f"The {name} sampler is not valid for '{scenario.name}': {obstacle}. "
            f"Use the {candidates(scenario)[0].name} sampler."
        )
    return name
