"""A density integrated from each edge inwards, so that small masses keep their precision."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bounds.arrays import Array
from bounds.errors import InputError
from bounds.laws.law import QUANTITIES, SIDES
from bounds.laws.marginals.marginal import POWERS, Marginal
from bounds.laws.marginals.panels import Mask, Panels, refine

TOLERANCE = 1e-13
WORST_ERROR = 1e-5
NEGLIGIBLE = 1e-290


@dataclass(frozen=True)
class Edge:
    """One half of a density, as a function of t = ln s, where s is the distance to the edge."""

    density: Callable[[Array], Array]
    depth: int  # it is evaluated down to s = 2^-depth,
    tail: float  # and nearer still, the mass is taken to be proportional to s^tail
    exponent: float  # the α of mass ~ s^α
    reached: bool = True
    noise: Callable[[Array], Array] = np.zeros_like  # the relative rounding error of `density`
    kinks: Sequence[float] = ()  # distances at which it is known not to be smooth


class _Half:
    """The integral of one `Edge`, up to a common factor."""

    def __init__(self, edge: Edge) -> None:
        if edge.tail <= 0:
            raise InputError("The density has no finite integral: it grows too fast at an edge.")
        self.nearest, self.tail = 2.0**-edge.depth, edge.tail

        def integrand(t: Array) -> Array:
            return edge.density(t) * np.exp(t)

        self.tail_mass = float(integrand(np.log([self.nearest]))[0]) / edge.tail
        panels = refine(integrand, _breaks(edge), lambda panels: self._too_coarse(panels, edge))
        rough = panels.errors > 1e-3 * panels.values.max(axis=1)
        self.integral = panels.interpolant(flat=rough).antiderivative()
        x = -np.expm1(panels.nodes)
        self.moments = np.array([panels.integrals(x**k).sum() + self.tail_mass for k in POWERS])
        self.error = float(panels.errors @ panels.widths)
        self.peak = float((panels.values / np.exp(panels.nodes)).max())
        first = panels.nodes.flat[np.argmax(panels.values > 0)] if self.peak else 0.0
        self.gap = 0.0 if edge.reached else math.exp(first)

    def mass(self, s: Array) -> Array:
        body = self.integral(np.log(np.clip(s, self.nearest, 1)))
        return np.maximum(body, 0) + self.tail_mass * np.minimum(s / self.nearest, 1) ** self.tail

    def _too_coarse(self, panels: Panels, edge: Edge) -> Mask:
        """Mark the panels whose error matters beside the mass between them and the edge."""
        t, height = panels.breaks[:-1], panels.values.max(axis=1)
        before = self.tail_mass + np.concatenate([[0], np.cumsum(panels.integrals())[:-1]])
        rounding = height * (4e-15 * np.maximum(-t, 1) + edge.noise(t) * panels.widths)
        return panels.errors * panels.widths > TOLERANCE * before + rounding + NEGLIGIBLE


class Tabulated(Marginal):
    """The law whose density is proportional to the one that `edges` describe."""

    estimated = frozenset(QUANTITIES)

    def __init__(self, edges: dict[int, Edge]) -> None:
        lower = _Half(edges[-1])
        upper = lower if edges[+1] is edges[-1] else _Half(edges[+1])
        self._halves = {-1: lower, +1: upper}
        self._total = float(lower.moments[0] + upper.moments[0])
        if not NEGLIGIBLE < self._total < math.inf:
            raise InputError("The density must have a finite integral above 0 on [-1, 1].")
        self.error = (lower.error + upper.error) / self._total
        if self.error > WORST_ERROR:
            raise InputError(
                "The density cannot be integrated to five digits: it is unbounded, noisy or "
                "oscillates too fast. Give point masses as atoms, or as parts of a mixture."
            )
        self.moments = ((-1.0) ** POWERS * lower.moments + upper.moments) / self._total
        self.exponent = {side: edges[side].exponent for side in SIDES}
        self.gap = {-1: lower.gap, +1: upper.gap}
        bounded = min(self.exponent.values()) >= 1
        # The margin covers a peak that lies between two nodes.
        peak = 1.001 * max(lower.peak, upper.peak) / self._total
        self.density_bound = peak if bounded else math.inf
        self.closed_form: Callable[[Any, int], Any] | None = None

    def mass(self, s: Array, side: int) -> Array:
        mass = self._halves[side].mass(s)
        if np.any(s > 1):
            mass = np.where(s > 1, self._total - self._halves[-side].mass(np.abs(2 - s)), mass)
        return mass / self._total

    def formula(self, s: Any, side: int) -> Any:
        return self.closed_form(s, side) if self.closed_form else None

    def tail_mass(self, side: int) -> float:
        """Return the mass that lies nearer to this edge than the density was evaluated."""
        return self._halves[side].tail_mass / self._total


def _breaks(edge: Edge) -> Array:
    """Return where the first panels meet: they are narrow at the edge, the centre and each kink."""
    octaves = [*range(1, min(edge.depth, 12)), *range(12, edge.depth, 4), edge.depth]
    fixed = [*(2.0**-k for k in octaves), *np.arange(1, 33) / 32, *(1 - 8.0 ** -np.arange(2, 9))]
    s = np.unique([*fixed, *edge.kinks])
    return np.unique(np.log(s[(s >= 2.0**-edge.depth) & (s <= 1)]))
