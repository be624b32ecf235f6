"""Theorem 3.7, Lemma 4.4, Remark 4.5 and the heuristic margin, as they are printed."""

import sys
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from bounds import symbols as s
from bounds.catalogue import bound
from bounds.constants import Constants
from bounds.laws.registry import make_law
from bounds.papers import li2024 as paper
from bounds.scenarios.loading import load_scenario
from bounds.scenarios.scenario import Scenario
from bounds.theorems.formula import Values, latex
from bounds.theorems.theorem import scenario_values
from montecarlo.estimators.noise_bound import heuristic_margin, ucb_set
from montecarlo.experiments.diameters import DiameterExperiment
from montecarlo.running.experiment import Row, ScenarioExperiment
from montecarlo.sets.membership import membership_set
from montecarlo.simulation.trajectory import regressors, simulate
from montecarlo.statistics import Quantity
from reports.claims.printed.corollaries import decay
from reports.claims.proof.setting import best_gain, constant_rows, least_excitation, stops
from reports.evidence.claim import Evidence, FixedClaim
from reports.evidence.lab import Lab
from reports.evidence.tails import constants_used
from reports.rendering.markdown import page, table
from reports.verdicts.check import Verdict
from reports.verdicts.kinds import Inequality, Probability, exceeding, tally

# Theorem 3.7 at every T ≥ 1, as printed


RISK = 0.3


class PrintedAnyHorizon(FixedClaim):
    id = "printed-any-horizon"
    title = "An edge case of Theorem 3.7: fewer samples than regressors"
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
    formulas_shown = (paper.delta_T_short,)

    def examine(self, lab: Lab) -> Evidence:
        scenario = load_scenario(self.setting)
        values = Values(scenario.disturbance, {s.w_max: scenario.w_max})
        delta_T = values.number(paper.delta_T_short)
        inflations = [delta_T] * len(self.horizons)
        experiment = DiameterExperiment(scenario, self.horizons, inflations=inflations)
        diameter = Quantity(lab.run(experiment, lab.pick(50, 100, 1000)), "ucb")
        checks = [
            Probability(
                part="P(the set is unbounded) ≤ 3ε",
                at={"T": T, "δ_T": delta_T},
                bound=RISK,
                **exceeding(*diameter.ends(T), sys.float_info.max),
            )
            for T in self.horizons
        ]
        return Evidence(checks)


# The probabilities in Lemma 4.4 for w = ±w_max, exactly, by listing every path


_TIE = 1e-9


class BlockProbabilities(NamedTuple):
    """P(E_{1,i} ∩ E_2) and P(∩ G_{i,k})."""

    feasible: float
    survives: float


def enumerate_blocks(
    scenario: Scenario, *, T: int, m: int, k: int, a1: float, edge: float, strict: bool
) -> BlockProbabilities:
    """Return both probabilities for a scalar system without input, at the net point γ_i = 1.

    Γ_T has the steps before T, and the events have k blocks, even if those go past the data. With
    `strict` the events exceed the edge, and otherwise they need only reach it.
    """
    w_max, steps = scenario.w_max, max(T, k * m + 1)
    w = np.array(list(product((-w_max, w_max), repeat=steps)))[..., None]
    z = regressors(scenario, w, np.empty((len(w), steps, 0)))
    threshold = edge + (_TIE if strict else -_TIE) * w_max
    feasible = survives = 0
    for path, noise in zip(z, w, strict=True):
        if least_excitation(path[: k * m + 1], m).min() >= a1:
            stopped = stops(path[: k * m + 1], noise[: k * m + 1], np.ones((1, 1)), m, a1)
            feasible += best_gain(path[:T], noise[:T], w_max, stopped) > threshold
            survives += bool(stopped.slack(w_max) > threshold)
    return BlockProbabilities(feasible / len(w), survives / len(w))


LISTED_T, LISTED_M = 2, 1
DELTAS = (16, 32)
EXACT = Constants(1.0, 1.0, 1.0, *["exact (z_t = ±1 for t ≥ 1)"] * 2)
EVENTS = ("P(E_{1,i} and E_2)", "P(every G_{i,k})")


