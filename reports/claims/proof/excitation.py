"""Excitation, and what follows from it: Theorem D.4 and Lemmas 4.1 and 4.2."""

import math
from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from bounds import symbols as s
from bounds.arrays import Array
from bounds.assumptions import BOUNDED_NOISE, EXCITED
from bounds.constants import Constants, valid_constants
from bounds.papers import li2024 as paper
from bounds.scenarios.scenario import Scenario
from bounds.theorems.formula import latex
from bounds.theorems.theorem import scenario_values
from montecarlo.running.experiment import Row, ScenarioExperiment
from montecarlo.simulation.trajectory import fresh_axes, short_paths, simulate
from reports.claims.proof.setting import (
    E_2,
    MOST_CELLS,
    at_edge_mass,
    block_values,
    constant_rows,
    error_rows,
    least_excitation,
    short_block,
    strongest,
)
from reports.evidence.claim import Evidence, ScenarioClaim
from reports.evidence.lab import Lab
from reports.verdicts.kinds import Probability, exceeding, tally

# The sum of squares of one linear form of z, which Theorem D.4 bounds from below


@dataclass(frozen=True, eq=False)
class LowEnergy(ScenarioExperiment):
    """For each horizon T, `count` the `paths` with Σ_{t=1..T} (direction·z_t)² ≤ its floor."""

    kind = "low-energy"
    columns = ("T", "count")

    direction: Array
    horizons: tuple[int, ...]
    floors: tuple[float, ...]
    paths: int = 100

    def trial(self, rng: np.random.Generator) -> list[Row]:
        z, _ = short_paths(self.scenario, max(self.horizons) + 1, self.paths, rng)
        energy = np.cumsum((z[:, 1:] @ self.direction) ** 2, axis=1)
        return [
            {"T": T, "count": np.sum(energy[:, T - 1] <= floor)}
            for T, floor in zip(self.horizons, self.floors, strict=True)
        ]

    def failed_rows(self) -> list[Row]:
        return [{"T": T} for T in self.horizons]


def _least_size(scenario: Scenario) -> float:
    """Return a proven lower bound on every |λ·z|, which only a single regressor can have."""
    proven = () if scenario.assumed else valid_constants(scenario)
    return max((c.sigma_z for c in proven if c.p_z == 1), default=0.0)


ENERGY_RISK = 0.05
LONGEST = 256


class SmallBallEnergy(ScenarioClaim):
    id = "thm-D.4"
    title = "Theorem D.4: a small-ball process gathers energy"
    statement = (
        r"For a unit vector λ and $`Z_t = \lambda \cdot z_t`$, "
        rf"$`P(\sum_{{t=1}}^T Z_t^2 \le {latex(paper.energy_floor)}) \le "
        rf"{latex(paper.energy_tail)}`$."
    )
    method = (
        "λ is the direction in which one step's noise has the least variance, and the constants "
        "are those with the highest floor. The event is likeliest at the first few T, where the "
        "bound is already below 1. The last T is where the bound reaches "
        f"{ENERGY_RISK}, or {LONGEST} at "
        "most."
    )
    needs = (BOUNDED_NOISE, EXCITED)
    scenarios = ("scalar-uniform", "boeing-uniform")
    more_scenarios = ("scalar-gaussian", "scalar-feedback", "autonomous-boundary")
    formulas_shown = (paper.energy_tail,)

    def examine(self, scenario: Scenario, lab: Lab) -> Evidence:
        constants = strongest(scenario)
        a3 = scenario_values(scenario, constants, 1).number(paper.a3)
        horizons = (1, 2, 4, math.ceil(min(-math.log(ENERGY_RISK) / a3, LONGEST)))
        values = {T: scenario_values(scenario, constants, T) for T in horizons}
        floors = tuple(values[T].number(paper.energy_floor) for T in horizons)
        experiment = LowEnergy(scenario, fresh_axes(scenario)[0], horizons, floors)
        rows = lab.run(experiment, lab.pick(20, 100, 2000))
        checks = [
            Probability(
                part="P(Σ Z² ≤ floor) ≤ bound",
                at={"T": T, "floor": floor},
                risk=float(f"{values[T].number(paper.energy_tail):.3g}"),
                bound=values[T].number(paper.energy_tail),
                threshold=math.inf if T * _least_size(scenario) ** 2 > floor else 0.0,
                **tally(rows.loc[rows["T"] == T, "count"], experiment.paths),
            )
            for T, floor in zip(horizons, floors, strict=True)
        ]
        return Evidence(checks, constants=constant_rows(scenario, [constants]))


# How often blocks are persistently exciting: the event E_2 of Lemma 4.1


