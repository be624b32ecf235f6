"""A coordinate that is known only through draws."""

import math

import numpy as np

from bounds.arrays import Array
from bounds.laws.law import QUANTITIES, SIDES
from bounds.laws.marginals.marginal import POWERS, Marginal

LEAST_RANK = 64  # fewer draws than this say too little about a mass: it is extrapolated
ON_EDGE = 4e-16  # a draw as near as this was meant to be on the edge


class Empirical(Marginal):
    """The draws' own distribution, continued towards each edge by a fitted power law."""

    density_bound = math.inf
    estimated = frozenset(QUANTITIES)

    def __init__(self, x: Array) -> None:
        self.moments = np.array([np.mean(x**k) for k in POWERS])
        self.error = 6 * float(x.std()) / math.sqrt(len(x))
        ranks = np.unique(np.geomspace(LEAST_RANK, len(x), 300).round().astype(int))
        self._p = ranks / len(x)
        self._s, self._atom, self.exponent, self.gap = {}, {}, {}, {}
        for side in SIDES:
            s = np.sort(1 - side * x)
            s[np.abs(s) <= ON_EDGE] = 0
            self._s[side], self._atom[side] = s[ranks - 1], float(np.mean(s <= 0))
            self.exponent[side] = _exponent(s)
            self.gap[side] = float(s[0]) if s[0] < 0 or math.isinf(self.exponent[side]) else 0.0

    def mass(self, s: Array, side: int) -> Array:
        knots, alpha = self._s[side], self.exponent[side]
        body = np.interp(s, knots, self._p)
        if alpha == 0:
            return np.where(s < knots[0], self._atom[side], np.maximum(body, self._atom[side]))
        return np.where(s < knots[0], self._p[0] * np.minimum(s / knots[0], 1) ** alpha, body)

    def quantile(self, p: Array, side: int) -> Array:
        knots, alpha = self._s[side], self.exponent[side]
        body = np.interp(p, self._p, knots)
        if alpha == 0:
            return np.where(p <= self._atom[side], 0.0, body)
        return body * np.minimum(p / self._p[0], 1) ** (1 / alpha)


def _exponent(s: Array) -> float:
    """Estimate α from sorted distances. It is inf if they pile up short of the edge."""
    if s[0] <= 0:
        return 0.0
    nearest, near, wide = (_hill(s, k) for k in (16, 100, 1000))
    if near > 25 or nearest > 4 * wide:  # under a power law, the second has probability 5e-6
        return math.inf
    half_integer = round(2 * wide) / 2
    return half_integer if abs(half_integer - wide) <= 4 * wide / math.sqrt(1000) else wide


def _hill(s: Array, k: int) -> float:
    """Return Hill's estimate from the k nearest draws. Its relative standard error is 1/√k."""
    spread = float(np.log(s[k] / s[:k]).mean())
    return 1 / spread if spread > 0 else math.inf
