"""Constructed covers: of the unit ball (Theorem D.1), and of the unit sphere (Lemma D.3)."""

import math
from dataclasses import dataclass

import numpy as np

from bounds.arrays import Array


@dataclass(frozen=True)
class BallCover:
    """Balls of the given `radius` about those cubes of a lattice that meet the unit ball of Rⁿ.

    A cube's half diagonal is the radius, so each ball holds its cube.

    >>> BallCover(1, 0.3).size(), BallCover(2, 0.4).size()
    (4, 16)
    """

    n: int
    radius: float

    @property
    def side(self) -> float:
        return 2 * self.radius / math.sqrt(self.n)

    def size(self) -> int:
        """Count the cubes exactly, without listing them.

        In each orthant, cube i ∈ Nⁿ meets the ball if Σ i² ≤ 1/side². The numbers of ways to write
        each integer as such a sum are built up one coordinate at a time.
        """
        most = math.floor((1 + 1e-12) / self.side**2)
        ways = np.zeros(most + 1, dtype=object)
        ways[0] = 1
        for _ in range(self.n):
            before, ways = ways, np.zeros_like(ways)
            for i in range(math.isqrt(most) + 1):
                ways[i * i :] += before[: most + 1 - i * i]
        return 2**self.n * int(ways.sum())


@dataclass(frozen=True)
class SphereNet:
    """Unit vectors such that every unit vector of Rⁿ is within `radius` of one.

    Each face of the cube [−1, 1]ⁿ is cut into equal cells, whose centres are projected on the
    sphere. That projection brings points closer, so the radius is at most a cell's half diagonal.
    A point is found by rounding, so the net is never listed.

    >>> net = SphereNet(2, 0.25)
    >>> net.size(), net.point_near(np.array([1.0, 0.6])).round(2).tolist()
    (16, [0.8, 0.6])
    """

    n: int
    radius: float

    @property
    def cells(self) -> int:
        """The number of cells along each edge of a face."""
        return max(1, math.ceil(math.sqrt(self.n - 1) / self.radius))

    def size(self) -> int:
        return 2 * self.n * self.cells ** (self.n - 1)

    def point_near(self, x: Array) -> Array:
        """Return the net's point for the cell that the ray through x, (..., n), crosses."""
        return self._within_cell(x, 0.5)

    def far_from_net(self, x: Array) -> Array:
        """Return the unit vector at a corner of x's cell, as far from the net as any nearby."""
        return self._within_cell(x, 1e-3)

    def _within_cell(self, x: Array, offset: float) -> Array:
        face = np.abs(x).argmax(axis=-1)[..., None] == np.arange(self.n)
        on_cube = x / np.abs(x).max(axis=-1, keepdims=True)
        cell = np.minimum(np.floor((on_cube + 1) / 2 * self.cells), self.cells - 1)
        point = np.where(face, on_cube, 2 * (cell + offset) / self.cells - 1)
        return point / np.linalg.norm(point, axis=-1, keepdims=True)
