"""The union over a net: its size (Theorem D.1), and Lemmas 4.3 and 4.4 about its points."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import sympy as sp

from bounds import symbols as s
from bounds.arrays import Array
from bounds.assumptions import BOUNDED_NOISE, EXCITED
from bounds.papers import li2024 as paper
from bounds.scenarios.scenario import Scenario
from bounds.theorems.formula import Values, latex
from montecarlo.running.experiment import Row, ScenarioExperiment
from montecarlo.simulation.trajectory import short_paths, simulate
from reports.claims.proof import setting
from reports.claims.proof.setting import (
    SphereNet,
    best_gain,
    draw_frequencies,
    error_rows,
    excited_paths,
    frequencies,
    least_excitation,
    stops,
)
from reports.evidence.claim import Evidence, FixedClaim, ScenarioClaim
from reports.evidence.lab import Lab
from reports.rendering.figures import Axes
from reports.rendering.markdown import page, table
from reports.verdicts.check import Check
from reports.verdicts.kinds import Attainable, Bracketed, Implication, Probability, exceeding, tally


@dataclass(frozen=True)
class BallCover:
    """Balls of the given `radius` about those cubes of a lattice that meet the unit ball of Rⁿ.

    A cube's half diagonal is the radius, so each ball holds its cube.

    >>> BallCover(1, 0.3).size(), BallCover(2, 0.4).size()
    (4, 16)
    """

    n: int
    radius: float

    @property
    def side(self) -> float:
        return 2 * self.radius / math.sqrt(self.n)

    def size(self) -> int:
        """Count the cubes exactly, without listing them.

        In each orthant, cube i ∈ Nⁿ meets the ball if Σ i² ≤ 1/side². The numbers of ways to write
        each integer as such a sum are built up one coordinate at a time.
        """
        most = math.floor((1 + 1e-12) / self.side**2)
        ways = np.zeros(most + 1, dtype=object)
        ways[0] = 1
        for _ in range(self.n):
            before, ways = ways, np.zeros_like(ways)
            for i in range(math.isqrt(most) + 1):
                ways[i * i :] += before[: most + 1 - i * i]
        return 2**self.n * int(ways.sum())


POINTS = [(n, epsilon) for n in (1, 2, 3, 6, 12) for epsilon in (0.49, 0.1, 1 / 64)]
BEYOND_REACH = [(24, 0.1), (100, 0.49)]


class BallCovering(FixedClaim):
    id = "thm-D.1"
    title = "Theorem D.1: how many small balls cover the unit ball, up to 12 dimensions"
    setting = "constructed covers"
    statement = (
        r"For n ≥ 1 and 0 < ε < 1/2, the unit ball of $`\mathbb{R}^n`$ is covered by "
        r"$`v_{\epsilon,n}`$ balls of radius ε."
    )
    method = (
        "Nothing is sampled. The least number of balls is at least the ratio of volumes, "
        r"$`\epsilon^{-n}`$, which can refute the bound. It is at most the size of a constructed "
        "cover, which can confirm it: one ball about each cube of a lattice that meets the unit "
        "ball, counted exactly. Cubes waste a factor of about 2 in each dimension, so in high "
        "dimension they decide nothing, and the verdict is for n ≤ 12 only."
    )

    def formulas(self) -> Sequence[str]:
        n, epsilon = sp.symbols("n epsilon", positive=True)
        return [rf"v_{{\epsilon,n}} = {latex(paper.cover(n, 1 / epsilon))}"]

    def examine(self, lab: Lab) -> Evidence:
        checks = [_cover_check(n, epsilon) for n, epsilon in POINTS]
        beyond = [_cover_check(n, epsilon) for n, epsilon in BEYOND_REACH]
        data = pd.DataFrame(
            {
                **c.at,
                "constructed": math.exp(c.upper - c.lower),
                "bound": math.exp(c.bound - c.lower),
            }
            for c in checks + beyond
        )
        notes = page(
            "These higher dimensions are outside the verdict:",
            table({**c.at, **(j := c.judge(0)).shown, "verdict": j.verdict} for c in beyond),
            "The figure and its CSV divide each count by the ratio of volumes. The CSV of the "
            "checks holds natural logarithms.",
        )
        return Evidence(checks, notes, draw=partial(draw_covers, data=data), data=data)


def _cover_check(n: int, epsilon: float) -> Bracketed:
    return Bracketed(
        part="least number of balls ≤ bound",
        at={"n": n, "ε": epsilon},
        lower=-n * math.log(epsilon),
        upper=math.log(BallCover(n, epsilon).size()),
        bound=float(sp.log(paper.cover(sp.Integer(n), 1 / sp.Float(epsilon)))),
        names=("ratio of volumes", "constructed cover"),
    )


def draw_covers(ax: Axes, data: pd.DataFrame) -> None:
    """Draw the constructed covers and the bound, each over the ratio of volumes."""
    for epsilon, rows in data.groupby("ε"):
        (line,) = ax.loglog(rows["n"], rows["bound"], "--", label=f"bound, ε = {epsilon:.3g}")
        label = f"constructed, ε = {epsilon:.3g}"
        ax.loglog(rows["n"], rows["constructed"], "o", color=line.get_color(), label=label)
    ax.axhline(1, color="black", linewidth=1, label="no cover is smaller")
    ax.set(xlabel="dimension n", ylabel="balls, over the ratio of volumes", ylim=(0.3, 1e10))
    ax.legend(fontsize="small", ncols=2)


# Whether a net point's stopping times serve the errors near it: the step of Lemma 4.3


_CORNERS = 8
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Discretisation(ScenarioExperiment):
    """The least b (γ z)^j over k blocks, for a unit γ, at the stopping times of its net point.

    - `excited` is the event E_2. The other columns are given only where it holds.
    - `farthest` takes γ along the largest error in Γ_T. It is absent if Γ_T is one point.
    - `corner` takes the worst of several γ that are far from the net.
    """

    kind = "discretisation"
    columns = ("excited", "farthest", "corner")

    a1: float
    eta: float
    net_radius: float
    m: int
    k: int

    def trial(self, rng: np.random.Generator) -> list[Row]:
        scenario = self.scenario
        path = simulate(scenario, self.k * self.m + 1, rng)
        if least_excitation(path.z, self.m).min() < self.a1:
            return [{"excited": False}]
        net = SphereNet(scenario.theta.size, self.net_radius)

        def gain(unit: Array) -> float:
            gamma, gamma_i = (x.reshape(scenario.theta.shape) for x in (unit, net.point_near(unit)))
            return float(stops(path.z, path.w, gamma_i, self.m, self.eta).gain(gamma))

        corners = net.far_from_net(rng.standard_normal((_CORNERS, net.n)))
        error = largest_error(path.z, path.w, scenario.w_max).ravel()
        size = np.linalg.norm(error)
        is_point = size * np.abs(path.z).max() <= _ROUNDING * scenario.w_max
        farthest = None if is_point else gain(error / size)
        return [{"excited": True, "farthest": farthest, "corner": min(map(gain, corners))}]


def largest_error(z: Array, w: Array, w_max: float) -> Array:
    """Return the γ of largest Frobenius norm in a bounded Γ_T: each row's farthest vertex."""
    vertices = [row.vertices() for row in error_rows(z, w, w_max)]
    return np.array([points[np.linalg.norm(points, axis=1).argmax()] for points in vertices])


