"""Corollaries F.1 and 3.6 as they are printed, against a system with one state."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bounds import symbols as s
from bounds.laws.custom import CustomLaw
from bounds.laws.law import Law
from bounds.laws.registry import make_law
from bounds.papers import li2024 as paper
from bounds.scenarios.scenario import Scenario
from bounds.theorems.formula import Values, definitions
from montecarlo.experiments.diameters import DiameterExperiment
from montecarlo.running.experiment import Row, ScenarioExperiment
from montecarlo.simulation.trajectory import simulate
from montecarlo.statistics import Quantity
from reports.claims.proof.constants import SmallBallTest, WorstPath
from reports.claims.proof.setting import constant_rows, strongest
from reports.evidence.claim import Evidence, FixedClaim
from reports.evidence.lab import Lab
from reports.evidence.slopes import AT_LEAST_1_OVER_T, slope_check, slope_evidence
from reports.rendering.markdown import number
from reports.verdicts.check import Check, Verdict
from reports.verdicts.kinds import Inequality, Pathwise, Probability, tally


def decay(A: float, disturbance: Law) -> Scenario:
    """Return x_{t+1} = A x_t + w_t from x_0 = 0, named after its law."""
    return Scenario.system([[A]], disturbance=disturbance, name=f"A = {A:g}, {disturbance.name}")


def corollary_values(scenario: Scenario) -> Values:
    """Return the symbols of Corollary F.1 for such a system. |A|ᵗ = κ (1 − ρ)ᵗ exactly."""
    return Values(
        scenario.disturbance,
        {
            s.n_x: 1,
            s.w_max: scenario.w_max,
            paper.kappa: 1,
            paper.rho: 1 - scenario.spectral_radius,
            paper.x0_norm: abs(float(scenario.x0[0])),
            paper.least_variance: float(scenario.disturbance.covariance[0, 0]),
        },
    )


@dataclass(frozen=True, eq=False)
class LargestState(ScenarioExperiment):
    """The largest `norm` ‖z_t‖₂ in T steps."""

    kind = "largest-state"
    columns = ("norm",)

    T: int

    def trial(self, rng: np.random.Generator) -> list[Row]:
        return [{"norm": np.linalg.norm(simulate(self.scenario, self.T, rng).z, axis=1).max()}]


STEPS = 100


class PrintedStateBound(FixedClaim):
    id = "printed-state-bound"
    title = "A constant in the proof of Corollary F.1: b_x lacks a factor w_max"
    setting = "A = 0.5, uniform on ±2"
    expected = Verdict.REFUTED
    statement = (
        r"If $`\lVert A^t \rVert_2 \le \kappa (1 - \rho)^t`$ for all t, then "
        r"$`\lVert x_t \rVert_2 \le b_x`$ on every path. This is a sentence of the proof of "
        "Corollary F.1. The witness refutes that sentence, and not the corollary's bound on the "
        "diameter."
    )
    method = f"Random paths of {STEPS} steps from x_0 = 0, with κ = 1 and ρ = 1/2."
    correction = (
        r"The second term needs a factor $`w_{\max}`$, as in $`b_x^{\mathrm{corrected}}`$. The "
        r"printed form holds whenever $`w_{\max} \le 1`$."
    )
    w_max = 2.0
    formulas_shown = (paper.b_x, paper.b_x_corrected)

    def examine(self, lab: Lab) -> Evidence:
        scenario = decay(0.5, make_law("uniform", w_max=self.w_max))
        b_x, corrected = map(corollary_values(scenario).number, (paper.b_x, paper.b_x_corrected))
        experiment = LargestState(scenario, STEPS)
        rows = lab.run(experiment, lab.pick(100, 400, 5000))
        worst = float(lab.once(WorstPath(scenario))["norm"].iloc[0])
        check = Pathwise(
            part="‖x_t‖ ≤ b_x",
            at={"T": STEPS, "b_x": b_x},
            beside={"largest ‖x_t‖": float(rows["norm"].max())},
            excess=rows["norm"] - b_x,
            witness=lab.witness(experiment, rows),
        )
        notes = (
            f"The worst path reaches ‖x‖ = {number(worst, 4)}, and the corrected bound is "
            f"{number(corrected, 4)}."
        )
        return Evidence([check], notes)


class RareKicks(CustomLaw):
    """±w_max with the total probability `rate`, and 0 otherwise."""

    rate = 1e-9

    def atoms(self) -> dict[float, float]:
        return {-1.0: self.rate / 2, 0.0: 1 - self.rate, 1.0: self.rate / 2}


class PrintedSmallBall(FixedClaim):
    id = "printed-small-ball"
    title = "A constant in Corollary F.1: p_x = 1/192 does not suit every law"
    setting = "A = 0.5, w = ±1 or 0"
    expected = Verdict.REFUTED
    statement = (
        r"For every law that meets Assumptions 2.2 and 2.6, $`P(\mathrm{diam}\,\Theta_T > \delta) "
        r"\le \mathbb{T}_1 + \mathbb{T}_2(\delta)`$, with $`\sigma_x`$, $`p_x`$ and $`b_x`$ for "
        r"$`\sigma_z`$, $`p_z`$ and $`b_z`$. The proof rests on $`P(\lvert \lambda \cdot x_{t+1} "
        r"\rvert \ge \sigma_x \mid \mathcal{F}_t) \ge p_x`$."
    )
    rate, m = 1e-9, 20_000_000
    method = (
        f"w is ±1 with the total probability {number(rate)}, and otherwise 0. It has mean 0, a "
        "positive variance and mass on both edges. The state stays at x_0 = 0 until the first "
        "kick, and until then the data rule out no A. So the set is unbounded exactly when none of "
        "the first T − 1 steps has a kick, and the first check uses that probability. At "
        "δ = 8/a1, q_w is 1 and T2 is 0. T1 has the hidden factors of Appendix D.4, and the a2 of "
        "Theorem 3.1, which is larger here than the one printed. The second check shows which "
        "step of the proof fails: from x = 0, only a kick reaches σ_x."
    )
    correction = (
        "The constant p_x depends on the law. If every linear form of w has a kurtosis of at most "
        "K, Paley–Zygmund gives 1/(32 K) at this σ_x. So 1/192 holds whenever K ≤ 6, which covers "
        "the paper's three laws. The table of constants has a pair that is proven for this law."
    )

    def formulas(self) -> Sequence[str]:
        return [definitions(paper.sigma_x, paper.p_x, paper.b_x), definitions(paper.T1, paper.T2)]

    def examine(self, lab: Lab) -> Evidence:
        scenario = decay(0.5, RareKicks(rate=self.rate))
        values = corollary_values(scenario)
        sigma_x, p_x = map(values.number, (paper.sigma_x, paper.p_x))
        experiment = SmallBallTest(scenario, (sigma_x,), np.ones((1, 1)), np.zeros((1, 1)))
        rows = lab.run(experiment, lab.pick(10, 40, 400))
        step = Probability(
            part="In the proof: P(|x_{t+1}| ≥ σ_x) ≥ p_x",
            at={"x_t": 0, "σ_x": sigma_x},
            bound=p_x,
            at_least=True,
            **tally(rows["count"], experiment.draws),
        )
        constants = constant_rows(scenario, [strongest(scenario)])
        return Evidence([self._unbounded(values), step], constants=constants)

    def _unbounded(self, values: Values) -> Inequality:
        """Set the exact chance of an unbounded set against the corollary's bound."""
        T = self.m + 1
        printed = {s.sigma_z: paper.sigma_x, s.p_z: paper.p_x, s.b_z: paper.b_x}
        values = values.given({symbol: values[formula] for symbol, formula in printed.items()})
        values = values.given({s.n_z: 1, s.T: T, s.m: self.m})
        values = values.given(
            {s.delta: values[8 / paper.a1], paper.k: values[paper.EXPONENTS["printed"]]}
        )
        return Inequality(
            part="The corollary: P(the set is unbounded) ≤ bound",
            at={"T": T, "m": self.m, "δ": values.number(s.delta)},
            left=math.exp((T - 1) * math.log1p(-self.rate)),
            right=values.number(paper.T1 + paper.T2),
            names=("exact probability", "printed bound"),
        )


