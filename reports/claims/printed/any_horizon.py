"""Theorem 3.7 at every T ≥ 1, as printed."""

import sys
from collections.abc import Sequence

from bounds.formulas import printed
from bounds.formulas import symbols as s
from bounds.formulas.formula import Values, definitions
from bounds.scenarios.loading import load_scenario
from montecarlo.samplers.experiment import DiameterExperiment
from montecarlo.statistics.table import Quantity
from reports.claims.claim import Evidence, FixedClaim
from reports.claims.lab import Lab
from reports.verdicts.probability import Probability
from reports.verdicts.verdict import Verdict

RISK = 0.3


class PrintedAnyHorizon(FixedClaim):
    id = "printed-any-horizon"
    title = "Theorem 3.7 as printed: a finite diameter at any T ≥ 1"
    setting = "boeing-uniform"
    expected = Verdict.REFUTED
    statement = (
        "For any T ≥ 1 and 0 < ε < 1/3, with probability at least 1 − 3ε, the UCB-SME set has a "
        r"diameter of $`O(\sqrt{n_x}\,\delta_T)`$. For short horizons, the proof of Corollary 3.6 "
        "gives the finite δ_T below."
    )
    method = (
        "The event is that the set is unbounded, so no constant hidden in O(·) matters. With fewer "
        "than n_z = 6 samples, some direction of θ is unconstrained on every path."
    )
    correction = (
        "The bound on the diameter needs T > m, as Theorem 3.1 does, and a δ_T with "
        r"$`\mathbb{T}_2(\delta_T / 2 b_z) \le \epsilon`$, which $`2 w_{\max}`$ need not meet. "
        "Below that horizon δ_T is infinite here. The statement that the set holds θ*, and the "
        "rate for large T, are not affected."
    )
    horizons = (1, 5)

    def formulas(self) -> Sequence[str]:
        return [definitions(printed.delta_T_short)]

    def examine(self, lab: Lab) -> Evidence:
        scenario = load_scenario(self.setting)
        values = Values(scenario.disturbance, {s.w_max: scenario.w_max})
        delta_T = values.number(printed.delta_T_short)
        inflations = [delta_T] * len(self.horizons)
        experiment = DiameterExperiment(scenario, self.horizons, inflations=inflations)
        diameter = Quantity(lab.run(experiment, lab.pick(50, 100, 1000)), "ucb")
        checks = []
        for T in self.horizons:
            count, undecided = diameter.exceedances(T, sys.float_info.max)
            checks.append(
                Probability(
                    part="P(the set is unbounded) ≤ 3ε",
                    at={"T": T, "δ_T": delta_T},
                    bound=RISK,
                    count=count,
                    undecided=undecided,
                    trials=diameter.trials,
                )
            )
        return Evidence(checks)
