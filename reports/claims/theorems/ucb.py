"""Theorem 3.7."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bounds.formulas import paper
from bounds.formulas.formula import definitions, latex
from bounds.scenarios.scenario import Scenario
from bounds.theorems.catalogue import bound
from bounds.theorems.result import Bound
from montecarlo.statistics.table import Quantity
from reports.claims.claim import Evidence, ScenarioClaim
from reports.claims.lab import Lab
from reports.claims.study import inflated, plan
from reports.claims.tails import stated_at, tail_check, tail_evidence
from reports.verdicts.check import Check

RISK = 0.2


class UpperConfidenceBound(ScenarioClaim):
    id = "thm-3.7"
    title = "Theorem 3.7: UCB-SME"
    statement = (
        "Build the set with ŵ_max = w̄_max + δ, where δ is the δ_T of Corollary 3.6. With "
        "probability at least 1 − 3ε it holds θ*, and its diameter is at most the threshold below."
    )
    method = (
        f"The risk 3ε is {RISK}. The set misses θ* exactly when max ‖w_t‖∞ − w̄_max is above the "
        "margin δ, so a margin of w_max or more is vacuous for coverage. The diameter is a "
        "certified bracket, whose upper end is used to confirm and for the tightness."
    )
    more_scenarios = ("boeing-uniform", "scalar-gaussian", "regression-sign")

    def formulas(self) -> Sequence[str]:
        threshold = rf"\text{{threshold}} = {latex(paper.ucb_threshold)}"
        return [threshold, definitions(paper.a5, paper.delta_T_noise)]

    def examine(self, scenario: Scenario, lab: Lab) -> Evidence:
        far = plan(scenario, lab).far
        bounds = [stated_at(bound(scenario, T, theorem=self.id, risk=RISK), RISK) for T in far]
        margins = [found.terms["delta_T"] for found in bounds]
        # An infinite margin is vacuous whatever is measured, so any finite one can stand in.
        ucb = inflated(scenario, lab, far, np.nan_to_num(margins, posinf=0.0).tolist(), "ucb")
        checks = [check for found in bounds for check in _checks(scenario, ucb, found)]
        return tail_evidence(checks, ucb, bounds, bounds, "diam of UCB-SME, upper end", risk=RISK)


def _checks(scenario: Scenario, ucb: Quantity, found: Bound) -> list[Check]:
    margin = found.terms["delta_T"]
    rows = ucb.rows.assign(shortfall=ucb.rows["w_bar_gap"] - ucb.rows["w_gap"])
    either = rows.copy()
    either.loc[rows["shortfall"] > margin, ["ucb_lower", "ucb_upper"]] = math.inf
    return [
        tail_check(
            "P(θ* is missed) ≤ 3ε",
            Quantity(rows, "shortfall"),
            replace(found, delta=margin),
            ceiling=scenario.w_max,
        ),
        tail_check("P(θ* is missed, or diam > threshold) ≤ 3ε", Quantity(either, "ucb"), found),
    ]
