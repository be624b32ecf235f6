"""The base of the built-in laws: symmetric, with everything known in closed form."""

from abc import abstractmethod
from typing import Any

import numpy as np

from bounds.arrays import Array
from bounds.laws.algebra import NUMERIC, Algebra, symbol, symbolic
from bounds.laws.law import Law


class ClosedFormLaw(Law):
    """A symmetric law with uncorrelated coordinates that all have the same marginal."""

    _exponent: float

    @abstractmethod
    def _formula(self, f: Algebra, eps: Any, *args: Any, **parameters: Any) -> Any:
        """Return q_w(eps) for 0 ≤ eps < 2 w_max, from the parameters and the operations `f`."""

    @abstractmethod
    def _inverse(self, p: Array) -> Array:
        """Return the edge quantile for 0 ≤ p ≤ 1/2."""

    @abstractmethod
    def _moments(self) -> tuple[float, float]:
        """Return the second and fourth moments of w^j / w_max."""

    @property
    def q_w_expression(self) -> Any:
        symbols = {key: symbol(key) for key in self.parameters}
        return self._formula(symbolic(), symbol("epsilon"), **symbols)

    def edge_exponent(self, side: int, j: int = 0) -> float:
        return self._exponent

    @property
    def mean(self) -> Array:
        return np.zeros(self.n)

    @property
    def covariance(self) -> Array:
        return self._moments()[0] * self.w_max**2 * np.eye(self.n)

    @property
    def kurtosis(self) -> float:
        second, fourth = self._moments()
        return max(3.0, fourth / second**2)

    @property
    def symmetric(self) -> bool:
        return True

    def _mass(self, eps: Array, side: int, j: int) -> Array:
        return self._formula(NUMERIC, eps, **self.parameters)

    def _quantile(self, p: Array, side: int, j: int) -> Array:
        eps = self._inverse(np.minimum(p, 1 - p))
        return np.where(p <= 0.5, eps, 2 * self.w_max - eps)
