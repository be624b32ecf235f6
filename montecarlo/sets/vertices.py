"""The vertices of a bounded polytope, under a limit on their number."""

from typing import NamedTuple

import numpy as np

from bounds.arrays import Array
from montecarlo.sets.frame import Frame, centred
from montecarlo.sets.kernels.simplex import FAILED, SOLVED, deepest_point
from montecarlo.sets.kernels.walk import vertices_around_origin
from montecarlo.sets.scaling import EPS, slacks

MAX_VERTICES = 200_000
_FEW_VERTICES = 4096
_MAX_WORK = 4 * 10**9  # vertices × constraints, as each step of the walk looks at every constraint


class Corners(NamedTuple):
    """The vertices origin + points, kept apart so that a small, distant set loses no digits.

    `points` is None if they could not be listed within the limits. Where nearly coincident
    constraints had to be moved apart, the points are those of a set up to 1 + `excess` larger.
    """

    origin: Array
    points: Array | None
    excess: float = 0.0


def quick_corners(A: Array, b: Array, rounding: float) -> Corners | None:
    """Return the vertices of A x <= b if it is bounded, plainly not flat, and they are few."""
    origin = np.zeros(A.shape[1])
    status, points = vertices_around_origin(A, b, _FEW_VERTICES, 1e-11)
    if status == FAILED and len(b) > A.shape[1] and b.min() < 0:
        status, depth, origin, _ = deepest_point(A, b, True)
        doubt = rounding + EPS * (np.abs(A) @ np.abs(origin)).max()
        if status != SOLVED or not depth > 1e4 * doubt:
            return None
        status, points = vertices_around_origin(A, slacks(A, b, origin), _FEW_VERTICES, 1e-11)
    return Corners(origin, points) if status == SOLVED else None


def corners_in(frame: Frame) -> Corners:
    """Return the vertices of a bounded frame."""
    if not frame.A.size:
        return Corners(frame.origin, np.zeros((1, len(frame.origin))))
    A, b = frame.A, frame.b
    for attempt, jitter in enumerate((1e-11, 1e-10, 1e-9, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4)):
        if attempt == 1:
            frame = centred(frame)
            A = np.unique(frame.A / frame.b[:, None], axis=0)
            b = np.ones(len(A))
        most = min(MAX_VERTICES, _MAX_WORK // len(b))
        status, points = vertices_around_origin(A, b, most, jitter)
        if status != FAILED:
            found = points @ frame.axes.T if status == SOLVED else None
            return Corners(frame.origin, found, jitter if jitter > 1e-9 else 0.0)
    return Corners(frame.origin, None)


def distinct(points: Array) -> Array:
    """Merge the copies of each degenerate vertex. In the plane, sort counterclockwise."""
    from scipy.spatial import KDTree

    spread = points - points.mean(axis=0)
    spread /= np.maximum(np.abs(spread).max(axis=0), 1e-300)
    keep = np.unique(spread.round(11) + 0.0, axis=0, return_index=True)[1]
    keep = np.delete(keep, KDTree(spread[keep]).query_pairs(1e-10, output_type="ndarray")[:, 1])
    if points.shape[1] == 2:
        keep = keep[np.argsort(np.arctan2(spread[keep, 1], spread[keep, 0]))]
    return points[keep]
