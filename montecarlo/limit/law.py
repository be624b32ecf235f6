"""The law that T^(1/α)·diam Θ_T tends to: which cells a scenario has, and how near T is to it."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import scipy

from bounds.arrays import Array
from bounds.assumptions import why_not_independent
from bounds.contact import Contact, contact_of
from bounds.errors import InputError
from bounds.laws.law import SIDES, Law
from bounds.laws.solid_law import SolidLaw
from bounds.scenarios.scenario import Scenario
from bounds.systems.system import KNOWN
from montecarlo.limit.cells import PARTS, Cell, Cuts, Unresolved, shaping_exponent
from montecarlo.limit.geometry import whitening
from montecarlo.limit.regressors import stationary
from montecarlo.running.experiment import Experiment, Row

VERSION = 1  # raise it whenever the same generator would give other results
_FACES_VERSION = 2  # the same, for an estimator's set that has flat faces
_CACHED = 4
_PILOT = 128
_UNSETTLED = 0.02  # a relative error that is too large to pass over
_MOST_SHARED = 0.05  # of the draws near one edge, that may be near another coordinate's too
_limits: dict[str, "Limit"] = {}


class RowEdge(NamedTuple):
    """One end of a coordinate's range, with the mass (ε / scale)^alpha within ε of it."""

    row: int
    side: int
    alpha: float
    scale: float


class Group(NamedTuple):
    """Edges whose rows share parameters, with the constraints of each, and the cell they make."""

    edges: Sequence[RowEdge]
    alpha: float
    cell: Cell | None  # None if it collapses to a point
    forgetting: tuple[float, float]  # the `memory` and the `start` of its own regressors


def tied_rows(scenario: Scenario) -> Iterator[dict[int, Array]]:
    """Yield the rows that parameters or faces tie, with matrices M for which Φ's row is z M."""
    layout, groups = scenario.plant.layout, scenario.noise_set.groups
    if layout is None and len(groups) == scenario.n_x:
        yield from ({j: np.eye(scenario.n_z)} for j in range(scenario.n_x))
        return
    if layout is None:
        layout = np.arange(scenario.theta.size).reshape(scenario.theta.shape)
    picks = layout[:, :, None] == np.unique(layout[layout != KNOWN])
    uses = picks.any(axis=1)
    links = uses @ uses.T
    for group in groups:
        links[np.ix_(group, group)] = True
    count, labels = scipy.sparse.csgraph.connected_components(links)
    for rows in (np.flatnonzero(labels == label) for label in range(count)):
        if (own := uses[rows].any(axis=0)).any():
            yield {int(j): picks[j][:, own].astype(float) for j in rows}


def why_not_own_box(scenario: Scenario) -> str | None:
    """Return how the estimator's set differs from the box of the law's edges, or None."""
    noise = scenario.noise_set
    if not scenario.has_own_set:
        return f"the estimator assumes the set {noise!r}, which is not the law's own"
    if isinstance(scenario.disturbance, SolidLaw):
        return f"the noise is stated on {noise}"
    return None


