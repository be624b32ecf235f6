"""Trials of learning and then synthesising, for the runner."""

from dataclasses import dataclass

import numpy as np

from bounds.laws.builtin.uniform import Uniform
from bounds.laws.registry import make_law
from bounds.scenarios.scenario import Scenario
from montecarlo.control.learning import region_box
from montecarlo.control.models import ModelBox, ModelSet
from montecarlo.control.sls.synthesis import RobustSLS
from montecarlo.control.task import ControlTask, InfeasibleError
from montecarlo.estimators.least_squares import region_from_statistics
from montecarlo.running.experiment import Row, ScenarioExperiment
from montecarlo.sets.membership import MembershipSet, membership_set
from montecarlo.simulation.trajectory import simulate

DRAWN_MODELS = 2


def two_state_example() -> tuple[Scenario, ControlTask]:
    """Return an unstable system, excited under feedback, and a task in which |x₁| ≤ 3 binds."""
    scenario = Scenario.system(
        [[0.6, 0.5], [0.2, 0.9]],
        [[0.0], [1.0]],
        K=[[-0.2, -0.9]],
        disturbance=make_law("uniform", w_max=1.0),
        input=make_law("uniform", w_max=10.0),
        name="sls-two-state",
    )
    return scenario, ControlTask(Q=np.eye(2), R=1, w_max=1.0, x_max=[3, 6], u_max=4)


@dataclass(frozen=True, eq=False)
class SynthesisExperiment(ScenarioExperiment):
    """Learn from T steps, synthesise on the SME set and on the least-squares region, and evaluate.

    A row for each horizon and `method`. `gap` is (J − J*)/J* on the true system, where J* is the
    optimum with θ* known at the same length and constraints, and it is infinite if the set is too
    large for any robust response. `spectral_radius`, `usage` and `cost_ratio` (cost over its
    certified bound) are the worst over θ* and, for SME, models drawn from the set's vertices.
    """

    task: ControlTask
    horizons: tuple[int, ...]
    length: int = 10

    kind = "synthesis"
    columns = ("feasible", "gap", "gamma", "spectral_radius", "usage", "cost_ratio")

    @property
    def stream(self) -> str:
        return self.scenario.fingerprint

    @property
    def label(self) -> str:
        return f"SLS on {self.scenario.name}"

    @property
    def seconds_per_trial(self) -> float:
        return 0.05 + 0.05 * len(self.horizons) + 1e-6 * self.horizons[-1]

    def trial(self, rng: np.random.Generator) -> list[Row]:
        path, theta = simulate(self.scenario, self.horizons[-1], rng), self.scenario.theta
        sls = RobustSLS(self.task, length=self.length)
        best = sls.synthesize(ModelBox(theta)).nominal_cost
        w_max, S = self.scenario.w_max, float(np.linalg.norm(theta))
        # A uniform disturbance is sub-Gaussian with its own variance, and any other with w_max².
        sigma = w_max / np.sqrt(3) if isinstance(self.scenario.disturbance, Uniform) else w_max
        rows = []
        for T in self.horizons:
            z, y = path.z[:T], path.y[:T]
            models = membership_set(z, y, w_max)
            box = region_box(region_from_statistics(z.T @ z, y.T @ z, sigma=sigma, S=S))
            drawn = _draw_vertices(models, rng)
            rows.append({"T": T, "method": "sme"} | self._evaluate(sls, models, drawn, best))
            rows.append({"T": T, "method": "lse"} | self._evaluate(sls, box, [], best))
        return rows

    def _evaluate(self, sls: RobustSLS, models: ModelSet, drawn: list, best: float) -> Row:
        try:
            response = sls.synthesize(models)
        except InfeasibleError:
            return {"feasible": False, "gap": np.inf}
        loops = [response.on(theta) for theta in (self.scenario.theta, *drawn)]
        costs = [loop.cost() for loop in loops]
        return {
            "feasible": True,
            "gap": costs[0] / best - 1,
            "gamma": response.gamma,
            "spectral_radius": max(loop.spectral_radius for loop in loops),
            "usage": max(loop.worst_usage() for loop in loops),
            "cost_ratio": max(costs) / response.cost_bound,
        }

    def failed_rows(self) -> list[Row]:
        return [{"T": T, "method": method} for T in self.horizons for method in ("sme", "lse")]


def _draw_vertices(models: MembershipSet, rng: np.random.Generator) -> list[np.ndarray]:
    if models.status != "bounded":
        return []
    rows = [rng.choice(row.vertices(), DRAWN_MODELS) for row in models.rows]
    return list(np.stack(rows, axis=1))
