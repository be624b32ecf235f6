"""Noise with memory: the bound that carries over to it, and when the rate 1/T survives."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from bounds.catalogue import bound
from bounds.papers import project
from bounds.processes.regimes import Regimes
from bounds.scenarios.loading import load_scenario
from bounds.scenarios.scenario import Scenario
from montecarlo.experiments.diameters import DiameterExperiment
from montecarlo.statistics import Quantity
from reports.evidence.claim import PROJECT, Evidence, FixedClaim
from reports.evidence.lab import Lab
from reports.evidence.slopes import slope_check
from reports.evidence.tails import RISKS, at_risk, constants_used, diameter_check
from reports.rendering.curves import quantile_columns
from reports.rendering.figures import Axes
from reports.verdicts.check import Check
from reports.verdicts.kinds import Inequality

# The one-step bound, with an edge mass given the past


_HORIZONS = (250, 1000, 4000, 10**4, 10**5)


class OneStepWithMemory(FixedClaim):
    id = "one-step-memory"
    title = "The one-step bound, for noise in regimes"
    origin = PROJECT
    setting = "gusts"
    is_quick = False
    statement = (
        r"$`P(\mathrm{diam}\,\Theta_T > \delta) \le \mathbb{U}(\delta)`$ also holds for noise "
        "with memory, if q_w, σ_z and p_z hold given the past. For regimes, q_w is then the law's "
        "times the least chance that the next scale is 1. The proof is in the manual's `proofs.md`."
    )
    method = (
        "On `regression-gusts` the tail is known exactly for δ below 0.9, and the bound is set "
        "against it on a grid of T and δ, of which the closest point is shown. There and on "
        "`scalar-gusts`, trials test it at risks 0.5, 0.2 and 0.05, at the horizons in the tables."
    )
    formulas_shown = (project.one_step, project.one_step_delta)

    def examine(self, lab: Lab) -> Evidence:
        checks: list[Check] = [_closest(load_scenario("regression-gusts"))]
        tested = []
        for scenario in map(load_scenario, ("regression-gusts", "scalar-gusts")):
            horizons = _HORIZONS[: lab.pick(-1, None, None)]
            experiment = DiameterExperiment(scenario, horizons)
            diameter = Quantity(lab.run(experiment, lab.pick(400, 800, 5000)))
            bounds = [at_risk(scenario, T, "one-step", risk) for T in horizons for risk in RISKS]
            part = f"P(diam > δ) ≤ bound, on {scenario.name}"
            checks += [diameter_check(part, scenario, diameter, found) for found in bounds]
            tested += [found for found in bounds if not found.vacuous]
        return Evidence(checks, constants=constants_used(tested))


def exact_tail(regimes: Regimes, T: int, delta: float) -> float:
    """Return P(diam > δ) for one regressor of ±1, and uniform noise on ±1 in these regimes.

    The diameter is 2 less the range of the w_t z_t. If δ is below 1 − s for each other scale s,
    only the N steps of scale 1 can bring it down to δ. So the tail is E[x^N + (1 − x) N x^(N−1)]
    at x = 1 − δ/2: a generating function and its derivative, which one matrix power gives.
    """
    P, is_full, x = regimes.transitions, regimes.scales == 1, 1 - delta / 2
    step = P * np.where(is_full, x, 1.0)
    both = np.block([[step, (1 - x) * P * is_full], [np.zeros_like(P), step]])
    return float(regimes.stationary @ np.linalg.matrix_power(both, T)[: len(P)].sum(axis=1))


def _closest(scenario: Scenario) -> Inequality:
    """Return the grid point at which the exact tail is the largest share of the bound."""
    assert isinstance(scenario.process, Regimes)
    points = []
    for T, delta in product([2**power for power in range(8, 19)], np.geomspace(0.01, 0.89, 6)):
        found = bound(scenario, T, theorem="one-step", delta=float(delta))
        if (exact := exact_tail(scenario.process, T, delta)) > 1e-200 and not found.vacuous:
            points.append((exact / found.probability, T, float(delta), exact, found.probability))
    _, T, delta, left, right = max(points)
    at = {"points": len(points), "T": T, "δ": delta}
    names = "exact tail", "bound"
    return Inequality(part="Against the exact tail", at=at, left=left, right=right, names=names)


# The rate


REGIMES = "Regimes, on the scalar system"
DRIFT = "A correlation of 0.9, on the scalar system"
DRIFT_WITHOUT_LOOP = "A correlation of 0.9, in a regression"


class RateWithMemory(FixedClaim):
    id = "rate-memory"
    title = "Whether 1/T survives noise with memory"
    origin = PROJECT
    setting = "gusts-and-drift"
    is_quick = False
    statement = (
        "With uniform noise in the regimes of `scalar-gusts`, the diameter falls like 1/T. With "
        "the correlation of 0.9 of `scalar-drifting`, its slope is about −0.5 over the horizons "
        "below."
    )
    method = (
        "log diam is regressed on log T, as for `rate`, with every step drawn. For regimes, "
        "`one-step` proves that the diameter falls at least as fast as 1/T. Under a correlation "
        "nothing is proved, or claimed beyond these horizons. The longer profiles add a control: "
        "the same correlation in a regression, where z does not depend on the noise."
    )

    def examine(self, lab: Lab) -> Evidence:
        horizons = [10**power for power in range(3, lab.pick(6, 7, 8))]
        checks, rows = [], []
        for part, (scenario, slope) in list(_cases().items())[: lab.pick(2, 3, 3)]:
            experiment = DiameterExperiment(scenario, horizons)
            diameter = Quantity(lab.run(experiment, lab.pick(400, 300, 400)))
            checks.append(slope_check(part, diameter, (slope, slope)))
            rows += [{"case": part, "T": T, **quantile_columns(diameter, T, 0.5)} for T in horizons]
        data = pd.DataFrame(rows)
        return Evidence(checks, draw=partial(_draw, data=data), data=data)


def _cases() -> dict[str, tuple[Scenario, float]]:
    drifting = load_scenario("scalar-drifting")
    law = drifting.disturbance
    regression = Scenario.regression(drifting.theta, disturbance=law, input=law, name="drifting")
    return {
        REGIMES: (load_scenario("scalar-gusts"), -1.0),
        DRIFT: (drifting, -0.5),
        DRIFT_WITHOUT_LOOP: (regression.with_memory(correlation=0.9), -1.0),
    }


def _draw(ax: Axes, data: pd.DataFrame) -> None:
    for case, rows in data.groupby("case", sort=False):
        ax.plot(rows["T"], rows["quantile"], "o-", markersize=3, label=case)
    ax.set(xscale="log", yscale="log", xlabel="T", ylabel="median of diam Θ_T")
    ax.legend(fontsize=8, frameon=False)
