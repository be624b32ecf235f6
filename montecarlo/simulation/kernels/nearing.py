"""Finding, in each of many short trials, the steps that may cut. The trial is the first axis.

The long loops run over the steps, so that they vectorise however few the coordinates are.
"""

import numpy as np

from bounds.arrays import Array
from montecarlo.simulation.kernels.options import kernel
from montecarlo.simulation.kernels.recursion import Indices


@kernel
def nearest_first(w: Array, limit: float, steps: Indices, work: Array) -> int:
    """Order the first m steps of each trial, so that those with some |w^j| ≥ limit come first.

    `steps` is (trials, m), and `work` is (m,). Returns the most such steps that a trial has.
    """
    m, most = len(work), 0
    for trial in range(len(steps)):
        for t in range(m):
            work[t] = 0.0
        for j in range(w.shape[2]):
            for t in range(m):
                work[t] = max(work[t], abs(w[trial, t, j]))
        near = 0
        for t in range(m):  # Which end a step goes to cannot be predicted, so it goes to both.
            steps[trial, np.uint64(near)] = steps[trial, np.uint64(m - 1 - t + near)] = t
            near += work[t] >= limit
        most = max(most, near)
    return most


@kernel
def whitened_squares(z: Array, whitening: Array, squares: Array, work: Array) -> None:
    """Add the whitened ‖z‖² of the first m steps to `squares`, (trials, m). `work` is (m,)."""
    for trial in range(len(z)):
        for i in range(len(whitening)):
            for t in range(len(work)):
                work[t] = 0.0
            for k in range(len(whitening)):
                weight = whitening[i, k]
                for t in range(len(work)):
                    work[t] += weight * z[trial, t, k]
            for t in range(len(work)):
                squares[trial, t] += work[t] * work[t]
