"""How the diameter scales with the horizon and with the dimension."""

import math
from bisect import bisect_left
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from bounds.assumptions import (
    BOUNDED_NOISE,
    BOX_SETTING,
    EXCITED,
    LINEAR,
    OWN_BOX,
    SPANNING,
    TIGHT_BOUND,
    UNSHARED,
    why_not_covered,
)
from bounds.catalogue import bound
from bounds.contact import Contact, contact_of, edges_of
from bounds.laws.law import SIDES
from bounds.laws.on_sets import SetLaw
from bounds.limits import MAX_HORIZON
from bounds.scenarios.grid import ScenarioGrid
from bounds.scenarios.scenario import Scenario
from bounds.theorems.theorem import Bound
from montecarlo.experiments.diameters import DiameterExperiment
from montecarlo.statistics import Quantity
from reports.evidence.claim import PROJECT, Evidence, FixedClaim, ScenarioClaim
from reports.evidence.far_tails import FAR_METHOD, far_check, far_risks
from reports.evidence.lab import Lab
from reports.evidence.slopes import SLOPE_MARGIN, UNSETTLED, settled, slope_check, slope_evidence
from reports.evidence.study import REPORTED_RISK, affordable_trials, least_squares, measured
from reports.evidence.tails import RISKS, at_risk, constants_used, tail_check
from reports.rendering.figures import Axes
from reports.rendering.markdown import interval, number, table
from reports.verdicts.check import Check
from reports.verdicts.kinds import Probability, Slope, exceeding

# The rate that a law's edges predict


class Rate(ScenarioClaim):
    id = "rate"
    title = "The diameter falls like T^(−1/α)"
    origin = "the paper's upper bound, and this project's lower bound, which is not peer reviewed"
    statement = (
        "If the mass within ε of each edge is of order ε^α, the diameter is of order T^(−1/α). "
        "The slope is −1 for uniform and truncated Gaussian noise, −1/2 for triangular and −2 "
        "for arcsine. Where the edges differ, it lies between their two predictions. On a ball "
        "or a polytope, the edges are the faces of the estimator's set."
    )
    method = (
        "log diam is regressed on log T, with standard errors clustered by trial. The slope is "
        "confirmed if its whole interval lies within the margin of the prediction."
    )
    uses_constants = False
    scenarios = (
        "scalar-uniform",
        "scalar-gaussian",
        "boeing-uniform",
        "scalar-triangular",
        "scalar-arcsine",
    )
    more_scenarios = (
        "boeing-gaussian",
        "scalar-feedback",
        "autonomous-uniform",
        "regression-uniform",
        "mixed-known-gain",
        "mass-spring-damper",
        "arx-uniform",
        "pendulum-uniform",
        "quadrotor-uniform",
        "disc-uniform",
        "diamond-uniform",
        "disc-in-square",
    )
    confined_to = (OWN_BOX,)
    uses_shared_study = shares_axes = True

    def broken_assumptions(self, scenario: Scenario) -> str | None:
        """No constant enters a rate, so it is enough that several steps excite z between them."""
        needs = (BOUNDED_NOISE, SPANNING, TIGHT_BOUND)
        if isinstance(edges_of(scenario), Contact):  # it has faces, and needs no box
            return why_not_covered(scenario, needs)
        if LINEAR.broken_by(scenario):
            return why_not_covered(scenario, (*needs, *self.confined_to))
        return super().broken_assumptions(scenario)

    def why_not(self, scenario: Scenario) -> str | None:
        is_on_set = isinstance(scenario.disturbance, SetLaw)
        if is_on_set and isinstance(contact := contact_of(scenario), str):
            return f"No slope is predicted, since {contact}."
        if reason := super().why_not(scenario):
            return reason
        if scenario.deciding_law.has_boundary_mass:
            return "The law has mass on the boundary, so the set can collapse: no slope is fitted."
        if math.inf in edges_of(scenario).tail_exponents:
            return "The mass near an edge falls faster than any power, so no slope is predicted."
        if not is_on_set and UNSHARED.broken_by(scenario):
            law, noisy = scenario.disturbance, np.flatnonzero(scenario.noise_set.widths).tolist()
            exponents = {law.edge_exponent(side, j) for side in SIDES for j in noisy}
            if len(exponents) > 1 or len(noisy) < scenario.n_x:
                return "Rows with different edges share parameters, so no slope is predicted."
        return None

    def predicted(self, scenario: Scenario) -> tuple[float, float]:
        """Return the least and the greatest slope that is claimed."""
        return _from_edges(scenario)

    def examine(self, scenario: Scenario, lab: Lab) -> Evidence:
        diameter, predicted = measured(scenario, lab), self.predicted(scenario)
        fitted = settled(diameter, scenario, _from_edges(scenario))
        if fitted is None:
            return Evidence([], UNSETTLED)
        law = edges_of(scenario)
        exponents = " and ".join(dict.fromkeys(number(alpha) for alpha in law.tail_exponents))
        notes = f"The law has α = {exponents} ({law.provenance['tail exponent']})."
        if scenario.plant.linear_form is None:
            notes += (
                " The prediction needs regressors that neither grow nor stop exciting θ. That is "
                "not proven for a nonlinear plant, so the verdict is on it too."
            )
        check = slope_check("Slope of the diameter", fitted, predicted)
        return slope_evidence([check], diameter, predicted, "diam Θ_T", notes)


