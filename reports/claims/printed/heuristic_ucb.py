"""The heuristic margin of Appendix I.3, taken beyond the system that it was tuned on."""

from bounds.scenarios.loading import load_scenario
from montecarlo.probes.printed.coverage import HeuristicCoverage
from reports.claims.claim import Evidence, FixedClaim
from reports.claims.lab import Lab
from reports.claims.proof.checks import tally
from reports.verdicts.probability import Probability
from reports.verdicts.verdict import Verdict

T = 250
COVERAGE = 0.9


class HeuristicUcb(FixedClaim):
    id = "heuristic-ucb"
    title = "The heuristic margin of Appendix I.3, on any system"
    origin = "an extrapolation from Li et al., ICML 2024, who do not state it"
    setting = "scalar-uniform"
    expected = Verdict.REFUTED
    statement = (
        r"With $`\delta_T = \beta\, n_x^{1.5} n_z^2 \max_t \lVert x_t \rVert / T`$ and β = 0.01, "
        "UCB-SME holds θ* with probability at least 0.9 on any system. The paper calls β a tunable "
        "parameter, and states this value for the Boeing 747 only."
    )
    method = (
        "The set is built from each trial's data and asked whether it holds θ*, on the paper's two "
        "systems. The last column is the β that would have held θ* in 90% of these trials."
    )
    correction = (
        "β has to be tuned for each system, and gives no guarantee. The δ_T of Corollary 3.6 does "
        "give one, which `thm-3.7` tests."
    )
    beta = 0.01

    def examine(self, lab: Lab) -> Evidence:
        return Evidence([self._check(name, lab) for name in ("scalar-uniform", "boeing-uniform")])

    def _check(self, name: str, lab: Lab) -> Probability:
        probe = HeuristicCoverage(load_scenario(name), T, self.beta)
        rows = lab.run(probe, lab.pick(200, 1000, 10_000))
        return Probability(
            part="P(θ* is in the set) ≥ 0.9",
            at={"system": name, "T": T},
            beside={"β needed": float(rows["beta"].quantile(COVERAGE))},
            bound=COVERAGE,
            at_least=True,
            **tally(rows["holds"]),
        )
