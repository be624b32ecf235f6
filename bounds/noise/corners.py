"""How far the corners of a box reach in another set, where they may be too many to list."""

import math
from itertools import product

import numpy as np
from numpy.typing import NDArray

from bounds.arrays import Array
from bounds.noise.noise_set import NoiseSet
from bounds.noise.solid import unit_faces

_MOST_LISTED = 14  # beyond so many coordinates, the corners are searched
_STARTS = 32


def reach_of_box(low: Array, high: Array, outer: NoiseSet) -> tuple[float, float]:
    """Return the largest gauge that is found at a corner, and a proven bound on that of all."""
    n, faces = outer.n, unit_faces(outer)
    if faces is not None or n <= _MOST_LISTED:
        signs = np.array(list(product((-1, 1), repeat=n))) if faces is None else faces.normals
        exact = float(outer.gauge(np.where(signs > 0, high, low)).max())
        return exact, exact
    starts, most = np.random.default_rng(0).standard_normal((_STARTS, n)), math.inf
    if ball := outer.sphering:
        # A corner is its signs s, followed by 1. Its gauge is the length of `columns` s.
        columns = ball.matrix @ np.column_stack([np.diag(high - low), low + high]) / ball.radius / 2
        relaxed, most = _relaxed(columns.T @ columns)
        starts = (relaxed[:-1] * relaxed[-1]).T
    found = max(_climb(start > 0, low, high, outer) for start in (low + high, *starts))
    return found, most


def _relaxed(form: Array) -> tuple[Array, float]:
    """Maximise sᵀ form s with unit vectors in place of signs. Return them, and a bound on its root.

    For any diagonal D, that is at most tr D + len(s) λ_max(form − D). So the bound is proven
    whether or not the iteration has converged.
    """
    vectors = np.random.default_rng(0).standard_normal((len(form), _STARTS))
    for _ in range(300):
        vectors = form @ vectors
        diagonal = np.linalg.norm(vectors, axis=1)
        vectors /= np.maximum(diagonal, 1e-300)[:, None]
    dual = diagonal.sum() + len(form) * np.linalg.eigvalsh(form - np.diag(diagonal))[-1]
    return vectors, math.sqrt(max(min(dual, np.abs(form).sum()), 0))


def _climb(is_high: NDArray[np.bool_], low: Array, high: Array, outer: NoiseSet) -> float:
    """Move to the best neighbouring corner while that raises the gauge, and return the last."""
    best, flips = -math.inf, np.eye(outer.n + 1, outer.n, dtype=bool)  # the last flips nothing
    while True:
        corners = is_high != flips
        gauges = outer.gauge(np.where(corners, high, low))
        if not gauges.max() > best:
            return best
        best, is_high = float(gauges.max()), corners[gauges.argmax()]