def _from_edges(scenario: Scenario) -> tuple[float, float]:
    """Return the steepest and the shallowest slope that the law's two edges allow."""
    thin, thick = edges_of(scenario).tail_exponents
    return -1 / thick, -1 / thin


# Collapse to one point, for laws with mass on the boundary


class Collapse(ScenarioClaim):
    id = "collapse"
    title = "With mass on the boundary, the set becomes one point"
    origin = PROJECT
    statement = (
        "If every edge of the box carries mass, the set is exactly {θ*} after finitely many steps: "
        "P(diam Θ_T > 0) is at most the one-step bound at δ = 0. No slope is fitted."
    )
    method = (
        "It is tested at the first horizons at which the bound is 0.5, 0.2 and 0.05. " + FAR_METHOD
    )
    scenarios = ("scalar-rademacher",)
    more_scenarios = ("autonomous-boundary",)
    confined_to = BOX_SETTING

    def why_not(self, scenario: Scenario) -> str | None:
        reason = super().why_not(scenario)
        if reason is None and scenario.deciding_law.q_w(0.0) == 0:
            return "The law does not have mass on every edge of the box."
        return reason

    def examine(self, scenario: Scenario, lab: Lab) -> Evidence:
        at = partial(bound, scenario, theorem="one-step", delta=0.0)

        def first_at(risk: float, last: int) -> Bound:
            place = bisect_left(range(1, last), -risk, key=lambda T: -at(T).probability)
            return replace(at(1 + place), risk=risk)

        bounds = [at(2)]
        while bounds[-1].probability > min(RISKS) and 2 * bounds[-1].T <= MAX_HORIZON:
            bounds.append(at(2 * bounds[-1].T))
        last = bounds.pop().T
        tested = [first_at(risk, last) for risk in RISKS]
        bounds = sorted(bounds + tested, key=lambda found: found.T)
        experiment = DiameterExperiment(scenario, [found.T for found in bounds])
        if not (trials := affordable_trials(experiment, lab)):
            return Evidence(
                [], "The mass on the edges is too small to see a collapse in this profile."
            )
        diameter = Quantity(lab.run(experiment, trials))
        part, latest = "P(diam > 0) ≤ bound", min(16 * last, MAX_HORIZON)
        checks: list[Check] = [tail_check(part, diameter, found) for found in tested]
        checks += [far_check(part, scenario, lab, first_at(r, latest)) for r in far_risks(lab)]
        data = pd.DataFrame(
            {
                "T": found.T,
                "bound": found.probability,
                "measured": sum(diameter.exceedances(found.T, 0.0)) / diameter.trials,
            }
            for found in bounds
        )
        constants = constants_used(tested)
        return Evidence(
            checks, constants=constants, draw=partial(_draw_collapse, data=data), data=data
        )


def _draw_collapse(ax: Axes, data: pd.DataFrame) -> None:
    ax.plot(data["T"], data["measured"], "o-", markersize=3, label="measured")
    ax.plot(data["T"], data["bound"], label="one-step bound")
    ax.set(xscale="log", xlabel="T", ylabel="P(diam > 0)")
    ax.legend(fontsize=8, frameon=False)


# The growth of the diameter with dimension


HORIZON = 10**6
RISK = 0.5  # so that each δ is a bound on the median
EXPONENT = 1.5
MARGIN = 0.25  # half the gap to the exponents that a factor of √n_x, lost or gained, would give

WITHIN_BOUND = "The diameter grows no faster than the corollary's δ"
AS_PREDICTED = f"The diameter grows like n_x^{EXPONENT}"

# theorem: (label, the exponent of n_x up to logarithms)
_CURVES = {"cor-3.3": ("Corollary 3.3", 3.5), "one-step": ("one-step bound", EXPONENT)}


