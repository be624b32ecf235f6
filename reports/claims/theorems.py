"""The paper's main results: section 3 and Remark 4.5."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from bounds import symbols as s
from bounds.arrays import Array
from bounds.assumptions import (
    BOX_SETTING,
    BOXES,
    LINEAR_FORM,
    PAPER_BOX,
    PAPER_SETTING,
    STANDING,
    why_not_covered,
)
from bounds.catalogue import bound, horizon_for
from bounds.constants import narrowest_reach, valid_constants
from bounds.limits import MAX_HORIZON
from bounds.papers import li2024 as paper
from bounds.papers import project
from bounds.scenarios.scenario import Scenario
from bounds.theorems.formula import Values
from bounds.theorems.theorem import Bound
from montecarlo.experiments.diameters import DiameterExperiment
from montecarlo.experiments.estimates import AlongPath
from montecarlo.running.experiment import Row
from montecarlo.sets.membership import membership_set
from montecarlo.statistics import Quantity
from montecarlo.tails.certain import cannot_exceed
from reports.evidence.claim import Evidence
from reports.evidence.far_tails import FAR_METHOD, FarTail, far_check, far_risks
from reports.evidence.lab import Lab
from reports.evidence.slopes import one_over_T
from reports.evidence.study import (
    PAPER_HORIZONS,
    REPORTED_RISK,
    diameter_experiment,
    inflated,
    measured,
    plan,
    shared_study,
)
from reports.evidence.tail_bound import TIGHTEST_METHOD, TailBound
from reports.evidence.tails import (
    RISKS,
    at_risk,
    constants_used,
    diameter_check,
    stated_at,
    tail_check,
    tail_evidence,
)
from reports.evidence.theorem_claim import TheoremClaim
from reports.rendering.curves import draw_against_T, quantile_columns
from reports.rendering.markdown import escape, number
from reports.verdicts.check import Check
from reports.verdicts.kinds import Pathwise


class DiameterTail(TheoremClaim):
    id = "thm-3.1"
    title = "Theorem 3.1: the tail of the diameter"
    statement = (
        r"For every δ > 0 and every block length m < T, "
        r"$`P(\mathrm{diam}\,\Theta_T > \delta) \le \mathbb{T}_1 + \mathbb{T}_2(\delta)`$."
    )
    method = (
        "δ is chosen from the bound, with the m that makes it least, at risks 0.5, 0.2 and 0.05. "
        f"{TIGHTEST_METHOD} The default m is tested too, at the paper's own horizons and at the "
        "last one. The failures are compared with the formula's value at δ, which with the default "
        f"m is about half the risk. {FAR_METHOD}"
    )
    scenarios: tuple[str, ...] = ("scalar-uniform", "scalar-gaussian", "boeing-uniform")
    more_scenarios: tuple[str, ...] = (
        "boeing-gaussian",
        "scalar-feedback",
        "scalar-triangular",
        "scalar-arcsine",
        "scalar-rademacher",
    )
    formulas_shown = (paper.T1, paper.T2, paper.m_default, paper.delta_T)

    def tail_checks(self, scenario: Scenario, lab: Lab) -> tuple[list[Check], list[Bound]]:
        study, trials = shared_study(scenario, lab)
        *earlier, last = study.horizons
        early = [T for T in PAPER_HORIZONS if T in earlier]
        # The formula can be far below its risk at a short horizon. The many trials that this takes
        # need not go on to the study's last horizon.
        sources = {"early": (DiameterExperiment(scenario, early), trials)} if early else {}
        best, default = (
            TailBound(
                self.part,
                scenario,
                lab,
                partial(self.stated, scenario, m=m),
                at={"choice of m": m},
                sources=sources | {"": (study, trials)},
            )
            for m in ("best", "default")
        )
        checks = best.where_tightest([*RISKS, *far_risks(lab)])
        checks += default.at_horizons(early, [REPORTED_RISK])
        checks += default.at_horizons([last], RISKS)
        return checks, best.tested + default.tested


class ExplicitRate(TheoremClaim):
    id = "cor-3.2"
    title = "Corollary 3.2: the diameter falls like 1/T"
    statement = (
        "If q_w(ε) = Ω(ε), then with probability at least 1 − 2ε the diameter is at most δ_T, "
        "which is Õ(n_x^1.5 n_z² / T)."
    )
    method = (
        "The risk is 2ε and m is that of Appendix E. The rate is an upper bound, so the test of "
        "the slope is one-sided. A set that collapses to one point has no slope. "
        f"{TIGHTEST_METHOD} {FAR_METHOD}"
    )
    scenarios = ("scalar-uniform", "scalar-gaussian", "boeing-uniform")
    more_scenarios = ("boeing-gaussian", "scalar-feedback", "autonomous-uniform")
    part, is_stated_at_risk = "P(diam > δ_T) ≤ 2ε", True
    formulas_shown = (paper.delta_T, paper.m_default)

    def slope_checks(self, scenario: Scenario, measured: Quantity) -> tuple[list[Check], str]:
        return one_over_T("Slope of the diameter", measured, scenario)


class Autonomous(DiameterTail):
    id = "cor-3.3"
    title = "Corollary 3.3: systems without input"
    statement = (
        "For a stable A and no input, the bound of Theorem 3.1 holds with z = x. It is tested with "
        "proven constants. Those printed in Corollary F.1 are examined under `printed-state-bound` "
        "and `printed-small-ball`."
    )
    scenarios = ("autonomous-uniform",)
    more_scenarios = ("autonomous-boundary",)
    confined_to = BOX_SETTING

    def why_not(self, scenario: Scenario) -> str | None:
        return self.theorem.outside(scenario) or super().why_not(scenario)


@dataclass(frozen=True, eq=False)
class LooseBoundExperiment(AlongPath):
    """The diameter of the membership set built with `w_hat` in place of w_max.

    Such a set has very many vertices, so above a few dimensions the diameter is a bracket.
    """

    kind, version = "loose-bound", 2
    columns = ("diameter_lower", "diameter_upper")

    w_hat: float

    @property
    def label(self) -> str:
        return f"a loose bound on {self.scenario.name}"

    @property
    def seconds_per_trial(self) -> float:
        return 2e-8 * sum(self.horizons) * self.scenario.n_x * self.scenario.n_z**3

    def rows(self, z: Array, y: Array, rng: np.random.Generator) -> list[Row]:
        diameter = membership_set(z, y, self.w_hat).diameter(exact=False)
        return [{"diameter_lower": diameter.lower, "diameter_upper": diameter.upper}]


LOOSENESS = 2.0


class LooseClaim(TheoremClaim):
    """A theorem on the set under a loose bound: the estimator's own box, or the law's doubled."""

    quantity = "diam Θ̂_T"
    confined_to, uses_shared_study = (BOXES, LINEAR_FORM), False

    def why_not(self, scenario: Scenario) -> str | None:
        if reason := super().why_not(scenario):
            return reason
        reason = why_not_covered(_loosened(scenario), self.needs)
        return reason and f"It would be tested with a box twice as wide. {reason}"

    def examine(self, scenario: Scenario, lab: Lab) -> Evidence:
        loose = _loosened(scenario)
        notes = escape(f"The loose set here is {loose.noise_set}.")
        return replace(super().examine(loose, lab), notes=notes)


def _loosened(scenario: Scenario) -> Scenario:
    if not scenario.has_own_set:
        return scenario
    box, axes = scenario.noise_set, np.eye(scenario.n_x)
    room = (LOOSENESS - 1) * box.widths / 2
    return scenario.with_estimator(low=-box.support(-axes) - room, high=box.support(axes) + room)


class LooseBound(LooseClaim):
    id = "thm-3.4"
    title = "Theorem 3.4: SME with a loose bound"
    statement = (
        "With a bound ŵ_max ≥ w_max, the diameter exceeds the threshold below with probability at "
        r"most $`\mathbb{T}_1 + \mathbb{T}_2(\delta)`$. The threshold does not go to 0, and nor "
        "does the diameter: if |λ·z| ≤ h for some unit λ, it never falls below the floor. The "
        "floor is this project's addition."
    )
    method = (
        "ŵ_max is twice w_max. If no path could then pass the threshold, ŵ_max − w_max is halved "
        "until one could. At the far horizons only the constraints that bind under w_max are "
        "kept, so the diameter is a certified bracket, and its upper end is used to confirm and "
        "for the tightness. The floor and the figure use whole trajectories. Off the paper's box, "
        "the estimator's own box is used, or else the law's doubled about its centre, with no "
        "halving. Then ŵ_max − w_max is the largest gap between their edges, and the floor is not "
        "tested. The threshold falls with T while the set stays, so it is tightest at the last "
        f"horizon. {FAR_METHOD}"
    )
    more_scenarios = ("boeing-uniform", "regression-sign")
    formulas_shown = (paper.a5, project.floor)

    def examine(self, scenario: Scenario, lab: Lab) -> Evidence:
        if PAPER_BOX.broken_by(scenario):
            return super().examine(scenario, lab)
        far = plan(scenario, lab).far
        w_hat = _telling_looseness(scenario, far[-1])
        at = partial(self.stated, scenario, w_hat=w_hat)
        bracket = inflated(scenario, lab, far, [w_hat - scenario.w_max] * len(far), "loose")
        bounds = [at(T, risk=risk) for T in far for risk in RISKS]
        part, loose = self.part, scenario.with_estimator(w_max=w_hat)
        checks: list[Check] = [diameter_check(part, loose, bracket, found) for found in bounds]
        checks += [far_check(part, loose, lab, at(far[-1], risk=r)) for r in far_risks(lab)]

        decades = lab.pick(3, 4, 4) if scenario.n_z <= 3 else lab.pick(2, 3, 4)
        horizons = [10 ** (2 + power) for power in range(decades)]
        experiment = LooseBoundExperiment(scenario, horizons, w_hat)
        paths = (96, 192, 800) if scenario.n_z <= 3 else (12, 24, 200)
        whole = Quantity(lab.once(experiment, lab.trials or lab.pick(*paths)))
        floor = _floor(scenario, w_hat)
        lower, upper = whole.ends()
        above_floor = Pathwise(
            part="diam ≥ floor on every path",
            at={"floor": floor},
            excess=1 - upper / floor,
            worst_excess=1 - lower / floor,
            witness=lab.witness(experiment, whole.rows),
        )
        data = pd.DataFrame(
            {
                "T": T,
                "bound": at(T, risk=REPORTED_RISK).delta,
                "floor": floor,
                **quantile_columns(whole, T, 0.5),
            }
            for T in horizons
        )
        lines = {"bound": "threshold at risk 0.05", "floor": "floor"}
        draw = partial(
            draw_against_T, data=data, lines=lines, ylabel="diam Θ̂_T", measured="measured median"
        )
        notes = (
            f"At T = {number(horizons[-1])} the median diameter is at most "
            f"{number(data['quantile'].iloc[-1] / floor)} times the floor."
        )
        return Evidence([*checks, above_floor], notes, constants_used(bounds), draw, data)


def _telling_looseness(scenario: Scenario, T: int) -> float:
    """Return the largest ŵ_max of a few at which a path could pass the threshold, if any."""
    tried = [scenario.w_max * (1 + (LOOSENESS - 1) / 2**halvings) for halvings in range(12)]
    for w_hat in tried:
        threshold = at_risk(scenario, T, "thm-3.4", REPORTED_RISK, w_hat=w_hat).delta
        if not cannot_exceed(scenario.with_estimator(w_max=w_hat), threshold):
            return w_hat
    return tried[0]


def _floor(scenario: Scenario, w_hat: float) -> float:
    given = {s.n_x: scenario.n_x, s.w_max: scenario.w_max, s.w_hat: w_hat}
    values = Values(scenario.disturbance, given | {project.h: narrowest_reach(scenario)})
    return values.number(project.floor)


GAP = "w_max − w̄_max"
_FAR_GAP_METHOD = (
    "At risks of 1e-6 and below, the inequality of Theorem 3.5 bounds the gap's tail by the "
    "diameter's, which is measured by cloning, plus the exact chance that no disturbance comes "
    "near an edge. That can confirm, with an approximate interval, but cannot refute. It is done "
    "where δ has just come below w_max. The bound is tightest there, since its T δ only grows."
)


# The gap that is tested, and the part of it that the diameter accounts for, over w_max. The wider
# they are, the sooner the diameter's event becomes rare. The three claims share its runs.
_WIDE_GAP, _BY_DIAMETER = 0.9, 0.8


def _far_gap_points(scenario: Scenario, lab: Lab, theorem: str) -> Iterator[tuple[int, float]]:
    """Yield for each far risk the horizon at which the theorem's δ has just come below w_max."""
    for risk in far_risks(lab):
        T = horizon_for(scenario, _WIDE_GAP * scenario.w_max, theorem=theorem, risk=risk)
        yield _rounded_up(T), risk