class Limit:
    """The limit law of one scenario. Get it from `limit_of`.

    Attributes
    ----------
    alpha
        The largest exponent of any group. It is 0 if the whole set collapses to a point.
    cells
        One for each group of that exponent. The others vanish in the limit.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.law = law = scenario.disturbance
        self.edges = self._edges_of(scenario)
        if scenario.plant.linear_form is not None and not scenario.is_stable:
            raise Unresolved(scenario.plant.instability())
        self.regressors = stationary(scenario)
        self._pools: dict[bytes, Array] = {}
        self._shapes: dict[object, tuple[float, Cell | None]] = {}
        self.groups = [self._group(rows) for rows in tied_rows(scenario)]
        self.alpha = max(group.alpha for group in self.groups)
        leading = [group for group in self.groups if group.alpha == self.alpha]
        self.cells = [group.cell for group in leading if group.cell]
        if self.cells and self.edges and not law.independent:
            _require_separate_edges(law, [edge for group in leading for edge in group.edges])

    def _edges_of(self, scenario: Scenario) -> list[RowEdge]:
        if reason := why_not_own_box(scenario):
            raise Unresolved(reason)
        self.law.require_horizon(1)
        return _edges(self.law)

    def diameter(self, rng: np.random.Generator) -> tuple[float, float]:
        """Draw the limit of T^(1/α)·diam Θ_T, as the two ends of a bracket."""
        ends = [cell.diameter(rng) for cell in self.cells]
        return math.hypot(*(lower for lower, _ in ends)), math.hypot(*(upper for _, upper in ends))

    @property
    def pool_error(self) -> float:
        """The relative standard error that the pool of regressors leaves in every diameter."""
        return max((c.pool_error for c in self.cells if c not in self.minor), default=0.0)

    @cached_property
    def minor(self) -> dict[Cell, float]:
        """The cells that the pool cannot settle but that hardly count, with what each may add.

        Rare, large regressors shrink such a cell, so it is larger on a stretch of a path than on
        the whole pool. Its share of the diameter is taken from single parts for that reason.
        """
        unsettled = [cell for cell in self.cells if cell.pool_error > _UNSETTLED]
        settled = [cell for cell in self.cells if cell not in unsettled]
        if self.regressors.approach is None or not (unsettled and settled):
            return {}
        rng = np.random.default_rng(0)

        def square(cells: Sequence[Cell | None]) -> float:
            draws = [[c.diameter(rng)[1] if c else math.inf for _ in range(8)] for c in cells]
            return float(np.square(draws).mean(axis=1).sum())

        total = square(settled)
        shares = {cell: square(cell.by_part()) / (2 * PARTS * total) for cell in unsettled}
        return shares if sum(shares.values()) <= _UNSETTLED else {}

    @cached_property
    def spread(self) -> float:
        """About the standard deviation of the log of the diameter, from a pilot of its own seed."""
        rng = np.random.default_rng(0)
        drawn = {
            cell: [cell.diameter(rng)[1] for _ in range(_PILOT)]
            for cell in dict.fromkeys(self.cells)
        }
        rows = [rng.permutation(drawn[cell]) for cell in self.cells]
        return float(np.log(np.hypot.reduce(rows, axis=0)).std(ddof=1))

    def distance(self, T: int) -> float:
        """Return about how far, relatively, T^(1/α)·diam Θ_T may still be from its limit.

        This is an estimate from the laws and the pool, never from a trial. It is not a bound.
        """
        distances, slacks = [], []
        for edges, alpha, cell, (memory, start) in self.groups:
            if cell in self.minor:
                continue
            if cell is None:  # the atoms must have been drawn often enough to close the set
                drawn = T * min(self._mass(edge, 0.0) for edge in edges if edge.alpha == 0)
                distances.append(0.0 if drawn > 100 * self.regressors.z.shape[1] else math.inf)
                continue
            if cell.cone or cell.binding >= T:
                return math.inf
            own = [edge for edge in edges if edge.alpha == alpha]
            slack = min(self._slack(edge, cell.binding / T) for edge in own)
            slacks.append((alpha, slack))
            shape = max(
                abs(self._slack(edge, p) / (edge.scale * p ** (1 / alpha)) - 1)
                for edge in own
                for p in (1 / T, cell.binding / T)
            )
            others = sum(T * self._mass(edge, slack) for edge in edges if edge.alpha > alpha)
            early = max(self._mass(edge, slack * max(1.0, start)) for edge in own)
            crowding = cell.binding / T + (others + 4 * memory * early) / cell.binding
            distances.append(shape + crowding / alpha)
        leading = max(slack for alpha, slack in slacks if alpha == self.alpha)
        vanishing = sum((s / leading) ** 2 for a, s in slacks if a < self.alpha)
        return max(distances) + vanishing + sum(self.minor.values())

    def cautions(self) -> tuple[str, ...]:
        """Return the reasons why the draws may mislead."""
        if not self.cells:
            return ()
        cone = any(cell.cone for cell in self.cells)
        reasons = {
            "The law is known only by its draws, so the exponent and the mass of its edges are "
            "estimates, and so is the size of the limit.": self.law.known_by_draws,
            "A cone cuts the limit, and the law may approach that very slowly.": cone,
            "The cone comes from the pool, and may be too wide.": (
                cone and self.regressors.support is None
            ),
            "The law is still far from its limit at T = 1e12.": (
                not cone and self.distance(10**12) > 0.05
            ),
            f"The pool of regressors leaves an error of {self.pool_error:.0%}, since they are "
            "rarely large or slow to mix.": self.pool_error > _UNSETTLED,
        }
        return tuple(reason for reason, holds in reasons.items() if holds)

    def _mass(self, edge: RowEdge, slack: float) -> float:
        return float(self.law.edge_mass(slack, edge.side, edge.row))

    def _slack(self, edge: RowEdge, p: float) -> float:
        return float(self.law.edge_quantile(p, edge.side, edge.row))

    def _group(self, rows: dict[int, Array]) -> Group:
        """Groups that are alike share one cell, from which each draws for itself."""
        edges = [edge for edge in self.edges if edge.row in rows]
        key = tuple((rows[edge.row].tobytes(), *edge[1:]) for edge in edges)
        if key not in self._shapes:
            cuts = [self._cuts(edge, rows[edge.row]) for edge in edges]
            alpha = shaping_exponent(cuts)
            if alpha == math.inf:
                raise Unresolved(_no_power(self.law, next(e for e in edges if e.alpha == alpha)))
            self._shapes[key] = alpha, Cell(alpha, cuts) if alpha else None
        return Group(edges, *self._shapes[key], self._forgetting(rows))

    def _forgetting(self, rows: dict[int, Array]) -> tuple[float, float]:
        columns = np.any([picks.any(axis=1) for picks in rows.values()], axis=0)
        return self.regressors.forgetting(columns)

    def _cuts(self, edge: RowEdge, picks: Array) -> Cuts:
        """Near its edge `side`, w gives the constraint -side·Φγ ≤ slack."""
        if picks.tobytes() not in self._pools:
            self._pools[picks.tobytes()] = self.regressors.z @ picks
        pool = self._pools[picks.tobytes()]
        return Cuts(pool, -edge.side, edge.alpha, edge.scale, partial(self._support, picks))

    def _support(self, picks: Array, directions: Array) -> Array:
        z, exact, directions = self.regressors.z, self.regressors.support, directions @ picks.T
        return (exact(directions) if exact else z[[(z @ d).argmax() for d in directions]]) @ picks


class BoundaryLimit(Limit):
    """The limit for a law on a ball or a polytope, whose edges are not those of coordinates.

    Near a face with the outer normal n, w gives the constraint -n·Φγ ≤ slack. The faces of a group
    share one exponent, so each regressor of the pool is paired with a normal drawn by its mass.

    A flat face can shape the cell however little mass it has, as the ends of a thin set do. So its
    constraint is scaled until all faces have one mass, and they share the pool evenly.
    """

    def __init__(self, scenario: Scenario) -> None:
        if isinstance(contact := contact_of(scenario), str):
            raise Unresolved(contact)
        self.contact, (thin, thick) = contact, contact.tail_exponents
        if not thick == thin < math.inf:
            raise Unresolved("the masses near the faces are not all of one order c ε^α")
        self._rng = np.random.default_rng(1)
        self._normals, self._masses = _boundary(contact, thin, self._rng)
        super().__init__(scenario)

    def _edges_of(self, scenario: Scenario) -> list[RowEdge]:
        return []

    def _group(self, rows: dict[int, Array]) -> Group:
        z, alpha = self.regressors.z, self.contact.tail_exponents[0]
        masses = self._masses * self._normals[:, list(rows)].any(axis=1)
        normals = self._normals[self._rng.choice(len(masses), len(z), p=masses / masses.sum())]
        pool = np.asarray(sum(normals[:, [j]] * z @ picks for j, picks in rows.items()))
        if whitening(pool[::17]) is None:
            raise Unresolved("some direction of the parameters is never excited")
        edge = RowEdge(min(rows), 1, alpha, float(masses.sum()) ** (-1 / alpha))
        cuts = Cuts(pool, -1, alpha, edge.scale, lambda d: pool[(d @ pool.T).argmax(axis=1)])
        return Group([edge], alpha, Cell(alpha, [cuts]), self._forgetting(rows))

    def _mass(self, edge: RowEdge, slack: float) -> float:
        return min(1.0, (slack / edge.scale) ** edge.alpha)

    def _slack(self, edge: RowEdge, p: float) -> float:
        """The band's quantile, scaled so that the error of its estimate cancels in the limit."""
        least = max(1e-18, float(self.contact.mass_at(np.array(1e-300))))  # where its table ends
        now, last = self.contact.slack_at(np.array([max(p, least), least]))
        return float(now / last) * edge.scale * min(p, least) ** (1 / edge.alpha)


