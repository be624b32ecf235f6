"""Small dense linear algebra, written as loops because a LAPACK call costs more than the work."""

import numpy as np

from bounds.arrays import Array
from montecarlo.compiling import lean, patient


@patient
def accurate_affine(start: Array, A: Array, X: Array) -> Array:
    """Return start + A X as if summed in twice the precision (Ogita, Rump and Oishi's Dot2)."""
    result = np.empty((A.shape[0], X.shape[1]))
    for i in range(A.shape[0]):
        for j in range(X.shape[1]):
            total, error = start[i], 0.0
            for l in range(A.shape[1]):
                a, x = A[i, l], X[l, j]
                a_high = 134217729.0 * a - (134217729.0 * a - a)
                x_high = 134217729.0 * x - (134217729.0 * x - x)
                a_low, x_low, product = a - a_high, x - x_high, a * x
                lost = ((product - a_high * x_high) - a_low * x_high) - a_high * x_low
                error += a_low * x_low - lost
                updated = total + product
                part = updated - total
                error += (total - (updated - part)) + (product - part)
                total = updated
            result[i, j] = total + error
    return result


@lean
def combine(columns: Array, weights: Array, count: int, out: Array) -> None:
    """Set out[:count] to weights @ columns[:, :count]."""
    for i in range(count):
        out[i] = 0.0
    for j in range(len(weights)):
        weight, column = weights[j], columns[j]
        for i in range(count):
            out[i] += weight * column[i]


@lean
def dot(x: Array, y: Array) -> float:
    total = 0.0
    for i in range(len(x)):
        total += x[i] * y[i]
    return total


@lean
def invert(B: Array, inverse: Array) -> bool:
    """Write the inverse of B, which is destroyed, by Gauss-Jordan. False if B is singular."""
    n = len(B)
    for i in range(n):
        for j in range(n):
            inverse[i, j] = 1.0 if i == j else 0.0
    for p in range(n):
        best = p
        for i in range(p + 1, n):
            if abs(B[i, p]) > abs(B[best, p]):
                best = i
        if not abs(B[best, p]) > 0:
            return False
        scale = 1 / B[best, p]
        for j in range(n):
            B[best, j], B[p, j] = B[p, j], B[best, j] * scale
            inverse[best, j], inverse[p, j] = inverse[p, j], inverse[best, j] * scale
        for i in range(n):
            factor = B[i, p]
            if i != p and factor != 0:
                for j in range(n):
                    B[i, j] -= factor * B[p, j]
                    inverse[i, j] -= factor * inverse[p, j]
    return True


@lean
def orthonormalise(columns: Array, axes: Array) -> bool:
    """Whiten in place by Gram-Schmidt, so that the new `columns` are `axes` @ the old ones.

    False if they are so nearly dependent that more than five digits would be lost.
    """
    n, k = columns.shape
    for j in range(n):
        largest = 0.0
        for i in range(k):
            largest = max(largest, abs(columns[j, i]))
        if not 1e-300 < largest < 1e300:
            return False
        for i in range(k):
            columns[j, i] /= largest
        for i in range(n):
            axes[j, i] = 1 / largest if i == j else 0.0
        before = dot(columns[j], columns[j])
        for l in range(j):
            overlap = dot(columns[j], columns[l])
            for i in range(k):
                columns[j, i] -= overlap * columns[l, i]
            for i in range(n):
                axes[j, i] -= overlap * axes[l, i]
        after = dot(columns[j], columns[j])
        if not after > 1e-10 * before:
            return False
        scale = 1 / np.sqrt(after)
        for i in range(k):
            columns[j, i] *= scale
        for i in range(n):
            axes[j, i] *= scale
    return True
