"""Corollary 3.6."""

import math
from collections.abc import Sequence
from dataclasses import replace

from bounds.formulas import paper
from bounds.formulas.formula import definitions
from bounds.scenarios.scenario import Scenario
from bounds.theorems.catalogue import bound
from reports.claims.claim import Evidence, ScenarioClaim
from reports.claims.lab import Lab
from reports.claims.slopes import AT_LEAST_1_OVER_T, slope_check
from reports.claims.study import measured, plan
from reports.claims.tails import RISKS, tail_check, tail_evidence
from reports.claims.theorems.noise_bound import GAP
from reports.verdicts.check import Check


class NoiseRate(ScenarioClaim):
    id = "cor-3.6"
    title = "Corollary 3.6: w̄_max converges like 1/T"
    statement = (
        f"With probability at least 1 − 3ε, {GAP} is at most the δ_T below. If q_w(ε) = Ω(ε), "
        "that is Õ(n_x^1.5 n_z² / T)."
    )
    method = (
        "The risk is 3ε. A δ of w_max or more is vacuous. The slope is tested, on one side, where "
        "q_w(ε) = Ω(ε) and the law has no mass on the boundary."
    )
    scenarios = ("scalar-uniform", "scalar-gaussian")
    more_scenarios = ("boeing-uniform", "scalar-feedback", "scalar-arcsine")

    def formulas(self) -> Sequence[str]:
        return [definitions(paper.delta_T_noise)]

    def examine(self, scenario: Scenario, lab: Lab) -> Evidence:
        gap, study = measured(scenario, lab, "w_bar_gap"), plan(scenario, lab)
        bounds = [
            replace(bound(scenario, T, theorem=self.id, risk=risk), log_probability=math.log(risk))
            for T in study.far
            for risk in RISKS
        ]
        checks: list[Check] = [
            tail_check(f"P({GAP} > δ_T) ≤ 3ε", gap, found, ceiling=scenario.w_max)
            for found in bounds
        ]
        law = scenario.disturbance
        if law.tail_exponents[0] <= 1 and not law.has_boundary_mass:
            fitted = gap.since(study.fit_from)
            checks.append(slope_check(f"Slope of {GAP}", fitted, AT_LEAST_1_OVER_T))
        curve = [bound(scenario, T, theorem=self.id) for T in gap.horizons]
        return tail_evidence(checks, gap, bounds, curve, GAP)
