"""The form in which a controller takes its uncertainty: an interval for each entry of [A B]."""

from __future__ import annotations

from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from bounds.arrays import Array, finite_array
from bounds.errors import InputError
from montecarlo.control.task import ControlTask, InfeasibleError, matrix


@runtime_checkable
class ModelSet(Protocol):
    """Any set of models θ = [A B] that can bound each entry, such as a membership set."""

    def intervals(self) -> tuple[Array, Array]:
        """Return the least and the largest value of each entry, both (n_x, n_x + n_u)."""


class ModelBox:
    """The models θ = [A B] with lower ≤ θ ≤ upper in each entry, both (n_x, n_x + n_u).

    `center` is the nominal model, and |θ − center| ≤ `radius`.

    Parameters
    ----------
    lower, upper
        The ends of each entry's interval. Without `upper` the box holds one model.

    Examples
    --------
    >>> prior = ModelBox([[1.0, 0.9]], [[1.2, 1.1]])
    >>> prior.center
    array([[1.1, 1. ]])
    """

    def __init__(self, lower: ArrayLike, upper: ArrayLike | None = None) -> None:
        self.lower: Array = np.atleast_2d(finite_array(lower, "lower"))
        if self.lower.ndim != 2:
            raise InputError(f"lower must be a matrix [A B], not of shape {self.lower.shape}.")
        n_x, n_z = self.lower.shape
        self.upper = self.lower if upper is None else matrix(upper, "upper", (n_x, n_z))
        if (self.lower > self.upper).any():
            entry = np.argwhere(self.lower > self.upper)[0].tolist()
            raise InputError(f"lower is above upper at index {entry}.")
        self.center: Array = (self.lower + self.upper) / 2
        self.radius: Array = (self.upper - self.lower) / 2

    def intervals(self) -> tuple[Array, Array]:
        """Return `lower` and `upper`."""
        return self.lower, self.upper

    def contains(self, theta: ArrayLike) -> bool:
        """Return whether the box holds `theta`, up to rounding."""
        rounding = 1e-12 * (np.abs(self.center) + self.radius)
        return bool((np.abs(np.asarray(theta) - self.center) <= self.radius + rounding).all())


def enclosing_box(models: ModelSet, task: ControlTask) -> ModelBox:
    """Return the least box around `models`, after checking that they suit the task."""
    if not isinstance(models, ModelSet):
        raise InputError(
            f"The models must be a ModelBox or a membership set, not {type(models).__name__}. "
            "For one known model, pass ModelBox(theta)."
        )
    lower, upper = models.intervals()
    if lower.shape != (task.n_x, task.n_z):
        raise InputError(
            f"Q and R call for models [A B] of shape {(task.n_x, task.n_z)}, not {lower.shape}."
        )
    if np.isnan(lower).any() or np.isnan(upper).any():
        raise InputError("The set of models is empty: no model fits the data with this w_max.")
    if np.isinf(lower).any() or np.isinf(upper).any():
        raise InfeasibleError("The set of models is unbounded, so no controller is robust to it.")
    return ModelBox(np.minimum(lower, upper), np.maximum(lower, upper))
