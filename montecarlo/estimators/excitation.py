"""The directions of z that the data leave unexplored."""

import numpy as np

from bounds.arrays import Array
from montecarlo.sets.scaling import column_scale, singular_directions, whitening

_WEAK = 1e-6


def unexcited_directions(z: Array) -> Array:
    """Return rows v that span {v : v·z_t = 0 for all t}, each with few non-zero entries."""
    lines = whitening(z)[1].T
    if not len(lines):
        return lines
    scale = column_scale(z)
    rows = lines / scale
    for i in range(len(rows)):  # Gauss-Jordan, so that each row has a column of its own
        pivot = np.abs(rows[i]).argmax()
        own = rows[i] / rows[i, pivot]
        rows -= np.outer(rows[:, pivot], own)
        rows[i] = own
    rows[np.abs(rows) < 1e-10] = 0.0
    return np.array([_leading_one(row * scale) for row in rows])


def weak_direction(z: Array) -> Array | None:
    """Return a v for which v·z_t cancels to six digits, if there is one."""
    scale = column_scale(z)
    values, vectors = singular_directions(z * scale)
    if values[-1] >= _WEAK * values[0]:
        return None
    return _leading_one(np.where(np.abs(vectors[-1]) < 1e-4, 0.0, vectors[-1]) * scale)


def _leading_one(v: Array) -> Array:
    return v / v[np.flatnonzero(v)[0]] + 0.0
