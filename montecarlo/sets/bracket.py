"""Certified ends for the diameter of a polytope with too many vertices to list."""

import math

import numpy as np

from bounds.arrays import Array
from montecarlo.sets.diameter import Diameter
from montecarlo.sets.enclosure import enclose
from montecarlo.sets.errors import NumericalError
from montecarlo.sets.frame import Frame
from montecarlo.sets.programs import Climber, extents

_STEPS, _STARTS, _ALTERNATIONS = 42, 8, 12  # the work at effort 1
_SAFETY = 1e-6  # the upper end is raised by this, far more than its rounding error


def bracket(frame: Frame, effort: float) -> Diameter:
    """Bracket the diameter of a centred frame.

    The lower end is the distance between two points of the set. The upper end is the longest
    axis of an enclosing ellipsoid, or the diagonal of a box where that is shorter.
    """
    unit = np.abs(frame.axes).max()
    metric, d = frame.axes / unit, frame.axes.shape[1]
    ellipsoid = enclose(frame.A / frame.b[:, None], metric, math.ceil(_STEPS * effort))
    upper = 2 * float(ellipsoid.lengths.max())
    starts = np.random.default_rng(0).normal(size=(math.ceil(_STARTS * effort), d))
    starts[0] = ellipsoid.semi_axes[:, ellipsoid.lengths.argmax()]
    lower = max(_longest_chord(frame, metric, start) for start in starts)
    if upper > 2.2 * lower or d <= 3:
        sides = np.linalg.svd(metric, full_matrices=False)[0].T
        widths = (extents(frame, sides) + extents(frame, -sides)) / unit
        upper = min(upper, float(np.linalg.norm(widths)))
    if not lower <= upper * (1 + _SAFETY):
        raise NumericalError("The two ends of the diameter's bracket contradict each other.")
    return Diameter(float(lower * unit * (1 - 1e-12)), float(upper * unit * (1 + _SAFETY)))


def _longest_chord(frame: Frame, metric: Array, chord: Array) -> float:
    """Join the two support points along a chord, and repeat while that makes it longer."""
    forward, backward = Climber(frame.A, frame.b), Climber(frame.A, frame.b)
    length = 0.0
    for _ in range(_ALTERNATIONS):
        direction = metric.T @ (metric @ chord)
        direction /= np.abs(direction).max()
        chord = _inside(frame, forward.climb(direction)) - _inside(
            frame, backward.climb(-direction)
        )
        previous, length = length, float(np.linalg.norm(metric @ chord))
        if length <= previous * 1.002:
            return max(length, previous)
    return length


def _inside(frame: Frame, u: Array | None) -> Array:
    """Pull u towards the centre by as much as it violates any constraint."""
    if u is None:
        raise NumericalError("A set that was found to be bounded has a ray.")
    return u / max(1.0, (frame.A @ u / frame.b).max())
