"""Uniform on the box (Lemma C.1)."""

from typing import Any

import numpy as np

from bounds.arrays import Array
from bounds.laws.closed_form import Algebra, ClosedFormLaw


class Uniform(ClosedFormLaw):
    """Independent coordinates, uniform on [-w_max, w_max]."""

    name = "uniform"
    _exponent = 1.0
    _seconds_per_draw = 6e-9

    def _formula(self, f: Algebra, eps: Any, w_max: Any) -> Any:
        return eps / (2 * w_max)

    def _inverse(self, p: Array) -> Array:
        return 2 * self.w_max * p

    def _moments(self) -> tuple[float, float]:
        return 1 / 3, 1 / 5

    @property
    def density_bound(self) -> float:
        return 1 / (2 * self.w_max)

    def quantile(self, u: Array) -> Array:
        w = np.multiply(u, 2 * self.w_max)
        w -= self.w_max
        return w

    def _slacks(self, u: Array) -> tuple[Array, Array]:
        """1 - u is exact where it is small, so neither edge needs a formula of its own."""
        if type(self) is not Uniform:
            return super()._slacks(u)
        return 2 * self.w_max * u, 2 * self.w_max * (1 - u)
