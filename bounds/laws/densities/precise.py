"""A symbolic density evaluated in as many digits as it takes to see 1 - x near an edge."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import mpmath
import numpy as np

from bounds.arrays import Array
from bounds.laws.densities.table import Edge

DEPTHS = (48, 64, 96, 128, 192, 256, 384, 512, 768, 960)
VANISHING = mpmath.mpf(2) ** -2000


def real_value(function: Callable, x: Any) -> Any:
    """Return `function(x)` as an mpmath number, which is NaN where it is undefined or complex."""
    try:
        return mpmath.mpf(function(x))
    except (ArithmeticError, TypeError, ValueError):
        return mpmath.nan


class PreciseHalf:
    """The half of `function` (from mpmath numbers to mpmath numbers) that lies towards `side`."""

    def __init__(self, function: Callable, side: int, peak: float) -> None:
        self._function, self._side, self._peak = function, side, peak
        self._cancellation = 64  # the bits that are lost, for each bit of nearness to the edge

    def edge(self, kinks: Sequence[float]) -> Edge:
        """Find the depth below which the density is a power law, or has no mass to speak of."""
        for k in range(1, DEPTHS[0]):  # stepwise, since exp(-exp(1/s)) soon cannot be computed
            if 0 < self._at_depth(k + 1) < min(VANISHING, self._at_depth(k) * 2.0**-1000):
                return Edge(self._on_logs, k + 1, math.inf, math.inf, kinks=kinks)
        reference = self._at_depth(DEPTHS[0])
        if not reference > 0:
            return Edge(self._on_logs, DEPTHS[0], math.inf, math.inf, reached=False, kinks=kinks)
        for self._cancellation in (1, 2, 4, 8, 16, 32, 64):
            if abs(self._at_depth(DEPTHS[0]) - reference) < 1e-25 * reference:
                break
        exponent = self._slope(DEPTHS[-1])
        for depth in DEPTHS:
            tail = self._slope(depth)
            if abs(tail - exponent) < 1e-14 or self._at_depth(depth) * 2.0**-depth < 1e-60:
                break
        tail = exponent if abs(tail - exponent) < 1e-9 else tail
        return Edge(self._on_logs, depth, tail, round(exponent, 9), kinks=kinks)

    def _slope(self, k: int) -> float:
        near, far = self._at_depth(k + 1), self._at_depth(k)
        return 1 + float(mpmath.log(far / near, 2)) if near > 0 and far > 0 else math.inf

    def _at_depth(self, k: int) -> Any:
        return self._at(-k * math.log(2), exact=2.0**-k)

    def _at(self, t: float, exact: float | None = None) -> Any:
        with mpmath.workprec(100 + int(-1.5 * t * self._cancellation)):
            x = mpmath.mpf(-math.expm1(t)) if t > -0.5 else 1 - mpmath.mpf(exact or math.exp(t))
            value = real_value(self._function, self._side * x) / self._peak
        return value if mpmath.isfinite(value) and value > 0 else mpmath.mpf(0)

    def _on_logs(self, t: Array) -> Array:
        return np.array([float(self._at(value)) for value in t.ravel().tolist()]).reshape(t.shape)
