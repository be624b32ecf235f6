"""Adaptive piecewise Chebyshev interpolation, with a hard limit on the work."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev
from numpy.typing import NDArray
from scipy.interpolate import PPoly

from bounds.arrays import Array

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

    def interpolant(self, flat: Mask) -> PPoly:
        """Return the piecewise polynomial, held constant on the panels marked `flat`."""
        powers = (self.values @ _TO_CHEBYSHEV) @ _TO_POWERS
        powers[flat] = 0
        powers[flat, 0] = self.values[flat] @ _WEIGHTS
        powers[~flat] /= self.widths[~flat, None] ** np.arange(DEGREE + 1)
        return PPoly(powers.T[::-1], self.breaks)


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
