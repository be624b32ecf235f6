"""The arcsine law, whose density is unbounded at the edges."""

from typing import Any

import numpy as np

from bounds.arrays import Array
from bounds.laws.closed_form import Algebra, ClosedFormLaw


class Arcsine(ClosedFormLaw):
    """Independent coordinates w_max·sin(φ), with a uniform phase φ."""

    name = "arcsine"
    _exponent = 0.5
    _seconds_per_draw = 2e-8

    def _formula(self, f: Algebra, eps: Any, w_max: Any) -> Any:
        return 2 / f.pi * f.asin(f.sqrt(eps / (2 * w_max)))

    def _inverse(self, p: Array) -> Array:
        return 2 * self.w_max * np.sin(np.pi / 2 * p) ** 2

    def _moments(self) -> tuple[float, float]:
        return 1 / 2, 3 / 8

    def quantile(self, u: Array) -> Array:
        return self.w_max * np.sin(np.pi * (u - 0.5))
