"""The plain ways to do the samplers' work, which the samplers are timed against."""

import numpy as np
from scipy.spatial import HalfspaceIntersection
from scipy.spatial.distance import pdist

from bounds.arrays import Array
from bounds.scenarios.scenario import Scenario


def numpy_trajectory(scenario: Scenario, T: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return z and w of a system with input: the noise drawn at once, then a loop over t."""
    assert scenario.input is not None
    F, G_w, G_eta, z0 = scenario.dynamics
    w = scenario.disturbance.sample(rng, T)
    z = scenario.input.sample(rng, T) @ G_eta.T
    z[0] += z0
    z[1:] += w[:-1] @ G_w.T
    for t in range(1, T):
        z[t] += F @ z[t - 1]
    return z, w


def qhull_diameter(z: Array, w: Array, w_max: float) -> float:
    """Return the exact diameter, by Qhull on all 2T constraints of each row."""
    widths = []
    for row in w.T:
        halfspaces = np.column_stack([np.vstack([z, -z]), -w_max - np.concatenate([row, -row])])
        vertices = HalfspaceIntersection(halfspaces, np.zeros(z.shape[1])).intersections
        widths.append(pdist(vertices).max())
    return float(np.linalg.norm(widths))


def random_direction_diameter(z: Array, y: Array, w_max: float, rng: np.random.Generator) -> float:
    """Return the paper's estimate: the farthest pair of support points in 15·n_x·n_z directions.

    The problem is compiled once, with the direction as a parameter, which favours this method.
    """
    import cvxpy as cp

    shape = (y.shape[1], z.shape[1])
    theta, direction = cp.Variable(shape), cp.Parameter(shape)
    residuals = y - z @ theta.T
    problem = cp.Problem(
        cp.Maximize(cp.sum(cp.multiply(direction, theta))),
        [residuals <= w_max, residuals >= -w_max],
    )
    points = []
    for _ in range(15 * theta.size):
        direction.value = rng.standard_normal(shape)
        problem.solve()
        points.append(theta.value.ravel())
    return float(pdist(points).max())


def draw_uniforms(count: int, rng: np.random.Generator) -> None:
    """Draw and discard `count` uniforms, in blocks that stay in the cache."""
    block = np.empty(2**14)
    for _ in range(count // len(block)):
        rng.random(out=block)
    rng.random(count % len(block))
