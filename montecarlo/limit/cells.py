"""The zero cell of a Poisson process of constraints, which is the limit of one group of parameters.

Nothing here knows a scenario. A noise set or a system enters through `Cuts`.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bounds.arrays import Array
from montecarlo.limit.geometry import (
    EXACT_DIMENSION,
    Outline,
    farthest_pair,
    open_direction,
    outline,
    whitening,
)

PARTS = 16  # a pool is this many independent parts of one size, one after the other
MOST_NUMBERS = 2**25  # in the constraints of one cell
_CONE_TOLERANCE = 1e-5  # relative, of the cone of all z that the noise can reach
_CONE_ROUNDS = 500

# For each row d of its argument, the normal a in some compact set that has the largest a·d.
Support = Callable[[Array], Array]


class Cuts(NamedTuple):
    """Constraints side·a·γ ≤ σ, with a drawn from `pool`, and (σ / scale)^alpha of them below σ.

    `alpha` is 0 for an atom at σ = 0, and infinite if no power fits. `support` is that of the set
    of all a, of which the pool shows only the likely ones.
    """

    pool: Array
    side: int
    alpha: float
    scale: float
    support: Support


class Unresolved(ArithmeticError):
    """The constraints do not close a cell."""


def shaping_exponent(cuts: Sequence[Cuts]) -> float:
    """Return the least α at which the constraints of that and all smaller exponents close a cell.

    Constraints of a smaller α are so many more that they act as a cone, and those of a larger one
    are too few to matter.
    """
    for alpha in sorted({each.alpha for each in cuts}):
        some = [each for each in cuts if each.alpha <= alpha]
        if (frame := _frame_of(some)) is None:
            continue
        faces = {(id(each.pool), each.side) for each in some}
        if all((pool, -side) in faces for pool, side in faces):
            return alpha
        normals = np.vstack([each.side * each.pool @ frame for each in some])
        for added in range(_CONE_ROUNDS):
            if (way_out := open_direction(normals)) is None:
                if added and 0 < alpha < math.inf:
                    raise Unresolved("only regressors too rare for the pool would close its cell")
                return alpha
            if not len(walls := _walls(some, frame, way_out[None])):
                break
            normals = np.vstack([normals, walls])
    raise Unresolved("some direction of the parameters is never excited")


class Cell:
    """The set of γ that meets the `cuts` of exponent α, and the cone of those of a smaller one.

    In whitened coordinates a constraint is a plane at the distance σ / ‖a‖ from 0. The distances
    are again a Poisson process, whose normals have the weights ‖a‖^α. So planes are drawn nearest
    first, and the cell is complete once they pass its farthest point.
    """

    def __init__(self, alpha: float, cuts: Sequence[Cuts]) -> None:
        self.cuts = [each for each in cuts if each.alpha == alpha]
        self.cone = [each for each in cuts if each.alpha < alpha]
        frame = _frame_of(self.cuts + self.cone)
        assert frame is not None
        self.alpha, self.frame = alpha, frame
        scales = np.array([each.scale for each in self.cuts])
        self._shares = (scales.min() / scales) ** alpha
        self._totals = [np.cumsum(_lengths(each.pool @ frame) ** alpha) for each in self.cuts]
        rates = self._shares * [totals[-1] / len(totals) for totals in self._totals]
        self._rates = rates / rates.sum()
        self._unit = float(scales.min() * rates.sum() ** (-1 / alpha))  # one plane is this near

    @property
    def is_exact(self) -> bool:
        return len(self.frame) <= EXACT_DIMENSION

    @property
    def seconds(self) -> float:
        """The CPU time of one draw, from a formula."""
        n = len(self.frame)
        alone = 1.5e-4 + 4e-7 * 3.65**n if self.is_exact else 0.02 + 5e-5 * n**3
        return alone * max(1.0, self.alpha) ** min(n / 3.5, 2) * (3 * n if self.cone else 1)

    def diameter(self, rng: np.random.Generator) -> tuple[float, float]:
        """Draw the cell, and return the two ends of its diameter."""
        found = self._draw(rng)
        return self._unit * found.lower, self._unit * found.upper

    def points(self, rng: np.random.Generator) -> Array:
        """Draw the cell, and return its vertices, or some of them in high dimension."""
        return self._unit * self._draw(rng).points @ self.frame.T

    def by_part(self) -> list["Cell | None"]:
        """Return the cell that each part of the pools gives alone, or None if it closes none."""
        cuts, cells = self.cuts + self.cone, []
        parts = {id(each.pool): np.split(each.pool, PARTS) for each in cuts}
        for k in range(PARTS):
            own = [each._replace(pool=parts[id(each.pool)][k]) for each in cuts]
            cells.append(None if self.cone or _frame_of(own) is None else Cell(self.alpha, own))
        return cells

    @cached_property
    def pool_error(self) -> float:
        """The relative standard error that the pools leave in the size of the cell.

        The cell's reach along d scales as (E (a·d)₊^α)^(−1/α). This is the error of that between
        the parts of the pools, as a root mean square over both ways along the principal axes.
        An axis counts by its squared length.
        """
        rates = self._moments(self.alpha)
        met = rates.any(axis=0)
        errors = rates[:, met].std(axis=0, ddof=1) / rates[:, met].mean(axis=0)
        weights = np.tile(np.linalg.svd(self.frame)[1] ** 2, 2)[met]
        return math.sqrt(np.average(errors**2, weights=weights) / PARTS) / self.alpha

    @cached_property
    def binding(self) -> float:
        """About how many steps have a slack as small as those that shape the cell.

        It is larger where a few large regressors carry a direction.
        """
        rates, higher = (self._moments(self.alpha + k).mean(axis=0) for k in (0, 1))
        met = rates > 0
        unevenness = ((higher[met] / rates[met]) ** self.alpha / rates[met]).max()
        return 2 * (len(self.frame) + 1) * max(1.0, float(unevenness))

    def _moments(self, power: float) -> Array:
        """Return E (a·d)₊^power, for each part of the pools and each way d along an axis."""
        axes = self.frame @ np.linalg.svd(self.frame)[2].T
        directions = np.vstack([axes.T, -axes.T])
        moments = np.zeros((PARTS, len(directions)))
        for each, share in zip(self.cuts, self._shares, strict=True):
            for row, part in zip(moments, np.split(each.pool, PARTS), strict=True):
                row += share * (np.maximum(each.side * directions @ part.T, 0) ** power).mean(
                    axis=1
                )
        return moments

    def _draw(self, rng: np.random.Generator) -> Outline:
        n = len(self.frame)
        count = 8.0 * n**1.5 * max(1.0, self.alpha)
        normals, offsets = self._planes(rng, 0.0, count)
        found, rounds = outline(normals, offsets, self.frame), 0
        while True:
            radius = math.inf if found is None else _lengths(found.points).max()
            if len(walls := self._cone_planes(found, normals)):
                more, farther, rounds = walls, np.zeros(len(walls)), rounds + 1
            elif found is not None and radius <= count ** (1 / self.alpha):
                return found
            else:
                enough = min(radius, (4 * count) ** (1 / self.alpha)) ** self.alpha * (1 + 1e-9)
                (more, farther), count = self._planes(rng, count, enough), enough
            if count * n > MOST_NUMBERS or rounds > _CONE_ROUNDS:
                raise Unresolved(f"A cell of the limit is not complete after {count:.3g} planes.")
            normals, offsets = np.vstack([normals, more]), np.concatenate([offsets, farther])
            if found is None or _cuts_off(more, farther, found.points):
                found = outline(normals, offsets, self.frame)

    def _planes(self, rng: np.random.Generator, start: float, stop: float) -> tuple[Array, Array]:
        """Draw the planes between the distances within which `start` and `stop` are expected."""
        drawn = []
        for each, totals, rate in zip(self.cuts, self._totals, self._rates, strict=True):
            levels = totals[-1] * rng.random(rng.poisson(rate * (stop - start)))
            drawn.append(each.side * each.pool[totals.searchsorted(levels, side="right")])
        normals = np.vstack(drawn) @ self.frame
        offsets = rng.uniform(start, stop, len(normals)) ** (1 / self.alpha)
        return normals / _lengths(normals)[:, None], offsets

    def _cone_planes(self, found: Outline | None, normals: Array) -> Array:
        """Return planes of the cone that close the cell, or cut off an end of its diameter."""
        if not self.cone or not len(normals):
            return normals[:0]
        if found is None:
            way_out = open_direction(normals)
            return normals[:0] if way_out is None else _walls(self.cone, self.frame, way_out[None])
        ends = farthest_pair(found.points @ self.frame.T)[1] if self.is_exact else slice(None)
        return _walls(self.cone, self.frame, found.points[ends])


def _frame_of(cuts: Sequence[Cuts]) -> Array | None:
    return whitening(np.vstack([*{id(each.pool): each.pool for each in cuts}.values()]))


def _walls(cone: Sequence[Cuts], frame: Array, points: Array) -> Array:
    """Return unit normals of planes through 0 that belong to the cone, and cut off a point."""
    walls = np.vstack([c.side * c.support(c.side * points @ frame.T) @ frame for c in cone])
    walls /= np.maximum(_lengths(walls), np.finfo(float).tiny)[:, None]
    depths = (walls * np.tile(points, (len(cone), 1))).sum(axis=1)
    return walls[depths > _CONE_TOLERANCE * _lengths(points).max()]


def _cuts_off(normals: Array, offsets: Array, points: Array) -> bool:
    step = max(1, 2**20 // len(points))
    return any(
        (normals[i : i + step] @ points.T > offsets[i : i + step, None]).any()
        for i in range(0, len(normals), step)
    )


def _lengths(vectors: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
