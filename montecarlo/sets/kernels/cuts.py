"""Vertex enumeration by the double description method (Motzkin et al., 1953).

A cone is cut by one constraint after another. Each of its extreme rays is kept once, with the set
of constraints that it lies on, so a vertex costs no more for being on hundreds of facets.
"""

import numpy as np

from bounds.arrays import Array
from montecarlo.compiling import lean, patient
from montecarlo.sets.kernels.algebra import dot
from montecarlo.sets.kernels.maximising import FAILED, SOLVED, TOO_LARGE, Indices

_BITS = 62  # constraints in each word of a set
_GAP = 100  # a slack that is not 0 must be this many times the tolerance


@lean
def _shared(first: Indices, second: Indices) -> int:
    """Count the members that two sets have in common."""
    count = 0
    for w in range(len(first)):
        word = first[w] & second[w]
        while word:
            word &= word - 1
            count += 1
    return count


@lean
def _third(on: Indices, ray: int, other: int, near: Indices, words: int) -> int:
    """Return the first place in `near` of another ray on all that these two share, or its length.

    Two rays are joined by an edge just if there is none.
    """
    for place in range(len(near)):
        third, w = near[place], 0
        while w < words and not on[ray, w] & on[other, w] & ~on[third, w]:
            w += 1
        if w == words and third != other:
            return place
    return len(near)


@lean
def _crossing(inside: Array, above: float, outside: Array, below: float, out: Array) -> None:
    """Write the unit ray between two, whose slacks are `above` and `below` 0, at which it is 0."""
    for j in range(len(out)):
        out[j] = above * outside[j] - below * inside[j]
    length = np.sqrt(dot(out, out))
    for j in range(len(out)):
        out[j] /= length


@lean
def _cut(
    rays: Array, on: Indices, slack: Array, count: int, words: int, near: Indices, work: int
) -> tuple[int, int]:
    """Append a ray for each edge that crosses slack 0. Return the new count and the work left.

    The work left is negative if either it or the room for rays ran out.
    """
    total = count
    for ray in range(count):
        if slack[ray] >= 0:
            continue
        found = 0
        for other in range(count):
            if other != ray and _shared(on[ray, :words], on[other, :words]) >= rays.shape[1] - 2:
                near[found] = other
                found += 1
        work -= count * (words + rays.shape[1])
        for other in near[:found]:
            if slack[other] <= 0:
                continue
            place = _third(on, ray, other, near[:found], words)
            work -= place
            if work < 0 or total == len(rays):
                return total, -1
            if place == found:
                _crossing(rays[other], slack[other], rays[ray], slack[ray], rays[total])
                for w in range(on.shape[1]):
                    on[total, w] = on[ray, w] & on[other, w]
                slack[total] = 0.0
                total += 1
    return total, work


@lean
def _keep_inside(rays: Array, on: Indices, slack: Array, total: int, row: int) -> int:
    """Close up the rays that meet this row, note which lie on it, and return their number."""
    count = 0
    for ray in range(total):
        if slack[ray] >= 0:
            for j in range(rays.shape[1]):
                rays[count, j] = rays[ray, j]
            for w in range(on.shape[1]):
                on[count, w] = on[ray, w]
            on[count, row // _BITS] |= (1 if slack[ray] == 0 else 0) << (row % _BITS)
            count += 1
    return count


@patient
def extreme_rays(
    rows: Array, start: Array, tolerance: float, limit: int, work: int
) -> tuple[int, Array]:
    """Return a status and the extreme rays of {y : rows y >= 0}, where the rows have norm 1.

    `start` holds the n unit rays of the cone of the first n rows; ray i is off row i alone. FAILED
    if a slack is neither within `tolerance` of 0 nor clearly beyond it.
    """
    k, n = rows.shape
    rays, on = np.empty((limit + n, n)), np.empty((limit + n, k // _BITS + 1), np.int64)
    slack, near, count = np.empty(limit + n), np.empty(limit + n, np.int64), n
    for ray in range(n):
        for w in range(on.shape[1]):
            on[ray, w] = 0
        for i in range(n):
            rays[ray, i] = start[ray, i]
            on[ray, i // _BITS] |= (1 if i != ray else 0) << (i % _BITS)
    for i in range(n, k):
        for ray in range(count):
            slack[ray] = dot(rows[i], rays[ray])
            if abs(slack[ray]) <= tolerance:
                slack[ray] = 0.0
            elif not abs(slack[ray]) > _GAP * tolerance:
                return FAILED, start
        total, work = _cut(rays, on, slack, count, i // _BITS + 1, near, work)
        if work < 0:
            return TOO_LARGE, start
        count = _keep_inside(rays, on, slack, total, i)
    return SOLVED, rays[:count]
