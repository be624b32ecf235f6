"""The screen for many regressors, which tests constraints against an ellipsoid around each row.

With many regressors a box fits a row badly, and a linear program for each constraint is slow. So
the least slacks alone are enclosed in an ellipsoid, the row's *fence*, and all that clear it are
dropped at once. As in `Screen`, a row is the lifted polytope {(γ, r): z_t·γ + r ≤ slack_t, r ≥ 0}.
A constraint is dropped only if it does not touch that, so the set and w̄_max stay exact.
"""

import copy
import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from bounds.arrays import Array
from montecarlo.sets.bracket import SAFETY, enclose
from montecarlo.sets.diameter import NumericalError
from montecarlo.sets.polytope import Polytope
from montecarlo.simulation.kernels.recursion import Indices

LEAST = 6  # constraints of each edge that make a first fence, for each regressor
DEEPEST = 16  # constraints that make a later one, likewise
UPDATES = 28  # of a fence's ellipsoid. More would cost more than the constraints that they drop.
MOST_WAITING = 2**15  # steps that are held whole, before their constraints go to the rows
MOST_KEPT = 2**19  # constraints in a row, beyond which the trial fails before memory runs out
REGROWTH = 8  # a row gets a new fence once it has grown by this factor,
FINAL_REGROWTH = 2  # or by this one, if it is about to be measured


class Fence(NamedTuple):
    """A row has r ≤ `height`, and its whitened γ in {centre + axes v : ‖v‖ ≤ 1}."""

    centre: Array
    axes: Array
    longest: float  # semi-axis
    height: float

    @classmethod
    def around(cls, normals: Array, offsets: Array) -> Self | None:
        """Enclose whitened constraints. Return None if no ellipsoid can be shown to hold them."""
        if len(offsets) <= normals.shape[1] or not (unit := float(offsets.max())) > 0:
            return None
        region = Polytope(normals, offsets / unit)
        try:
            if region.status != "bounded" or region._centred.axes.shape[1] < region.n:
                return None
            frame, height = region._centred, region.margin()[0]
            size = np.abs(frame.axes).max()
            found = enclose(frame.A / frame.b[:, None], frame.axes / size, UPDATES)
        except NumericalError:
            return None
        centre, roomy = (frame.origin + frame.axes @ found.center) * unit, unit * (1 + SAFETY)
        longest = float(found.lengths.max() * size * roomy)
        return cls(centre, frame.axes @ found.semi_axes * roomy, longest, height * roomy)

    @property
    def radius(self) -> float:
        """A bound on the whitened ‖γ‖."""
        return math.hypot(*self.centre) + self.longest

    def support(self, normals: Array) -> Array:
        """Return a bound on z·γ + r over the row, for each whitened z."""
        spread = np.linalg.norm(normals @ (self.axes / self.longest), axis=1) * self.longest
        return normals @ self.centre + spread + self.height

    def tau(self, reach: Array) -> float:
        """Return a bound on z·γ + r over the row, for all whitened z with |z_i| ≤ reach[i]."""
        return float(np.abs(self.centre) @ reach + self.longest * math.hypot(*reach) + self.height)


class Steps(NamedTuple):
    """Regressors as they came and whitened, the length of the latter, and both edges' slacks."""

    z: Array  # (m, n_z)
    white: Array  # (m, n_z)
    sizes: Array  # (m,)
    slacks: Array  # (rows, 2m), lower edges first

    @classmethod
    def of(cls, whitening: Array, z: Array, lower: Array, upper: Array) -> Self:
        white, slacks = z @ whitening.T, np.maximum(np.hstack([lower.T, upper.T]), 0.0)
        return cls(z, white, np.linalg.norm(white, axis=1), np.ascontiguousarray(slacks))

    def signed(self, regressors: Array, chosen: Indices) -> Array:
        """Return the normals of the constraints with these places in a row of `slacks`."""
        m = len(regressors)
        return regressors[chosen % m] * np.where(chosen < m, 1.0, -1.0)[:, None]

    def touching(self, j: int, fence: Fence | None, doubt: float = 0.0) -> Indices:
        """Return the places in row j that reach the fence, if each z may be `doubt` off."""
        if fence is None:
            return np.arange(self.slacks.shape[1])
        slacks = self.slacks[j] - doubt * fence.radius
        near = np.flatnonzero(slacks.reshape(2, -1) <= self.sizes * fence.radius + fence.height)
        return near[slacks[near] <= fence.support(self.signed(self.white, near))]

    def least(self, j: int, count: int) -> Indices:
        """Return the places of the `count` least slacks at each edge of row j."""
        m = len(self.z)
        if count >= m:
            return np.arange(2 * m)
        places = np.argpartition(self.slacks[j].reshape(2, m), count, axis=1)[:, :count]
        return np.sort((places + np.array([[0], [m]])).ravel())


