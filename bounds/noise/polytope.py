"""Polytopes H w ≤ h, and the l1 ball among them."""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import islice, product
from typing import Any

import numpy as np

from bounds.arrays import Array, matrix
from bounds.errors import InputError
from bounds.limits import positive
from bounds.noise.noise_set import Facets, Group, numeric
from bounds.noise.solid import Caps, Solid, Widths, pick

MOST_COORDINATES = 10  # an l1 ball has 2ⁿ facets, and a box has 2ⁿ corners
MOST_HEIGHTS = 2**23  # facets × simplices × their corners
MOST_MEETINGS = 2**24  # faces × corners
_FEW_CORNERS = 2**16  # these are listed, however many faces there are
_MOST_TIED = 2**26  # corners × ties, with which the time that Qhull takes to merge facets grows
_THIN = 1e-9  # a polytope that is thinner than this, for its size, is flat


class Polyhedron(Solid):
    """H w ≤ h, which must be bounded and have an interior."""

    name = "polytope"

    def __init__(self, n: int, H: Any, h: Any) -> None:
        super().__init__(_few(n, "polytope"))
        H, h = matrix(numeric(H, "H"), "H", columns=n), numeric(h, "h")
        if h.shape not in ((), (len(H),)):
            raise InputError(f"h must be one number, or {len(H)}: one for each row of H.")
        h = h + np.zeros(len(H))
        self._parameters: dict[str, Any] = {"H": (H + 0.0).tolist(), "h": h.tolist()}
        sizes = np.linalg.norm(H, axis=1)
        if (h[sizes == 0] < 0).any():
            raise InputError("The polytope is empty: a row of H is 0, and its h is negative.")
        faces = Facets(H[sizes > 0] / sizes[sizes > 0, None], h[sizes > 0] / sizes[sizes > 0])
        centre = _deepest(faces)
        corners = _corners(faces, centre)
        # Faces are told apart to a share of the set's size, which must be far below its thickness.
        if not (faces.offsets - faces.normals @ centre).min() > _THIN * np.abs(corners).max():
            raise InputError(
                "The polytope is too nearly flat: it reaches a billion times further from 0 than "
                "it is thick. A huge h cannot stand for no bound, as the set must be bounded."
            )
        self._describe(faces, corners, centre)

    @classmethod
    def dimension_of(cls, keys: dict[str, Any]) -> int:
        return matrix(keys["H"], "H").shape[1] if "H" in keys else 1

    def _describe(self, faces: Facets, corners: Array, centre: Array) -> None:
        """Keep each corner and each facet once, by which of them meet."""
        from scipy.spatial.distance import pdist

        self.vertices = corners
        meet = self.snapped(faces.offsets[:, None] - faces.normals @ corners.T) == 0
        columns = np.sort(np.unique(meet, axis=1, return_index=True)[1])
        meet = meet[:, columns]
        rows = np.sort(np.unique(meet, axis=0, return_index=True)[1])
        rows = rows[meet[rows].sum(axis=1) >= self.n]
        self.vertices, self._meet = corners[columns], meet[rows]
        self.faces = Facets(faces.normals[rows], faces.offsets[rows])
        reflected = self.faces.offsets - self.support(-self.faces.normals)
        self.symmetric = bool((self.snapped(reflected) == 0).all())
        self.centre = np.zeros(self.n) if self.symmetric else centre
        self._room = self.faces.offsets - self.faces.normals @ self.centre
        self.inradius = float(self._room.min())
        many = len(self.vertices) > 4096  # then twice the farthest corner is bound enough
        farthest = np.linalg.norm(self.vertices - self.centre, axis=1).max()
        self.diameter = float(2 * farthest if many else pdist(self.vertices).max())

    def __str__(self) -> str:
        return f"the polytope H w ≤ h of {len(self.faces.offsets)} facets"

    @property
    def parameters(self) -> dict[str, Any]:
        return self._parameters

    def support(self, directions: Array) -> Array:
        return (directions @ self.vertices.T).max(axis=-1)

    def gauge(self, points: Array) -> Array:
        return ((points - self.centre) @ self.faces.normals.T / self._room).max(axis=-1)

    @cached_property
    def groups(self) -> tuple[Group, ...]:
        used = self.faces.normals != 0
        tied = np.linalg.matrix_power(used.T @ used, self.n)
        return tuple(sorted({tuple(np.flatnonzero(row).tolist()) for row in tied}))

    def facets(self, group: Group) -> Facets:
        normals = self.faces.normals[:, list(group)]
        own = normals.any(axis=1)
        return Facets(normals[own], self.faces.offsets[own])

    def extremes(self) -> Array:
        return self.vertices

    # The uniform law, from a triangulation

    @cached_property
    def simplices(self) -> tuple[Array, Array]:
        """The corners of simplices that tile the set, of shape (s, n + 1, n), and their shares."""
        most, tiles = MOST_HEIGHTS // ((self.n + 1) * len(self._meet)), []
        if len(self.vertices) - self.n <= most:  # each further tile adds one corner at most
            facets = [frozenset(np.flatnonzero(row).tolist()) for row in self._meet]
            whole = frozenset(range(len(self.vertices)))
            tiles = list(islice(_tiles(whole, self.n, facets), most + 1))
        if not 0 < len(tiles) <= most:
            raise InputError(
                f"A law cannot be stated on this polytope: it takes more than {most:,} simplices "
                "to tile it. It can still be the estimator's set."
            )
        corners = self.vertices[np.array(tiles)]
        volumes = np.abs(np.linalg.det((corners[:, 1:] - corners[:, :1]) / self.diameter))
        return corners, volumes / volumes.sum()

    def log_volume(self) -> float:
        (corners, shares), n = self.simplices, self.n
        tile = corners[shares.argmax()]
        whole = np.linalg.slogdet(tile[1:] - tile[0])[1] - math.log(shares.max())
        return float(
            whole - math.lgamma(n + 1) + math.lgamma(n / 2 + 1) - n / 2 * math.log(math.pi)
        )

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        corners, shares = self.simplices
        weights = rng.standard_exponential((size, self.n + 1))
        w = np.einsum("ik,ikj->ij", weights, corners[pick(rng, shares, size)])
        return w / weights.sum(axis=1, keepdims=True)

    def moments(self) -> tuple[Array, Array]:
        corners, shares = self.simplices
        sums = corners.sum(axis=1)
        second = np.einsum("s,ski,skj->ij", shares, corners, corners) + sums.T * shares @ sums
        mean = np.zeros(self.n) if self.symmetric else shares @ sums / (self.n + 1)
        return mean, second / ((self.n + 1) * (self.n + 2))

    def _depths(self, normal: Array) -> Array:
        """Return how far below the top each corner of each simplex is, in increasing order."""
        return np.sort(self.snapped(self.support(normal) - self.simplices[0] @ normal), axis=1)

    def cap_share(self, normal: Array, depth: Array) -> Array:
        """Use the recurrence of B-splines on each simplex, whose terms are all positive."""
        knots, e = self._depths(normal), np.asarray(depth)[..., None, None]
        below = (e >= knots).astype(float)
        for span in range(1, self.n + 1):
            first, last = knots[:, :-span], knots[:, span:]
            mixed = (e - first) * below[..., :-1] + (last - e) * below[..., 1:]
            mixed /= np.where(last > first, last - first, 1.0)
            below = np.where(e >= last, 1.0, np.where(e < first, 0.0, mixed))
        return below[..., 0] @ self.simplices[1]

    def cap_exponent(self, normal: Array) -> float:
        return float((self._depths(normal) > 0).sum(axis=1).min())

    def caps(self, faces: Facets) -> Caps:
        return _SimplexCaps(self, faces)


