"""The vertices of a bounded polytope, under a limit on their number."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bounds.arrays import Array
from montecarlo.sets.degenerate import degenerate_vertices, looks_degenerate
from montecarlo.sets.frame import Frame, centred
from montecarlo.sets.kernels.maximising import FAILED, SOLVED, TOO_LARGE, deepest_point
from montecarlo.sets.kernels.walk import vertices_around_origin
from montecarlo.sets.scaling import EPS, column_scale, slacks

MAX_VERTICES = 200_000  # these take about 100 MB in dimension 10, and a few seconds
_FEW_VERTICES = 4096
_MAX_WORK = 4 * 10**9  # vertices × constraints, as each step of the walk looks at every constraint
_EXACT = 1e-9  # the largest jitter whose result counts as exact
_NEAR = 1e-5  # points this close, for the size of the set, may have been split from one vertex


class Corners(NamedTuple):
    """The vertices origin + points, kept apart so that a small, distant set loses no digits.

    `points` is None if they could not be listed within the limits. Where nearly coincident
    constraints had to be moved apart, the points are those of a set up to 1 + `excess` larger.
    A walk lists a degenerate vertex more than once, and `walked` holds what `distinct` needs to
    tell: the A and b that it was given, the points that it returned, and their axes if any.
    """

    origin: Array
    points: Array | None
    excess: float = 0.0
    walked: tuple[Array, Array, Array, Array | None] | None = None


def few_vertices(A: Array, b: Array) -> tuple[int, Array]:
    """Return SOLVED and the vertices of A x <= b, if they are few and surround the origin."""
    return vertices_around_origin(A, b, _FEW_VERTICES, 1e-11)


def quick_corners(A: Array, b: Array, rounding: float) -> Corners | None:
    """Return the vertices of A x <= b if it is bounded, plainly not flat, and they are few."""
    origin = np.zeros(A.shape[1])
    status, points = few_vertices(A, b)
    if status == FAILED and len(b) > A.shape[1] and b.min() < 0:
        status, depth, origin, _ = deepest_point(A, b, True)
        doubt = rounding + EPS * (np.abs(A) @ np.abs(origin)).max()
        if status != SOLVED or not depth > 1e4 * doubt:
            return None
        b = slacks(A, b, origin)
        status, points = few_vertices(A, b)
    return Corners(origin, points, 0.0, (A, b, points, None)) if status == SOLVED else None


def corners_in(frame: Frame) -> Corners:
    """Return the vertices of a bounded frame."""
    if not frame.A.size:
        return Corners(frame.origin, np.zeros((1, len(frame.origin))))
    A, b = frame.A, frame.b
    # Splitting such vertices takes seconds, and mostly ends at the limit.
    hopeless = A.shape[1] >= 7 and looks_degenerate(A / b[:, None], 2 * A.shape[1])
    if hopeless and (found := _unsplit(centred(frame))).points is not None:
        return found
    for attempt, jitter in enumerate((1e-11, 1e-10, 1e-9, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4)):
        if attempt == 1:
            frame = centred(frame)
            A = np.unique(frame.A / frame.b[:, None], axis=0)
            b = np.ones(len(A))
        status, points = vertices_around_origin(A, b, most_vertices(len(b)), jitter)
        if status == SOLVED:
            excess = jitter if jitter > _EXACT else 0.0
            return Corners(frame.origin, points @ frame.axes.T, excess, (A, b, points, frame.axes))
        if status == TOO_LARGE:
            if are_split(points) and jitter <= _EXACT and not hopeless:
                return _unsplit(centred(frame))
            break
        if jitter == _EXACT and not hopeless and (found := _unsplit(frame)).points is not None:
            return found
    return Corners(frame.origin, None)


def most_vertices(constraints: int) -> int:
    """Return how many vertices a walk among this many constraints may list."""
    return min(MAX_VERTICES, _MAX_WORK // constraints)


def are_split(points: Array) -> bool:
    """Whether many of the last points of a walk are copies of degenerate vertices."""
    return bool(np.mean(_crowded(points[-1024:], 1e-9)) > 0.1)


def degenerate_corners(frame: Frame) -> Corners:
    """Return the vertices of a centred frame, too large for a walk, if they are degenerate."""
    if looks_degenerate(frame.A / frame.b[:, None], frame.A.shape[1]):
        return _unsplit(frame)
    return Corners(frame.origin, None)


def _unsplit(frame: Frame) -> Corners:
    points = degenerate_vertices(np.unique(frame.A / frame.b[:, None], axis=0), MAX_VERTICES)
    return Corners(frame.origin, None if points is None else points @ frame.axes.T)


def distinct(corners: Corners) -> Array:
    """Return each of the points once, in order: counterclockwise in the plane."""
    points = corners.points
    assert points is not None
    if corners.walked is not None:
        A, b, local, axes = corners.walked
        if (merged := _merged(A, b, local)) is not local:
            points = merged if axes is None else merged @ axes.T
    spread = points - points.mean(axis=0)
    spread /= np.maximum(np.abs(spread).max(axis=0), 1e-300)
    if points.shape[1] == 2:
        return points[np.argsort(np.arctan2(spread[:, 1], spread[:, 0]))]
    return points[np.lexsort(spread.round(11).T[::-1])]


def _crowded(points: Array, reach: float) -> NDArray[np.bool_]:
    """Return which points have another within a relative `reach`, seen from one direction."""
    heights = points @ np.cos(np.arange(1.0, points.shape[1] + 1) ** 2)
    order = np.argsort(heights)
    close = np.diff(heights[order]) <= reach * np.abs(points).max()
    crowded = np.zeros(len(points), bool)
    crowded[order[1:][close]] = crowded[order[:-1][close]] = True
    return crowded


def _merged(A: Array, b: Array, points: Array) -> Array:
    """Merge the copies of each vertex of A u <= b, in coordinates that make the set round."""
    middle = points.mean(axis=0)
    spread, root = np.linalg.qr(points - middle)
    size = np.abs(spread).max()
    crowded = _crowded(spread, _NEAR * points.shape[1])
    if not crowded.any():
        return points
    from scipy.spatial import KDTree

    def rounded(some: Array) -> Array:
        return np.linalg.solve(root.T, (some - middle).T).T / size

    def thinned(some: Array) -> Array:
        return some[np.unique(rounded(some).round(11) + 0.0, axis=0, return_index=True)[1]]

    rest = thinned(points[crowded])
    places = rounded(rest)
    nearest = KDTree(places).query(places, 2, distance_upper_bound=_NEAR)[0][:, 1]
    for i in np.flatnonzero(np.isfinite(nearest)):
        rest[i] = _put_back(A, b, rest[i])
    rest = thinned(rest)
    copies = KDTree(rounded(rest)).query_pairs(1e-10, output_type="ndarray")[:, 1]
    return np.vstack([points[~crowded], np.delete(rest, copies, axis=0)])


def _put_back(A: Array, b: Array, u: Array) -> Array:
    """Move a vertex of the raised offsets to the true vertex that it was split from, if any."""
    size = b + np.abs(A) @ np.abs(u)
    excess = (A @ u - b) / size
    if excess.max() <= 1e-14:
        return u
    tight = excess >= -1e-14
    rows = A[tight] / size[tight, None]
    scale = column_scale(rows)
    moved = u - scale * np.linalg.lstsq(rows * scale, excess[tight], rcond=None)[0]
    return moved if ((A @ moved - b) / size).max() <= 1e-13 else u