class FencedRow(NamedTuple):
    """The constraints that one row has kept, and how many it had when its fence was new."""

    normals: Array
    offsets: Array
    fence: Fence | None = None
    fenced_at: int = 0

    def after(self, steps: Steps, j: int, whitening: Array) -> "FencedRow":
        """Return the row with those constraints of the steps that reach its fence."""
        fence = self.fence or self._first_fence(steps, j, whitening)
        chosen = steps.touching(j, fence)
        if len(self.offsets) + len(chosen) > MOST_KEPT:
            raise NumericalError(f"Over {MOST_KEPT:,} constraints of one row may touch the set.")
        normals = np.vstack([self.normals, steps.signed(steps.z, chosen)])
        offsets = np.append(self.offsets, steps.slacks[j, chosen])
        return FencedRow(normals, offsets, fence, self.fenced_at if self.fence else len(offsets))

    def _first_fence(self, steps: Steps, j: int, whitening: Array) -> Fence | None:
        """Enclose the least slacks, or more if those leave the row unbounded. Few need no fence."""
        count, held = LEAST * len(whitening), len(steps.z) + len(self.offsets) // 2
        while count < held:
            least = steps.least(j, count)
            normals = np.vstack([self.normals @ whitening.T, steps.signed(steps.white, least)])
            if fence := Fence.around(normals, np.append(self.offsets, steps.slacks[j, least])):
                return fence
            count *= 4
        return None

    def tightened(self, whitening: Array, growth: float) -> "FencedRow":
        """Once it has grown by this factor, fence in the deepest cuts, and drop all that miss."""
        count = DEEPEST * len(whitening)
        if self.fence is None or len(self.offsets) <= growth * max(self.fenced_at, count):
            return self
        white = self.normals @ whitening.T
        reach = np.maximum(self.fence.support(white), self.offsets)
        depth = np.divide(self.offsets, reach, out=np.zeros(len(reach)), where=reach > 0)
        deepest = np.sort(np.argsort(depth, kind="stable")[:count])
        fence = Fence.around(white[deepest], self.offsets[deepest]) or self.fence
        kept = self.offsets <= fence.support(white)
        return FencedRow(self.normals[kept], self.offsets[kept], fence, int(kept.sum()))


class FencedScreen:
    """It does the job of `Screen` for sets that never become flat, and shares its methods."""

    def __init__(self, rows: int, whitening: Array) -> None:
        self.least_slack, self.whitening = math.inf, whitening
        self._left_out = np.zeros(rows, bool)
        blank = FencedRow(np.empty((0, len(whitening))), np.empty(0))
        self._rows = dict.fromkeys(range(rows), blank)
        self._waiting: tuple[tuple[Array, Array, Array], ...] = ()
        self._joined: Steps | None = None

    def leave_out(self, rows: NDArray[np.bool_]) -> None:
        """Treat these rows as points."""
        self._left_out = rows
        self._rows = {j: row for j, row in self._rows.items() if not rows[j]}

    def points(self) -> NDArray[np.bool_]:
        return self._left_out

    def is_point(self) -> bool:
        return False

    def copy(self) -> Self:
        """Nothing that it holds is changed in place."""
        return copy.copy(self)

    def sift(self, rows: Indices, z: Array, w: Array, edges: Array) -> int:
        """Move to the front the `rows` of `w`, and their `z`, that the fences do not clear."""
        kept = self.may_cut(z, edges + w[rows], edges - w[rows])
        rows[: len(kept)], z[: len(kept)] = rows[kept], z[kept]
        return len(kept)

    def may_cut(self, z: Array, lower: Array, upper: Array, doubt: float = 0.0) -> Indices:
        """Return the steps that reach some fence, if each whitened z may be `doubt` off."""
        if not len(z) or any(row.fence is None for row in self._rows.values()):
            return np.arange(len(z))
        steps = Steps.of(self.whitening, z, lower, upper)
        places = [steps.touching(j, row.fence, doubt) for j, row in self._rows.items()]
        return np.unique(np.concatenate(places) % len(z))

    def absorb(self, z: Array, lower: Array, upper: Array) -> None:
        """Take in the steps with regressors `z`, (m, n_z), and these slacks, each (m, rows)."""
        if len(z):
            self.least_slack = max(0.0, min(self.least_slack, lower.min(), upper.min()))
            self._waiting, self._joined = (*self._waiting, (z, lower, upper)), None

    def refresh(self) -> None:
        """Bring the rows up to date, if enough steps are waiting to repay new fences."""
        if sum(len(z) for z, _, _ in self._waiting) >= MOST_WAITING:
            self.settle(REGROWTH)

    def settle(self, growth: float) -> None:
        """Give the waiting steps to the rows, and new fences to those that have grown so much."""
        self._rows = {j: self._row(j, growth) for j in self._rows}
        self._waiting, self._joined = (), None

    def tau(self, reach: Array) -> Array:
        """Return, for each row, the slack above which no z within `reach` can cut it."""
        tau = np.zeros(len(self._left_out))
        for j, row in self._rows.items():
            tau[j] = math.inf if row.fence is None else row.fence.tau(reach)
        return tau

    def constraints(self, j: int) -> tuple[Array, Array]:
        """Return the normals and offsets of row j, as a set of errors γ = θ - θ*."""
        row = self._row(j, FINAL_REGROWTH)
        return row.normals.copy(), row.offsets.copy()

    def _row(self, j: int, growth: float) -> FencedRow:
        row = self._rows[j]
        if self._waiting:
            parts = map(np.concatenate, zip(*self._waiting, strict=True))
            self._joined = self._joined or Steps.of(self.whitening, *parts)
            row = row.after(self._joined, j, self.whitening)
        return row.tightened(self.whitening, growth)