class L1Ball(Polyhedron):
    """‖w‖₁ ≤ w_max."""

    name = "l1-ball"

    def __init__(self, n: int, w_max: float) -> None:
        self.n, self.radius = _few(n, "l1 ball"), positive(w_max, "The l1 ball's radius w_max")
        self._parameters = {"w_max": self.radius}
        normals = np.array(list(product((-1.0, 1.0), repeat=n))) / math.sqrt(n)
        faces = Facets(normals, np.full(len(normals), self.radius / math.sqrt(n)))
        self._describe(faces, self.radius * np.vstack([np.eye(n), -np.eye(n)]), np.zeros(n))

    def __str__(self) -> str:
        return f"the l1 ball ‖w‖₁ ≤ {self.radius:g}"

    def gauge(self, points: Array) -> Array:
        return np.abs(points).sum(axis=-1) / self.radius

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        w = rng.laplace(size=(size, self.n))
        totals = np.abs(w) @ np.ones(self.n) + rng.standard_exponential(size)
        return w * (self.radius / totals)[:, None]


def _few(n: int, kind: str) -> int:
    if n > MOST_COORDINATES:
        raise InputError(f"The {kind} has {n} coordinates, above the limit of {MOST_COORDINATES}.")
    return n


def _deepest(faces: Facets) -> Array:
    """Return the centre of the largest ball in the polytope, or say why there is none."""
    from scipy.optimize import linprog

    (k, n), sizes = faces.normals.shape, np.abs(faces.offsets)
    if not k:
        raise InputError("The polytope is unbounded: H is 0.")
    unit = float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0
    lifted, h = np.column_stack([faces.normals, np.ones(k)]), faces.offsets / unit
    *centre, radius = linprog(
        -np.eye(n + 1)[n], lifted, h, bounds=[(None, None)] * n + [(None, 1e6)]
    ).x
    if radius < -_THIN:
        raise InputError("The polytope is empty: no w meets H w ≤ h.")
    for direction in (*np.eye(n), *-np.eye(n)):
        ray = linprog(-direction, faces.normals, np.zeros(k), bounds=(-1, 1)).x
        if ray @ direction > _THIN:
            along = ", ".join(f"{entry:.3g}" for entry in ray + 0.0)
            raise InputError(f"The polytope is unbounded: H w ≤ h has no end along ({along}).")
    if radius <= _THIN:
        raise InputError(
            "The polytope is flat: it has no interior. For a coordinate without noise, use a box "
            "whose w_max is 0 there."
        )
    return unit * np.array(centre)


