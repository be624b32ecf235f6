"""What the claims about blocks share: the objects of Appendix D.3, the constants and the net."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import sympy as sp
from numpy.typing import NDArray

from bounds import symbols as s
from bounds.arrays import Array
from bounds.constants import Constants, valid_constants
from bounds.papers import li2024 as paper
from bounds.scenarios.scenario import Scenario
from bounds.theorems.formula import Formula, Values
from bounds.theorems.theorem import scenario_values
from montecarlo.running.experiment import Row, ScenarioExperiment
from montecarlo.sets.membership import membership_set
from montecarlo.sets.polytope import Polytope
from montecarlo.simulation.trajectory import simulate
from montecarlo.statistics import binomial_interval
from reports.evidence.lab import Lab
from reports.rendering.figures import Axes
from reports.rendering.markdown import number_from_log
from reports.verdicts.check import Check
from reports.verdicts.kinds import Probability

# The objects of Appendix D.3: blocks, the event E_2, stopping times, and the set Γ_T.
#
# Block k holds the steps km + 1, …, km + m. Leading axes, where there are any, run over paths.


def in_blocks(series: Array, m: int) -> Array:
    """Return the whole blocks of a series (..., T, n), with shape (..., ⌊(T − 1)/m⌋, m, n)."""
    *paths, T, n = series.shape
    k = (T - 1) // m
    return series[..., 1 : k * m + 1, :].reshape(*paths, k, m, n)


def least_excitation(z: Array, m: int) -> Array:
    """Return √λ_min((1/m) Σ z zᵀ) for each block. E_2 says that all of them are at least a1."""
    blocks = in_blocks(z, m)
    # Singular values keep the digits that the matrix of squares would lose.
    least = np.linalg.svd(blocks, compute_uv=False)[..., -1] / np.sqrt(m)
    return least if m >= z.shape[-1] else np.zeros_like(least)


def excited_paths(z: Array, m: int, a1: float) -> NDArray[np.bool_]:
    """Return whether E_2 holds on each of the paths z, (paths, T, n_z), as `least_excitation` says.

    Singular values are slow, so most paths are settled by elimination: its pivots are positive only
    if each block's matrix of squares exceeds a1² I by far more than its rounding.
    """
    blocks, n = in_blocks(z, m), z.shape[-1]
    rest = np.moveaxis(blocks.swapaxes(-1, -2) @ blocks, (-2, -1), (0, 1)).copy()
    floor = m * a1**2 + 1e-9 * np.trace(rest)
    plain = np.ones(floor.shape, bool)
    for i in range(n):
        pivot = rest[i, i] - floor
        plain &= pivot > 0
        column = rest[i + 1 :, i]
        rest[i + 1 :, i + 1 :] -= column[:, None] * (column / np.where(plain, pivot, np.inf))
    excited = np.asarray(plain.all(axis=-1))
    if not excited.all():
        excited[~excited] = least_excitation(z[~excited], m).min(axis=-1) >= a1
    return excited


class Stops(NamedTuple):
    """For each block, the step km + L at which ‖γ_i z‖∞ first reaches η (Lemmas D.6 and D.7).

    `L` is m + 1 if there is no such step, and the other fields are then 0. `j` is the row that
    attains the norm. With b its sign, `bz` is b z and `bw` is b w^j, at that step.
    """

    L: NDArray[np.intp]
    j: NDArray[np.intp]
    bz: Array
    bw: Array

    def gain(self, gamma: Array) -> Array:
        """Return the least b (γ z)^j over the blocks of one path."""
        return np.sum(gamma[self.j] * self.bz, axis=-1).min()

    def slack(self, w_max: float) -> Array:
        """Return the least w_max + b w^j over the blocks. ∩ G_{i,k} needs it above the edge."""
        return w_max + self.bw.min(axis=-1)


def stops(z: Array, w: Array, gamma_i: Array, m: int, eta: float) -> Stops:
    """Return the stopping times of the net point `gamma_i`, of shape (n_x, n_z)."""
    z, w = in_blocks(z, m), in_blocks(w, m)
    reached = np.abs(z @ gamma_i.T).max(axis=-1) >= eta
    found, first = reached.any(axis=-1), reached.argmax(axis=-1)
    z, w = (np.take_along_axis(x, first[..., None, None], axis=-2)[..., 0, :] for x in (z, w))
    image = z @ gamma_i.T
    j = np.abs(image).argmax(axis=-1)[..., None]
    b = np.sign(np.take_along_axis(image, j, axis=-1)) * found[..., None]
    bw = b * np.take_along_axis(w, j, axis=-1)
    return Stops(np.where(found, first + 1, m + 1), j[..., 0] * found, b * z, bw[..., 0])


def error_rows(z: Array, w: Array, w_max: float) -> tuple[Polytope, ...]:
    """Return the rows of Γ_T = Θ_T − θ*, which is the membership set of the data y = w."""
    return membership_set(z, w, w_max).rows


def best_gain(z: Array, w: Array, w_max: float, stopped: Stops) -> float:
    """Return the largest `stopped.gain` over Γ_T. E_{1,i} says that it is above the edge.

    The rows of γ are free of each other, so each is one linear program in (γ_j, r + w_max), with
    r ≤ γ_j·bz at its own blocks. The shift by w_max puts the origin inside.
    """
    rows, along_r = error_rows(z, w, w_max), np.eye(z.shape[1] + 1)[-1]
    gains = []
    for j in np.unique(stopped.j):
        bz = stopped.bz[stopped.j == j]
        own = np.column_stack([rows[j].normals, np.zeros(len(rows[j].offsets))])
        normals = np.vstack([own, np.column_stack([-bz, np.ones(len(bz))]), -along_r])
        offsets = np.concatenate([rows[j].offsets, np.full(len(bz) + 1, w_max)])
        program = Polytope(normals, offsets, rounding=rows[j].rounding)
        gains.append(float(program.support(along_r)) - w_max)
    return min(gains)


@dataclass(frozen=True)
class SphereNet:
    """Unit vectors such that every unit vector of Rⁿ is within `radius` of one.

    Each face of the cube [−1, 1]ⁿ is cut into equal cells, whose centres are projected on the
    sphere. That projection brings points closer, so the radius is at most a cell's half diagonal.
    A point is found by rounding, so the net is never listed.

    >>> net = SphereNet(2, 0.25)
    >>> net.size(), net.point_near(np.array([1.0, 0.6])).round(2).tolist()
    (16, [0.8, 0.6])
    """

    n: int
    radius: float

    @property
    def cells(self) -> int:
        """The number of cells along each edge of a face."""
        return max(1, math.ceil(math.sqrt(self.n - 1) / self.radius))

    def size(self) -> int:
        return 2 * self.n * self.cells ** (self.n - 1)

    def point_near(self, x: Array) -> Array:
        """Return the net's point for the cell that the ray through x, (..., n), crosses."""
        return self._within_cell(x, 0.5)

    def far_from_net(self, x: Array) -> Array:
        """Return the unit vector at a corner of x's cell, as far from the net as any nearby."""
        return self._within_cell(x, 1e-3)

    def _within_cell(self, x: Array, offset: float) -> Array:
        face = np.abs(x).argmax(axis=-1)[..., None] == np.arange(self.n)
        on_cube = x / np.abs(x).max(axis=-1, keepdims=True)
        cell = np.minimum(np.floor((on_cube + 1) / 2 * self.cells), self.cells - 1)
        point = np.where(face, on_cube, 2 * (cell + offset) / self.cells - 1)
        return point / np.linalg.norm(point, axis=-1, keepdims=True)


