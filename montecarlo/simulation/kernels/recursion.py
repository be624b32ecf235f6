"""The recursion z_{t+1} = F z_t + G_w w_t + G_eta η_{t+1}, many steps at a time."""

import numpy as np
from numpy.typing import NDArray

from bounds.arrays import Array
from montecarlo.simulation.kernels.options import ZERO, inlined, inner, kernel, merged
from montecarlo.simulation.model import Response

Indices = NDArray[np.int64]
RUN = 32  # rows that one vectorised pass clears together


@merged
def multiply_add(out: Array, matrix: Array, first: int, vector: Array) -> None:
    """Add to `out` the product of `vector` with the columns of `matrix` from `first` on."""
    for i in range(len(out)):
        row = matrix[i, first:]
        total = 0.0
        for k in range(len(vector)):
            total += row[k] * vector[k]
        out[i] += total


@merged
def add_response(out: Array, response: Response, w: Array, eta: Array) -> None:
    """Add the state to which up to one stride of noise, flattened and oldest first, drives 0."""
    multiply_add(out, response.to_w, response.to_w.shape[1] - len(w), w)
    multiply_add(out, response.to_eta, response.to_eta.shape[1] - len(eta), eta)


@merged
def _last_columns(matrix: Array, i: int, noise: Array, t: int, n: int) -> float:
    """Return the product of row i's last n columns with step t of the flattened `noise`."""
    total = 0.0
    for k in range(n):
        total += matrix[i, matrix.shape[1] - n + k] * noise[t * n + k]
    return total


@inlined
def advance_state(
    z: Array, moved: Array, response: Response, w: Array, eta: Array, t: int, stop: int
) -> int:
    """Move `z` from step t to `stop` by strides, and return its step. `moved` is scratch."""
    stride = len(response.powers) - 1
    n_x, n_u = response.to_w.shape[1] // stride, response.to_eta.shape[1] // stride
    while t < stop:
        end = min(stop, t + stride)
        for i in range(len(z)):
            moved[i] = 0.0
        multiply_add(moved, response.powers[end - t], ZERO, z)
        add_response(moved, response, w[t * n_x : end * n_x], eta[t * n_u : end * n_u])
        for i in range(len(z)):
            z[i] = moved[i]
        t = end
    return t


@kernel
def states_at(response: Response, w: Array, eta: Array, rows: Indices, states: Array) -> None:
    """From z at a block's start in states[0], fill states[1:] with z at the increasing `rows`.

    `w` and `eta` are flattened. The last row of `states` is scratch.
    """
    powers = response.powers
    stride, n_z = len(powers) - 1, states.shape[1]
    n_x, n_u = response.to_w.shape[1] // stride, response.to_eta.shape[1] // stride
    moved = states[-1]
    t = 0
    for index in range(len(rows)):
        if rows[index] == t + 1:  # Slicing would take longer than so short a sum.
            for i in range(n_z):
                total = 0.0
                for k in range(n_z):
                    total += powers[1, i, k] * states[index, k]
                total += _last_columns(response.to_w, i, w, t, n_x)
                states[index + 1, i] = total + _last_columns(response.to_eta, i, eta, t, n_u)
            t += 1
            continue
        z = states[index + 1]
        for i in range(n_z):
            z[i] = states[index, i]
        t = advance_state(z, moved, response, w, eta, t, rows[index])


@inner
def _count_beyond(values: Array, limit: float) -> int:
    count = 0
    for k in range(len(values)):
        count += not abs(values[k]) < limit
    return count


@kernel
def rows_beyond(w: Array, limits: Array, rows: Indices) -> int:
    """Write the rows of the flattened `w` with some |w^j| not below limits[j]; return how many."""
    n = len(limits)
    least = np.inf
    for j in range(n):
        least = min(least, limits[j])
    count = 0
    for first in range(0, len(w) // n, RUN):
        run = w[first * n : (first + RUN) * n]
        if _count_beyond(run, least):
            for row in range(len(run) // n):
                beyond = False
                for j in range(n):
                    beyond |= not abs(run[row * n + j]) < limits[j]
                rows[count] = first + row
                count += beyond
    return count


@kernel
def any_beyond(values: Array, limit: float) -> bool:
    """Return whether some entry is NaN, or not below `limit` in size."""
    return _count_beyond(values, limit) > 0
