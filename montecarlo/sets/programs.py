"""The linear programs over a polytope: support points, rays and the margin."""

import numpy as np

from bounds.arrays import Array
from montecarlo.sets.diameter import NumericalError
from montecarlo.sets.frame import Frame
from montecarlo.sets.kernels.maximising import (
    FAILED,
    FREE,
    SOLVED,
    UNBOUNDED,
    deepest_point,
    maximise,
)
from montecarlo.sets.scaling import EPS, product, slacks, unit_scale, whitening

MANY = 4096  # above this many constraints, work on a few of them at a time


class Climber:
    """Maximises one objective after another over A u <= b, with b > 0."""

    def __init__(self, A: Array, b: Array) -> None:
        self._columns, self._b = np.array(A.T, order="C"), np.array(b)
        self.ray = np.zeros(A.shape[1])
        self.restart()

    def restart(self) -> None:
        """Go back to the origin."""
        self._u, self.basis = np.zeros(len(self.ray)), np.full(len(self.ray), FREE)

    def climb(self, c: Array) -> Array | None:
        """Return a point that maximises c·u, or None if it rises for ever along `ray`."""
        if not c.any():
            return self._u.copy()
        c = c / np.abs(c).max()
        for _ in range(2):
            status = maximise(self._columns, self._b, c, self._u, self.basis, self.ray)
            if status != FAILED:
                return self._u.copy() if status == SOLVED else None
            self.restart()
        raise NumericalError("A linear program over the set did not converge.")

    def top(self, c: Array) -> Array:
        """Return a point that maximises c·u over a set that is known to be bounded."""
        if (u := self.climb(c)) is None:
            raise NumericalError("A set that was found to be bounded has a ray.")
        return u


def find_ray(frame: Frame) -> Array | None:
    """Return a direction, other than its lines, in which the set has no end, if there is one."""
    if not frame.A.size:
        return None
    # Along a ray no slack falls and some rise, so their sum is unbounded just if there is one.
    climber = Climber(frame.A, np.ones(len(frame.b)))
    return frame.axes @ climber.ray if climber.climb(-frame.A.sum(axis=0)) is None else None


def extents(frame: Frame, directions: Array) -> Array:
    """Return max d·(x - origin) over the set, for each row d of `directions`."""
    # A small entry of a line carries the rounding of the large ones in its coordinate.
    sizes = np.abs(frame.lines)
    doubt = 1e-9 * sizes + 1e-11 * sizes.max(axis=1, keepdims=True, initial=0.0)
    along_lines = np.abs(directions @ frame.lines) > np.abs(directions) @ doubt
    values = np.full(len(directions), np.inf)
    climber = Climber(frame.A, frame.b)
    for i in np.flatnonzero(~along_lines.any(axis=1)):
        c = directions[i] @ frame.axes
        climber.restart()
        if (u := climber.climb(c)) is None:  # perhaps only by what is left of a cancelled sum
            c[np.abs(c) < 1e-13 * (np.abs(directions[i]) @ frame.uncancelled())] = 0.0
            climber.restart()
            u = climber.climb(c)
        if u is not None:
            values[i] = c @ u
    return values


def margin(A: Array, b: Array) -> tuple[float, Array]:
    """Return the largest r with A x + r <= b, and such an x."""
    if not len(b):
        return np.inf, np.zeros(A.shape[1])
    if len(b) > MANY:
        return _margin_by_generation(A, b)
    # Arrays of any other layout would have the kernel compiled again, which takes seconds.
    status, r, x, _ = deepest_point(np.array(A, order="C"), np.array(b), True)
    if status == SOLVED and b[b.argmin()] >= 0:
        return r, x
    return _refined_margin(A, b)


def _refined_margin(A: Array, b: Array) -> tuple[float, Array]:
    """Solve in well-conditioned coordinates, and again from that point to recover lost digits."""
    axes, _ = whitening(A)
    local = product(A, axes)
    scale = unit_scale(np.abs(local).max(axis=0, initial=0.0))
    local, axes = local * scale, axes * scale
    x = np.zeros(A.shape[1])
    for _ in range(2):
        status, r, u, _ = deepest_point(local, slacks(A, b, x), False)
        if status == FAILED:
            raise NumericalError("The linear program for the margin did not converge.")
        x = x + axes @ u
        if status == UNBOUNDED:
            break
    return r, x


def _margin_by_generation(A: Array, b: Array) -> tuple[float, Array]:
    working = np.zeros(len(b), dtype=bool)
    working[np.linspace(0, len(b) - 1, 512).astype(int)] = True
    for _ in range(100):
        r, x = _refined_margin(A[working], b[working])
        if r == np.inf:
            break
        slack = b - A @ x
        near = np.flatnonzero((slack < r + 4 * EPS * np.abs(b)) & ~working)
        excess = r - slack[near] - 2 * EPS * (np.abs(A[near]) @ np.abs(x))
        if not np.any(excess > 0):
            return r, x
        working[near[np.argpartition(-excess, min(512, len(near) - 1))[:512]]] = True
    return _refined_margin(A, b)
