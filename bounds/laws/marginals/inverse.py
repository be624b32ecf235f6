"""The inverse of an edge mass: by bisection, and as a table that is quick to evaluate."""

from collections.abc import Callable
from functools import partial

import numpy as np

from bounds.arrays import Array
from bounds.laws.marginals.panels import Mask, Panels, refine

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
