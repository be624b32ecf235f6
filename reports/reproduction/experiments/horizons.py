"""Figures 1 and 2: the estimators along one trajectory."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from bounds.arrays import Array
from bounds.scenarios.scenario import Scenario
from montecarlo.estimators.ucb import heuristic_margin, ucb_set
from montecarlo.running.experiment import Experiment, Row
from montecarlo.samplers.trajectory import simulate
from montecarlo.sets.membership import membership_set
from reports.reproduction.experiments import conventions
from reports.reproduction.experiments.measures import (
    COLUMNS,
    baseline,
    region_row,
    set_row,
    value_row,
    variance_proxy,
)

LOOSE_FACTORS = (2, 3, 5, 10)
ELLIPSE_POINTS = 72


@dataclass(frozen=True, eq=False)
class _AlongTrajectory(Experiment):
    """Trial i of every subclass sees the same trajectory of a scenario."""

    scenario: Scenario
    horizons: tuple[int, ...]

    def identity(self) -> dict[str, Any]:
        return {
            "kind": type(self).__name__,
            "version": 1,
            "scenario": self.scenario.fingerprint,
            "horizons": list(self.horizons),
        }

    @property
    def stream(self) -> str:
        return self.scenario.fingerprint

    @property
    def label(self) -> str:
        return f"estimators on {self.scenario.name}"

    def trial(self, rng: np.random.Generator) -> list[Row]:
        path = simulate(self.scenario, self.horizons[-1], rng)
        return [
            {"T": T} | row for T in self.horizons for row in self._rows(path.z[:T], path.y[:T], rng)
        ]

    @abstractmethod
    def _rows(self, z: Array, y: Array, rng: np.random.Generator) -> list[Row]:
        """Return the rows for the samples up to one horizon."""

    def _failed(self, *methods: str) -> list[Row]:
        return [{"T": T, "method": method} for T in self.horizons for method in methods]


class TwoEstimators(_AlongTrajectory):
    """SME and least squares."""

    columns = COLUMNS

    def _rows(self, z: Array, y: Array, rng: np.random.Generator) -> list[Row]:
        law, theta = self.scenario.disturbance, self.scenario.theta
        L, S = variance_proxy(law), float(np.linalg.norm(theta))
        return [
            set_row("sme", membership_set(z, y, law.w_max), theta),
            region_row(baseline(z, y, law, theta), theta)
            | {"paper_method": conventions.radius_least_squares(z, y, L, S)},
        ]

    def failed_rows(self) -> list[Row]:
        return self._failed("sme", "lse")


class Outlines(_AlongTrajectory):
    """The points around both sets in the (A, B) plane of a scalar system."""

    columns = ("A", "B")

    def _rows(self, z: Array, y: Array, rng: np.random.Generator) -> list[Row]:
        law = self.scenario.disturbance
        ellipse = baseline(z, y, law, self.scenario.theta).smaller
        angles = np.linspace(0, 2 * np.pi, ELLIPSE_POINTS, endpoint=False)
        circle = ellipse.radius * np.array([np.cos(angles), np.sin(angles)])
        outlines = {
            "lse": ellipse.estimate + np.linalg.solve(ellipse.root, circle).T,
            "sme": membership_set(z, y, law.w_max).rows[0].vertices(),
        }
        return [{"method": m, "A": A, "B": B} for m, points in outlines.items() for A, B in points]

    def failed_rows(self) -> list[Row]:
        return self._failed("sme", "lse")


class AllEstimators(_AlongTrajectory):
    """SME with the true bound and with loose ones, UCB-SME, least squares, w̄_max and ŵ_max.

    At the last horizon, `paper_method` is what the authors' code would report.
    """

    columns = COLUMNS

    @property
    def seconds_per_trial(self) -> float:
        return sum(0.1 + 1.2e-5 * T**2 for T in self.horizons)

    def _rows(self, z: Array, y: Array, rng: np.random.Generator) -> list[Row]:
        law, theta, T = self.scenario.disturbance, self.scenario.theta, len(z)
        ucb = ucb_set(z, y, heuristic_margin(y, z.shape[1], T))
        sets = {"sme": membership_set(z, y, law.w_max), "ucb": ucb.set}
        sets |= {f"loose-{k}": membership_set(z, y, k * law.w_max) for k in LOOSE_FACTORS}
        rows = {method: set_row(method, models, theta) for method, models in sets.items()}
        rows["lse"] = region_row(baseline(z, y, law, theta), theta)
        if self.horizons[-1] == T:
            sets["ucb"] = ucb_set(z, y, conventions.largest_entry_margin(y, z.shape[1], T)).set
            for method, models in sets.items():
                rows[method]["paper_method"] = conventions.random_direction_diameter(models, rng)
            S, deviation = float(np.linalg.norm(theta)), conventions.NOISE_DEVIATION[law.name]
            rows["lse"]["paper_method"] = conventions.rescaled_least_squares(
                z, y, variance_proxy(law), S, deviation
            )
        return [*rows.values(), value_row("w_bar", ucb.w_bar), value_row("w_hat", ucb.w_hat)]

    def failed_rows(self) -> list[Row]:
        loose = (f"loose-{k}" for k in LOOSE_FACTORS)
        return self._failed("sme", "ucb", *loose, "lse", "w_bar", "w_hat")
