"""The recursion z_{t+1} = F z_t + G_w w_t + G_eta η_{t+1}, many steps at a time."""

import numpy as np
from numpy.typing import NDArray

from bounds.arrays import Array
from montecarlo.samplers.kernels.compilation import kernel
from montecarlo.samplers.response import Response

Indices = NDArray[np.int64]


@kernel
def multiply_add(out: Array, matrix: Array, first: int, vector: Array) -> None:
    """Add to `out` the product of `vector` with the columns of `matrix` from `first` on."""
    for i in range(len(out)):
        row = matrix[i, first:]
        total = 0.0
        for k in range(len(vector)):
            total += row[k] * vector[k]
        out[i] += total


@kernel
def add_response(out: Array, response: Response, w: Array, eta: Array) -> None:
    """Add the state to which up to one stride of noise, flattened and oldest first, drives 0."""
    multiply_add(out, response.to_w, response.to_w.shape[1] - len(w), w)
    multiply_add(out, response.to_eta, response.to_eta.shape[1] - len(eta), eta)


@kernel
def states_at(response: Response, z: Array, w: Array, eta: Array, rows: Indices) -> Array:
    """Return the states at the increasing `rows` of a block, and move `z` to the block's end."""
    n_x, n_u, stride = w.shape[1], eta.shape[1], len(response.powers) - 1
    flat_w, flat_eta = w.reshape(w.size), eta.reshape(eta.size)
    states = np.empty((len(rows), len(z)))
    moved = np.empty(len(z))
    t = 0
    for index in range(len(rows) + 1):
        target = rows[index] if index < len(rows) else len(w)
        while t < target:
            end = min(target, t + stride)
            for i in range(len(z)):
                moved[i] = 0.0
            multiply_add(moved, response.powers[end - t], np.int64(0), z)
            add_response(
                moved, response, flat_w[t * n_x : end * n_x], flat_eta[t * n_u : end * n_u]
            )
            for i in range(len(z)):
                z[i] = moved[i]
            t = end
        if index < len(rows):
            for i in range(len(z)):
                states[index, i] = z[i]
    return states


@kernel
def rows_beyond(w: Array, limits: Array) -> Indices:
    """Return the rows of `w` in which some |w^j| is not below limits[j]."""
    n = w.shape[1]
    flat = w.reshape(w.size)
    least = np.inf
    for j in range(n):
        least = min(least, limits[j])
    rows = np.empty(len(w), np.int64)
    count = 0
    for k in range(len(flat)):
        if not abs(flat[k]) < least:
            row = k // n
            if not abs(flat[k]) < limits[k - row * n] and (count == 0 or rows[count - 1] != row):
                rows[count] = row
                count += 1
    return rows[:count]


@kernel
def count_outside(values: Array, limit: float) -> int:
    """Return the number of entries that are NaN or larger than `limit` in size."""
    flat = values.reshape(values.size)
    count = 0
    for k in range(len(flat)):
        count += not abs(flat[k]) <= limit
    return count