def _corners(faces: Facets, centre: Array) -> Array:
    from scipy.spatial import QhullError

    room = faces.offsets - faces.normals @ centre
    if len(centre) == 1:
        return centre + np.array([[s * room[faces.normals[:, 0] == s].min()] for s in (-1, 1)])
    try:
        halves = np.column_stack([faces.normals, -room / room.min()])
        with np.errstate(divide="ignore", invalid="ignore"):  # at a corner too far to be found
            _require_few_corners(halves)
            return centre + room.min() * _intersect(halves).intersections
    except QhullError:
        raise InputError("The polytope is too nearly flat for its corners to be found.") from None


def _intersect(halves: Array, steps: int | None = None) -> Any:
    """Return what Qhull has after so many faces beyond its first simplex, or after all."""
    from scipy.spatial import HalfspaceIntersection

    options = None if steps is None else f"Qx TA{steps}"
    return HalfspaceIntersection(halves, np.zeros(halves.shape[1] - 1), qhull_options=options)


def _require_few_corners(halves: Array) -> None:
    """Qhull cannot be interrupted. So let it take more and more of the faces, and count its work.

    That grows with the corners, and with the ties: the faces that meet at one, beyond n.
    """
    k, n = len(halves), halves.shape[1] - 1
    most, steps = max(MOST_MEETINGS // k, _FEW_CORNERS), 2 * n
    if 2 * math.comb(max(k - (n + 1) // 2, 0), n // 2) <= most:  # the upper bound theorem
        return
    while steps + n + 1 < k:
        meeting = _intersect(halves, steps).dual_facets
        corners, ties = len(meeting), sum(len(faces) - n for faces in meeting)
        if corners > most or corners * ties > _MOST_TIED:
            raise InputError(
                f"The polytope is too intricate for its corners to be listed: the first "
                f"{steps + n + 1} of its {k} faces already meet in {corners:,}. Use fewer faces, "
                "or the set 'ball' or 'l1-ball'."
            )
        steps = math.ceil(1.2 * steps)


def _tiles(face: frozenset[int], dimension: int, cuts: list[frozenset[int]]) -> Iterator[Group]:
    """Tile a face by joining one of its corners to the tiles of each side that lacks it."""
    if len(face) == dimension + 1:
        yield tuple(sorted(face))
        return
    apex, parts = (
        min(face),
        [part for part in dict.fromkeys(face & cut for cut in cuts) if part < face],
    )
    sides = [part for part in parts if not any(part < other for other in parts)]
    for side in sides:
        if apex not in side:
            yield from ((apex, *tile) for tile in _tiles(side, dimension - 1, sides))


class _SimplexCaps(Caps):
    """Within a simplex a slack is Σ λ_k g_k, for the slacks g_k of its corners and uniform weights.

    Call a corner high if g_k > τ. In the cap, the weights of the m high corners lie in the small
    simplex Σ λ_k g_k ≤ τ, and their density is n! / (n − m)! (1 − Σ λ_k)^(n − m).
    """

    def __init__(self, solid: Polyhedron, faces: Facets) -> None:
        super().__init__(solid, faces)
        self.n, (self.corners, self.shares) = solid.n, solid.simplices
        heights = np.einsum("fj,skj->fsk", faces.normals, self.corners)
        self.heights = solid.snapped(faces.offsets[:, None, None] - heights)
        self._ways = np.array([math.comb(self.n, m) for m in range(self.n + 2)], dtype=float)

    def _envelopes(self, tau: Widths) -> Array:
        tau = np.reshape(tau, (-1, 1, 1))
        shrunk = (tau / np.maximum(self.heights, tau)).prod(axis=2)
        return self.shares * self._ways[(self.heights > tau).sum(axis=2)] * shrunk

    def envelope(self, tau: Widths) -> float:
        return float(self._envelopes(tau).sum())

    def _in_caps(self, rng: np.random.Generator, tau: Widths, size: int) -> tuple[Any, ...]:
        face, tile = np.divmod(pick(rng, self._envelopes(tau).ravel(), size), len(self.shares))
        g, weights = self.heights[face, tile], rng.standard_exponential((size, self.n + 1))
        tau = np.broadcast_to(tau, len(self.gaps))[face, None]
        high = g > tau
        small, large = weights * high, weights * ~high
        small /= (small.sum(axis=1) + rng.standard_exponential(size))[:, None]
        small *= tau / np.maximum(g, tau)
        rest = 1 - small.sum(axis=1)
        weights = small + large * (rest / large.sum(axis=1))[:, None]
        slack = np.einsum("ik,ik->i", weights, g)
        accepted = (rng.random(size) < rest ** (self.n - high.sum(axis=1))) & (slack <= tau[:, 0])
        return np.einsum("ik,ikj->ij", weights, self.corners[tile]), face, slack, accepted