def _rounded_up(T: float) -> int:
    """Return a horizon of three digits, which is easier to read in a verdict."""
    whole = math.ceil(min(T, MAX_HORIZON))
    unit = 10 ** max(0, len(str(whole)) - 3)
    return -(-whole // unit) * unit


def _far_gap_check(part: str, scenario: Scenario, lab: Lab, found: Bound) -> FarTail:
    """A gap above δ needs diam > d, or else that no w comes within δ − b_z d of an edge."""
    if not found.delta < scenario.w_max:
        return far_check(part, scenario, lab, replace(found, delta=math.inf))
    by_diameter = min(_BY_DIAMETER * scenario.w_max, 15 / 16 * found.delta)
    diameter = by_diameter / valid_constants(scenario)[0].b_z
    check = far_check(part, scenario, lab, replace(found, delta=diameter))
    mass = min(scenario.disturbance.q_w(found.delta - by_diameter), math.nextafter(1, 0))
    unseen = math.exp(found.T * math.log1p(-mass))
    return replace(check, at={**check.at, "δ": found.delta}, itself=False, rest=unseen)


class GapClaim(TheoremClaim):
    """A theorem on how far w̄_max is below w_max.

    Far risks go through Theorem 3.5's inequality, which can only confirm a loose upper bound.
    """

    quantity, column = GAP, "w_bar_gap"
    has_far_risks = False
    method = f"δ is chosen from the bound, and is vacuous from w_max on. {TIGHTEST_METHOD}"
    confined_to = (*STANDING, *PAPER_SETTING)

    def tail_checks(self, scenario: Scenario, lab: Lab) -> tuple[list[Check], list[Bound]]:
        tail = replace(self.tail(scenario, lab), ceiling=scenario.w_max)
        checks = tail.where_tightest(self.risks)
        if self.has_far_risks:
            for T, risk in _far_gap_points(scenario, lab, self.id):
                checks.append(_far_gap_check(self.part, scenario, lab, tail.bound_at(T, risk)))
        return checks, tail.tested


class NoiseBound(GapClaim):
    id = "thm-3.5"
    title = "Theorem 3.5: learning w_max"
    statement = (
        "On every path, 0 ≤ w_max − w̄_max ≤ b_z diam Θ_T + w_max − max ‖w_t‖∞. So w_max − w̄_max "
        "exceeds δ with probability at most the sum of the three terms below."
    )
    method = (
        "The inequality is checked in every trial at every horizon, relative to the size of its "
        "right side. The gap is never above w_max, so a δ of w_max or more is vacuous. "
        f"{TIGHTEST_METHOD} {_FAR_GAP_METHOD}"
    )
    scenarios = ("scalar-uniform", "scalar-gaussian")
    more_scenarios = ("boeing-uniform", "scalar-feedback", "regression-sign")
    has_far_risks = True
    formulas_shown = (paper.T1, paper.T2_noise, paper.T5_noise)

    def tail_checks(self, scenario: Scenario, lab: Lab) -> tuple[list[Check], list[Bound]]:
        checks, tested = super().tail_checks(scenario, lab)
        return [_on_every_path(scenario, lab), *checks], tested


def _on_every_path(scenario: Scenario, lab: Lab) -> Pathwise:
    gap = measured(scenario, lab, "w_bar_gap")
    b_z, left = valid_constants(scenario)[0].b_z, gap.ends()[0]
    unseen = gap.rows["w_gap"].to_numpy(float)

    def excess(diameter: np.ndarray) -> np.ndarray:
        right = b_z * diameter + unseen
        with np.errstate(invalid="ignore", divide="ignore"):
            ratio = np.where((left == 0) & (right == 0), 0.0, left / right)
        return np.maximum(-ratio, ratio - 1)

    lower, upper = Quantity(gap.rows).ends()
    return Pathwise(
        part="The inequality on every path",
        excess=excess(upper),
        worst_excess=excess(lower),
        witness=lab.witness(diameter_experiment(scenario, lab), gap.rows),
    )


class NoiseRate(GapClaim):
    id = "cor-3.6"
    title = "Corollary 3.6: w̄_max converges like 1/T"
    statement = (
        f"With probability at least 1 − 3ε, {GAP} is at most the δ_T below. If q_w(ε) = Ω(ε), "
        "that is Õ(n_x^1.5 n_z² / T)."
    )
    method = (
        "The risk is 3ε. A δ of w_max or more is vacuous. The slope is tested, on one side, where "
        "q_w(ε) = Ω(ε) and the law has no mass on the boundary. "
        f"{TIGHTEST_METHOD} {_FAR_GAP_METHOD}"
    )
    scenarios = ("scalar-uniform", "scalar-gaussian")
    more_scenarios = ("boeing-uniform", "scalar-feedback", "scalar-arcsine")
    has_far_risks = True
    part, is_stated_at_risk = f"P({GAP} > δ_T) ≤ 3ε", True
    formulas_shown = (paper.delta_T_noise,)

    def slope_checks(self, scenario: Scenario, measured: Quantity) -> tuple[list[Check], str]:
        return one_over_T(f"Slope of {GAP}", measured, scenario)


UCB_RISK = 0.2
_MISSED, _MISSED_OR_WIDE = "P(θ* is missed) ≤ 3ε", "P(θ* is missed, or diam > threshold) ≤ 3ε"


class UpperConfidenceBound(TheoremClaim):
    id = "thm-3.7"
    title = "Theorem 3.7: UCB-SME"
    statement = (
        "Build the set with ŵ_max = w̄_max + δ, where δ is the δ_T of Corollary 3.6. With "
        "probability at least 1 − 3ε it holds θ*, and its diameter is at most the threshold below."
    )
    method = (
        f"Plain trials test the risk 3ε = {UCB_RISK}, at three long horizons and where the margin "
        "has just come below w_max, which is where it is tightest. The set misses θ* exactly when "
        "max ‖w_t‖∞ − w̄_max is above the margin δ, so a margin of w_max or more is vacuous for "
        "coverage. The diameter is a certified bracket, whose upper end is used to confirm and for "
        "the tightness. At risks of 1e-6 and below, a miss is bounded as for `cor-3.6`, and the "
        "set by the one built with 2 w_max, whose tail is measured by cloning. That can confirm, "
        "with an approximate interval, but cannot refute."
    )
    more_scenarios = ("boeing-uniform", "scalar-gaussian", "regression-sign")
    quantity, confined_to, uses_shared_study = "diam Θ̂_T^ucb", PAPER_SETTING, False
    formulas_shown = (paper.a5, paper.delta_T_noise)

    def examine(self, scenario: Scenario, lab: Lab) -> Evidence:
        far = list(plan(scenario, lab).far)
        first = horizon_for(scenario, _WIDE_GAP * scenario.w_max, theorem="cor-3.6", risk=UCB_RISK)
        if first < far[-1]:
            far = sorted({*far, _telling_margin(scenario, _rounded_up(first), UCB_RISK).T})
        bounds = [_ucb_statement(scenario, T, UCB_RISK) for T in far]
        margins = [found.terms["delta_T"] for found in bounds]
        # An infinite margin is vacuous whatever is measured, so any finite one can stand in.
        ucb = inflated(scenario, lab, far, np.nan_to_num(margins, posinf=0.0).tolist(), "ucb")
        checks = [check for found in bounds for check in _ucb_checks(scenario, ucb, found)]
        for T, risk in _far_gap_points(scenario, lab, "cor-3.6"):
            checks += _far_ucb_checks(scenario, lab, T, risk)
        return tail_evidence(
            checks, ucb, bounds, bounds, "diam of UCB-SME, upper end", risk=UCB_RISK
        )


def _ucb_statement(scenario: Scenario, T: int, risk: float) -> Bound:
    return stated_at(bound(scenario, T, theorem="thm-3.7", risk=risk), risk)


def _ucb_checks(scenario: Scenario, ucb: Quantity, found: Bound) -> list[Check]:
    margin = found.terms["delta_T"]
    rows = ucb.rows.assign(shortfall=ucb.rows["w_bar_gap"] - ucb.rows["w_gap"])
    either = rows.copy()
    either.loc[rows["shortfall"] > margin, ["ucb_lower", "ucb_upper"]] = math.inf
    return [
        tail_check(
            _MISSED,
            Quantity(rows, "shortfall"),
            replace(found, delta=margin),
            ceiling=scenario.w_max,
        ),
        tail_check(_MISSED_OR_WIDE, Quantity(either, "ucb"), found),
    ]


def _telling_margin(scenario: Scenario, T: int, risk: float) -> Bound:
    """Return the statement at the first horizon from T on at which its margin is below w_max.

    Its constants are chosen for the threshold, so its margin can be above the corollary's δ.
    """
    found = _ucb_statement(scenario, T, risk)
    while (share := found.terms["delta_T"] / scenario.w_max) >= 1 and found.T < MAX_HORIZON:
        later = _rounded_up(found.T * share / _WIDE_GAP)
        found = _ucb_statement(scenario, later, risk)
    return found


def _far_ucb_checks(scenario: Scenario, lab: Lab, T: int, risk: float) -> list[Check]:
    """A miss needs a gap above the margin, and a margin under w_max keeps ŵ_max under 2 w_max."""
    found = _telling_margin(scenario, T, risk)
    missed = _far_gap_check(_MISSED, scenario, lab, replace(found, delta=found.terms["delta_T"]))
    if missed.followed is None:
        return [missed, replace(missed, part=_MISSED_OR_WIDE)]
    loose = scenario.with_estimator(w_max=2 * scenario.w_max)
    wide = far_check(_MISSED_OR_WIDE, loose, lab, found)
    if wide.vacuous and not found.vacuous:
        caveat = f"at risk {risk:g} no set can be so wide, so only the miss is tested there"
        return [missed, replace(missed, part=_MISSED_OR_WIDE, at=wide.at, caveat=caveat)]
    return [missed, replace(wide, itself=False, other=missed)]


class RegressionTail(DiameterTail):
    id = "rem-4.5"
    title = "Remark 4.5: linear regression"
    statement = "For y = θz + w, the bound of Theorem 3.1 holds with n_y in place of n_x."
    scenarios = ("regression-uniform",)
    more_scenarios = ("regression-sign",)

    def why_not(self, scenario: Scenario) -> str | None:
        return self.theorem.outside(scenario) or super().why_not(scenario)
