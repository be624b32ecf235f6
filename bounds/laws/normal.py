"""The mass of a standard normal Z in a band [-a, -a + h], and its inverse, without cancellation.

Φ(h - a) - Φ(-a) has no digits left when h is near 1e-16, which long horizons need.
"""

import numpy as np

from bounds.arrays import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def normal_density(x: Array | float) -> Array:
    """Return φ(x)."""
    return np.exp(-np.square(x) / 2) / np.sqrt(2 * np.pi)


def normal_band(a: float, h: Array | float) -> Array:
    """Return P(-a ≤ Z ≤ -a + h), for a > 0 and 0 ≤ h ≤ 2a."""
    from scipy.special import ndtr

    h = np.asarray(h, dtype=np.float64)
    mass = np.asarray(ndtr(h - a) - ndtr(-a))
    narrow = h * max(a, 1) < 0.5
    width = h[narrow]
    points = width[:, None] * (_NODES + 1) / 2 - a
    mass[narrow] = width / 2 * (normal_density(points) * _WEIGHTS).sum(axis=1)
    return mass


def normal_band_width(a: float, mass: Array) -> Array:
    """Return the h ≤ a with `normal_band(a, h)` = mass."""
    from scipy.special import ndtr, ndtri

    with np.errstate(all="ignore"):
        linear = mass / normal_density(a)
        h = np.where(linear * max(a, 1) < 1e-5, linear, a + ndtri(mass + ndtr(-a)))
        for _ in range(2):  # Newton's method: the start has five digits at least
            h = np.clip(h, 0, a)
            step = (normal_band(a, h) - mass) / normal_density(h - a)
            h = np.where(np.isfinite(step), h - step, h)
    return h
