"""The simplex method for few variables and many dense constraints: max c·x over A x <= b.

General solvers have absolute tolerances near 1e-9 and take longer to set up than these programs
take to solve. Here every tolerance is relative, so offsets of 1e-24 and 1e9 can stand together.
Matrices come transposed, as `columns` of shape (n, k), so that the long loops vectorise.
"""

import numpy as np
from numpy.typing import NDArray

from bounds.arrays import Array
from montecarlo.compiling import lean, patient
from montecarlo.sets.kernels.algebra import combine, dot, invert, orthonormalise

Indices = NDArray[np.int64]

SOLVED, UNBOUNDED, FAILED, TOO_LARGE = 0, 1, 2, 3
FREE = -1  # a place in the basis that holds no constraint yet
_PARALLEL = 1e-13  # the cosine below which an edge does not approach a constraint


@lean
def basis_inverse(columns: Array, basis: Indices, work: Array, inverse: Array) -> bool:
    """Invert the transposed basis: row p of `inverse` moves against constraint p alone."""
    for p in range(len(basis)):
        for j in range(len(basis)):
            work[j, p] = columns[j, basis[p]] if basis[p] != FREE else (1.0 if j == p else 0.0)
    return invert(work, inverse)


@lean
def _steepest_edge(inverse: Array, basis: Indices, c: Array, bland: bool, edge: Array) -> int:
    """Write the unit edge along which c·x rises fastest. Return its place, or -1 if none does."""
    place, best, scale = -1, 0.0, 0.0
    least = 1e-13 * np.sqrt(dot(c, c))
    for p in range(len(basis)):
        length = np.sqrt(dot(inverse[p], inverse[p]))
        rate = dot(inverse[p], c) / length
        sign = 1.0 if basis[p] == FREE and rate > 0 else -1.0
        merit = 1 / (basis[p] + 2.0) if bland else sign * rate
        if sign * rate > least and merit > best:
            place, best, scale = p, merit, sign / length
    for j in range(len(edge)):
        edge[j] = scale * inverse[place, j]
    return place


@lean
def _blocking(slack: Array, rate: Array, b: Array, size: float, bland: bool) -> int:
    """Harris's ratio test: of the constraints met first, up to rounding, the one met squarest."""
    longest = np.inf
    for i in range(len(b)):
        room = slack[i] + 2e-16 * (abs(b[i]) + size)
        if (rate[i] > _PARALLEL) & (room < longest * rate[i]):
            longest = room / rate[i]
    longest *= 1 + 1e-15
    chosen, best = -1, _PARALLEL
    for i in range(len(b)):
        if (rate[i] > best) & (slack[i] <= longest * rate[i]):
            chosen, best = i, rate[i]
            if bland:
                break
    return chosen


@lean
def _exchange(inverse: Array, columns: Array, place: int, entering: int, normal: Array) -> None:
    n = len(inverse)
    for j in range(n):
        normal[j] = columns[j, entering]
    pivot = dot(inverse[place], normal)
    for j in range(n):
        inverse[place, j] /= pivot
    for p in range(n):
        if p != place:
            factor = dot(inverse[p], normal)
            for j in range(n):
                inverse[p, j] -= factor * inverse[place, j]


@lean
def _settle(
    columns: Array, b: Array, basis: Indices, inverse: Array, x: Array, slack: Array, work: Array
) -> bool:
    """Put x back on its basis and recompute the slacks. False if x is not feasible."""
    n, k = columns.shape
    if not basis_inverse(columns, basis, work, inverse):
        return False
    combine(columns, x, k, slack)
    for p in range(n):
        if basis[p] != FREE:
            gap = b[basis[p]] - slack[basis[p]]
            # A gap at the level of rounding is left, as a poor basis would only magnify it.
            if abs(gap) * np.sqrt(dot(inverse[p], inverse[p])) <= 1e-11 * np.sqrt(dot(x, x)):
                for j in range(n):
                    x[j] += gap * inverse[p, j]
    combine(columns, x, k, slack)
    return True