class PrintedBlockLemma(FixedClaim):
    id = "printed-block-lemma"
    title = "Edge cases of the informal Lemma 4.4: the last block, and an atom on the threshold"
    setting = "A = 0, w = ±1, T = 2"
    expected = Verdict.REFUTED
    statement = (
        r"With T/m blocks, and with ≥ in $`\mathcal{E}_{1,i}`$ and $`G_{i,k}`$, "
        r"$`P(\mathcal{E}_{1,i} \cap \mathcal{E}_2) \le P(\bigcap_k G_{i,k}) \le "
        rf"{latex(paper.printed_survival)}`$. The paper marks this lemma as informal."
    )
    method = (
        "All eight paths from x_0 = 0 are listed, with m = 1, so the probabilities are exact. At "
        "δ = 16 the count of blocks shows: the last block is z_2, which is not in the data and "
        "constrains nothing. At δ = 32 the ≥ shows: an atom on the threshold is counted both in G "
        "and in q_w."
    )
    correction = (
        "Count only the k = ⌊(T − 1)/m⌋ blocks that lie in the data, and make both inequalities "
        "strict, which diam > δ allows. That is `lem-4.4`, and Theorem 3.1 follows from it."
    )

    def examine(self, lab: Lab) -> Evidence:
        scenario = decay(0.0, make_law("rademacher", w_max=1.0))
        checks, corrected = [], []
        for delta in DELTAS:
            values = scenario_values(scenario, EXACT, LISTED_T).given(
                {s.m: LISTED_M, s.delta: delta}
            )
            a1, edge, k = map(values.number, (paper.a1, paper.edge, paper.k))
            as_printed, as_proven = (
                enumerate_blocks(
                    scenario, T=LISTED_T, m=LISTED_M, k=blocks, a1=a1, edge=edge, strict=strict
                )
                for blocks, strict in ((LISTED_T // LISTED_M, False), (int(k), True))
            )
            checks += [
                Inequality(
                    part=f"{event} ≤ bound",
                    at={"δ": delta},
                    left=probability,
                    right=values.number(paper.printed_survival),
                    names=("exact probability", "printed bound"),
                )
                for event, probability in zip(EVENTS, as_printed, strict=True)
            ]
            found = dict(zip(EVENTS, as_proven, strict=True))
            corrected.append({"δ": delta, **found, "bound": values.number(paper.survival)})
        notes = page("The corrected form, on the same system:", table(corrected))
        return Evidence(checks, notes, constant_rows(scenario, [EXACT]))


# A regressor that knows the disturbance of its own step


@dataclass(frozen=True, eq=False)
class Anticipation(ScenarioExperiment):
    """The `diameter` after T steps of a scalar regression, with z_t = sign(w_t) as its regressor.

    For a symmetric law, z alone is then a sequence of fair signs, as in `regression-sign`.
    """

    kind = "anticipation"
    columns = ("diameter",)

    T: int

    def trial(self, rng: np.random.Generator) -> list[Row]:
        w = self.scenario.disturbance.sample(rng, self.T)
        z = np.copysign(1.0, w)
        found = membership_set(z, z @ self.scenario.theta.T + w, self.scenario.w_max)
        return [{"diameter": found.diameter().lower}]


ANTICIPATING_T = 10**5
DELTA = 0.9


class PrintedIndependence(FixedClaim):
    id = "printed-independence"
    title = "An assumption that is used but not listed: w_t is independent of z_t"
    setting = "z_t = sign(w_t), uniform"
    expected = Verdict.REFUTED
    statement = (
        r"Remark 4.5: Assumptions 2.2, 2.5 and 2.6 give $`P(\mathrm{diam}\,\Theta_T > \delta) \le "
        r"\mathbb{T}_1 + \mathbb{T}_2(\delta)`$ for $`y_t = \theta^* z_t + w_t`$."
    )
    method = (
        "w is uniform on ±1 and z_t is the sign of w_t. Given the past, z_t is a fair sign, so all "
        "three assumptions hold with σ_z = p_z = b_z = 1. But every error γ from 0 to 1 leaves a "
        "residual of size ||w_t| − γ| ≤ 1, so the diameter never falls below 1."
    )
    correction = (
        r"Assume also that $`w_t`$ is independent of $`\mathcal{F}_t`$, as the paper says that it "
        "is in the proof of Lemma 4.4. That holds whenever the input is chosen from past data and "
        "fresh noise, so in every example of the paper and every scenario here. `rem-4.5` is the "
        "statement with it."
    )
    formulas_shown = (paper.T1, paper.T2)

    def examine(self, lab: Lab) -> Evidence:
        scenario = load_scenario("regression-sign")  # the same laws of z and w, each taken alone
        promised = bound(scenario, ANTICIPATING_T, theorem="rem-4.5", delta=DELTA)
        rows = lab.run(Anticipation(scenario, ANTICIPATING_T), lab.pick(12, 40, 400))
        diameter = rows["diameter"]
        check = Probability(
            part="P(diam > δ) ≤ bound",
            at={"T": ANTICIPATING_T, "m": promised.m, "δ": DELTA},
            beside={"least diameter": float(diameter.min())},
            bound=promised.probability,
            **exceeding(diameter, diameter, DELTA),
        )
        return Evidence([check], constants=constants_used([promised]))


# Whether UCB-SME holds θ* when its margin is the heuristic of Appendix I.3


@dataclass(frozen=True, eq=False)
class HeuristicCoverage(ScenarioExperiment):
    """Whether the set `holds` θ* after T steps, and the least `beta` with which it would."""

    kind = "heuristic-coverage"
    columns = ("holds", "beta")

    T: int
    beta: float

    def trial(self, rng: np.random.Generator) -> list[Row]:
        scenario, path = self.scenario, simulate(self.scenario, self.T, rng)
        margin = heuristic_margin(np.vstack([scenario.x0, path.y]), scenario.n_z, self.T, self.beta)
        found = ucb_set(path.z, path.y, margin)
        needed = self.beta * (np.abs(path.w).max() - found.w_bar) / margin
        return [{"holds": found.set.contains(scenario.theta), "beta": needed}]


HEURISTIC_T = 250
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
        experiment = HeuristicCoverage(load_scenario(name), HEURISTIC_T, self.beta)
        rows = lab.run(experiment, lab.pick(200, 1000, 10_000))
        return Probability(
            part="P(θ* is in the set) ≥ 0.9",
            at={"system": name, "T": HEURISTIC_T},
            beside={"β needed": float(rows["beta"].quantile(COVERAGE))},
            bound=COVERAGE,
            at_least=True,
            **tally(rows["holds"]),
        )