MOST_CELLS = 2**19  # numbers in the regressors of one path
_PILOT_BLOCKS = 2048


@dataclass(frozen=True, eq=False)
class WeakBlocks(ScenarioExperiment):
    """For each of the `lengths` m, the `share` of one path's blocks that are excited below a1."""

    kind = "weak-blocks"
    columns = ("m", "share")

    a1: float
    lengths: tuple[int, ...]

    def trial(self, rng: np.random.Generator) -> list[Row]:
        T = min(_PILOT_BLOCKS * max(self.lengths), MOST_CELLS // self.scenario.n_z) + 1
        z = simulate(self.scenario, T, rng).z
        return [
            {"m": m, "share": np.mean(least_excitation(z[: _PILOT_BLOCKS * m + 1], m) < self.a1)}
            for m in self.lengths
        ]

    def failed_rows(self) -> list[Row]:
        return [{"m": m} for m in self.lengths]


# The constants, the block length and the net that a scenario gets


# Lemmas D.7 and D.3: the level that stops a block, and how far a unit γ may be from the net
eta = Formula("eta", paper.a1 / sp.sqrt(s.n_x))
net_radius = Formula("net_radius", 2 / paper.a4, r"2 \epsilon_\gamma")

LONGEST_BLOCK = 256
MOST_NET_COLUMNS = 8  # beyond this n_z, Γ_T has too many vertices to list in every trial
_LEAST_EDGE = 1e-6  # of w_max: with mass on the boundary, a quantile of the edge mass can be 0

E_2 = (
    r"Block k holds the steps km + 1 to km + m, and $`\mathcal{E}_2`$ is the event that "
    r"$`\frac{1}{m} \sum z_t z_t^\top \succeq a_1^2 I`$ in every whole block."
)


def strongest(scenario: Scenario) -> Constants:
    """Return the valid constants with the largest a1, which ask the most of a block."""
    return max(valid_constants(scenario), key=lambda c: c.sigma_z * c.p_z)


def block_values(scenario: Scenario, constants: Constants, m: int = 1, k: int = 1) -> Values:
    """Return the values at the shortest horizon that holds k whole blocks of m steps."""
    return scenario_values(scenario, constants, k * m + 1).given({s.m: m})


def at_edge_mass(values: Values, scenario: Scenario, mass: float) -> Values:
    """Add the δ at which q_w is nearly `mass`. It keeps clear of any atom at that quantile."""
    edge = max(scenario.disturbance.q_w_inverse(mass) * (1 - 1e-6), _LEAST_EDGE * scenario.w_max)
    return values.given({s.delta: edge / values.given({s.delta: 1}).number(paper.edge)})


def constant_rows(scenario: Scenario, used: Iterable[Constants]) -> list[dict[str, object]]:
    return [
        {
            "σ_z": c.sigma_z,
            "p_z": c.p_z,
            "σ_z and p_z are": c.small_ball_origin,
            "b_z": c.b_z,
            "b_z is": c.b_z_origin,
            "a1": block_values(scenario, c).number(paper.a1),
        }
        for c in dict.fromkeys(used)
    ]


def weak_blocks(scenario: Scenario, lab: Lab) -> dict[int, float]:
    """Return, for each block length, the share of blocks that break E_2 on a pilot path."""
    n_z = scenario.n_z
    lengths = tuple(n_z * 2**i for i in range(9) if n_z * 2**i <= max(LONGEST_BLOCK, 2 * n_z))
    a1 = block_values(scenario, strongest(scenario)).number(paper.a1)
    rows = lab.once(WeakBlocks(scenario, a1, lengths))
    return dict(zip(lengths, rows["share"].astype(float), strict=True))


def short_block(scenario: Scenario, lab: Lab, k: int, longest: float = math.inf) -> int:
    """Return a short m at which k blocks meet E_2 on most paths, or else the longest allowed.

    Lemmas 4.2 to 4.4 hold for every m, and short blocks bring their events nearest to the bounds.
    """
    shares = {m: share for m, share in weak_blocks(scenario, lab).items() if m <= longest}
    return next((m for m, share in shares.items() if k * share <= 0.25), max(shares))


def net_of(scenario: Scenario) -> SphereNet:
    radius = block_values(scenario, strongest(scenario)).number(net_radius)
    return SphereNet(scenario.theta.size, radius)


def net_rows(scenario: Scenario) -> list[dict[str, object]]:
    """Return the table of constants, with the net's size beside the paper's count."""
    (row,), net = constant_rows(scenario, [strongest(scenario)]), net_of(scenario)
    log_v_gamma = block_values(scenario, strongest(scenario)).log(paper.v_gamma)
    sizes = {"net points": math.log(net.size()), "v_γ": log_v_gamma}
    return [row | {"net radius": net.radius} | {k: number_from_log(v) for k, v in sizes.items()}]


def why_no_net(scenario: Scenario) -> str | None:
    """Return why the scenario is too large for the net, or None."""
    if scenario.n_z > MOST_NET_COLUMNS:
        return f"The net is built only up to n_z = {MOST_NET_COLUMNS}, and n_z is {scenario.n_z}."
    log_v_gamma = block_values(scenario, strongest(scenario)).log(paper.v_gamma)
    if math.log(net_of(scenario).size()) > log_v_gamma:
        return (
            f"In n_x n_z = {scenario.theta.size} dimensions, the net that is built here would "
            "have more than the v_γ points that the lemma allows."
        )
    return None


# Figures for the steps of the proof


def frequencies(checks: Iterable[Check], x: str) -> pd.DataFrame:
    """Return each probability among the checks, with its bound and its 95% interval."""
    rows = [
        {"part": c.part, x: c.at[x], "bound": c.bound}
        | binomial_interval(c.count, c.trials, undecided=c.undecided)._asdict()
        for c in checks
        if isinstance(c, Probability)
    ]
    return pd.DataFrame(rows, columns=["part", x, "bound", "value", "low", "high"])


def draw_frequencies(ax: Axes, data: pd.DataFrame, x: str, labels: dict[str, str]) -> None:
    """Draw `frequencies`. `labels` name the bound, and each part's event."""
    bound = data.drop_duplicates(x)
    ax.plot(bound[x], bound["bound"], "_--", color="black", markersize=12, label=labels["bound"])
    for part, rows in data.groupby("part", sort=False):
        errors = [rows["value"] - rows["low"], rows["high"] - rows["value"]]
        ax.errorbar(rows[x], rows["value"], errors, fmt="o", markersize=4, label=labels[part])
    ax.set(xlabel=x, ylabel="probability", ylim=(-0.02, 1.02))
    if bound[x].dtype.kind == "i" or len(bound) == 1:
        ax.set_xticks(bound[x])
    ax.legend(fontsize="small")