NET_BLOCKS = (1, 32)
PARTS = {
    "farthest": "E_1 and E_2 imply E_{1,i} for some net point",
    "corner": "Lemma D.10: under E_2, every γ is served by its net point",
}


class NetServesEveryError(ScenarioClaim):
    id = "lem-4.3"
    title = "Lemma 4.3: a finite net stands for every error"
    statement = (
        rf"{setting.E_2} For a net point $`\gamma_i`$, block k stops at the first step "
        r"$`km + L_{i,k}`$ with $`\lVert \gamma_i z \rVert_\infty \ge \eta`$, where row j attains "
        r"that norm with the sign b. Let $`\mathcal{E}_{1,i}`$ be the event that some γ in "
        rf"$`\Gamma_T`$ has $`b (\gamma z)^j \ge {latex(paper.edge)}`$ at every stop. Then "
        r"$`\mathcal{E}_1 \cap \mathcal{E}_2 \subseteq \bigcup_i \mathcal{E}_{1,i}`$, so that "
        r"$`P(\mathcal{E}_1 \cap \mathcal{E}_2) \le \sum_i P(\mathcal{E}_{1,i} \cap "
        r"\mathcal{E}_2)`$."
    )
    method = (
        "The inclusion is checked on every path with E_2, for the net point that the proof names. "
        "δ is twice the largest error in that path's Γ_T, so E_1 always happens, and only just. "
        "Errors as far from the net as its cells allow are tried too. The net is a grid on the "
        "faces of a cube, projected on the sphere, with at most v_γ points. The excess is the "
        "share by which b(γz)^j falls short of its threshold."
    )
    needs = (BOUNDED_NOISE, EXCITED)
    scenarios = ("scalar-uniform", "autonomous-uniform")
    more_scenarios = ("scalar-feedback", "scalar-rademacher", "regression-sign", "boeing-uniform")
    formulas_shown = (setting.eta, setting.net_radius, paper.v_gamma)

    def why_not(self, scenario: Scenario) -> str | None:
        return super().why_not(scenario) or setting.why_no_net(scenario)

    def examine(self, scenario: Scenario, lab: Lab) -> Evidence:
        values = setting.block_values(scenario, setting.strongest(scenario))
        a1, eta, radius = map(values.number, (paper.a1, setting.eta, setting.net_radius))
        threshold = values.given({s.delta: 2}).number(paper.edge)  # for an error of norm 1
        checks = []
        for k in NET_BLOCKS:
            m = setting.short_block(scenario, lab, k)
            experiment = Discretisation(scenario, a1, eta, radius, m, k)
            rows = lab.run(experiment, lab.pick(100, 300, 5000))
            for column, part in PARTS.items():
                tried = rows[rows[column].notna() | (rows["error"] != "")]
                checks.append(
                    Implication(
                        part=part,
                        at={"m": m, "blocks": k},
                        excess=1 - tried[column].astype(float) / threshold,
                        witness=lab.witness(experiment, tried),
                    )
                )
        return Evidence(checks, constants=setting.net_rows(scenario))


