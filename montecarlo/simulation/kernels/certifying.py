"""Certified upper bounds on max {c·x : a_k·x ≤ b_k}, for small dense problems with b ≥ 0.

The dual simplex method starts from a corner of a box, so every iterate bounds the maximum from
above and the search can stop as soon as the bound is low enough. The bound that is returned does
not trust the iteration: it is recomputed from the multipliers y ≥ 0, as

    c·x = Σ y_k a_k·x + (c - Σ y_k a_k)·x ≤ Σ y_k b_k + (the box's support of the residual).

So a poor pivot, or a cycle, can only make the bound weaker.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bounds.arrays import Array
from montecarlo.simulation.kernels.options import inner, merged

ROUNDING = 1e-12  # the relative difference that counts as a tie
BOX = -1  # in place of a constraint's index: a face of the starting box


class Tableau(NamedTuple):
    """The working arrays of the method in d dimensions."""

    edges: Array  # (d, d): the columns of the inverse of the basis, as rows
    basis: NDArray[np.int64]  # (d,)
    levels: Array  # (d,): the offsets of the basis
    y: Array  # (d,): its multipliers
    x: Array  # (d,): its vertex
    alpha: Array  # (d,): the entering normal, in terms of the basis
    excess: Array  # (capacity,): a_k·x - b_k
    c: Array  # (d,): the objective
    box: Array  # (2, d): the lower and upper corner of the starting box


def tableau(d: int, capacity: int) -> Tableau:
    edges, basis, box = np.zeros((d, d)), np.zeros(d, np.int64), np.zeros((2, d))
    levels, y, x, alpha, c = np.zeros(d), np.zeros(d), np.zeros(d), np.zeros(d), np.zeros(d)
    return Tableau(edges, basis, levels, y, x, alpha, np.zeros(capacity), c, box)


@inner
def support(work: Tableau, normals: Array, offsets: Array, valid: bool, goal: float) -> float:
    """Return an upper bound on the maximum: the maximum itself, or any bound at most `goal`.

    `normals` is (d, capacity), with one column for each of the `offsets`. If the box in `work` is
    `valid`, it holds the feasible set. If not, it is only where the search starts, and a bound
    that would rest on it is returned as infinity.
    """
    edges, basis, levels, y, _, _, _, c, box = work
    d = len(c)
    for i in range(d):
        for k in range(d):
            edges[i, k] = 0.0
        edges[i, i] = 1.0 if c[i] >= 0 else -1.0
        levels[i] = box[1, i] if c[i] >= 0 else -box[0, i]
        basis[i], y[i] = BOX, abs(c[i])
    for _ in range(20 * d + 20):
        value = 0.0
        for i in range(d):
            value += y[i] * levels[i] if valid or basis[i] != BOX or y[i] == 0 else np.inf
        if value <= goal:
            break
        entering = _most_violated(work, normals, offsets)
        if entering < 0 or not _pivot(work, normals, entering, offsets[entering]):
            break
    return _certified(work, normals, valid, goal)


@merged
def _most_violated(work: Tableau, normals: Array, offsets: Array) -> int:
    """Move to the basis's vertex, and return the constraint that it breaks most, or -1."""
    edges, levels, x, excess = work.edges, work.levels, work.x, work.excess
    d, count = len(x), len(offsets)
    for k in range(count):
        excess[k] = -offsets[k]
    for i in range(d):
        total = 0.0
        for m in range(d):
            total += levels[m] * edges[m, i]
        x[i] = total
        for k in range(count):
            excess[k] += normals[i, k] * total
    entering, worst = -1, 0.0
    for k in range(count):
        if excess[k] > worst:
            entering, worst = k, excess[k]
    if entering < 0:
        return -1
    scale = offsets[entering]
    for i in range(d):
        scale += abs(normals[i, entering] * x[i])
    return entering if worst > ROUNDING * scale else -1


@merged
def _pivot(work: Tableau, normals: Array, entering: int, offset: float) -> bool:
    """Exchange a constraint of the basis for the entering one, keeping y ≥ 0."""
    edges, y, alpha = work.edges, work.y, work.alpha
    d = len(y)
    largest = 0.0
    for m in range(d):
        total = 0.0
        for i in range(d):
            total += normals[i, entering] * edges[m, i]
        alpha[m] = total
        largest = max(largest, abs(total))
    leaving, step, size = -1, np.inf, 0.0
    for m in range(d):
        ratio = y[m] / alpha[m]  # Which one leaves cannot be predicted, so nothing branches on it.
        sooner = (ratio < step) | ((ratio == step) & (alpha[m] > size))
        sooner &= alpha[m] > 1e-11 * largest
        leaving, step, size = (m, ratio, alpha[m]) if sooner else (leaving, step, size)
    if leaving < 0:
        return False
    for i in range(d):
        edges[leaving, i] /= size
    for m in range(d):
        if m != leaving:
            rest = y[m] - step * alpha[m]
            y[m] = rest if rest > 1e-14 * y[m] else 0.0
            for i in range(d):
                edges[m, i] -= alpha[m] * edges[leaving, i]
    y[leaving], work.basis[leaving], work.levels[leaving] = step, entering, offset
    return True


@merged
def _certified(work: Tableau, normals: Array, valid: bool, goal: float) -> float:
    """Return the bound that the multipliers of the true constraints prove."""
    basis, y, c, box = work.basis, work.y, work.c, work.box
    d = len(c)
    bound, size = 0.0, 0.0
    for m in range(d):
        # With no slack, the least z still halves the set: so r's coefficient sets no scale for it.
        size += abs(c[m]) if goal != 0 or m < d - 1 else 0.0
        if basis[m] != BOX:
            bound += y[m] * work.levels[m]
    # Rounding is priced like any residual, unless there is no box, or it would hide an exact 0.
    priced = valid and (bound > 0 or goal > 0)
    for i in range(d):
        residual = c[i]
        for m in range(d):
            if basis[m] != BOX:
                residual -= y[m] * normals[i, basis[m]]
        if priced or not abs(residual) <= ROUNDING * size:
            if not valid:
                return np.inf
            bound += max(residual * box[0, i], residual * box[1, i])
    return bound if bound >= 0 else np.inf
