"""The beta family, whose two edges are both known in closed form."""

import math
from typing import Any

import numpy as np
from scipy.special import betainc, betaln, xlogy

from bounds.arrays import Array
from bounds.laws.marginals.marginal import Marginal, fraction

HIGHEST_DEGREE = 12  # of a mass that is printed as a polynomial


class Beta(Marginal):
    """The law of 2B - 1 for B ~ Beta(a, b). Seen from the upper edge it is Beta(b, a)."""

    def __init__(self, a: float, b: float) -> None:
        self.exponent = {-1: float(a), +1: float(b)}
        self.gap = {-1: 0.0, +1: 0.0}
        moments = [1.0, (a - b) / (a + b)]
        for k in range(1, 4):  # by parts, against (1 - x²) x^k
            moments.append(((a - b) * moments[k] + k * moments[k - 1]) / (a + b + k))
        self.moments = np.array(moments)
        self.density_bound = _peak(a, b) / 2

    def mass(self, s: Array, side: int) -> Array:
        return betainc(self.exponent[side], self.exponent[-side], s / 2)

    def formula(self, s: Any, side: int) -> Any:
        import sympy as sp

        a, b = (sp.Rational(fraction(self.exponent[edge])) for edge in (side, -side))
        if not (a.is_Integer and b.is_Integer and a + b - 1 <= HIGHEST_DEGREE):
            return sp.betainc_regularized(a, b, 0, s / 2)
        y = sp.Dummy()
        integral = sp.Poly(y ** (a - 1) * (1 - y) ** (b - 1), y).integrate()
        return integral.as_expr().subs(y, s / 2) / integral.eval(1)


def _peak(a: float, b: float) -> float:
    if min(a, b) < 1:
        return math.inf
    mode = 0.5 if a + b == 2 else (a - 1) / (a + b - 2)
    return float(np.exp(xlogy(a - 1, mode) + xlogy(b - 1, 1 - mode) - betaln(a, b)))
