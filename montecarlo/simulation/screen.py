"""The constraints of one trial that can still bind."""

import math
import threading
from functools import cache, lru_cache
from typing import Self

import numpy as np
from numpy.typing import NDArray

from bounds.arrays import Array
from montecarlo.simulation.kernels import keeping
from montecarlo.simulation.kernels.certifying import Tableau, tableau
from montecarlo.simulation.kernels.keeping import COUNT, IDLE, PRUNE_AT, SOLVED, Kept
from montecarlo.simulation.kernels.recursion import Indices


@cache
def _nothing_kept(rows: int, n_z: int) -> tuple[Array, Array, Array, Array, Indices, int]:
    """Return the fields of `Kept` after its whitening, for rows that hold only r ≥ 0."""
    d = n_z + 1
    capacity = 16 * d + 1
    normals, boxes = np.zeros((rows, d, capacity)), np.empty((rows, 2, d))
    tallies = np.zeros((rows, 4), np.int64)
    normals[:, -1, 0] = -1.0
    boxes[:, 0], boxes[:, 1] = -np.inf, np.inf
    tallies[:, COUNT], tallies[:, PRUNE_AT] = 1, 9 * d
    # Linear programs pay only once most constraints are redundant: late, in high dimension.
    unscreened = 3 * d if d <= 16 else 4 * d * d
    regressors, offsets = np.zeros((rows, capacity, n_z)), np.zeros((rows, capacity))
    return regressors, normals, offsets, boxes, tallies, unscreened


@lru_cache(maxsize=16)
def _scratch(thread: int, d: int, capacity: int) -> Tableau:
    """No kernel leaves anything in it for the next call, so one thread's screens can share it."""
    return tableau(d, capacity)


class Screen:
    """For each row of θ, constraints that cut out the same set and w̄_max as all steps so far."""

    def __init__(self, rows: int, whitening: Array) -> None:
        self.least_slack = math.inf
        *arrays, unscreened = _nothing_kept(rows, len(whitening))
        self.kept = Kept._make([whitening, *[array.copy() for array in arrays], unscreened])
        self.work = _scratch(threading.get_ident(), *self.kept.normals.shape[1:])

    def sift(self, rows: Indices, z: Array, w: Array, edges: Array) -> int:
        """Move to the front the `rows` of `w`, and their `z`, that the boxes do not clear.

        Returns their number. edges ± w must be no larger than the true slacks.
        """
        return keeping.sift(self.kept.boxes, self.kept.whitening, self.work.c, rows, z, w, edges)

    def absorb(self, z: Array, lower: Array, upper: Array) -> None:
        """Take in the steps with regressors `z`, (m, n_z), and these slacks, each (m, rows)."""
        slacks = np.empty((lower.shape[1], 2 * len(z)))
        keys, done = np.empty(slacks.shape, np.int64), np.zeros(len(slacks), np.int64)
        lower, upper = np.ascontiguousarray(lower), np.ascontiguousarray(upper)
        least, size = keeping.line_up(self.kept.whitening, z, lower, upper, slacks, keys)
        self.least_slack = min(self.least_slack, least)
        keys.sort()
        self.take(z, size, slacks, keys, done, keeping.has_ties(keys))

    def take(
        self, z: Array, size: float, slacks: Array, keys: Indices, done: Indices, is_tied: bool
    ) -> None:
        """Take in steps that are lined up. `done` then tells how far each row went."""
        if is_tied:  # Stored brackets depend on this order among equal slacks.
            keys = slacks.argsort()
        while outcome := keeping.absorb(self.kept, self.work, z, size, slacks, keys, done):
            if outcome == keeping.FULL:
                self.reserve(1)
            else:
                self.refresh(only_stale=True)

    def refresh(self, only_stale: bool = False) -> None:
        """Shrink the boxes of the rows that have changed."""
        keeping.refresh(self.kept, self.work, only_stale)
        for j, solved in enumerate(self.kept.tallies[:, SOLVED].tolist()):
            if solved >= IDLE and self._is_bounded_cone(j):
                self.kept.boxes[j], self.kept.tallies[j, SOLVED] = 0.0, 0

    def _is_bounded_cone(self, j: int) -> bool:
        """Whether only constraints without slack reach row j's finite box. It is then one point.

        Rounding can leave such a box just above 0. No step cuts a point, so the box would never be
        refreshed, and every later step on an edge would take a linear program.
        """
        radii, count = self.radii()[j], self.kept.tallies[j, COUNT]
        if not np.isfinite(radii).all():
            return False
        offsets, reach = self.kept.offsets[j, :count], radii @ abs(self.kept.normals[j, :, :count])
        return bool(((offsets == 0) | (offsets > 2 * reach)).all())

    def reserve(self, more: int) -> None:
        """Make room for `more` constraints in every row."""
        old, held = self.kept, max(self.kept.tallies[:, COUNT].tolist())
        if held + more <= old.offsets.shape[1]:
            return
        rows, d, _ = old.normals.shape
        capacity = (2 * held + more) | 1  # odd, so that the rows of `normals` share no cache sets
        self.kept = old._replace(
            regressors=np.empty((rows, capacity, d - 1)),
            normals=np.empty((rows, d, capacity)),
            offsets=np.empty((rows, capacity)),
        )
        self.kept.regressors[:, :held] = old.regressors[:, :held]
        self.kept.normals[:, :, :held] = old.normals[:, :, :held]
        self.kept.offsets[:, :held] = old.offsets[:, :held]
        self.work = tableau(d, capacity)

    def copy(self) -> Self:
        whitening, *arrays, unscreened = self.kept
        kept = Kept._make([whitening, *[array.copy() for array in arrays], unscreened])
        return self.holding(kept, self.least_slack)

    def holding(self, kept: Kept, least_slack: float) -> Self:
        """Return another screen, with these constraints in arrays of the same shapes."""
        twin = object.__new__(type(self))
        twin.kept, twin.least_slack, twin.work = kept, least_slack, self.work
        return twin

    def radii(self) -> Array:
        """Return bounds on |γ_i| in whitened coordinates and, last, on r: (rows, n_z + 1)."""
        return np.abs(self.kept.boxes).max(axis=1)

    def tau(self, reach: Array, saving: float = 0.0) -> Array:
        """Return, for each row, the slack above which no z within `reach` can cut it.

        `saving` is that of `Memory`.
        """
        radii = self.radii()
        tau = radii[:, :-1] @ reach + radii[:, -1]
        if saving and tau.max() < math.inf:
            tau -= saving * radii[:, -3:-1].min(axis=1)
        return tau

    def points(self) -> NDArray[np.bool_]:
        """Return, for each row, whether it is proven to be one point, or is left out."""
        return np.logical_not(self.kept.boxes[:, :, :-1].any(axis=(1, 2)))

    def leave_out(self, rows: NDArray[np.bool_]) -> None:
        """Treat these rows as points. Their slacks must be given as infinite."""
        self.kept.boxes[rows] = 0.0

    def is_point(self) -> bool:
        """Whether every row is proven to be {θ*}, so that no later step can change anything."""
        return self.least_slack == 0 and not self.kept.boxes[:, :, :-1].any()

    def constraints(self, j: int) -> tuple[Array, Array]:
        """Return the normals and offsets of row j, as a set of errors γ = θ - θ*."""
        held = j, slice(1, self.kept.tallies.item(j, COUNT))
        return self.kept.regressors[held].copy(), self.kept.offsets[held].copy()
