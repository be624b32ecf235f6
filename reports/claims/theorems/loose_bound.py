"""Theorem 3.4."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from bounds.constants.excitation import narrowest_reach
from bounds.formulas import paper, project
from bounds.formulas import symbols as s
from bounds.formulas.formula import Values, definitions, latex
from bounds.scenarios.scenario import Scenario
from montecarlo.probes.estimators import LooseBoundExperiment
from montecarlo.statistics.table import Quantity
from reports.claims.claim import Evidence, ScenarioClaim
from reports.claims.lab import Lab
from reports.claims.study import REPORTED_RISK, inflated, plan
from reports.claims.tails import RISKS, at_risk, constants_used, tail_check
from reports.rendering.curves import draw_against_T, quantile_columns
from reports.rendering.markdown import number
from reports.verdicts.pathwise import Pathwise

LOOSENESS = 2.0


class LooseBound(ScenarioClaim):
    id = "thm-3.4"
    title = "Theorem 3.4: SME with a loose bound"
    statement = (
        "With a bound ŵ_max ≥ w_max, the diameter exceeds the threshold below with probability at "
        r"most $`\mathbb{T}_1 + \mathbb{T}_2(\delta)`$. The threshold does not go to 0, and nor "
        "does the diameter: if |λ·z| ≤ h for some unit λ, it never falls below the floor. The "
        "floor is this project's addition."
    )
    method = (
        "ŵ_max is twice w_max. At the far horizons only the constraints that bind under w_max are "
        "kept, so the diameter is a certified bracket, and its upper end is used to confirm and "
        "for the tightness. The floor and the figure use whole trajectories."
    )
    more_scenarios = ("boeing-uniform", "regression-sign")

    def formulas(self) -> Sequence[str]:
        threshold = rf"\text{{threshold}} = {latex(paper.loose_threshold)}"
        return [threshold, definitions(paper.a5, project.floor)]

    def examine(self, scenario: Scenario, lab: Lab) -> Evidence:
        w_hat, far = LOOSENESS * scenario.w_max, plan(scenario, lab).far
        at = partial(at_risk, scenario, theorem=self.id, w_hat=w_hat)
        bracket = inflated(scenario, lab, far, [w_hat - scenario.w_max] * len(far), "loose")
        bounds = [at(T, risk=risk) for T in far for risk in RISKS]
        checks = [tail_check("P(diam > threshold) ≤ bound", bracket, found) for found in bounds]

        decades = lab.pick(3, 4, 4) if scenario.n_z <= 3 else lab.pick(2, 3, 4)
        horizons = [10 ** (2 + power) for power in range(decades)]
        experiment = LooseBoundExperiment(scenario, horizons, w_hat)
        whole = Quantity(lab.run(experiment, lab.pick(12, 24, 200)))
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


def _floor(scenario: Scenario, w_hat: float) -> float:
    given = {s.n_x: scenario.n_x, s.w_max: scenario.w_max, s.w_hat: w_hat}
    values = Values(scenario.disturbance, given | {project.h: narrowest_reach(scenario)})
    return values.number(project.floor)
