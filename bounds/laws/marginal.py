"""The law of one coordinate x = w / w_max, and the interpolation that inverts its edge masses."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy
from numpy.polynomial import Chebyshev, Polynomial, chebyshev
from numpy.typing import ArrayLike, NDArray

from bounds.arrays import Array
from bounds.laws.law import SIDES

# Adaptive piecewise Chebyshev interpolation, with a hard limit on the work


Mask = NDArray[np.bool_]

DEGREE = 15
MOST_PANELS = 3000

# A hair inside the ends: a jump between the last node and the end of its panel would go unseen,
# and the function may be infinite at the end itself.
_NODES = chebyshev.chebpts2(DEGREE + 1) * (1 - 1e-10)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, DEGREE)).T
_BASIS = [Chebyshev.basis(k, domain=[0, 1]) for k in range(DEGREE + 1)]
_WEIGHTS = _TO_CHEBYSHEV @ [basis.integ(lbnd=0)(1) for basis in _BASIS]
_TO_POWERS = np.array(
    [np.pad(basis.convert(kind=Polynomial).coef, (0, DEGREE - k)) for k, basis in enumerate(_BASIS)]
)


@dataclass(frozen=True)
class Panels:
    """A function's `values` at the nodes of each interval between consecutive `breaks`."""

    breaks: Array
    values: Array

    @classmethod
    def of(cls, function: Callable[[Array], Array], breaks: Array) -> "Panels":
        """Evaluate `function` on every panel."""
        return cls(breaks, function(_points(breaks, _NODES)))

    @property
    def widths(self) -> Array:
        """The length of each panel."""
        return np.diff(self.breaks)

    @property
    def nodes(self) -> Array:
        """The arguments that belong to `values`."""
        return _points(self.breaks, _NODES)

    @property
    def errors(self) -> Array:
        """An estimate of each panel's interpolation error."""
        return np.abs(self.values @ _TO_CHEBYSHEV[:, -2:]).sum(axis=1)

    def integrals(self, weight: Array | float = 1.0) -> Array:
        """Return each panel's integral of the function times `weight`, given at the nodes."""
        return (self.values * weight) @ _WEIGHTS * self.widths

    def between_nodes(self) -> tuple[Array, Array]:
        """Return the points halfway between nodes, and the interpolant there."""
        halfway = (_NODES[1:] + _NODES[:-1]) / 2
        basis = chebyshev.chebvander(halfway, DEGREE).T
        return _points(self.breaks, halfway), self.values @ _TO_CHEBYSHEV @ basis

    def interpolant(self, flat: Mask) -> "scipy.interpolate.PPoly":
        """Return the piecewise polynomial, held constant on the panels marked `flat`."""
        powers = (self.values @ _TO_CHEBYSHEV) @ _TO_POWERS
        powers[flat] = 0
        powers[flat, 0] = self.values[flat] @ _WEIGHTS
        powers[~flat] /= self.widths[~flat, None] ** np.arange(DEGREE + 1)
        return scipy.interpolate.PPoly(powers.T[::-1], self.breaks)


def refine(
    function: Callable[[Array], Array], breaks: Array, too_coarse: Callable[[Panels], Mask]
) -> Panels:
    """Halve the panels that are `too_coarse` until none is, or the limit is reached."""
    panels = Panels.of(function, breaks)
    while True:
        middles = panels.breaks[:-1] + panels.widths / 2
        split = too_coarse(panels) & (panels.widths > 1e-14 * np.maximum(np.abs(middles), 1))
        if not split.any() or len(split) + split.sum() > MOST_PANELS:
            return panels
        breaks = np.sort(np.concatenate([panels.breaks, middles[split]]))
        new = np.repeat(split, split + 1)
        values = np.repeat(panels.values, split + 1, axis=0)
        values[new] = function(_points(breaks, _NODES)[new])
        panels = Panels(breaks, values)


def _points(breaks: Array, nodes: Array) -> Array:
    return breaks[:-1, None] + np.diff(breaks)[:, None] * (nodes + 1) / 2


# The inverse of an edge mass: by bisection, and as a table that is quick to evaluate


SMALLEST_MASS = 1e-250
TOLERANCE = 2e-13

Mass = Callable[[Array], Array]


def log_inverse(mass: Mass, log_p: Array) -> Array:
    """Return the log of the least s ≤ 2 with mass(s) ≥ p, elementwise."""
    p = np.exp(log_p)
    low, high = np.full_like(p, -700.0), np.full_like(p, np.log(2))
    for _ in range(62):
        middle = (low + high) / 2
        enough = mass(np.exp(middle)) >= p
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return high


class InverseTable:
    """log s as a piecewise polynomial in log p, for p ≤ 1/2.

    In these variables the error is relative, and a power law at the edge is a straight line.
    """

    def __init__(self, mass: Mass) -> None:
        atom = float(mass(np.zeros(1))[0])
        self.first = float(np.log(np.clip(atom, SMALLEST_MASS, 0.25)))
        breaks = -np.geomspace(-self.first, np.log(2), 12)
        panels = refine(partial(log_inverse, mass), breaks, partial(_misses, mass))
        self.curve = panels.interpolant(flat=_misses(mass, panels))
        self.slope = 0.0 if atom else float(self.curve(self.first + 1) - self.curve(self.first))

    def __call__(self, p: Array) -> Array:
        log_p = np.log(np.maximum(p, 5e-324))
        log_s = self.curve(np.maximum(log_p, self.first))
        return np.exp(log_s + self.slope * np.minimum(log_p - self.first, 0))


