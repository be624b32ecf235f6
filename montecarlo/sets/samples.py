"""Check the samples (z, y) that every estimator takes."""

import numpy as np
from numpy.typing import ArrayLike

from bounds.arrays import Array, finite_array
from bounds.errors import InputError
from bounds.limits import dimension

LARGEST_VALUE = 1e100


def checked_samples(z: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
    """Return z as (T, n_z) and y as (T, n_y). A one-dimensional array is one column."""
    regressors, responses = _table(z, "z"), _table(y, "y")
    if len(regressors) != len(responses):
        raise InputError(
            f"z has {len(regressors)} rows and y has {len(responses)}: "
            "each needs one row for each sample."
        )
    return regressors, responses


def _table(value: ArrayLike, name: str) -> Array:
    table = finite_array(value, name)
    if table.ndim == 1:
        table = table[:, None]
    if table.ndim != 2:
        raise InputError(f"{name} must have shape (T, n_{name}), not {table.shape}.")
    dimension(table.shape[1], f"n_{name} (the number of columns of {name})")
    if max(table.max(initial=0.0), -table.min(initial=0.0)) > LARGEST_VALUE:
        raise InputError(f"{name} holds values above the limit of {LARGEST_VALUE:g}.")
    return table


def both_signs(z: Array) -> Array:
    """Return the normals (z, -z) of |y - θz| <= w, read-only so that rows can share them."""
    normals = np.vstack([z, -z])
    normals.flags.writeable = False
    return normals
