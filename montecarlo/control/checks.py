"""Checks on the matrices and vectors that users hand to a controller."""

import numpy as np

from bounds.arrays import Array, finite_array
from bounds.errors import InputError


class InfeasibleError(InputError):
    """No controller of the kind asked for keeps the constraints for every model in the set."""


def matrix(value: object, name: str, shape: tuple[int, int]) -> Array:
    """Return `value` as a finite matrix of this shape. A number stands for a 1×1 matrix."""
    array = np.atleast_2d(finite_array(value, name))
    if array.shape != shape:
        raise InputError(f"{name} must have shape {shape}, not {array.shape}.")
    return array


def vector(value: object, name: str, size: int) -> Array:
    """Return `value` as a finite vector of this size. A number stands for a vector of size 1."""
    array = np.atleast_1d(finite_array(value, name))
    if array.shape != (size,):
        raise InputError(f"{name} must have shape ({size},), not {array.shape}.")
    return array


def weight(value: object, name: str) -> Array:
    """Return `value` as a symmetric positive semidefinite matrix."""
    array = np.atleast_2d(finite_array(value, name))
    if array.ndim != 2 or array.shape[0] != array.shape[1] or array.size == 0:
        raise InputError(f"{name} must be a square matrix, not of shape {array.shape}.")
    tolerance = 1e-10 * np.abs(array).max()
    if np.abs(array - array.T).max() > tolerance or np.linalg.eigvalsh(array)[0] < -tolerance:
        raise InputError(f"{name} must be symmetric and positive semidefinite.")
    return (array + array.T) / 2
