"""Keeping, for each row of θ, only the constraints that can still bind.

A row is the lifted polytope {(γ, r): z_t·γ + r ≤ slack_t, r ≥ 0}, with γ in whitened coordinates.
Its slice at r = 0 is the row of Θ_T - θ*, and its highest point is w_max - w̄_max for that row. A
constraint is dropped only with a certificate that it is redundant for the lifted polytope.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bounds.arrays import Array
from montecarlo.samplers.kernels.compilation import kernel
from montecarlo.samplers.kernels.simplex import ROUNDING, Tableau, support

# The columns of `Kept.tallies`.
COUNT = 0  # constraints held, r ≥ 0 among them
PRUNE_AT = 1  # the count at which the next pruning is due
ADDED = 2  # constraints added since the box was refreshed
SOLVED = 3  # linear programs solved since then


class Kept(NamedTuple):
    """The constraints of all rows, with d = n_z + 1. Constraint 0 of each row is r ≥ 0."""

    whitening: Array  # (n_z, n_z)
    regressors: Array  # (rows, capacity, n_z): ±z_t as it came
    normals: Array  # (rows, d, capacity): whitened, with a last coordinate of 1
    offsets: Array  # (rows, capacity)
    boxes: Array  # (rows, 2, d): the lower and upper corner of a box around each polytope
    tallies: NDArray[np.int64]  # (rows, 4)
    unscreened: int  # a row takes this many constraints without a test


@kernel
def lift(c: Array, whitening: Array, z: Array, sign: float) -> None:
    """Write the lifted normal of the constraint sign·z·γ + r ≤ slack into `c`."""
    for i in range(len(z)):
        total = 0.0
        for k in range(len(z)):
            total += whitening[i, k] * z[k]
        c[i] = sign * total
    c[len(z)] = 1.0


@kernel
def box_support(boxes: Array, j: int, c: Array) -> float:
    """Return the largest c·x over the box of row j."""
    total = 0.0
    for i in range(len(c)):
        if c[i] != 0:
            total += c[i] * (boxes[j, 1, i] if c[i] > 0 else boxes[j, 0, i])
    return total * (1 + 1e-9)


@kernel
def _search_box(kept: Kept, j: int, out: Array) -> bool:
    """Write a finite cube around row j, or a very large one. Return whether its box is finite."""
    radius = 0.0
    for i in range(out.shape[1]):
        radius = max(radius, max(-kept.boxes[j, 0, i], kept.boxes[j, 1, i]))
    finite = radius < np.inf
    if not finite:
        radius = 0.0
        for k in range(kept.tallies[j, COUNT]):
            radius = max(radius, 1e6 * kept.offsets[j, k])
    for i in range(out.shape[1]):
        out[1, i] = 4 * radius if radius > 0 else 1.0
        out[0, i] = -out[1, i]
    return finite


@kernel
def is_redundant(kept: Kept, work: Tableau, j: int, c: Array, offset: float) -> bool:
    """Return whether a linear program proves that row j already implies c·x ≤ offset."""
    count = kept.tallies[j, COUNT]
    if count < kept.unscreened and kept.boxes[j, 1, len(c) - 1] == np.inf:
        return False
    kept.tallies[j, SOLVED] += 1
    cube = np.empty((2, len(c)))
    valid = _search_box(kept, j, cube)
    box, goal = kept.boxes[j] if valid else cube, offset * (1 + ROUNDING)
    return support(work, kept.normals[j], kept.offsets[j, :count], c, box, valid, goal) <= goal


@kernel
def add(kept: Kept, j: int, c: Array, z: Array, sign: float, slack: float) -> None:
    """Append a constraint to row j, which has room for it."""
    k = kept.tallies[j, COUNT]
    for i in range(len(z)):
        kept.regressors[j, k, i] = sign * z[i]
    for i in range(len(c)):
        kept.normals[j, i, k] = c[i]
    kept.offsets[j, k] = slack
    kept.tallies[j, COUNT] += 1
    kept.tallies[j, ADDED] += 1


@kernel
def refresh(kept: Kept, work: Tableau, j: int) -> None:
    """Shrink the box of row j onto its polytope, and prune the row if that is due."""
    d, tally = len(work.x), kept.tallies[j]
    cube, c = np.empty((2, d)), np.zeros(d)
    _search_box(kept, j, cube)
    normals, offsets, untrusted = kept.normals[j], kept.offsets[j, : tally[COUNT]], d < 0
    for i in range(d):
        c[i] = 1.0
        upper = support(work, normals, offsets, c, cube, untrusted, -1.0)
        c[i] = -1.0
        lower = -support(work, normals, offsets, c, cube, untrusted, -1.0) if i < d - 1 else 0.0
        c[i] = 0.0
        kept.boxes[j, 0, i] = max(kept.boxes[j, 0, i], lower)
        kept.boxes[j, 1, i] = min(kept.boxes[j, 1, i], upper)
    tally[ADDED] = tally[SOLVED] = 0
    if tally[COUNT] >= tally[PRUNE_AT]:
        prune(kept, work, j)


@kernel
def prune(kept: Kept, work: Tableau, j: int) -> None:
    """Drop each constraint of row j that the others imply.

    The box came from these same constraints, so no linear program here may rest on it. But a
    constraint that clears the box with room to spare touches the polytope nowhere, and can go.
    """
    d, tally = len(work.x), kept.tallies[j]
    cube, c = np.empty((2, d)), np.empty(d)
    _search_box(kept, j, cube)
    normals, offsets, regressors = kept.normals[j], kept.offsets[j], kept.regressors[j]
    for k in range(tally[COUNT] - 1, 0, -1):
        last, offset = tally[COUNT] - 1, offsets[k]
        for i in range(d):
            c[i] = normals[i, k]
        goal = offset * (1 + ROUNDING)
        offsets[k] = np.inf
        if box_support(kept.boxes, j, c) < 0.99 * offset or (
            support(work, normals, offsets[: last + 1], c, cube, d < 0, goal) <= goal
        ):
            offset, tally[COUNT] = offsets[last], last
            for i in range(d):
                normals[i, k] = normals[i, last]
            for i in range(d - 1):
                regressors[k, i] = regressors[last, i]
        offsets[k] = offset
    tally[PRUNE_AT] = tally[COUNT] * 3 // 2 + 2 * d


@kernel
def refresh_if_due(kept: Kept, work: Tableau, j: int) -> None:
    """Refresh row j once a stale box has cost about as much as a new one does."""
    tally = kept.tallies[j]
    if tally[ADDED] > 0 and tally[SOLVED] >= 4 * len(work.x):
        refresh(kept, work, j)


@kernel
def absorb(kept: Kept, work: Tableau, z: Array, slacks: Array, order: NDArray[np.int64]) -> None:
    """Screen a batch of m steps. `slacks` is (rows, 2m), lower edges first; `order` sorts it.

    The least slacks cut deepest, so taking them first lets the box dismiss most of the others.
    """
    c = np.empty(len(work.x))
    for j in range(len(slacks)):
        for k in order[j]:
            sign, z_t = (1.0, z[k]) if k < len(z) else (-1.0, z[k - len(z)])
            slack = slacks[j, k]
            lift(c, kept.whitening, z_t, sign)
            if box_support(kept.boxes, j, c) <= slack:
                continue
            if not is_redundant(kept, work, j, c, slack):
                add(kept, j, c, z_t, sign, slack)
            refresh_if_due(kept, work, j)


@kernel
def margin(kept: Kept, work: Tableau, j: int) -> tuple[float, float]:
    """Return bounds on the largest r in row j: one from a point, and one from multipliers."""
    d = len(work.x)
    cube, c = np.empty((2, d)), np.zeros(d)
    c[d - 1] = 1.0
    _search_box(kept, j, cube)
    normals, offsets = kept.normals[j], kept.offsets[j, : kept.tallies[j, COUNT]]
    upper = support(work, normals, offsets, c, cube, d < 0, -1.0)
    lower = np.inf
    for k in range(1, len(offsets)):
        room = offsets[k]
        for i in range(d - 1):
            room -= normals[i, k] * work.x[i]
        lower = min(lower, room)
    return max(lower, 0.0), upper
