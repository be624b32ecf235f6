"""Corollary F.1's small-ball probability, as printed."""

from collections.abc import Sequence

import numpy as np

from bounds.formulas import printed
from bounds.formulas.formula import definitions
from montecarlo.probes.constants.small_ball import SmallBallTest
from montecarlo.probes.printed.rare_law import RareKicks
from reports.claims.claim import Evidence, FixedClaim
from reports.claims.lab import Lab
from reports.claims.printed.examples import corollary_values, decay
from reports.claims.proof.checks import tally
from reports.claims.proof.setting import constant_rows, strongest
from reports.verdicts.probability import Probability
from reports.verdicts.verdict import Verdict


class PrintedSmallBall(FixedClaim):
    id = "printed-small-ball"
    title = "Corollary F.1 as printed: p_x = 1/192 for every law"
    setting = "A = 0.5, w = ±1 or 0"
    expected = Verdict.REFUTED
    statement = (
        r"For every law that meets Assumptions 2.2 and 2.6, $`P(\lvert \lambda \cdot x_{t+1} "
        r"\rvert \ge \sigma_x \mid \mathcal{F}_t) \ge p_x`$."
    )
    rate = 0.001
    method = (
        f"w is ±1 with the total probability {rate}, and otherwise 0. It has mean 0, a positive "
        "variance and mass on both edges. The step is from x = 0, where the system starts and "
        f"stays until the first kick, so the exact probability is {rate}."
    )
    correction = (
        "The probability depends on the law. If every linear form of w has a kurtosis of at most "
        "K, Paley–Zygmund gives 1/(32 K) at this σ_x. So 1/192 holds whenever K ≤ 6, which covers "
        "the paper's three laws. The table of constants has a pair that is proven for this law."
    )

    def formulas(self) -> Sequence[str]:
        return [definitions(printed.sigma_x, printed.p_x)]

    def examine(self, lab: Lab) -> Evidence:
        scenario = decay(0.5, RareKicks(rate=self.rate))
        sigma_x, p_x = map(corollary_values(scenario).number, (printed.sigma_x, printed.p_x))
        probe = SmallBallTest(scenario, (sigma_x,), np.ones((1, 1)), np.zeros((1, 1)))
        rows = lab.run(probe, lab.pick(10, 40, 400))
        check = Probability(
            part="P(|x_{t+1}| ≥ σ_x) ≥ p_x",
            at={"x_t": 0, "σ_x": sigma_x},
            bound=p_x,
            at_least=True,
            **tally(rows["count"], probe.draws),
        )
        return Evidence([check], constants=constant_rows(scenario, [strongest(scenario)]))
