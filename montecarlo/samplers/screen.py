"""The constraints of one trial that can still bind."""

import copy
import math
from typing import Self

import numpy as np

from bounds.arrays import Array
from montecarlo.samplers.kernels import screening
from montecarlo.samplers.kernels.recursion import Indices
from montecarlo.samplers.kernels.screening import COUNT, PRUNE_AT, Kept
from montecarlo.samplers.kernels.simplex import tableau


class Screen:
    """For each row of θ, constraints that cut out the same set and w̄_max as all steps so far."""

    def __init__(self, rows: int, whitening: Array) -> None:
        n_z = len(whitening)
        d = n_z + 1
        self.least_slack = math.inf
        self.kept = Kept(
            whitening=whitening,
            regressors=np.zeros((rows, 1, n_z)),
            normals=np.zeros((rows, d, 1)),
            offsets=np.zeros((rows, 1)),
            boxes=np.empty((rows, 2, d)),
            tallies=np.zeros((rows, 4), np.int64),
            # Linear programs pay only once most constraints are redundant: late, in high dimension.
            unscreened=3 * d if d <= 16 else 4 * d * d,
        )
        self.kept.normals[:, -1] = -1.0
        self.kept.boxes[:, 0], self.kept.boxes[:, 1] = -np.inf, np.inf
        self.kept.tallies[:, COUNT], self.kept.tallies[:, PRUNE_AT] = 1, 9 * d
        self.work = tableau(d, 1)

    def sift(self, rows: Indices, z: Array, w: Array, edge: float) -> int:
        """Move to the front the `rows` of `w`, and their `z`, that the boxes do not clear.

        Returns their number. edge ± w must be no larger than the true slacks.
        """
        return screening.sift(self.kept.boxes, self.kept.whitening, self.work.c, rows, z, w, edge)

    def absorb(self, z: Array, lower: Array, upper: Array) -> None:
        """Take in the steps with regressors `z`, (m, n_z), and these slacks, each (m, rows)."""
        slacks = np.ascontiguousarray(np.maximum(np.concatenate([lower, upper]), 0.0).T)
        self.least_slack = min(self.least_slack, float(slacks.min()))
        self.reserve(2 * len(z))
        order, done = slacks.argsort(axis=1), np.zeros(len(slacks), np.int64)
        while not screening.absorb(self.kept, self.work, z, slacks, order, done):
            self.refresh(only_stale=True)

    def refresh(self, only_stale: bool = False) -> None:
        """Shrink the boxes of the rows that have changed."""
        screening.refresh(self.kept, self.work, only_stale)

    def reserve(self, more: int) -> None:
        """Make room for `more` constraints in every row."""
        old, held = self.kept, int(self.kept.tallies[:, COUNT].max())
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
        twin = copy.copy(self)
        twin.kept = Kept._make(map(copy.copy, self.kept))
        return twin

    def radii(self) -> Array:
        """Return bounds on |γ_i| in whitened coordinates and, last, on r: (rows, n_z + 1)."""
        return np.abs(self.kept.boxes).max(axis=1)

    def tau(self, reach: Array) -> Array:
        """Return, for each row, the slack above which no z within `reach` can cut it."""
        radii = self.radii()
        return radii[:, :-1] @ reach + radii[:, -1]

    def is_point(self) -> bool:
        """Whether every row is proven to be {θ*}, so that no later step can change anything."""
        return not self.kept.boxes[:, :, :-1].any() and self.least_slack == 0

    def constraints(self, j: int) -> tuple[Array, Array]:
        """Return the normals and offsets of row j, as a set of errors γ = θ - θ*."""
        count = self.kept.tallies[j, COUNT]
        return self.kept.regressors[j, 1:count].copy(), self.kept.offsets[j, 1:count].copy()
