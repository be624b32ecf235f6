"""Foresee that a walk would reach its limit on vertices, at a small part of that walk's cost.

Each step of a walk looks at every constraint, so one among very many takes long to fail. Some of
the set's facets make a larger set that is quick to walk. Its vertices for each facet, times the
facets of the whole set, usually fall short of the whole set's vertices. That is no theorem, but a
wrong forecast only costs exactness, since the bracket that replaces the diameter is certified.
"""

from itertools import islice

import numpy as np

from montecarlo.sets.degenerate import some_vertices
from montecarlo.sets.diameter import NumericalError
from montecarlo.sets.frame import Frame
from montecarlo.sets.kernels.maximising import FAILED
from montecarlo.sets.kernels.walk import vertices_around_origin
from montecarlo.sets.programs import extents
from montecarlo.sets.vertices import are_split, most_vertices

_FEW = 2048  # among fewer constraints, a walk fails within seconds anyway
_TRIED = 128  # constraints are tested for being facets
_PROGRAMS = 64  # vertices give the facets of the larger set
_MARGIN = 1.2  # a forecast of this many times the limit gives the bracket at once


def forecast_vertices(frame: Frame, enough: float) -> float:
    """Return a low guess at the vertices of a bounded, centred frame, or 0 if there is none.

    The count stops once the guess is `enough`. Degenerate sets get no guess, since they have
    another way to an exact result.
    """
    P = np.unique(frame.A / frame.b[:, None], axis=0)
    n = P.shape[1]
    tight = np.array([P @ u > 1 - 1e-9 for u in islice(some_vertices(P), _PROGRAMS)])
    if np.mean(tight.sum(axis=1) > n) > 0.1:
        return 0.0
    some = P[tight.any(axis=0)]
    tried = P[np.random.default_rng(0).choice(len(P), min(_TRIED, len(P)), replace=False)]
    local = Frame(np.zeros(n), np.eye(n), np.empty((n, 0)), frame.A, frame.b)
    touching = np.sum(extents(local, tried) > 1 - 1e-9)
    # Two standard errors less, so that luck does not raise the guess.
    growth = (touching - 2 * np.sqrt(touching)) / len(tried) * len(P) / len(some)
    if growth < 2:
        return 0.0
    status, points = vertices_around_origin(
        some, np.ones(len(some)), int(enough / growth * 2), 1e-11
    )
    return 0.0 if status == FAILED or are_split(points) else float(len(points) * growth)


def has_too_many_vertices(frame: Frame) -> bool:
    """Whether a long walk over a bounded, centred frame is forecast to reach its limit."""
    if len(frame.b) < _FEW or frame.A.shape[1] < 4:
        return False
    enough = _MARGIN * most_vertices(len(frame.b))
    try:
        return forecast_vertices(frame, enough) >= enough
    except NumericalError:
        return False
