"""A density that can only be evaluated in floats, and so not arbitrarily near an edge."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from bounds.arrays import Array
from bounds.errors import InputError
from bounds.laws.densities.table import Edge, Tabulated
from bounds.laws.law import SIDES
from bounds.laws.marginals.marginal import RESOLUTION, Marginal
from bounds.laws.marginals.panels import Mask, Panels

OCTAVES = round(-math.log2(RESOLUTION))
WORST_NOISE = 1e-4
GRID = np.linspace(-1, 1, 1025)[:-1] + 1 / (512 * np.pi)  # misses every simple number

Density = Callable[[Array], Array]


def numeric_marginal(density: Density) -> Marginal:
    """Return the law with this density on [-1, 1], which need not be normalised."""
    with np.errstate(all="ignore"):
        peak = checked_peak(density(GRID))
        marginal = Tabulated({side: _edge(partial(_half, density, side, peak)) for side in SIDES})
    marginal.unresolved = max(marginal.tail_mass(side) for side in SIDES)
    marginal.error = 1e-7 + 10 * marginal.error + 1e-3 * marginal.unresolved
    return marginal


def checked_peak(values: Array) -> float:
    """Return the largest of a density's values on `GRID`, or name a point where it is wrong."""
    wrong = ~np.isfinite(values) | (values < -1e-12 * np.abs(values).max())
    if wrong.any():
        i = int(np.argmax(wrong))
        raise InputError(
            f"The density is {values[i]:.6g} at x = {GRID[i]:.6g}. "
            "It must be a finite number of at least 0 for -1 < x < 1, where x = w / w_max."
        )
    return float(values.max()) or 1.0


def _half(density: Density, side: int, peak: float, t: Array) -> Array:
    values = density(-side * np.expm1(t).ravel()).reshape(t.shape) / peak
    return np.where(np.isfinite(values), np.maximum(values, 0), 0.0)


def _trusted_octaves(smooth: Mask) -> int:
    """Count up to the last smooth octave. One rough octave is a jump; three in a row are noise."""
    depth = 1
    for k in np.flatnonzero(smooth).tolist():
        if depth >= 4 and k - depth >= 3:
            break
        depth = k + 1
    return depth


def _edge(density: Density) -> Edge:
    """Find how near the edge the density can be trusted, and the power law it follows there."""
    logs = Panels.of(lambda t: np.log(density(t)), -np.log(2) * np.arange(OCTAVES, -1, -1.0))
    noise = logs.errors[::-1]  # entry k is for 2^-(k+1) < s < 2^-k
    depth = _trusted_octaves(noise < WORST_NOISE)
    nonzero = np.flip(np.isfinite(logs.values).any(axis=1))
    if not nonzero[-1] and nonzero[depth:].sum() <= 2:  # it stops, and does not fade into noise
        underflows = bool((logs.values[np.isfinite(logs.values)] < -300).any())
        return Edge(density, OCTAVES, tail=math.inf, exponent=math.inf, reached=underflows)
    if depth < 4:
        raise InputError("The density is too noisy near an edge. Write it with SymPy's functions.")
    near, far = density(-np.log(2) * np.array([depth, depth - 1]))
    tail = 1 + math.log2(far / near) if near > 0 else math.inf
    simple = round(tail, 2) if math.isfinite(tail) else tail
    allowed = np.where(noise < WORST_NOISE, 10 * noise, 0) * (np.arange(OCTAVES) >= 3)
    return Edge(
        density,
        depth,
        tail=simple if abs(simple - tail) < 1e-3 else tail,
        exponent=simple,
        noise=lambda t: allowed[np.clip((-t / np.log(2) - 1e-9).astype(int), 0, OCTAVES - 1)],
    )