class Dimension(FixedClaim):
    id = "dimension"
    title = f"The diameter grows like n_x^{EXPONENT}, within Corollary 3.3's bound"
    origin = PROJECT
    setting = "cyclic-shifts"
    statement = (
        "Without input, Corollary 3.3 gives a diameter of Õ(n_x^3.5 / T). Its δ holds in each "
        "dimension, and the diameter grows no faster than that δ does. The paper suspects that "
        f"the exponent is an artifact of its proof. This project predicts {EXPONENT}, the order of "
        "its one-step bound: each of the n_x rows has a diameter of order n_x / T, and their "
        "squares add."
    )
    method = (
        "A is half a cyclic shift and w is uniform on ±1, so that each coordinate has the same law "
        f"in every dimension. Diameters are exact, at T = {number(HORIZON)}. Both "
        "bounds are tested in "
        f"each dimension at risk {RISK}. A few dimensions do not show an asymptotic order, so the "
        "measured exponent is held against the one fitted to the corollary's own δ over the same "
        "dimensions, on one side. An upper bound does not imply that, nor does it limit the "
        f"exponent from below. So the prediction of {EXPONENT} is tested too, on both sides, with "
        f"a margin of {MARGIN} that tells it from an error of a factor √n_x."
    )

    def examine(self, lab: Lab) -> Evidence:
        dimensions = lab.pick((2, 3, 4), (2, 3, 4, 6, 8), (2, 3, 4, 6, 8, 10))
        trials = lab.pick(600, 128, 200)  # a short range needs more of them, and they are cheap
        checks: list[Check] = []
        frames, points = [], []
        for at, scenario in ScenarioGrid("dimension", {"n_x": dimensions}).scenarios:
            rows = lab.run(DiameterExperiment(scenario, [HORIZON]), trials)
            frames.append(rows.assign(**at))
            diameter = Quantity(rows)
            point = at | {"median": diameter.quantile(HORIZON, 1 - RISK).value}
            for theorem, (label, _) in _CURVES.items():
                found = at_risk(scenario, HORIZON, theorem, RISK)
                check = tail_check(f"P(diam > δ) ≤ {label}", diameter, found, at)
                checks.append(replace(check, at=check.point, risk=None))  # The claim is a slope.
                point[theorem] = found.delta
            points.append(point)
        data, rows = pd.DataFrame(points), pd.concat(frames, ignore_index=True)
        exponent = partial(
            Slope,
            at={"n_x": interval(dimensions[0], dimensions[-1])},
            # Each row is a trajectory of its own, and so a cluster of its own.
            estimate=partial(Quantity(rows.assign(trial=rows.index)).slope, against="n_x"),
            trials=len(rows),
        )
        allowed = (-math.inf, _fitted(data, "cor-3.3"))
        checks += [
            exponent(part=WITHIN_BOUND, predicted=allowed, margin=SLOPE_MARGIN),
            exponent(part=AS_PREDICTED, predicted=(EXPONENT, EXPONENT), margin=MARGIN),
        ]
        return Evidence(checks, _notes(data), draw=partial(_draw_growth, data=data), data=data)


def _fitted(data: pd.DataFrame, theorem: str) -> float:
    """Return the exponent p of a fit to δ ∝ n_x^p."""
    return float(np.polyfit(np.log(data["n_x"]), np.log(data[theorem]), 1)[0])


def _notes(data: pd.DataFrame) -> str:
    ratios = data[list(_CURVES)].div(data["median"], axis=0)
    return table(
        {
            "bound": label,
            "exponent, up to logarithms": exponent,
            "fitted over these dimensions": _fitted(data, theorem),
            "δ over the measured median": interval(ratios[theorem].min(), ratios[theorem].max(), 2),
        }
        for theorem, (label, exponent) in _CURVES.items()
    )


def _draw_growth(ax: Axes, data: pd.DataFrame) -> None:
    ax.loglog(data["n_x"], data["median"], "o-", label="measured median")
    for name, (label, _) in _CURVES.items():
        ax.loglog(data["n_x"], data[name], label=label)
    ax.set_xticks(data["n_x"], data["n_x"].astype(str))
    ax.set_xticks([], minor=True)
    ax.set(xlabel="n_x", ylabel="diam Θ_T")
    ax.legend(fontsize=8, frameon=False)


# The rate of the baseline


_ROOT_T = (-0.5, -0.5)


class LeastSquaresRate(ScenarioClaim):
    id = "rate-least-squares"
    title = "Least squares falls like T^(−1/2)"
    statement = (
        "The error of least squares, and the diameter of its confidence region (Appendix I.1), are "
        "of order T^(−1/2). The region holds θ* as often as it says."
    )
    method = (
        "The region is the smaller of two, each at half the risk, with σ = w_max. Its coverage "
        "is tested at the last horizon."
    )
    uses_constants = False
    shares_axes = True
    needs = (BOUNDED_NOISE, EXCITED)
    more_scenarios = ("boeing-uniform", "scalar-arcsine")

    def examine(self, scenario: Scenario, lab: Lab) -> Evidence:
        region = least_squares(scenario, lab, lab.pick(1000, 1000, 4000))
        error = Quantity(region.rows, "error_norm")
        T = region.horizons[-1]
        coverage = Probability(
            part="P(the region misses θ*) ≤ risk",
            at={"risk": REPORTED_RISK, "T": T},
            bound=REPORTED_RISK,
            **exceeding(*Quantity(region.rows, "missed").ends(T), 0.5),
        )
        checks = [
            slope_check("Slope of the error", error.since(T // 100), _ROOT_T),
            slope_check("Slope of the region's diameter", region.since(T // 100), _ROOT_T),
            coverage,
        ]
        return slope_evidence(checks, error, _ROOT_T, "error of least squares")
