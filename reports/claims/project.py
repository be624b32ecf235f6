"""This project's own bounds, and its checks on the harness itself."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import scipy

from bounds.arrays import Array
from bounds.assumptions import BOX_SETTING, PAPER_SETTING, Assumption
from bounds.catalogue import bound
from bounds.laws.registry import make_law
from bounds.papers import project
from bounds.scenarios.loading import load_scenario, random_scenario
from bounds.scenarios.scenario import Scenario
from bounds.theorems.formula import definitions
from montecarlo.experiments.diameters import DiameterExperiment
from montecarlo.running.experiment import FieldExperiment, Row
from montecarlo.samplers.direct import ScreenedTrial
from montecarlo.samplers.sampler import samplers
from montecarlo.sets.polytope import Polytope
from montecarlo.statistics import Quantity, binomial_interval, exceedances, mean_interval
from reports.evidence.claim import PROJECT, Evidence, FixedClaim
from reports.evidence.lab import Lab
from reports.evidence.tail_bound import TIGHTEST_METHOD
from reports.evidence.tails import at_risk, diameter_check
from reports.evidence.theorem_claim import TheoremClaim
from reports.rendering.figures import Axes
from reports.rendering.markdown import number
from reports.verdicts.check import Check, Verdict
from reports.verdicts.kinds import Equivalence, Inequality, Probability

# This project's upper bound


class OneStep(TheoremClaim):
    id = "one-step"
    title = "The one-step bound on the diameter"
    origin = PROJECT
    statement = (
        r"Under the paper's assumptions, $`P(\mathrm{diam}\,\Theta_T > \delta) \le "
        r"\mathbb{U}(\delta)`$. The proof is in the manual's `proofs.md`, and `stress-test` tries "
        "to refute it on further scenarios."
    )
    scenarios: tuple[str, ...] = ("scalar-uniform", "boeing-uniform", "regression-sign")
    more_scenarios = (
        "scalar-gaussian",
        "boeing-gaussian",
        "scalar-feedback",
        "scalar-triangular",
        "scalar-arcsine",
        "autonomous-uniform",
    )
    formulas_shown = (project.one_step, project.one_step_delta)


# This project's lower bound


class LowerBound(TheoremClaim):
    id = "lower-bound"
    title = "The lower bound on the diameter"
    origin = PROJECT
    statement = (
        r"$`P(\mathrm{diam}\,\Theta_T > \delta) \ge \mathbb{L}(\delta)`$, where q̄ is the larger "
        "of one coordinate's two edge masses. The proof is in the manual's `proofs.md`, and "
        "`stress-test` tries to refute it on further scenarios."
    )
    method = (
        f"δ is chosen so that the bound is 0.2, 0.5 and 0.8. {TIGHTEST_METHOD} With mass on the "
        "boundary the bound is "
        "exponentially small in T, so it is tested at a few samples only. Smaller levels are "
        "tested by cloning, where the profile's budget allows."
    )
    confined_to: tuple[Assumption, ...] = BOX_SETTING
    scenarios: tuple[str, ...] = ("scalar-uniform", "boeing-uniform", "regression-sign")
    more_scenarios: tuple[str, ...] = (
        "scalar-gaussian",
        "scalar-triangular",
        "scalar-arcsine",
        "scalar-rademacher",
    )
    formulas_shown = (project.lower,)


# The sharp bounds, which are tested as those two are


_SHARP_PROOF = (
    "The manual's `sharp.md` has the proof and defines every symbol, and `stress-test` sets the "
    "bound against exact tails."
)


class Sharp(OneStep):
    id = "sharp"
    title = "The sharp bound on the diameter"
    statement = (
        r"Under the paper's assumptions, $`P(\mathrm{diam}\,\Theta_T > \delta)`$ is at most each "
        rf"of the three $`\mathbb{{S}}`$ below. {_SHARP_PROOF}"
    )
    # On regression-sign both sharp bounds are too near the truth for trials to confirm them.
    scenarios = ("scalar-uniform", "boeing-uniform")
    confined_to = PAPER_SETTING

    def formulas(self) -> Sequence[str]:
        return [
            definitions(part) for part in (project.by_net, project.by_union + project.by_average)
        ]


class SharpLower(LowerBound):
    id = "sharp-lower"
    title = "The sharp lower bound on the diameter"
    statement = (
        r"$`P(\mathrm{diam}\,\Theta_T > \delta)`$ is at least each of the two $`\mathbb{M}`$ "
        f"below. {_SHARP_PROOF}"
    )
    scenarios = Sharp.scenarios
    more_scenarios = (
        *LowerBound.more_scenarios,
        "scalar-feedback",
        "autonomous-uniform",
    )
    needs, confined_to = LowerBound().needs, PAPER_SETTING
    formulas_shown = (project.sharp_lower,)


# An attempt to refute this project's bounds, where they are tightest and at random


_HORIZONS = (2, 3, 4, 8, 16, 64, 1024, 10**6)
_SCALED_DELTAS = np.geomspace(1e-3, 300, 40)  # T δ


class StressTest(FixedClaim):
    id = "stress-test"
    title = "This project's bounds, at their tightest and at random"
    origin = PROJECT
    setting = "tight-and-random"
    statement = (
        "The true tail of the diameter is never below `lower-bound` or `sharp-lower`, and never "
        "above `one-step` or `sharp`."
    )
    method = (
        "The bounds are tightest with one regressor of ±1, where σ_z = p_z = b_z = 1 and the tail "
        "is known exactly: Beta(2, T − 1) for uniform noise, and 2^(1−T) for noise of ±1. The "
        "point of a grid in T and δ that comes closest to a violation is shown. Then scenarios "
        "are drawn by the run's seed, with built-in laws, feedback, a start off 0, and "
        "scales that differ."
    )

    def examine(self, lab: Lab) -> Evidence:
        checks: list[Check] = [
            _closest(noise, theorem)
            for noise in ("uniform", "rademacher")
            for theorem in ("one-step", "lower-bound", "sharp", "sharp-lower")
        ]
        rng = np.random.default_rng(lab.runner.seed)
        for index in range(lab.pick(4, 24, 400)):
            checks += _sampled(random_scenario(rng, f"random-{index}"), lab)
        return Evidence(checks)


def _closest(noise: str, theorem: str) -> Inequality:
    """Return the grid point at which the side that should be smaller is relatively largest."""
    law = make_law(noise, w_max=1.0)
    scenario = replace(load_scenario("regression-sign"), disturbance=law)
    points = []
    for T in _HORIZONS:
        for delta in _SCALED_DELTAS[_SCALED_DELTAS < 2 * T] / T:
            exact = (
                scipy.stats.beta.sf(delta / 2, 2, T - 1) if noise == "uniform" else 2.0 ** (1 - T)
            )
            found = bound(scenario, T, theorem=theorem, delta=float(delta))
            if exact > 1e-200 and not found.vacuous:
                sides = (found.probability, exact) if found.is_lower else (exact, found.probability)
                points.append((sides[0] / sides[1], T, float(delta), sides))
    _, T, delta, (left, right) = max(points)
    return Inequality(
        part="Against the exact tail",
        at={"bound": theorem, "noise": noise, "points": len(points), "T": T, "δ": delta},
        left=left,
        right=right,
        names=("should be smaller", "should be larger"),
    )


def _sampled(scenario: Scenario, lab: Lab) -> Iterator[Check]:
    short, long = 2 * scenario.n_z, 5000
    horizons = {"lower-bound": short, "one-step": long, "sharp": long}
    horizons["sharp-lower"] = short if scenario.disturbance.has_boundary_mass else long
    experiment = DiameterExperiment(scenario, [short, long])
    diameter = Quantity(lab.run(experiment, lab.pick(64, 128, 2000)))
    at = {"noise": scenario.disturbance.name, "θ": f"{scenario.n_x} × {scenario.n_z}"}
    for theorem, T in horizons.items():
        found = at_risk(scenario, T, theorem, 0.5)
        yield diameter_check(f"{theorem} on random scenarios", scenario, diameter, found, at)


# The harness against a law that is known exactly


SHORT = 20
TRIALS = 20_000
CUT_TRIALS = 2500


def beta_draws(lab: Lab, T: int) -> Array:
    """Return diam / (2 w_max) on `regression-sign`, whose law is Beta(2, T − 1)."""
    scenario = load_scenario("regression-sign")
    rows = lab.run(DiameterExperiment(scenario, [T]), lab.pick(1, 1, 10) * TRIALS)
    return Quantity(rows).ends(T)[1] / (2 * scenario.w_max)


@dataclass(frozen=True, eq=False)
class CutOff(FieldExperiment):
    """The chance that a fresh sample cuts off each row's farthest point along each axis.

    The scenario is a regression whose noise and regressors are uniform on ±1.
    """

    kind = "cut-off"
    columns = ("chance",)

    sampled: DiameterExperiment

    @property
    def label(self) -> str:
        return f"extreme points of {self.sampled.label}"

    @property
    def seconds_per_trial(self) -> float:
        return self.sampled.seconds_per_trial

    def trial(self, rng: np.random.Generator) -> list[Row]:
        scenario = self.sampled.scenario
        trial = samplers()[self.sampled.sampler].start(scenario, rng)
        assert isinstance(trial, ScreenedTrial)
        trial.advance(self.sampled.horizons[-1])
        screen = trial.constraints()
        rows = (Polytope(*screen.constraints(j)).vertices() for j in range(scenario.n_x))
        points = np.vstack([v[[*v.argmin(axis=0), *v.argmax(axis=0)]] for v in rows])
        return [{"chance": chance} for chance in chance_of_cut(points)]


def chance_of_cut(errors: Array) -> Array:
    """Return E min(|γ·z|, 2) / 2 for each row γ, with z uniform on the cube ±1.

    Averaging |γ·z − c| over the cube integrates it once along each axis, which leaves a sum over
    the corners. And min(|x|, 2) = |x| − (|x − 2| + |x + 2|) / 2 + 2.
    """
    n = errors.shape[1]
    corners = np.array(list(product((-1.0, 1.0), repeat=n)))
    x = errors @ corners.T - np.array([0.0, 2.0])[:, None, None]
    volumes = math.factorial(n + 1) * (2 * errors).prod(axis=1)
    about_0, about_2 = (x**n * np.abs(x)) @ corners.prod(axis=1) / volumes
    return (about_0 - np.where(np.abs(errors).sum(axis=1) > 2, about_2 - 2, 0.0)) / 2


class ExactLaw(FixedClaim):
    id = "exact-law"
    title = "The simulated diameter has its exact law"
    origin = PROJECT
    setting = "regression-sign"
    statement = (
        "With one regressor of ±1 and uniform noise, diam / (2 w_max) is Beta(2, T − 1). With n_z "
        "independent regressors that have a density, take a row's farthest point in a fixed "
        "direction. The chance that a fresh sample cuts it off is Beta(n_z, T − n_z + 1)."
    )
    method = (
        "A loose upper bound would pass a simulation whose diameters were too small. This would "
        "not: the mean must be within 5% of the exact one, and the median must split the trials. "
        "The second law is tested on `regression-uniform`, where n_z = 3, along each axis of each "
        "row, with errors clustered by trial."
    )

    def examine(self, lab: Lab) -> Evidence:
        horizons = lab.pick((SHORT,), (SHORT, 10**12), (SHORT, 10**6, 10**12))
        draws = {T: beta_draws(lab, T) for T in horizons}
        checks = [check for T in horizons for check in _exact_checks(T, draws[T])]
        for T in lab.pick((SHORT,), (SHORT, 10**6), (SHORT, 10**6, 10**12)):
            checks += _cut_off_checks(T, lab)
        T, scaled = horizons[-1], np.linspace(0, 8, 33)
        data = pd.DataFrame(
            {
                "T": T,
                "scaled": scaled,
                "measured": [np.mean(T * draws[T] > x) for x in scaled],
                "exact": scipy.stats.beta.sf(scaled / T, 2, T - 1),
            }
        )
        return Evidence(checks, draw=partial(_draw, data=data), data=data)


def _exact_checks(T: int, draws: Array) -> Iterator[Equivalence]:
    exact, trials = scipy.stats.beta(2, T - 1), len(draws)
    yield Equivalence(
        part=f"Mean over the exact mean, T = {T:.3g}",
        estimate=partial(mean_interval, draws / exact.mean()),
        predicted=(1.0, 1.0),
        margin=0.05,
        trials=trials,
    )
    count, undecided = exceedances(draws, draws, exact.median())
    yield Equivalence(
        part=f"Share above the exact median, T = {T:.3g}",
        estimate=partial(binomial_interval, count, trials, undecided=undecided),
        predicted=(0.5, 0.5),
        margin=0.035,
        trials=trials,
    )


def _cut_off_checks(T: int, lab: Lab) -> Iterator[Equivalence]:
    scenario = load_scenario("regression-uniform")
    rows = lab.run(CutOff(DiameterExperiment(scenario, [T])), lab.pick(1, 1, 10) * CUT_TRIALS)
    exact, chance = (
        scipy.stats.beta(scenario.n_z, T - scenario.n_z + 1),
        rows["chance"].astype(float),
    )
    for name, values, predicted, margin in (
        ("mean over the exact mean", chance / exact.mean(), 1.0, 0.05),
        ("share above the exact median", (np.sign(chance - exact.median()) + 1) / 2, 0.5, 0.035),
    ):
        means = values.groupby(rows["trial"]).mean().to_numpy()
        yield Equivalence(
            part=f"Chance of a cut: {name}, T = {T:.3g}",
            estimate=partial(mean_interval, means),
            predicted=(predicted, predicted),
            margin=margin,
            trials=len(means),
        )


def _draw(ax: Axes, data: pd.DataFrame) -> None:
    ax.semilogy(
        data["scaled"], data["measured"], "o", label=f"measured, T = {number(float(data['T'][0]))}"
    )
    ax.semilogy(data["scaled"], data["exact"], label="Beta(2, T − 1)")
    ax.set(xlabel="x", ylabel="P(T diam / (2 w_max) > x)")
    ax.legend(fontsize=8, frameon=False)


# The verdict rule's own error rate, measured


_TRIALS_PER_RUN = 20


class FalseAlarms(FixedClaim):
    id = "false-alarms"
    title = "A claim that holds with equality is rarely refuted"
    origin = PROJECT
    setting = "regression-sign"
    statement = "At error rate α, a true bound is refuted in at most a share α of runs."
    method = (
        "The hardest true bound is one that holds with equality: P(diam > the exact median) ≤ 1/2. "
        f"It is judged in independent runs of {_TRIALS_PER_RUN} trials each, at error rates large "
        "enough for false alarms to be counted."
    )

    def examine(self, lab: Lab) -> Evidence:
        median = float(scipy.stats.beta.median(2, SHORT - 1))
        draws = beta_draws(lab, SHORT)
        size = min(_TRIALS_PER_RUN, len(draws))
        runs = draws[: len(draws) // size * size].reshape(-1, size)
        counts, repeats = np.unique(
            [exceedances(run, run, median) for run in runs], axis=0, return_counts=True
        )
        claims = [
            Probability(part="", bound=0.5, count=count, undecided=more, trials=size)
            for count, more in counts.tolist()
        ]

        def alarms(alpha: float) -> int:
            return int(repeats @ [c.judge(alpha).verdict is Verdict.REFUTED for c in claims])

        return Evidence(
            [
                Probability(part="P(false alarm) ≤ α", bound=a, count=alarms(a), trials=len(runs))
                for a in (0.4, 0.2, 0.05)
            ]
        )
