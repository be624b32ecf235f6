"""A fair sign in each coordinate."""

from typing import Any

import numpy as np

from bounds.arrays import Array
from bounds.laws.closed_form import Algebra, ClosedFormLaw


class Rademacher(ClosedFormLaw):
    """Independent coordinates, each -w_max or w_max with probability 1/2."""

    name = "rademacher"
    _exponent = 0.0

    def _formula(self, f: Algebra, eps: Any, w_max: Any) -> Any:
        return f.one / 2

    def _inverse(self, p: Array) -> Array:
        return np.zeros_like(p)

    def _moments(self) -> tuple[float, float]:
        return 1.0, 1.0

    def quantile(self, u: Array) -> Array:
        return np.copysign(self.w_max, u - 0.5)
