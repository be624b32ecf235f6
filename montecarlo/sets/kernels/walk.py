"""Vertex enumeration by a walk along the edges, which can stop at a limit on the vertices.

The offsets are raised by distinct relative amounts below `jitter`. That splits every degenerate
vertex into simple ones, and keeps the polytope between P and (1 + jitter) P. The walk is complete
when every vertex is feasible and every edge joins exactly two vertices, and it checks both.
"""

import numpy as np

from bounds.arrays import Array
from montecarlo.compiling import inner, lean, patient
from montecarlo.sets.kernels.algebra import combine, dot, orthonormalise
from montecarlo.sets.kernels.maximising import (
    FAILED,
    FREE,
    SOLVED,
    TOO_LARGE,
    Indices,
    basis_inverse,
    maximise,
)

_ROUNDNESS = 1e6  # the farthest vertex allowed, where the nearest facet is at least 1 away
# Numba compiles a function again for each literal that it is given, but not for this.
_ZERO: int = np.int64(0)  # type: ignore[assignment]


@inner
def _keys(k: int) -> Indices:
    """Return a fixed 62-bit pseudo-random key for each constraint (SplitMix64)."""
    keys = np.empty(k, np.int64)
    for i in range(k):
        h = np.uint64(i + 1) * np.uint64(0x9E3779B97F4A7C15)
        h = (h ^ (h >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        h = (h ^ (h >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        keys[i] = np.int64((h ^ (h >> np.uint64(31))) >> np.uint64(2))
    return keys


@lean
def _nearness(columns: Array, b: Array, x: Array, count: int, out: Array) -> bool:
    """Write 1/slack at x for the first `count` constraints. False if x violates one."""
    combine(columns, x, count, out)
    rounding = 1e-16 * np.sqrt(dot(x, x))
    violated = False
    for i in range(count):
        slack = b[i] - out[i]
        violated |= slack < -1e-10 * b[i] - 1e4 * rounding
        out[i] = 1 / max(slack, rounding)
    return not violated


@lean
def _follow(
    columns: Array, x: Array, against: Array, nearness: Array, count: int, rate: Array
) -> tuple[int, float]:
    """Go from x along -`against`. Return the first constraint met, and the norm of that point."""
    combine(columns, against, count, rate)
    met, best = -1, 0.0
    for i in range(count):
        if rate[i] * nearness[i] < best:
            met, best = i, rate[i] * nearness[i]
    if met < 0:
        return -1, np.inf
    square = 0.0
    for j in range(len(x)):
        end = x[j] + against[j] / best
        square += end * end
    return met, np.sqrt(square)


@lean
def _neighbours(
    columns: Array, b: Array, basis: Indices, inverse: Array, x: Array, ends: Indices,
    count: int, work: Array,
) -> int:  # fmt: skip
    """Fill the FREE `ends` with the constraint that ends each edge from the vertex x.

    Constraints are sorted by their distance b, so only the first `count` can matter inside the
    ball of radius b[count]. Return `count`, raised as far as needed, or -1 on failure.
    """
    p, current = 0, False
    while p < len(basis):
        if not current:
            if not _nearness(columns, b, x, count, work[0]):
                return -1
            for i in basis:
                work[0, i] = 0.0
            current = True
        if ends[p] == FREE:
            met, norm = _follow(columns, x, inverse[p], work[0], count, work[1])
            if count < len(b) and norm >= b[count] * (1 - 1e-6):
                count, current = min(len(b), count + 8 + count // 8), False
                continue
            if not norm < _ROUNDNESS:
                return -1
            ends[p] = met
        p += 1
    return count


@lean
def _link(
    vertex: int, place: int, met: int, found: int, keys: Indices, table: Indices,
    names: Indices, bases: Indices, ends: Indices,
) -> int:  # fmt: skip
    """Record the far end of an edge. Return the new number of vertices, or -1 on a conflict."""
    name = names[vertex] ^ keys[bases[vertex, place]] ^ keys[met]
    slot = name & (len(table) - 1)
    while table[slot] >= 0 and names[table[slot]] != name:
        slot = (slot + 1) & (len(table) - 1)
    if table[slot] < 0:
        table[slot], names[found] = found, name
        for p in range(bases.shape[1]):
            bases[found, p], ends[found, p] = met if p == place else bases[vertex, p], FREE
        found += 1
    other = table[slot]
    for p in range(bases.shape[1]):
        if bases[other, p] == met and ends[other, p] == FREE:
            ends[other, p] = -2  # reached from its other end
            return found
    return -1


@lean
def _corner(inverse: Array, basis: Indices, b: Array, out: Array) -> None:
    for j in range(len(out)):
        out[j] = 0.0
    for p in range(len(basis)):
        for j in range(len(out)):
            out[j] += b[basis[p]] * inverse[p, j]


@lean
def _refine(columns: Array, inverse: Array, basis: Indices, b: Array, x: Array, gap: Array) -> None:
    """Put x back on its constraints, which nearly parallel ones make the inverse miss."""
    for p in range(len(basis)):
        gap[p] = b[basis[p]]
        for j in range(len(x)):
            gap[p] -= columns[j, basis[p]] * x[j]
    for p in range(len(basis)):
        for j in range(len(x)):
            x[j] += gap[p] * inverse[p, j]


@inner
def _walk(
    columns: Array, b: Array, raised: Array, keys: Indices, first: Indices, room: int
) -> tuple[int, Array]:
    n, k = columns.shape
    size = 4
    while size < 2 * (room + n):
        size *= 2
    table, names = np.full(size, -1), np.zeros(room + n, np.int64)
    bases, ends = np.empty((room + n, n), np.int64), np.empty((room + n, n), np.int64)
    points, x, work = np.empty((room, n)), np.empty(n), np.empty((2, k))
    matrix, inverse = np.empty((n, n)), np.empty((n, n))
    count, vertex, found = n, _ZERO, _ZERO + 1
    for p in range(n):
        bases[0, p], ends[0, p] = first[p], FREE
        names[0] ^= keys[first[p]]
        count = max(count, first[p] + 1)
    table[names[0] & (size - 1)] = 0
    while vertex < found <= room:
        basis = bases[vertex]
        if not basis_inverse(columns, basis, matrix, inverse):
            return FAILED, points
        _corner(inverse, basis, raised, x)
        _refine(columns, inverse, basis, raised, x, matrix[0])
        count = _neighbours(columns, raised, basis, inverse, x, ends[vertex], count, work)
        for p in range(n):
            if ends[vertex, p] >= 0 and found > 0:
                found = _link(vertex, p, ends[vertex, p], found, keys, table, names, bases, ends)
        if count < 0 or found < 0:
            return FAILED, points
        _corner(inverse, basis, b, points[vertex])
        _prefer_nearby(points[vertex], x)
        vertex += 1
    return (SOLVED if found <= room else TOO_LARGE), points[:vertex]


@lean
def _prefer_nearby(true: Array, raised: Array) -> None:
    """Keep the vertex of the true offsets, unless a poor basis has thrown it off the polytope."""
    square = 0.0
    for j in range(len(true)):
        gap = true[j] - raised[j]
        square += gap * gap
    if not square <= 1e-18 * dot(raised, raised):
        for j in range(len(true)):
            true[j] = raised[j]


@inner
def _ascending(values: Array) -> Indices:
    """Return the order of `values` by Shell's sort, which compiles seconds sooner than argsort."""
    order, gap = np.empty(len(values), np.int64), len(values)
    for i in range(len(values)):
        order[i] = i
    while gap > 1:
        gap = (gap + 2) // 3 | 1
        for i in range(gap, len(values)):
            moving, place = order[i], i
            while place >= gap and values[order[place - gap]] > values[moving]:
                order[place] = order[place - gap]
                place -= gap
            order[place] = moving
    return order


@inner
def _by_distance(polar: Array) -> tuple[Array, Array]:
    """Return unit normals and distances for the constraints p·x <= 1, nearest first."""
    n, k = polar.shape
    distance = np.zeros(k)
    for j in range(n):
        for i in range(k):
            distance[i] += polar[j, i] * polar[j, i]
    for i in range(k):
        distance[i] = 1 / max(np.sqrt(distance[i]), 1e-100)
    order = _ascending(distance)
    columns, b = np.empty((n, k)), np.empty(k)
    for i in range(k):
        b[i] = distance[order[i]]
        for j in range(n):
            columns[j, i] = polar[j, order[i]] * b[i]
    return columns, b


@patient
def vertices_around_origin(A: Array, b: Array, limit: int, jitter: float) -> tuple[int, Array]:
    """Return a status and the vertices of A x <= b, degenerate ones more than once.

    FAILED unless the set is bounded and the origin is safely inside it.
    """
    k, n = A.shape
    polar, axes = np.empty((n, k)), np.empty((n, n))
    for i in range(k):
        if not b[i] > 0:
            return FAILED, axes
        for j in range(n):
            polar[j, i] = A[i, j] / b[i]
    if not orthonormalise(polar, axes):
        return FAILED, axes
    columns, distance = _by_distance(polar)
    keys, raised = _keys(max(k, n)), np.empty(k)
    for i in range(k):
        raised[i] = distance[i] * (1 + jitter * keys[i] / 2.0**62)
    x, c, first = np.zeros(n), np.empty(n), np.full(n, FREE)
    for j in range(n):
        c[j] = keys[j] / 2.0**62 - 0.5
    status = maximise(columns, raised, c, x, first, np.empty(n))
    for p in range(n):
        status = FAILED if first[p] == FREE else status
    if status != SOLVED or not dot(x, x) < _ROUNDNESS * _ROUNDNESS:
        return FAILED, axes
    room = min(limit, 4 ** min(n + 1, 15))
    status, points = _walk(columns, distance, raised, keys, first, room)
    while status == TOO_LARGE and room < limit:
        room = min(limit, 16 * room)
        status, points = _walk(columns, distance, raised, keys, first, room)
    for vertex in range(len(points) if status == SOLVED else 0):
        combine(axes, points[vertex], n, x)
        for j in range(n):
            points[vertex, j] = x[j]
    return status, points
