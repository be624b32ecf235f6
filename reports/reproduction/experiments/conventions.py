"""Where the authors' published code computes something other than Appendix I describes.

These are measured on the same trajectories as the figures, to account for the differences.
"""

import numpy as np
from scipy.spatial.distance import pdist

from bounds.arrays import Array
from montecarlo.estimators.least_squares import least_squares_region
from montecarlo.estimators.ucb import heuristic_margin
from montecarlo.sets.membership import MembershipSet

DIRECTIONS_PER_PARAMETER = 15
_BLOCK = 64

# The standard deviations that the code computes for Figure 2's laws. The Gaussian's is truly 0.880.
NOISE_DEVIATION = {"uniform": 2 / 3**0.5, "truncated-gaussian": 0.954}


def random_direction_diameter(models: MembershipSet, rng: np.random.Generator) -> float:
    """Return the distance of the farthest pair among support points in random directions."""
    count = DIRECTIONS_PER_PARAMETER * models.shape[0] * models.shape[1]
    points = []
    for row in models.rows:
        vertices = row.vertices()
        blocks = np.array_split(rng.standard_normal((count, row.n)), -(-count // _BLOCK))
        points.append(np.vstack([vertices[np.argmax(b @ vertices.T, axis=1)] for b in blocks]))
    return float(pdist(np.hstack(points)).max())


def largest_entry_margin(x: Array, n_z: int, T: int) -> float:
    """Return the heuristic δ_T with the largest entry of any x_t in place of the largest norm."""
    return heuristic_margin(x, n_z, T) * max(x.max(), 0) / np.linalg.norm(x, axis=1).max()


def rescaled_least_squares(z: Array, y: Array, L: float, S: float, deviation: float) -> float:
    """Return Figure 2's baseline: z over `deviation` in one region, σ = 1 in the other."""
    rescaled = least_squares_region(z / deviation, y, sigma=L, S=S).self_normalized
    return min(rescaled.diameter, least_squares_region(z, y, sigma=1.0, S=S).two_scale.diameter)


def radius_least_squares(z: Array, y: Array, L: float, S: float) -> float:
    """Return Figure 1's baseline, in which the second region's radius stands for its diameter."""
    region = least_squares_region(z, y, sigma=L, S=S)
    return min(region.self_normalized.diameter, region.two_scale.diameter / 2)
