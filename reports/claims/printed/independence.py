"""Remark 4.5 under the three assumptions alone, as printed."""

from collections.abc import Sequence

from bounds.formulas import paper
from bounds.formulas.formula import definitions
from bounds.scenarios.loading import load_scenario
from bounds.theorems.catalogue import bound
from montecarlo.probes.printed.anticipation import Anticipation
from montecarlo.statistics.intervals import exceedances
from reports.claims.claim import Evidence, FixedClaim
from reports.claims.lab import Lab
from reports.claims.tails import constants_used
from reports.verdicts.probability import Probability
from reports.verdicts.verdict import Verdict

T = 10**5
DELTA = 0.9


class PrintedIndependence(FixedClaim):
    id = "printed-independence"
    title = "Remark 4.5 as printed: with no assumption that w_t is independent of z_t"
    setting = "z_t = sign(w_t), uniform"
    expected = Verdict.REFUTED
    statement = (
        r"Assumptions 2.2, 2.5 and 2.6 alone give $`P(\mathrm{diam}\,\Theta_T > \delta) \le "
        r"\mathbb{T}_1 + \mathbb{T}_2(\delta)`$ for $`y_t = \theta^* z_t + w_t`$."
    )
    method = (
        "w is uniform on ±1 and z_t is the sign of w_t. Given the past, z_t is a fair sign, so all "
        "three assumptions hold with σ_z = p_z = b_z = 1. But every error γ from 0 to 1 leaves a "
        "residual of size ||w_t| − γ| ≤ 1, so the diameter never falls below 1."
    )
    correction = (
        r"Assume also that $`w_t`$ is independent of $`\mathcal{F}_t`$, as the proof of Lemma 4.4 "
        "does. That holds whenever the input is chosen from past data and fresh noise, so in every "
        "example of the paper and every scenario here. `rem-4.5` is the statement with it."
    )

    def formulas(self) -> Sequence[str]:
        return [definitions(paper.T1, paper.T2)]

    def examine(self, lab: Lab) -> Evidence:
        scenario = load_scenario("regression-sign")  # the same laws of z and w, each taken alone
        promised = bound(scenario, T, theorem="rem-4.5", delta=DELTA)
        diameter = lab.run(Anticipation(scenario, T), lab.pick(12, 40, 400))["diameter"]
        count, undecided = exceedances(diameter, diameter, DELTA)
        check = Probability(
            part="P(diam > δ) ≤ bound",
            at={"T": T, "m": promised.m, "δ": DELTA},
            beside={"least diameter": float(diameter.min())},
            bound=promised.probability,
            count=count,
            undecided=undecided,
            trials=len(diameter),
        )
        return Evidence([check], constants=constants_used([promised]))
