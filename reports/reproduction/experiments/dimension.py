"""Figure 3: the estimators on random autonomous systems of one dimension."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bounds.arrays import Array
from bounds.laws.law import Law
from bounds.scenarios.scenario import Scenario
from montecarlo.estimators.ucb import heuristic_margin, ucb_set
from montecarlo.running.experiment import Experiment, Row
from montecarlo.samplers.trajectory import simulate
from montecarlo.sets.membership import membership_set
from montecarlo.sets.polytope import EXACT_DIMENSION
from reports.reproduction.experiments.conventions import random_direction_diameter
from reports.reproduction.experiments.measures import COLUMNS, baseline, region_row, set_row

SPECTRAL_RADIUS = 0.9
EXACT_UCB_UP_TO = 6  # a loose set has far more vertices than a tight one


def random_dynamics(n_x: int, rng: np.random.Generator) -> Array:
    """Return a matrix with uniform entries on [0, 1], scaled to the spectral radius 0.9."""
    A = rng.random((n_x, n_x))
    return A * SPECTRAL_RADIUS / np.abs(np.linalg.eigvals(A)).max()


@dataclass(frozen=True, eq=False)
class RandomSystem(Experiment):
    """Each trial draws its own A, and has a row for each of SME, UCB-SME and least squares."""

    law: Law
    n_x: int
    T: int

    columns = (*COLUMNS, "w_hat")

    def identity(self) -> dict[str, Any]:
        settings = {"law": self.law.fingerprint, "n_x": self.n_x, "T": self.T}
        return {"kind": "random-system", "version": 1} | settings

    @property
    def label(self) -> str:
        return f"estimators at n_x = {self.n_x}, {self.law.name}"

    @property
    def seconds_per_trial(self) -> float:
        listing_vertices = 4.0 ** (self.n_x - 8) if self.n_x <= EXACT_DIMENSION else 0.0
        return 0.1 + 6e-4 * self.n_x**3 + listing_vertices

    def trial(self, rng: np.random.Generator) -> list[Row]:
        A = random_dynamics(self.n_x, rng)
        path = simulate(Scenario.system(A, disturbance=self.law), self.T, rng)
        z, y = path.z, path.y
        models = membership_set(z, y, self.law.w_max)
        sme = set_row("sme", models, A)
        if sme["lower"] == sme["upper"]:
            sme["paper_method"] = random_direction_diameter(models, rng)
        ucb = ucb_set(z, y, heuristic_margin(y, self.n_x, self.T))
        rows = [
            sme,
            set_row("ucb", ucb.set, A, exact=self.n_x <= EXACT_UCB_UP_TO) | {"w_hat": ucb.w_hat},
            region_row(baseline(z, y, self.law, A), A),
        ]
        return [{"n_x": self.n_x} | row for row in rows]

    def failed_rows(self) -> list[Row]:
        return [{"n_x": self.n_x, "method": method} for method in ("sme", "ucb", "lse")]
