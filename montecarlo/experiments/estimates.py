"""Estimators along one trajectory, and what is measured of them."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from bounds.arrays import Array
from bounds.errors import InputError
from montecarlo.estimators.estimator import Estimator, SkippingEstimator
from montecarlo.experiments.diameters import DiameterExperiment
from montecarlo.measures.measure import Measure
from montecarlo.running.experiment import Row, ScenarioExperiment
from montecarlo.simulation.cost import path_seconds
from montecarlo.simulation.trajectory import simulate


@dataclass(frozen=True, eq=False)
class AlongPath(ScenarioExperiment):
    """Gives `rows` the first T samples of one trajectory, for each horizon T.

    Trial i of every subclass that keeps each step sees the same trajectory of a scenario.
    """

    horizons: Sequence[int]

    @abstractmethod
    def rows(self, z: Array, y: Array, rng: np.random.Generator) -> list[Row]:
        """Return the rows for the samples up to one horizon."""

    @property
    def headings(self) -> list[Row]:
        """The columns that tell one horizon's rows apart, which a failed trial has too."""
        return [{}]

    @property
    def stream(self) -> str:
        return self.scenario.fingerprint

    @property
    def label(self) -> str:
        return f"estimators on {self.scenario.name}"

    def trial(self, rng: np.random.Generator) -> list[Row]:
        path = simulate(self.scenario, max(self.horizons), rng)
        z, y = path.z, path.y
        return [{"T": T} | row for T in self.horizons for row in self.rows(z[:T], y[:T], rng)]

    def failed_rows(self) -> list[Row]:
        return [{"T": T} | heading for T in self.horizons for heading in self.headings]


@dataclass(frozen=True, eq=False)
class EstimateExperiment(AlongPath):
    """A row with `lower` and `upper` for each horizon, estimator, and measure that fits it.

    If every estimator needs only the exact set, a sampler draws it. Otherwise every step is kept.
    """

    kind = "estimates"
    columns = ("T", "estimator", "measure", "lower", "upper")

    estimators: Sequence[Estimator]
    measures: Sequence[Measure]

    def __post_init__(self) -> None:
        for estimator in self.estimators:
            if reason := estimator.why_not(self.scenario):
                raise InputError(f"'{estimator.name}' is not valid here: {reason}.")
            if all(measure.takes != estimator.gives for measure in self.measures):
                raise InputError(
                    f"'{estimator.name}' gives a {estimator.gives}, and no measure takes one."
                )

    def identity(self) -> dict[str, Any]:
        return super().identity() | {"sets": self._sets and self._sets.identity()}

    @property
    def headings(self) -> list[Row]:
        pairs = product(self.estimators, self.measures)
        return [{"estimator": e.label, "measure": m.name} for e, m in pairs if e.gives == m.takes]

    @property
    def seconds_per_trial(self) -> float:
        measuring = sum(measure.seconds(self.scenario) for measure in self.measures)
        drawing = sum(self.horizons) * path_seconds(self.scenario)
        if self._sets is not None:
            own = (each.seconds(self.scenario, T) for each in self._skipping for T in self.horizons)
            drawing = self._sets.seconds_per_trial + sum(own)
        return drawing + measuring * len(self.estimators) * len(self.horizons)

    def trial(self, rng: np.random.Generator) -> list[Row]:
        if self._sets is None:
            return super().trial(rng)
        rows, origin = [], np.zeros(self.scenario.theta.shape)
        for T, errors in self._sets._along(rng):
            found = [each.from_set(errors, self.scenario) for each in self._skipping]
            rows += [{"T": T} | row for row in self._measured(found, origin)]
        return rows

    def rows(self, z: Array, y: Array, rng: np.random.Generator) -> list[Row]:
        found = [each.from_path(z, y, self.scenario) for each in self.estimators]
        return list(self._measured(found, self.scenario.theta))

    def _measured(self, found: list[Any], truth: Array) -> Iterator[Row]:
        for (estimator, result), measure in product(
            zip(self.estimators, found, strict=True), self.measures
        ):
            if estimator.gives == measure.takes:
                lower, upper = measure.ends(result, truth)
                names = {"estimator": estimator.label, "measure": measure.name}
                yield names | {"lower": lower, "upper": upper}

    @property
    def _skipping(self) -> list[SkippingEstimator]:
        return [each for each in self.estimators if isinstance(each, SkippingEstimator)]

    @cached_property
    def _sets(self) -> DiameterExperiment | None:
        """The experiment whose sets serve every estimator, if there is one."""
        can_skip = len(self._skipping) == len(self.estimators)
        return DiameterExperiment(self.scenario, self.horizons) if can_skip else None
