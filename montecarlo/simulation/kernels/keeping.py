"""Keeping, for each row of θ, only the constraints that can still bind.

A row is the lifted polytope {(γ, r): z_t·γ + r ≤ slack_t, r ≥ 0}, with γ in whitened coordinates.
Its slice at r = 0 is the row of Θ_T - θ*, and its highest point is w_max - w̄_max for that row. A
constraint is dropped only with a certificate that it is redundant for the lifted polytope.
"""

from typing import NamedTuple

import numpy as np

from bounds.arrays import Array
from montecarlo.simulation.kernels.certifying import ROUNDING, Tableau, support
from montecarlo.simulation.kernels.options import NO, YES, inlined, inner, kernel, merged
from montecarlo.simulation.kernels.recursion import Indices

# The columns of `Kept.tallies`.
COUNT = 0  # constraints held, r ≥ 0 among them
PRUNE_AT = 1  # the count at which the next pruning is due
ADDED = 2  # constraints added since the box was refreshed
SOLVED = 3  # linear programs solved since then

FINISHED, STALE, FULL = 0, 1, 2  # how `absorb` ends
IDLE = 4096  # linear programs since a row last changed, at which its box is looked at again
PLACE = 2**24 - 1  # the bits of a key that say which constraint of a batch it is


class Kept(NamedTuple):
    """The constraints of all rows, with d = n_z + 1. Constraint 0 of each row is r ≥ 0."""

    whitening: Array  # (n_z, n_z)
    regressors: Array  # (rows, capacity, n_z): ±z_t as it came
    normals: Array  # (rows, d, capacity): whitened, with a last coordinate of 1
    offsets: Array  # (rows, capacity)
    boxes: Array  # (rows, 2, d): the lower and upper corner of a box around each polytope
    tallies: Indices  # (rows, 4)
    unscreened: int  # a row takes this many constraints without a test


@merged
def lift(c: Array, whitening: Array, z: Array, sign: float) -> None:
    """Write the lifted normal of the constraint sign·z·γ + r ≤ slack into `c`."""
    for i in range(len(z)):
        total = 0.0
        for k in range(len(z)):
            total += whitening[i, k] * z[k]
        c[i] = sign * total
    c[len(z)] = 1.0


@merged
def box_support(boxes: Array, j: int, c: Array) -> float:
    """Return the largest c·x over the box of row j."""
    total = 0.0
    for i in range(len(c)):
        if c[i] != 0:
            total += c[i] * (boxes[j, 1, i] if c[i] > 0 else boxes[j, 0, i])
    return total * (1 + 1e-9)


@kernel
def sift(
    boxes: Array, whitening: Array, c: Array, rows: Indices, z: Array, w: Array, edges: Array
) -> int:
    """Move the steps that could cut some box to the front of `rows` and `z`; return how many."""
    count, n_z = 0, len(whitening)
    for k in range(len(rows)):
        lift(c, whitening, z[k], 1.0)
        clear = True
        for j in range(len(boxes)):
            along = against = boxes[j, 1, n_z]
            for i in range(n_z):
                if c[i] != 0:
                    low, high = c[i] * boxes[j, 0, i], c[i] * boxes[j, 1, i]
                    along += max(low, high)
                    against -= min(low, high)
            edge = edges[j]
            clear &= (along < edge + w[rows[k], j]) & (against < edge - w[rows[k], j])
        if not clear:
            rows[count] = rows[k]
            for i in range(n_z):
                z[count, i] = z[k, i]
            count += 1
    return count


@merged
def _search_from(kept: Kept, j: int, box: Array, tight: bool) -> bool:
    """Write a finite box in which to start a search of row j, and return whether it holds it.

    It is the row's own if that is finite and `tight` is set. Otherwise it is a roomy cube.
    """
    radius = 0.0
    for i in range(box.shape[1]):
        box[0, i], box[1, i] = kept.boxes[j, 0, i], kept.boxes[j, 1, i]
        radius = max(radius, max(-box[0, i], box[1, i]))
    bounded = radius < np.inf
    if not bounded:
        radius = 0.0
        for k in range(kept.tallies[j, COUNT]):
            radius = max(radius, 1e6 * kept.offsets[j, k])
    elif tight:
        return True
    for i in range(box.shape[1]):
        box[1, i] = 4 * radius if radius > 0 else 1.0
        box[0, i] = -box[1, i]
    return bounded


