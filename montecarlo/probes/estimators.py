"""Estimators that need the whole trajectory: least squares, and SME under a loose bound."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bounds.arrays import Array
from bounds.scenarios.scenario import Scenario
from montecarlo.estimators.least_squares import least_squares_fit, least_squares_region
from montecarlo.running.experiment import Experiment, Row
from montecarlo.samplers.trajectory import simulate
from montecarlo.sets.membership import membership_set


@dataclass(frozen=True)
class _AlongTrajectory(Experiment):
    """Applies an estimator to the first T samples of one trajectory, for each horizon T."""

    scenario: Scenario
    horizons: Sequence[int]

    @abstractmethod
    def measure(self, z: Array, y: Array) -> Row: ...

    def identity(self) -> dict[str, Any]:
        return {"scenario": self.scenario.fingerprint, "horizons": list(self.horizons)}

    @property
    def stream(self) -> str:
        return self.scenario.fingerprint

    def trial(self, rng: np.random.Generator) -> list[Row]:
        path = simulate(self.scenario, max(self.horizons), rng)
        return [{"T": T, **self.measure(path.z[:T], path.y[:T])} for T in self.horizons]

    def failed_rows(self) -> list[Row]:
        return [{"T": T} for T in self.horizons]


@dataclass(frozen=True)
class LeastSquaresExperiment(_AlongTrajectory):
    """The error of least squares, and its confidence region with σ = w_max and S = ‖θ*‖_F.

    The region is the smaller of two, so each is given half of `risk`.
    """

    risk: float
    columns = ("error_norm", "diameter_lower", "diameter_upper", "missed")

    def identity(self) -> dict[str, Any]:
        return {"kind": "least-squares", "version": 1, "risk": self.risk, **super().identity()}

    @property
    def label(self) -> str:
        return f"least squares on {self.scenario.name}"

    @property
    def seconds_per_trial(self) -> float:
        return 5e-8 * sum(self.horizons) * (self.scenario.n_z + self.scenario.n_x)

    def measure(self, z: Array, y: Array) -> Row:
        theta, sigma = self.scenario.theta, self.scenario.w_max
        S = float(np.linalg.norm(theta))
        region = least_squares_region(z, y, sigma=sigma, S=S, risk=self.risk / 2)
        return {
            "error_norm": float(np.linalg.norm(least_squares_fit(z, y) - theta)),
            "diameter_lower": region.diameter,
            "diameter_upper": region.diameter,
            "missed": float(not region.contains(theta)),
        }


@dataclass(frozen=True)
class LooseBoundExperiment(_AlongTrajectory):
    """The diameter of the membership set built with `w_hat` in place of w_max.

    Such a set has very many vertices, so above a few dimensions the diameter is a bracket.
    """

    w_hat: float
    columns = ("diameter_lower", "diameter_upper")

    def identity(self) -> dict[str, Any]:
        return {"kind": "loose-bound", "version": 2, "w_hat": self.w_hat, **super().identity()}

    @property
    def label(self) -> str:
        return f"a loose bound on {self.scenario.name}"

    @property
    def seconds_per_trial(self) -> float:
        return 2e-8 * sum(self.horizons) * self.scenario.n_x * self.scenario.n_z**3

    def measure(self, z: Array, y: Array) -> Row:
        diameter = membership_set(z, y, self.w_hat).diameter(exact=False)
        return {"diameter_lower": diameter.lower, "diameter_upper": diameter.upper}