def _misses(mass: Mass, panels: Panels) -> Mask:
    """Mark the panels whose answers are not, nearly, the inverse of a nearly equal p."""
    log_p, log_s = panels.between_nodes()
    slack = TOLERANCE * (1 + (np.abs(log_p) + np.abs(log_s)) / 20)
    p, s = np.exp(log_p), np.exp(np.clip(log_s, -745, 1))
    too_small = mass(np.minimum(s * (1 + slack), 2)) < p * (1 - slack)
    too_large = mass(np.minimum(s * (1 - slack), 2)) > p * (1 + slack)
    return (too_small | (too_large & (log_s > -699))).any(axis=1)


# The law of one coordinate, in units of w_max


POWERS = np.arange(5)
RESOLUTION = 2.0**-40  # a float nearer than this to ±1 holds under four digits of its distance
DEPTHS = np.concatenate([np.geomspace(1e-6, 0.01, 9), np.linspace(0.0123, 0.9987, 200)])


class Marginal(ABC):
    """The law of x = w^j / w_max. A distance to the edge `side` is written s = 1 - side·x."""

    moments: Array  # E x^k for k = 0, ..., 4
    exponent: dict[int, float]  # for each side, the α of mass ~ s^α
    gap: dict[int, float]  # for each side, the least s of the support; negative outside the box
    density_bound: float
    estimated: frozenset[str] = frozenset()  # the quantities that were not proven
    unresolved: float = 0.0  # the mass so near an edge that it is only extrapolated
    error: float = 0.0  # of the moments, beyond rounding

    @abstractmethod
    def mass(self, s: Array, side: int) -> Array:
        """Return the probability of lying within s of the edge, for 0 ≤ s ≤ 2."""

    def formula(self, s: Any, side: int) -> Any:
        """Return `mass` of a SymPy expression, or None if there is no closed form."""
        return None

    def quantile(self, p: Array, side: int) -> Array:
        """Return the least s with `mass(s, side)` ≥ p."""
        near = p <= 0.5
        if near.all():
            return self._near_quantile(p, side)
        s = np.empty_like(p)
        s[near] = self._near_quantile(p[near], side)
        s[~near] = 2 - self._near_quantile(1 - p[~near], -side)
        return np.where(p <= self._edge_atoms[side], 0.0, s)

    def mass_off_edge(self, s: float) -> float:
        """Return the larger of the masses that lie within s of an edge, but not on it."""
        return max(float(np.diff(self.mass(np.array([0, s]), side))[0]) for side in SIDES)

    def signature(self) -> str:
        """Return text that differs between laws, and as far as possible not between machines.

        Near an edge a mass holds more rounding error, so fewer of its digits are taken.
        """
        body, near = np.arange(1, 129) / (40.5 * np.pi), np.pi * np.geomspace(1e-40, 1e-3, 75)
        return " ".join(
            f"{rounded(self.mass(body, side), 6)} {rounded(self.mass(near, side), 3)} "
            f"{rounded([self.gap[side], self.exponent[side]], 4)}"
            for side in SIDES
        )

    def prepare(self) -> None:
        """Build the tables now, so that they travel to workers and are not rebuilt there."""
        self.quantile(np.array([0.5]), +1)

    @cached_property
    def symmetric(self) -> bool:
        """Whether the two edges have the same masses throughout."""
        lower, upper = (self.mass(DEPTHS, side) for side in SIDES)
        return self.exponent[-1] == self.exponent[+1] and bool(
            np.allclose(lower, upper, rtol=1e-11, atol=0)
        )

    @cached_property
    def _edge_atoms(self) -> dict[int, float]:
        return {side: float(self.mass(np.zeros(1), side)[0]) for side in SIDES}

    @cached_property
    def _tables(self) -> dict[int, InverseTable]:
        return {side: InverseTable(partial(self.mass, side=side)) for side in SIDES}

    def _near_quantile(self, p: Array, side: int) -> Array:
        s = np.clip(self._tables[side](p), max(self.gap[side], 0), 2)
        own, opposite = self._edge_atoms[side], self._edge_atoms[-side]
        if own or opposite:
            return np.where(p <= own, 0.0, np.where(p > 1 - opposite, 2.0, s))
        return s


def rounded(values: ArrayLike, digits: int) -> str:
    """Return the values as text, each to this many significant digits."""
    # The factor moves short decimals such as 0.125 off the ties, where the last bit would decide.
    nudged = np.ravel(values) * (1 + np.pi * 10.0 ** -(digits + 1)) + 0.0
    return " ".join(f"{value:.{digits - 1}e}" for value in nudged.tolist())


def fraction(value: float) -> Fraction:
    """Return the number that a float was written for: 1/3 for 0.333..., and 1/10 for 0.1."""
    simple = Fraction(value).limit_denominator(10**6)
    return simple if abs(simple - value) <= 4e-16 * abs(value) else Fraction(repr(float(value)))