@inlined
def is_redundant(kept: Kept, work: Tableau, j: int, offset: float) -> bool:
    """Return whether a linear program proves that row j already implies work.c·x ≤ offset."""
    count = kept.tallies[j, COUNT]
    if count < kept.unscreened and kept.boxes[j, 1, len(work.c) - 1] == np.inf:
        return False
    kept.tallies[j, SOLVED] += 1
    valid, goal = _search_from(kept, j, work.box, YES), offset * (1 + ROUNDING)
    return support(work, kept.normals[j], kept.offsets[j, :count], valid, goal) <= goal


@inner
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


@merged
def is_stale(kept: Kept, j: int) -> bool:
    """Return whether the old box of row j has by now cost about as much as a new one would."""
    return kept.tallies[j, ADDED] > 0 and kept.tallies[j, SOLVED] >= 8 + 4 * len(kept.whitening)


@merged
def is_full(kept: Kept, j: int) -> bool:
    return kept.tallies[j, COUNT] == kept.offsets.shape[1]


@kernel
def line_up(
    whitening: Array, z: Array, lower: Array, upper: Array, slacks: Array, keys: Indices
) -> tuple[float, float]:
    """Write the `slacks` and `keys` of `absorb`. Return the least, and the largest whitened ‖z‖.

    A key is a slack's bits, with its place in the lowest. Those sort several times faster than
    `argsort` runs, and are in order but for a relative 2^-28.
    """
    m, least, largest = len(z), np.inf, 0.0
    for j in range(len(slacks)):
        for k in range(m):
            slacks[j, k], slacks[j, m + k] = max(lower[k, j], 0.0), max(upper[k, j], 0.0)
            least = min(least, min(slacks[j, k], slacks[j, m + k]))
        for k in range(2 * m):
            keys[j, k] = np.float64(slacks[j, k]).view(np.int64) & ~PLACE | k
    for k in range(m):
        square = 0.0
        for i in range(len(whitening)):
            total = 0.0
            for l in range(len(whitening)):
                total += whitening[i, l] * z[k, l]
            square += total * total
        largest = max(largest, square)
    return least, np.sqrt(largest)


@kernel
def has_ties(keys: Indices) -> bool:
    """Return whether two of a row's sorted keys differ only in their place."""
    ties = 0
    for j in range(len(keys)):
        for k in range(keys.shape[1] - 1):
            ties += (keys[j, k] ^ keys[j, k + 1]) <= PLACE
    return ties > 0


@inner
def _farthest_cut(boxes: Array, j: int, size: float) -> float:
    """Return a slack above which every whitened z of at most this `size` clears row j's box."""
    n_z, largest, square = boxes.shape[2] - 1, 1e-300, 0.0
    for i in range(n_z):
        largest = max(largest, max(-boxes[j, 0, i], boxes[j, 1, i]))
    for i in range(n_z):
        square += (max(-boxes[j, 0, i], boxes[j, 1, i]) / largest) ** 2
    return (size * largest * np.sqrt(square) + boxes[j, 1, n_z]) * (1 + 1e-6)


@kernel
def absorb(
    kept: Kept, work: Tableau, z: Array, size: float, slacks: Array, keys: Indices, done: Indices
) -> int:
    """Screen a batch of m steps. `slacks` is (rows, 2m), lower edges first; `keys` is sorted.

    The least slacks cut deepest, so taking them first lets the box dismiss most of the others.
    Each row goes on from `done`. Returns FULL if a row needs room, STALE if boxes are due and one
    is idle, else FINISHED.
    """
    while True:
        outcome = _absorb(kept, work, z, size, slacks, keys, done)
        if outcome != STALE:
            return outcome
        for j in range(len(slacks)):
            if kept.tallies[j, SOLVED] >= IDLE:
                return STALE
        refresh(kept, work, YES)


