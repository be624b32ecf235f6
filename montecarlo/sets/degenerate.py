"""The vertices of a polytope in which each lies on many facets, as quantised data make them.

The walk splits such a vertex into simple ones, which can be millions. Here none is split. A set is
{u : P u <= 1} throughout, bounded and about its analytic centre.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from bounds.arrays import Array
from montecarlo.sets.diameter import NumericalError
from montecarlo.sets.kernels.cuts import extreme_rays
from montecarlo.sets.kernels.maximising import FAILED, SOLVED
from montecarlo.sets.programs import Climber

_TOLERANCES = (1e-12, 1e-10)  # for a slack to count as 0; the second is for rounded data
_MAX_RAYS = 50_000  # vertices at any stage of the double description method
_MAX_STEPS = 2 * 10**9  # of comparing the sets of facets that two rays lie on
_MAX_SIFTING = 2 * 10**7  # constraints × facets


def looks_degenerate(P: Array, count: int) -> bool:
    """Return whether each of four vertices lies on more than `count` constraints."""
    try:
        return all(np.sum(P @ u > 1 - 1e-9) > count for u in islice(some_vertices(P), 4))
    except NumericalError:
        return False


def degenerate_vertices(P: Array, limit: int) -> Array | None:
    """Return each vertex once, or None if that takes too much work or rounding leaves doubt."""
    try:
        facets = _facets(P)
        landmarks = np.array(list(islice(some_vertices(facets), 4 * P.shape[1])))
    except NumericalError:
        return None
    # Finishing the facets at one vertex before those at the next keeps the cones in between small.
    facets = facets[np.lexsort(-(landmarks @ facets.T).round(6))]
    rows = np.column_stack([-facets, np.ones(len(facets))])
    rows = _independent_first(rows / np.linalg.norm(rows, axis=1, keepdims=True))
    start = np.array(np.linalg.inv(rows[: rows.shape[1]]).T, order="C")
    start /= np.linalg.norm(start, axis=1, keepdims=True)
    for tolerance in _TOLERANCES:
        status, rays = extreme_rays(rows, start, tolerance, min(limit, _MAX_RAYS), _MAX_STEPS)
        if status != FAILED:
            break
    if status != SOLVED or not len(rays) or not rays[:, -1].min() > 0:
        return None
    points = rays[:, :-1] / rays[:, -1:]
    inside = all((P @ u).max() <= 1 + 1e-9 for u in points)
    return points if inside else None


def some_vertices(P: Array) -> Iterator[Array]:
    """Yield the support points along fixed directions in general position, and their opposites."""
    lengths = np.linalg.norm(P, axis=1)
    climber, rng = Climber(P / lengths[:, None], 1 / lengths), np.random.default_rng(0)
    while True:
        direction = rng.normal(size=P.shape[1:])
        for c in (direction, -direction):
            climber.restart()
            yield climber.top(c)


def _facets(P: Array) -> Array:
    """Return the rows that the others do not imply, by Clarkson's method.

    A row that the facets found so far do not imply shows a point outside the set. The way to it
    from a point inside leaves the set through a new facet.
    """
    lengths = np.linalg.norm(P, axis=1)
    A, b = P / lengths[:, None], 1 / lengths
    inside = np.random.default_rng(0).normal(size=P.shape[1])
    inside *= 0.5 * b.min() / np.linalg.norm(inside)
    room, known = b - A @ inside, np.zeros(len(P), bool)
    for i in range(len(P)):
        while not known[i]:
            if known.sum() * len(P) > _MAX_SIFTING:
                raise NumericalError("There are too many facets to find.")
            u = Climber(np.vstack([A[known], A[i]]), np.append(b[known], 2 * b[i])).top(A[i])
            if P[i] @ u <= 1 + 1e-11:
                break
            first = (A @ (u - inside) / room).argmax()
            known[i if known[first] else first] = True
    return P[known]


def _independent_first(rows: Array) -> Array:
    """Move to the front the earliest rows that make a well conditioned basis."""
    rest, chosen = rows.copy(), []
    for _ in range(rows.shape[1]):
        sizes = np.linalg.norm(rest, axis=1)
        chosen.append(int(np.argmax(sizes >= 0.1 * sizes.max())))
        axis = rest[chosen[-1]] / sizes[chosen[-1]]
        rest -= np.outer(rest @ axis, axis)
    return np.vstack([rows[chosen], np.delete(rows, chosen, axis=0)])
