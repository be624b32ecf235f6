"""The base of the built-in laws, and the operations that their closed forms are written in."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bounds.arrays import Array
from bounds.laws.law import SIDES, Coordinates, Law

# The mass of a standard normal Z in a band [-a, -a + h], and its inverse, without cancellation.
#
# Φ(h - a) - Φ(-a) has no digits left when h is near 1e-16, which long horizons need.


_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_FRACTIONS = (_NODES + 1) / 2


def normal_density(x: Array | float) -> Array:
    """Return φ(x)."""
    return np.exp(np.square(x) * -0.5) / math.sqrt(2 * math.pi)


def normal_band(a: float, h: Array | float) -> Array:
    """Return P(-a ≤ Z ≤ -a + h), for a > 0 and 0 ≤ h ≤ 2a."""
    from scipy.special import ndtr

    h = np.asarray(h, dtype=np.float64)
    narrow = h * max(a, 1) < 0.5
    mass = np.empty_like(h) if narrow.all() else np.asarray(ndtr(h - a) - ndtr(-a))
    mass[narrow] = _by_quadrature(a, h[narrow])
    return mass


def _by_quadrature(a: float, width: Array) -> Array:
    """A row for each node keeps NumPy's loops long, and working in place spares the cache."""
    terms = _FRACTIONS[:, None] * width
    terms -= a
    terms *= terms
    terms *= -0.5
    np.exp(terms, out=terms)
    terms /= math.sqrt(2 * math.pi)
    terms *= _WEIGHTS[:, None]
    while len(terms) > 1:  # in pairs
        terms = terms[::2] + terms[1::2]
    return width / 2 * terms[0]


def normal_band_width(a: float, mass: Array) -> Array:
    """Return the h ≤ a with `normal_band(a, h)` = mass."""
    from scipy.special import ndtr, ndtri

    with np.errstate(all="ignore"):
        linear = mass / normal_density(a)
        h = np.where(linear * max(a, 1) < 1e-5, linear, a + ndtri(mass + ndtr(-a)))
        for _ in range(2):  # Newton's method: the start has five digits at least
            h = np.minimum(np.maximum(h, 0), a)
            step = (normal_band(a, h) - mass) / normal_density(h - a)
            h = np.where(np.isfinite(step), h - step, h)
    return h


# The operations that a built-in law's q_w is written in, on arrays and on SymPy symbols.
#
# A formula takes one of these two as an argument. So it is written once, the report's LaTeX and the
# numbers cannot drift apart, and a worker that only needs numbers never imports SymPy.


@dataclass(frozen=True)
class Algebra:
    """Constants and functions with one meaning in both worlds."""

    one: Any
    pi: Any
    sqrt: Callable
    asin: Callable
    where: Callable  # where(condition, then, otherwise)
    normal_band: Callable  # normal_band(a, h) = P(-a ≤ Z ≤ -a + h), for a standard normal Z


NUMERIC = Algebra(1.0, np.pi, np.sqrt, np.arcsin, np.where, normal_band)


def symbolic() -> Algebra:
    """Return the algebra of SymPy expressions."""
    import sympy as sp

    return Algebra(
        one=sp.S.One,
        pi=sp.pi,
        sqrt=sp.sqrt,
        asin=sp.asin,
        where=lambda condition, then, otherwise: sp.Piecewise((then, condition), (otherwise, True)),
        normal_band=lambda a, h: (
            (sp.erf(a / sp.sqrt(2)) - sp.erf(sp.together(a - h) / sp.sqrt(2))) / 2
        ),
    )


def symbol(name: str) -> Any:
    """Return the positive SymPy symbol that stands for `name` in a q_w."""
    import sympy as sp

    return sp.Symbol(name, positive=True)


# The base of the built-in laws: symmetric, with everything known in closed form


class ClosedFormLaw(Law):
    """A symmetric law with uncorrelated coordinates that all have the same marginal.

    Where they are independent, the standard deviation must be a sub-Gaussian scale.
    """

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

    def _over_edges(
        self, over_j: Callable, over_sides: Callable, value: Callable[[int, int], Any]
    ) -> float:
        """One edge stands for all, unless a subclass makes them differ."""
        if _has_equal_edges(type(self)):
            return float(value(SIDES[0], 0))
        return super()._over_edges(over_j, over_sides, value)

    def _both_edge_masses(self, eps: ArrayLike, j: Coordinates) -> tuple[Array, Array]:
        if _has_equal_edges(type(self)):
            mass = self.edge_mass(eps, SIDES[0], j)
            return mass, mass
        return super()._both_edge_masses(eps, j)

    def _mass(self, eps: Array, side: int, j: int) -> Array:
        return self._formula(NUMERIC, eps, **self.parameters)

    def _quantile(self, p: Array, side: int, j: int) -> Array:
        eps = self._inverse(np.minimum(p, 1 - p))
        return np.where(p <= 0.5, eps, 2 * self.w_max - eps)

    def _near_slacks(self, p: Array, upper: NDArray[np.bool_], j: Coordinates) -> Array:
        if type(self)._quantile is not ClosedFormLaw._quantile:  # its edges may differ
            return super()._near_slacks(p, upper, j)
        return self._inverse(p)


@cache
def _has_equal_edges(kind: type[ClosedFormLaw]) -> bool:
    of_an_edge = "_mass", "_quantile", "edge_mass", "edge_quantile", "edge_exponent", "edge_gap"
    return all(getattr(kind, name) is getattr(ClosedFormLaw, name) for name in of_an_edge)
