"""A q_w that the author of a law states, in place of the derived one."""

import math
from collections.abc import Callable
from typing import Any

import mpmath
import numpy as np

from bounds.errors import InputError
from bounds.laws.algebra import symbol
from bounds.laws.densities.calculus import S
from bounds.laws.densities.precise import real_value
from bounds.laws.densities.symbolic import as_expression, precise_function
from bounds.laws.marginals.inverse import log_inverse


class DeclaredMass:
    """The author's `function` of s = ε / w_max, evaluated without cancellation if symbolic."""

    def __init__(self, function: Any) -> None:
        if not callable(function):
            raise InputError("declared_q_w must be a method: def declared_q_w(self, eps).")
        self._formula = as_expression(function, S)
        self._function: Callable = function
        if self._formula is not None:
            self._function = precise_function(self._formula, S)

    @property
    def expression(self) -> Any:
        """The formula in `epsilon` and `w_max`, or None."""
        if self._formula is None:
            return None
        return self._formula.subs(S, symbol("epsilon") / symbol("w_max"))

    def __call__(self, s: float) -> float:
        if not 0 < s < 2:
            return float(s >= 2)
        if self._formula is None:
            value = float(self._function(s))
        else:
            with mpmath.workprec(200 + 4 * abs(math.frexp(s)[1])):
                value = float(real_value(self._function, mpmath.mpf(s)))
        if math.isnan(value):
            raise InputError(f"declared_q_w is not a number at eps = {s:.6g}.")
        return min(max(value, 0.0), 1.0)

    def inverse(self, p: float) -> float:
        """Return the least s at which the mass is at least p."""
        if not 0 < p <= 1:
            return math.inf if p > 1 else 0.0
        log_s = log_inverse(np.vectorize(self, otypes=[float]), np.log([p]))[0]
        return math.exp(log_s) if log_s > -699 else 0.0