# The hypothesis q_w = O(ε) of Corollaries 3.6 and F.1, as printed


HORIZONS = (10**4, 10**6, 10**8, 10**10, 10**12)
MARGIN = 0.2  # over these horizons, a factor of ln³ T adds 0.18 to a slope


class PrintedRateHypothesis(FixedClaim):
    id = "printed-rate-hypothesis"
    title = "A typo in Corollaries 3.6 and F.1: q_w = O(ε) for q_w = Ω(ε)"
    setting = "A = 0.5, triangular"
    expected = Verdict.REFUTED
    statement = (
        r"If $`q_w(\epsilon) = O(\epsilon)`$, then the error in θ (Corollary F.1) and "
        r"$`w_{\max} - \bar w_{\max}`$ (Corollary 3.6) are $`\tilde O(1/T)`$."
    )
    method = (
        "The triangular law on ±1 has q_w(ε) = ε²/2 up to ε = 1, which is O(ε). The slopes are "
        f"fitted over eight decades, with a margin of {MARGIN} that leaves room for a factor of "
        "ln³ T. No power of the logarithm would do: by `lower-bound`, the diameter is of order "
        "at least 1/√T."
    )
    correction = (
        r"The O is a typo. The hypothesis is $`q_w(\epsilon) = \Omega(\epsilon)`$, as Corollaries "
        "3.2 and 3.3 and Theorem 3.7 print it. Where both edge masses are of order "
        r"$`\epsilon^\alpha`$, the rate is $`T^{-1/\alpha}`$."
    )
    law = "triangular"

    def examine(self, lab: Lab) -> Evidence:
        scenario = decay(0.5, make_law(self.law, w_max=1.0))
        rows = lab.run(DiameterExperiment(scenario, HORIZONS), lab.pick(60, 200, 2000))
        diameter = Quantity(rows, "diameter")
        quantities = {"diam Θ_T": diameter, "w_max − w̄_max": Quantity(rows, "w_bar_gap")}
        checks: list[Check] = [
            replace(slope_check(f"{name} falls as 1/T", found, AT_LEAST_1_OVER_T), margin=MARGIN)
            for name, found in quantities.items()
        ]
        slopes = (-1.0, -1 / scenario.disturbance.tail_exponents[0])
        return slope_evidence(checks, diameter, slopes, "diam Θ_T")
