"""Changes of coordinates that lose no digits, however badly the normals are scaled."""

import numpy as np

from bounds.arrays import Array
from montecarlo.sets.kernels.algebra import accurate_affine

EPS = float(np.finfo(float).eps)
RANK_TOLERANCE = 1e-14  # columns that agree to this, after scaling, count as dependent


def product(A: Array, X: Array) -> Array:
    """Return A X, accurate even where its sums cancel."""
    if np.count_nonzero(X, axis=0).max(initial=0) <= 1:
        return A @ X
    return accurate_affine(np.zeros(len(A)), np.array(A, order="C"), np.array(X, order="C"))


def slacks(A: Array, b: Array, x: Array) -> Array:
    """Return b - A x, accurate even where its sums cancel."""
    return accurate_affine(np.array(b), np.array(A, order="C"), -x.reshape(-1, 1)).ravel()


def unit_scale(sizes: Array) -> Array:
    """Return the powers of two that bring `sizes` near 1. Multiplying by them is exact."""
    return np.ldexp(1.0, np.clip(-np.frexp(sizes)[1], -1000, 1000))


def row_scale(A: Array) -> Array:
    """Return the powers of two that bring each row's size near 1."""
    return unit_scale(np.abs(A) @ np.ones(A.shape[1]))


def column_scale(A: Array) -> Array:
    """Return the powers of two that bring each column's size near 1."""
    return unit_scale(np.ones(len(A)) @ np.abs(A))


def _balanced_scale(A: Array) -> Array:
    """Return a scale for the columns that a few huge rows do not decide."""
    sizes = np.abs(A) @ np.ones(A.shape[1])
    if sizes.max() < 1e6 * sizes.min():
        return column_scale(A)
    exponents, present = np.frexp(A)[1].astype(float), (A != 0).astype(float)
    columns = np.zeros(A.shape[1])
    for _ in range(4):  # fit exponent = row + column over the entries that are not 0
        rows = (exponents.sum(axis=1) - present @ columns) / np.maximum(present.sum(axis=1), 1)
        columns = (exponents.sum(axis=0) - rows @ present) / np.maximum(present.sum(axis=0), 1)
    return column_scale(A * row_scale(A * np.exp2(-columns.round()))[:, None])


def triangular_root(A: Array) -> Array:
    """Return the square, upper triangular R with Rᵀ R = Aᵀ A, however few rows A has."""
    return np.asarray(np.linalg.qr(np.vstack([A, np.zeros((A.shape[1],) * 2)]), mode="r"))


def singular_directions(A: Array) -> tuple[Array, Array]:
    """Return all n singular values of A, largest first, and its right singular vectors as rows."""
    _, values, vectors = np.linalg.svd(triangular_root(A))
    return values, vectors


def whitening(A: Array) -> tuple[Array, Array]:
    """Return `axes` (n, rank) that make A @ axes well conditioned, and the `lines` that A misses.

    Axes stay parallel to the coordinates where that is good enough, to keep exact zeros exact.
    """
    n = A.shape[1]
    scale = _balanced_scale(A)
    scaled = A * scale
    scaled *= row_scale(scaled)[:, None]
    squares = np.linalg.eigvalsh(scaled.T @ scaled)
    if squares[0] > 1e-6 * squares[-1]:
        return np.diag(scale), np.empty((n, 0))
    values, vectors = singular_directions(scaled)
    rank = int(np.sum(values > RANK_TOLERANCE * values[0]))
    lines = vectors[rank:].T
    if rank:
        lines[np.abs(lines) < min(1e-6, 100 * EPS * values[0] / values[rank - 1])] = 0.0
    return scale[:, None] * vectors[:rank].T / values[:rank], scale[:, None] * lines
