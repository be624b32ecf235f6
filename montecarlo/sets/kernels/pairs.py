"""Loops over pairs of the rows of a matrix: the farthest pair, and sums over listed pairs."""

import numpy as np

from bounds.arrays import Array
from montecarlo.compiling import lean, patient
from montecarlo.sets.kernels.algebra import dot
from montecarlo.sets.kernels.maximising import Indices

# The largest distance between points, without a matrix of distances


@lean
def _square_distance(x: Array, y: Array, scale: float) -> float:
    total = 0.0
    for j in range(len(x)):
        gap = (x[j] - y[j]) * scale
        total += gap * gap
    return total


@patient
def _long_chord(points: Array, scale: float) -> tuple[float, Array]:
    """Return the squared length of a long chord, and the points measured from its middle."""
    count, n = points.shape
    first, second, best = 0, 0, 0.0
    for _ in range(3):
        first, second = second, first
        for i in range(count):
            square = _square_distance(points[first], points[i], scale)
            if square > best:
                second, best = i, square
    centred = np.empty((count, n))
    for i in range(count):
        for j in range(n):
            centred[i, j] = (points[i, j] - (points[first, j] + points[second, j]) / 2) * scale
    return best, centred


@patient
def _scale(points: Array) -> float:
    """Return a power of two with which squares neither overflow nor vanish."""
    largest = 1e-300
    for value in points.flat:
        largest = max(largest, abs(value))
    return 2.0 ** -np.floor(np.log2(largest))


@patient
def _among_few(points: Array) -> float:
    scale = _scale(points)
    best, centred = _long_chord(points, scale)
    for i in range(len(points)):
        if 4 * dot(centred[i], centred[i]) > best:  # one end of a longer chord is this far out
            for l in range(len(points)):
                best = max(best, _square_distance(centred[i], centred[l], 1.0))
    return np.sqrt(best) / scale


def largest_distance(points: Array) -> float:
    """Return max ‖x - y‖ over the rows, skipping pairs that the triangle inequality rules out."""
    if len(points) <= 1024:
        return _among_few(points)
    scale = _scale(points)
    best, centred = _long_chord(points, scale)
    squares = np.einsum("ij,ij->i", centred, centred)
    order = np.argsort(-squares)
    centred, squares, ones = centred[order], squares[order], np.ones(len(order))
    radius = np.sqrt(squares)
    # One matrix product gives a block of ‖x‖² + ‖y‖² - 2 x·y.
    left = np.column_stack([centred, squares, ones])
    right = np.column_stack([-2 * centred, ones, squares])
    for i in range(0, len(points), 128):
        for l in range(i, len(points), 512):
            if (radius[i] + radius[l]) ** 2 <= best:
                break
            best = max(best, (left[i : i + 128] @ right[l : l + 512].T).max())
    return float(np.sqrt(best) / scale)


# Sums over a list of pairs (first[e], second[e]) of the rows of a matrix


@patient
def pair_products(P: Array, first: Indices, second: Indices) -> Array:
    """Return the inner product of each pair."""
    products = np.empty(len(first))
    for e in range(len(first)):
        x, y, total = P[first[e]], P[second[e]], 0.0
        for j in range(len(x)):
            total += x[j] * y[j]
        products[e] = total
    return products


@patient
def weighted_partners(
    P: Array, first: Indices, second: Indices, weights: Array
) -> tuple[Array, Array]:
    """Return N P and (N + Nᵀ) 1, for the sparse matrix N that holds the pairs' `weights`."""
    partners, totals = np.zeros(P.shape), np.zeros(len(P))
    for e in range(len(first)):
        weight, row, partner = weights[e], partners[first[e]], P[second[e]]
        totals[first[e]] += weight
        totals[second[e]] += weight
        for j in range(len(row)):
            row[j] += weight * partner[j]
    return partners, totals