@dataclass(frozen=True, eq=False)
class Excitation(ScenarioExperiment):
    """A bracket, `lower` to `upper`, on the least excitation of k blocks of m steps, over a1.

    E_2 says that this ratio is at least 1. More steps only add to Σ z zᵀ, so a single block is
    followed only until its first steps have settled that, however long it is. If it was cut short,
    the bracket has no upper end.
    """

    kind = "excitation"
    columns = ("lower", "upper")

    a1: float
    m: int
    k: int

    def trial(self, rng: np.random.Generator) -> list[Row]:
        if self.k > 1:
            z = simulate(self.scenario, self.k * self.m + 1, rng).z
            ratio = least_excitation(z, self.m).min() / self.a1
            return [{"lower": ratio, "upper": ratio}]
        seed, longest = int(rng.integers(2**63)), min(self.m, MOST_CELLS // self.scenario.n_z)
        steps, ratio = self.scenario.n_z / 2, 0.0
        while ratio < 1 and steps < longest:
            steps = min(4 * steps, longest)
            ratio = self._so_far(simulate(self.scenario, int(steps) + 1, seed).z)
        return [{"lower": ratio, "upper": ratio if steps == self.m else math.inf}]

    def _so_far(self, z: Array) -> float:
        steps = len(z) - 1
        return float(least_excitation(z, steps)[0]) * math.sqrt(steps / self.m) / self.a1


E_2_RISK = 0.25
BLOCKS = 4


class PersistentExcitation(ScenarioClaim):
    id = "lem-4.1"
    title = "Lemma 4.1: every block is persistently exciting"
    statement = rf"{E_2} Then $`P(\mathcal{{E}}_2^c) \le \mathbb{{T}}_1`$."
    method = (
        f"m is the least block length with T1 ≤ {E_2_RISK}, for the constants with the "
        "largest a1 and "
        "for those with the largest p_z. A last point has blocks of only n_z steps, to give "
        "the event its best chance, though the bound is vacuous there. The least excitation is "
        r"$`\sqrt{\lambda_{\min}} / a_1`$ in the weakest block of any trial, and must reach 1. "
        "Where blocks are very long, one is simulated, and only until it has got there. "
        "Where every regressor is at least a1 in size, E_2 cannot fail, and the lemma is vacuous."
    )
    needs = (BOUNDED_NOISE, EXCITED)
    more_scenarios = ("boeing-uniform", "scalar-feedback", "autonomous-boundary")
    formulas_shown = (paper.T1, paper.a1)

    def examine(self, scenario: Scenario, lab: Lab) -> Evidence:
        likeliest = max(valid_constants(scenario), key=lambda c: c.p_z)
        used = list(dict.fromkeys([strongest(scenario), likeliest]))
        checks = [_excitation_check(scenario, lab, c, *_informative(scenario, c)) for c in used]
        checks.append(_excitation_check(scenario, lab, used[0], scenario.n_z, BLOCKS))
        return Evidence(checks, constants=constant_rows(scenario, used))


def _informative(scenario: Scenario, constants: Constants) -> tuple[int, int]:
    """Return m and k with T1 ≤ E_2_RISK. Long blocks come alone, as one block can be cut short."""

    def least_m(k: int) -> int:
        def enough(m: int) -> bool:
            return block_values(scenario, constants, m, k)[paper.T1] <= E_2_RISK

        return bisect_left(range(2**60), True, lo=1, key=enough)

    m = least_m(BLOCKS)
    return (m, BLOCKS) if BLOCKS * m * scenario.n_z <= MOST_CELLS // 2 else (least_m(1), 1)


def _excitation_check(
    scenario: Scenario, lab: Lab, constants: Constants, m: int, k: int
) -> Probability:
    values = block_values(scenario, constants, m, k)
    rows = lab.run(Excitation(scenario, values.number(paper.a1), m, k), lab.pick(80, 300, 5000))
    return Probability(
        part="P(E_2 fails) ≤ T1",
        at={"p_z": constants.p_z, "m": m, "blocks": k},
        beside={"least excitation": float(rows["lower"].min())},
        risk=E_2_RISK,
        bound=min(1.0, values.number(paper.T1)),
        log_bound=values.log(paper.T1),
        threshold=math.inf if _least_size(scenario) >= values.number(paper.a1) else 0.0,
        **exceeding(-rows["upper"], -rows["lower"], -1.0),
    )


# The largest error in Γ_T on paths where E_2 holds: the event of Lemma 4.2


@dataclass(frozen=True, eq=False)
class ExcitedRadius(ScenarioExperiment):
    """Whether k blocks of m steps are all `excited`, and a bracket on sup ‖γ‖_F over Γ_T.

    The bracket, `lower` to `upper`, comes from each row's bounding box. It is 0 where E_2 fails, so
    that E_1 ∩ E_2 is the event that it exceeds δ/2.
    """

    kind = "excited-radius"
    columns = ("excited", "lower", "upper")

    a1: float
    m: int
    k: int

    def trial(self, rng: np.random.Generator) -> list[Row]:
        path = simulate(self.scenario, self.k * self.m + 1, rng)
        if least_excitation(path.z, self.m).min() < self.a1:
            return [{"excited": False, "lower": 0.0, "upper": 0.0}]
        rows = error_rows(path.z, path.w, self.scenario.w_max)
        extents = np.abs([row.bounding_box() for row in rows]).max(axis=1)
        lower, upper = np.linalg.norm(extents.max(axis=1)), np.linalg.norm(extents)
        return [{"excited": True, "lower": lower, "upper": upper}]


ERROR_RISK = 0.3
EDGE_MASSES = (0.25, 0.05)
MOST_WORK = 2**21  # in one trial, where a step costs _STEP plus the number of entries of θ
_STEP = 16


class ExcitedError(ScenarioClaim):
    id = "lem-4.2"
    title = "Lemma 4.2: under excitation, no large error survives"
    statement = (
        rf"{E_2} Let $`\mathcal{{E}}_1`$ be the event that some γ in "
        r"$`\Gamma_T = \Theta_T - \theta^*`$ has $`\lVert \gamma \rVert_F > \delta / 2`$. Then "
        r"$`P(\mathcal{E}_1 \cap \mathcal{E}_2) \le \mathbb{T}_2(\delta)`$, for every m."
    )
    method = (
        "The lemma is nearest to the truth with short blocks, so a separate pilot path picks a "
        "short m at which E_2 usually holds. There are just enough blocks for T2 ≤ "
        f"{ERROR_RISK}. To "
        "show what the union over the net costs, the table gives the largest 2‖γ‖ of any trial "
        "beside δ. `lem-4.4` tests the bound for one net point, which attains it."
    )
    scenarios = ("regression-sign", "scalar-uniform")
    more_scenarios = ("scalar-feedback", "scalar-triangular", "scalar-rademacher", "boeing-uniform")
    formulas_shown = (paper.T2,)

    def why_not(self, scenario: Scenario) -> str | None:
        if reason := super().why_not(scenario):
            return reason
        if not _points(scenario):
            return (
                f"With n_x n_z = {scenario.theta.size:,} and this law, the bound falls below 1 "
                "only after so many blocks that Γ_T is too large to build in every trial."
            )
        return None

    def examine(self, scenario: Scenario, lab: Lab) -> Evidence:
        checks = [_error_check(scenario, lab, delta, k) for k, delta in _points(scenario).items()]
        return Evidence(checks, constants=constant_rows(scenario, [strongest(scenario)]))


def _points(scenario: Scenario) -> dict[int, float]:
    """Return a δ for each affordable edge mass, keyed by the fewest blocks that reach the risk."""
    points = {}
    for mass in EDGE_MASSES:
        values = at_edge_mass(block_values(scenario, strongest(scenario)), scenario, mass)
        needed, per_block = (
            values.log(paper.v_gamma) - math.log(ERROR_RISK),
            -values.log(paper.survival),
        )
        if _longest_block(scenario, needed) * per_block >= 4 * scenario.n_z:
            points[max(1, math.ceil(needed / per_block))] = values.number(s.delta)
    return points


def _longest_block(scenario: Scenario, k: float) -> float:
    return MOST_WORK / (k * (_STEP + scenario.theta.size))


def _error_check(scenario: Scenario, lab: Lab, delta: float, k: int) -> Probability:
    m = short_block(scenario, lab, k, _longest_block(scenario, k))
    values = block_values(scenario, strongest(scenario), m, k).given({s.delta: delta})
    rows = lab.run(ExcitedRadius(scenario, values.number(paper.a1), m, k), lab.pick(100, 200, 5000))
    counts = exceeding(rows["lower"], rows["upper"], delta / 2)
    tested = counts["undecided"] or rows["excited"].any()  # where E_2 never holds, any δ would pass
    return Probability(
        part="P(E_1 and E_2) ≤ T2(δ)",
        at={"m": m, "blocks": k, "δ": delta},
        beside={
            "E_2 held": int(rows["excited"].sum()),
            "largest 2‖γ‖": 2 * float(rows["upper"].max()),
        },
        risk=ERROR_RISK,
        bound=values.number(paper.T2),
        threshold=delta if tested else math.inf,
        **counts,
    )
