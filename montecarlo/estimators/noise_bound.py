"""The least bound on the disturbance that the data allow."""

import numpy as np
from numpy.typing import ArrayLike

from bounds.arrays import Array
from montecarlo.sets.programs import margin
from montecarlo.sets.samples import both_signs, checked_samples


def minimax_fit(z: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
    """Return each row's least largest residual, (n_y,), and a θ that attains it, (n_y, n_z)."""
    z, y = checked_samples(z, y)
    normals = both_signs(z)
    fits = [margin(normals, np.concatenate([column, -column])) for column in y.T]
    return np.array([max(0.0, -r) for r, _ in fits]), np.array([x for _, x in fits])


def w_bar(z: ArrayLike, y: ArrayLike) -> float:
    """Return w̄_max = min over θ of max_t ‖y_t - θ z_t‖∞, for z (T, n_z) and y (T, n_y).

    It is the least w_max whose membership set is not empty. It never exceeds the true bound, so
    it is not safe to use in its place (Theorem 3.5).

    >>> round(w_bar([[1.0], [1.0], [1.0]], [[0.0], [1.0], [3.0]]), 9)
    1.5
    """
    return float(minimax_fit(z, y)[0].max())
