"""An attempt to refute this project's two bounds, where they are tightest and at random."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import stats

from bounds.laws.registry import make_law
from bounds.scenarios.loading import load_scenario
from bounds.scenarios.random import random_scenario
from bounds.scenarios.scenario import Scenario
from bounds.theorems.catalogue import bound
from montecarlo.samplers.experiment import DiameterExperiment
from montecarlo.statistics.table import Quantity
from reports.claims.claim import PROJECT, Evidence, FixedClaim
from reports.claims.lab import Lab
from reports.claims.tails import tail_check
from reports.verdicts.check import Check
from reports.verdicts.inequality import Inequality

_HORIZONS = (2, 3, 4, 8, 16, 64, 1024, 10**6)
_SCALED_DELTAS = np.geomspace(1e-3, 300, 40)  # T δ


class StressTest(FixedClaim):
    id = "stress-test"
    title = "Both of this project's bounds, at their tightest and at random"
    origin = PROJECT
    setting = "tight-and-random"
    statement = "The true tail of the diameter always lies between `lower-bound` and `one-step`."
    method = (
        "The bounds are tightest with one regressor of ±1, where σ_z = p_z = b_z = 1 and the tail "
        "is known exactly: Beta(2, T − 1) for uniform noise, and 2^(1−T) for noise of ±1. The "
        "point of a grid in T and δ that comes closest to a violation is shown. Then scenarios "
        "are drawn by the run's seed, with built-in laws, feedback, a start off 0, and "
        "scales that differ."
    )

    def examine(self, lab: Lab) -> Evidence:
        checks: list[Check] = [
            _closest(noise, theorem)
            for noise in ("uniform", "rademacher")
            for theorem in ("one-step", "lower-bound")
        ]
        rng = np.random.default_rng(lab.runner.seed)
        for index in range(lab.pick(4, 24, 400)):
            checks += _sampled(random_scenario(rng, f"random-{index}"), lab)
        return Evidence(checks)


def _closest(noise: str, theorem: str) -> Inequality:
    """Return the grid point at which the side that should be smaller is relatively largest."""
    law = make_law(noise, w_max=1.0)
    scenario = replace(load_scenario("regression-sign"), disturbance=law)
    points = []
    for T in _HORIZONS:
        for delta in _SCALED_DELTAS[_SCALED_DELTAS < 2 * T] / T:
            exact = stats.beta.sf(delta / 2, 2, T - 1) if noise == "uniform" else 2.0 ** (1 - T)
            found = bound(scenario, T, theorem=theorem, delta=float(delta))
            if exact > 1e-200 and not found.vacuous:
                sides = (found.probability, exact) if found.is_lower else (exact, found.probability)
                points.append((sides[0] / sides[1], T, float(delta), sides))
    _, T, delta, (left, right) = max(points)
    return Inequality(
        part="Against the exact tail",
        at={"bound": theorem, "noise": noise, "points": len(points), "T": T, "δ": delta},
        left=left,
        right=right,
        names=("should be smaller", "should be larger"),
    )


def _sampled(scenario: Scenario, lab: Lab) -> Iterator[Check]:
    horizons = {"lower-bound": 2 * scenario.n_z, "one-step": 5000}
    experiment = DiameterExperiment(scenario, horizons.values())
    diameter = Quantity(lab.run(experiment, lab.pick(64, 128, 2000)))
    at = {"noise": scenario.disturbance.name, "θ": f"{scenario.n_x} × {scenario.n_z}"}
    for theorem, T in horizons.items():
        found = bound(scenario, T, theorem=theorem, risk=0.5)
        yield tail_check(f"{theorem} on random scenarios", diameter, found, at)