def _boundary(contact: Contact, alpha: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return outer normals, and the c of each one's mass c ε^α. Its length is in the slack ε."""
    law, solid = contact.law, contact.law.noise_set
    if contact.normals is None:
        assert solid.sphering is not None
        shrink, radius = solid.sphering
        normals, eps = rng.standard_normal((2**20, law.n)), 1e-9 * radius
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        w = (radius - eps) * normals @ np.linalg.inv(shrink).T
        layer = law.relative_density(w) * law.n * eps / radius
        return normals @ shrink, layer / (alpha * eps**alpha * len(normals))
    normals = contact.normals
    touch = solid.snapped(solid.support(normals)[:, None] - normals @ solid.extremes().T) == 0
    if touch.size and np.count_nonzero(~(touch @ ~touch.T)) > len(normals):
        raise Unresolved("two faces touch the law's set in one place, so their slacks are tied")
    depths = 1e-9 * (solid.support(normals) + solid.support(-normals))
    masses = [law.cap_mass(normal, eps) for normal, eps in zip(normals, depths, strict=True)]
    rates = np.array(masses) / depths**alpha
    return normals * (rates[:, None] / rates.mean()) ** (1 / alpha), np.full(
        len(rates), rates.mean()
    )


def limit_of(scenario: Scenario) -> Limit:
    """Return the scenario's limit, which each process builds once, or say why it has none."""
    if scenario.fingerprint not in _limits:
        if len(_limits) >= _CACHED:
            del _limits[next(iter(_limits))]
        kind = BoundaryLimit if isinstance(scenario.disturbance, SolidLaw) else Limit
        try:
            if reason := why_not_independent(scenario):
                raise Unresolved(reason)
            _limits[scenario.fingerprint] = kind(scenario)
        except Unresolved as cause:
            reason = str(cause).rstrip(".")
            raise InputError(
                f"No limit law is available for '{scenario.name}': {reason}."
            ) from None
    return _limits[scenario.fingerprint]


class LimitExperiment(Experiment):
    """Each trial is one draw of the limit of T^(1/α)·diam Θ_T."""

    columns = ("diameter_lower", "diameter_upper")

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        limit = limit_of(scenario)
        self._seconds = 3e-5 + sum(cell.seconds for cell in limit.cells)
        has_faces = isinstance(limit, BoundaryLimit) and limit.contact.normals is not None
        self._version = _FACES_VERSION if has_faces else VERSION

    def identity(self) -> dict[str, Any]:
        return {"kind": "limit", "version": self._version, "scenario": self.scenario.fingerprint}

    @property
    def label(self) -> str:
        return f"{self.scenario.name} in the limit"

    @property
    def seconds_per_trial(self) -> float:
        return self._seconds

    def trial(self, rng: np.random.Generator) -> list[Row]:
        return [dict(zip(self.columns, limit_of(self.scenario).diameter(rng), strict=True))]


# The edges of a law


def _edges(law: Law) -> list[RowEdge]:
    """Exponents that the law cannot tell apart are made equal, as the least difference counts."""
    ends = [(j, side) for j in range(law.n) for side in SIDES]
    given = [math.inf if law.edge_gap(s, j) > 0 else law.edge_exponent(s, j) for j, s in ends]
    tolerance = 0.2 if law.known_by_draws else 1e-4
    edges: list[RowEdge] = []
    for (j, side), alpha in zip(ends, given, strict=True):
        alike = (e.alpha for e in edges if math.isclose(e.alpha, alpha, rel_tol=tolerance))
        alpha = float(next(alike, alpha))
        scale = _scale(law, j, side, alpha) if 0 < alpha < math.inf else 0.0
        edges.append(RowEdge(j, side, math.inf if scale is None else alpha, scale or 0.0))
    return edges


def _scale(law: Law, j: int, side: int, alpha: float) -> float | None:
    """Return the limit of ε / mass(ε)^(1/α), or None if it has not settled where it is read."""
    if law.known_by_draws:
        return float(law.edge_quantile(2e-3, side, j)) / 2e-3 ** (1 / alpha)
    eps = float(law.edge_quantile(max(1 / law.max_horizon, 1e-18), side, j))
    if law.max_horizon == math.inf:
        near = min(eps, 1e-12 * float(law.noise_set.radii[j]))
        eps = max(near, float(law.edge_quantile(1e-250, side, j)))
    distances = np.array([eps, 10 * eps])
    with np.errstate(all="ignore"):
        near, far = distances / law.edge_mass(distances, side, j) ** (1 / alpha)
        return float(near) if abs(far / near - 1) < 0.01 else None


def _no_power(law: Law, edge: RowEdge) -> str:
    where = f"the {'upper' if edge.side > 0 else 'lower'} edge of coordinate {edge.row + 1}"
    if (gap := law.edge_gap(edge.side, edge.row)) > 0:
        return f"the noise stays {gap:.6g} away from {where}, so the set does not shrink to a point"
    return f"the mass within ε of {where} does not settle to a power c ε^α"


def _require_separate_edges(law: Law, edges: Sequence[RowEdge]) -> None:
    """Rows have independent cells only if their noise nears an edge at different steps."""
    w = law.sample(np.random.default_rng(0), 2**18)
    near = {
        edge: edge.side * w[:, edge.row] >= np.quantile(edge.side * w[:, edge.row], 0.999)
        for edge in edges
        if 0 < edge.alpha < math.inf
    }
    for one, other in combinations(near, 2):
        share = np.mean(near[other][near[one]])
        if one.row != other.row and share > _MOST_SHARED:
            raise Unresolved(
                f"coordinates {one.row + 1} and {other.row + 1} of the noise come near their edges "
                f"together ({share:.0%} of the time), so their rows depend on each other"
            )
