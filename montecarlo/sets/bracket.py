"""Certified ends for the diameter of a polytope with too many vertices to list."""

import numpy as np

from montecarlo.sets.diameter import Diameter
from montecarlo.sets.frame import Frame
from montecarlo.sets.programs import extents


def bracket(frame: Frame, effort: float) -> Diameter:
    """Return a bracket from the bounding box."""
    identity = np.eye(len(frame.origin))
    widths = extents(frame, identity) + extents(frame, -identity)
    return Diameter(float(widths.max()), float(np.linalg.norm(widths)))
