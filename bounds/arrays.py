"""The array type used throughout, and the check that turns users' values into one."""

import numpy as np
from numpy.typing import NDArray

from bounds.errors import InputError

Array = NDArray[np.float64]


def finite_array(value: object, name: str) -> Array:
    """Return a float copy of `value`, or raise an error that names it."""
    try:
        given = np.asarray(value)
        if given.dtype.kind == "c":
            raise TypeError
        array = np.array(given, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold real numbers, in rows of equal length.") from None
    if not np.isfinite(array).all():
        where = [int(i) for i in np.argwhere(~np.isfinite(np.atleast_1d(array)))[0]]
        raise InputError(f"{name} holds NaN or infinity at index {where}.")
    return array