@patient
def maximise(columns: Array, b: Array, c: Array, x: Array, basis: Indices, edge: Array) -> int:
    """Move the feasible x and its `basis` to an optimum. Normals must have norms of about 1.

    Start with a basis of FREE, or with the result of another objective. On UNBOUNDED, `edge` is
    a ray. SOLVED is returned only after optimality and feasibility are checked afresh.
    """
    n, k = columns.shape
    inverse, slack, rate = np.empty((n, n)), np.empty(k), np.empty(k)
    work = np.empty((n, n))
    stalls, age, farthest = 0, 0, 0.0
    for _ in range(5000 + 500 * n + 5 * k):
        if age == 0:
            if not _settle(columns, b, basis, inverse, x, slack, work):
                return FAILED
            farthest = max(farthest, np.sqrt(dot(x, x)))
            for i in range(k):
                if not slack[i] - b[i] <= 1e-9 * (abs(b[i]) + farthest):
                    return FAILED
                slack[i] = max(b[i] - slack[i], 0.0)
        bland = stalls > 100 + 20 * n
        place = _steepest_edge(inverse, basis, c, bland, edge)
        entering = -1
        if place >= 0:
            combine(columns, edge, k, rate)
            for p in range(n):
                if basis[p] != FREE and p != place:
                    rate[basis[p]] = 0.0
            entering = _blocking(slack, rate, b, np.sqrt(dot(x, x)), bland)
        if entering < 0:
            if age == 0:
                return SOLVED if place < 0 else UNBOUNDED
            age = 0
            continue
        step = slack[entering] / rate[entering]
        _advance(x, edge, slack, rate, step)
        slack[entering], basis[place] = 0.0, entering
        _exchange(inverse, columns, place, entering, edge)
        farthest = max(farthest, step)
        stalls = 0 if step > 1e-14 * farthest else stalls + 1
        age = 0 if rate[entering] < 1e-6 else (age + 1) % 64
    return FAILED


@lean
def _advance(x: Array, edge: Array, slack: Array, rate: Array, step: float) -> None:
    for j in range(len(x)):
        x[j] += step * edge[j]
    for i in range(len(slack)):
        slack[i] = max(slack[i] - step * rate[i], 0.0)


@patient
def deepest_point(A: Array, b: Array, whiten: bool) -> tuple[int, float, Array, Array]:
    """Maximise r over A x + r <= b. Return the status, r, x and each constraint's multiplier.

    If r is unbounded, x is some point well inside.
    """
    k, n = A.shape
    columns, axes = np.empty((n + 1, k)), np.zeros((n, n))
    point, weights = np.zeros(n), np.zeros(k)
    lowest = np.inf
    for j in range(n):
        axes[j, j] = 1.0
    for i in range(k):
        lowest, columns[n, i] = min(lowest, b[i]), 1.0
        for j in range(n):
            columns[j, i] = A[i, j]
    if whiten and not orthonormalise(columns[:n], axes):
        return FAILED, 0.0, point, weights
    x, c, edge = np.zeros(n + 1), np.zeros(n + 1), np.zeros(n + 1)
    x[n], c[n] = lowest, 1.0
    basis = np.full(n + 1, FREE)
    status = maximise(columns, b, c, x, basis, edge)
    inverse = np.empty((n + 1, n + 1))
    if status == UNBOUNDED:
        step = (2 * abs(x[n]) if x[n] else 1.0) / edge[n]
        for j in range(n):
            x[j] += step * edge[j]
        x[n] = np.inf
    elif status == SOLVED and basis_inverse(columns, basis, np.empty((n + 1, n + 1)), inverse):
        for p in range(n + 1):
            if basis[p] != FREE:
                weights[basis[p]] = max(inverse[p, n], 0.0)
    combine(axes, x[:n], n, point)
    return status, float(x[n]), point, weights
