"""Sums over a list of pairs (first[e], second[e]) of the rows of a matrix."""

import numpy as np

from bounds.arrays import Array
from montecarlo.compiling import compiled
from montecarlo.sets.kernels.simplex import Indices


@compiled
def pair_products(P: Array, first: Indices, second: Indices) -> Array:
    """Return the inner product of each pair."""
    products = np.empty(len(first))
    for e in range(len(first)):
        x, y, total = P[first[e]], P[second[e]], 0.0
        for j in range(len(x)):
            total += x[j] * y[j]
        products[e] = total
    return products


@compiled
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
