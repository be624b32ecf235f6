"""The largest distance between points, without a matrix of distances."""

import numpy as np

from bounds.arrays import Array
from montecarlo.compiling import compiled


@compiled
def _square_distance(x: Array, y: Array, scale: float) -> float:
    total = 0.0
    for j in range(len(x)):
        total += ((x[j] - y[j]) * scale) ** 2
    return total


@compiled
def largest_distance(points: Array) -> float:
    """Return max ‖x - y‖ over the rows, skipping pairs that the triangle inequality rules out."""
    count, n = points.shape
    largest = 0.0
    for value in points.flat:
        largest = max(largest, abs(value))
    if largest < 1e-300:
        return 0.0
    scale = 2.0 ** -np.floor(np.log2(largest))  # so that squares neither overflow nor vanish
    first, second, best = 0, 0, 0.0
    for _ in range(3):
        first, second = second, first
        for i in range(count):
            square = _square_distance(points[first], points[i], scale)
            if square > best:
                second, best = i, square
    middle, radius = np.empty(n), np.empty(count)
    for j in range(n):
        middle[j] = (points[first, j] + points[second, j]) / 2
    for i in range(count):
        radius[i] = np.sqrt(_square_distance(points[i], middle, scale))
    order = np.argsort(radius)
    for i in range(count - 1, 0, -1):
        needed = np.sqrt(best) - radius[order[i]]
        for l in range(i - 1, -1, -1):
            if radius[order[l]] <= needed:
                break
            best = max(best, _square_distance(points[order[i]], points[order[l]], scale))
    return np.sqrt(best) / scale