@inlined
def _absorb(
    kept: Kept, work: Tableau, z: Array, size: float, slacks: Array, keys: Indices, done: Indices
) -> int:
    """Go on until each row has finished or is stale, or one is full."""
    c, outcome = work.c, FINISHED
    for j in range(len(slacks)):
        farthest = _farthest_cut(kept.boxes, j, size)
        while done[j] < slacks.shape[1]:
            k = keys[j, done[j]] & PLACE
            if slacks[j, k] > farthest:
                break
            sign, z_t = (1.0, z[k]) if k < len(z) else (-1.0, z[k - len(z)])
            lift(c, kept.whitening, z_t, sign)
            if not box_support(kept.boxes, j, c) <= slacks[j, k]:
                if is_stale(kept, j):
                    outcome = STALE
                    break
                if is_full(kept, j):
                    return FULL
                if not is_redundant(kept, work, j, slacks[j, k]):
                    add(kept, j, c, z_t, sign, slacks[j, k])
            done[j] += 1
    return outcome


@kernel
def refresh(kept: Kept, work: Tableau, only_stale: bool) -> None:
    """Shrink the box of each changed row onto its polytope, and prune the rows that are due."""
    c, d = work.c, len(work.c)
    for j in range(len(kept.boxes)):
        tally, box = kept.tallies[j], kept.boxes[j]
        early = tally[COUNT] < kept.unscreened and box[1, d - 1] == np.inf
        if tally[ADDED] == 0 or early or (only_stale and not is_stale(kept, j)):
            continue
        bounded, inside = _search_from(kept, j, work.box, NO), True
        normals, offsets = kept.normals[j], kept.offsets[j, : tally[COUNT]]
        for face in range(2 * d):
            for i in range(d):
                c[i] = 0.0
            side, i = face & 1, face >> 1
            sign = c[i] = 2.0 * side - 1
            extent = support(work, normals, offsets, YES, -1.0)
            box[side, i] = sign * min(sign * box[side, i], extent)
            inside &= extent < 0.5 * work.box[1, i]
        # These are extents within the cube. If they stay clear of its faces, it held the whole row.
        if not (bounded or inside):
            for i in range(d):
                box[0, i], box[1, i] = -np.inf, np.inf
        tally[ADDED] = tally[SOLVED] = 0
        if tally[COUNT] >= tally[PRUNE_AT]:
            _prune(kept, work, j, bounded or inside)


@inlined
def _prune(kept: Kept, work: Tableau, j: int, bounded: bool) -> None:
    """Drop each constraint of row j that the others imply.

    The row's box came from these same constraints, so a certificate may not rest on it. But the
    cube in `work` has the polytope strictly inside, and by convexity what is redundant there is
    redundant everywhere. So is a constraint that clears the box with room to spare.
    """
    c, d, tally = work.c, len(work.c), kept.tallies[j]
    normals, offsets, regressors = kept.normals[j], kept.offsets[j], kept.regressors[j]
    for k in range(tally[COUNT] - 1, 0, -1):
        last, offset = tally[COUNT] - 1, offsets[k]
        for i in range(d):
            c[i] = normals[i, k]
        goal = offset * (1 + ROUNDING)
        offsets[k] = np.inf
        if box_support(kept.boxes, j, c) < 0.99 * offset or (
            support(work, normals, offsets[: last + 1], bounded, goal) <= goal
        ):
            offset, tally[COUNT] = offsets[last], last
            for i in range(d):
                normals[i, k] = normals[i, last]
            for i in range(d - 1):
                regressors[k, i] = regressors[last, i]
        offsets[k] = offset
    tally[PRUNE_AT] = tally[COUNT] * 3 // 2 + 2 * d