# Whether one net point survives every block: the events of Lemma 4.4


@dataclass(frozen=True, eq=False)
class _AtNetPoint(ScenarioExperiment):
    gamma_i: Array
    a1: float
    eta: float
    m: int
    k: int


@dataclass(frozen=True, eq=False)
class Survival(_AtNetPoint):
    """Of several `paths`, the number that are `excited` (E_2), and the `count` with ∩ G_{i,k}."""

    kind = "survival"
    columns = ("excited", "count")

    edge: float
    paths: int = 500

    @property
    def seconds_per_trial(self) -> float:
        cells = self.k * self.m * (self.scenario.n_x + self.scenario.n_z)
        return self.paths * (1e-6 + 3e-8 * cells)

    def trial(self, rng: np.random.Generator) -> list[Row]:
        z, w = short_paths(self.scenario, self.k * self.m + 1, self.paths, rng)
        excited = excited_paths(z, self.m, self.a1)
        slack = stops(z, w, self.gamma_i, self.m, self.eta).slack(self.scenario.w_max)
        return [{"excited": excited.sum(), "count": np.sum(excited & (slack > self.edge))}]


@dataclass(frozen=True, eq=False)
class Thresholds(_AtNetPoint):
    """The edges below which one path has E_{1,i} ∩ E_2 (`gain`) and ∩ G_{i,k} (`slack`).

    Both are 0 where the path is not `excited`.
    """

    kind = "thresholds"
    columns = ("excited", "gain", "slack")

    @property
    def seconds_per_trial(self) -> float:
        return self.scenario.n_x * (4e-4 + 1.2e-5 * self.k * self.m)

    def trial(self, rng: np.random.Generator) -> list[Row]:
        (z,), (w,) = short_paths(self.scenario, self.k * self.m + 1, 1, rng)
        if least_excitation(z, self.m).min() < self.a1:
            return [{"excited": False, "gain": 0.0, "slack": 0.0}]
        w_max, stopped = self.scenario.w_max, stops(z, w, self.gamma_i, self.m, self.eta)
        gain = best_gain(z, w, w_max, stopped)
        return [{"excited": True, "gain": gain, "slack": stopped.slack(w_max)}]


SURVIVAL_BLOCKS = (1, 3, 8)
SURVIVES, FEASIBLE = "P(every G_{i,k}) ≤ bound", "P(E_{1,i} and E_2) ≤ bound"
_LEAST_BOUND = 0.1
_MOST_CELLS = 600  # numbers in the regressors of one path, where there are several blocks


class NetPointSurvival(ScenarioClaim):
    id = "lem-4.4"
    title = "Lemma 4.4: one net point rarely survives every block"
    statement = (
        r"With the stopping times of `lem-4.3`, let $`G_{i,k}`$ be the event that block k is "
        rf"exciting and that $`w_{{\max}} + b w^j > {latex(paper.edge)}`$ at its stop. With the "
        r"inequality in $`\mathcal{E}_{1,i}`$ strict too, $`P(\mathcal{E}_{1,i} \cap "
        rf"\mathcal{{E}}_2) \le P(\bigcap_k G_{{i,k}}) \le {latex(paper.survival)}`$. "
        "`printed-block-lemma` has the form that is printed."
    )
    method = (
        "Each row has its own net point, and a δ that puts the bound near 1/2. The first "
        "inequality is checked as an inclusion on every path, for all δ at once, by linear "
        "programs over Γ_T; its excess is in units of w_max. The second is an equality for a "
        "symmetric law wherever E_2 is certain. So it is confirmed within a stated margin, and "
        "refuted without one."
    )
    scenarios = ("regression-sign", "scalar-uniform")
    more_scenarios = (
        "scalar-feedback",
        "scalar-triangular",
        "scalar-rademacher",
        "autonomous-boundary",
        "boeing-uniform",
    )
    formulas_shown = (paper.survival, setting.eta, setting.net_radius)

    def why_not(self, scenario: Scenario) -> str | None:
        return super().why_not(scenario) or setting.why_no_net(scenario)

    def examine(self, scenario: Scenario, lab: Lab) -> Evidence:
        checks: list[Check] = []
        for k in SURVIVAL_BLOCKS:
            m = setting.short_block(scenario, lab, k)
            values = setting.block_values(scenario, setting.strongest(scenario), m, k)
            values = setting.at_edge_mass(values, scenario, 1 - 0.5 ** (1 / k))
            affordable = k * m * scenario.n_z <= _MOST_CELLS
            if k == 1 or (affordable and values[paper.survival] >= _LEAST_BOUND):
                checks += _survival_checks(scenario, lab, values, m, k)
        data = frequencies(checks, "blocks")
        labels = {"bound": "bound", SURVIVES: "every $G_{i,k}$", FEASIBLE: "$E_{1,i}$ and $E_2$"}
        draw = partial(draw_frequencies, data=data, x="blocks", labels=labels)
        return Evidence(checks, "", setting.net_rows(scenario), draw, data)


def _survival_checks(scenario: Scenario, lab: Lab, values: Values, m: int, k: int) -> list[Check]:
    a1, eta, edge, bound = map(values.number, (paper.a1, setting.eta, paper.edge, paper.survival))
    ray = np.cos(k * np.arange(1, scenario.theta.size + 1))  # fixed, and along no axis
    gamma_i = setting.net_of(scenario).point_near(ray).reshape(scenario.theta.shape)
    survival = Survival(scenario, gamma_i, a1, eta, m, k, edge)
    counts = lab.run(survival, lab.pick(16, 64, 400))
    thresholds = Thresholds(scenario, gamma_i, a1, eta, m, k)
    rows = lab.run(thresholds, lab.pick(300, 500, 5000))
    excited = rows[rows["excited"].astype(float) != 0]  # failed trials stay in
    at = {"m": m, "blocks": k, "δ": values.number(s.delta)}
    risk = float(f"{bound:.3g}")
    return [
        Implication(
            part="E_{1,i} and E_2 imply every G_{i,k}",
            at={"m": m, "blocks": k},
            excess=(excited["gain"] - excited["slack"]) / scenario.w_max,
            witness=lab.witness(thresholds, excited),
        ),
        Attainable(
            part=SURVIVES,
            at=at,
            risk=risk,
            beside={"E_2 held": int(counts["excited"].sum())},
            bound=bound,
            margin=lab.pick(0.1, 0.05, 0.02),
            **tally(counts["count"], survival.paths),
        ),
        Probability(
            part=FEASIBLE,
            at=at,
            risk=risk,
            bound=bound,
            **exceeding(rows["gain"], rows["gain"], edge),
        ),
    ]
