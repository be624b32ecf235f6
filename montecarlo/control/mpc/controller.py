"""Tube MPC on a set of models that may be replaced while it runs."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from bounds.arrays import Array, finite_array
from bounds.errors import InputError
from bounds.limits import positive, whole_number
from montecarlo.control.models import ModelSet, enclosing_box
from montecarlo.control.mpc.tube import Tube, build_tube, constraint_extent
from montecarlo.control.task import ControlTask, InfeasibleError, matrix, require_solvers, vector

MAX_PLAN_LENGTH = 1000


class TubeMPC:
    """Robust tube MPC: u = ū_0 + K(x − x̄_0), where (x̄, ū) is a plan for the nominal model.

    If every set of `models` given to it holds the true [A B], ‖w‖∞ ≤ w_max, and the first call of
    `control` succeeds, the task's constraints hold at every step. One instance steers one
    trajectory; docs/appendix/control.md has the argument.

    Parameters
    ----------
    task
        The cost, the constraints and w_max.
    models
        A `ModelBox` or a membership set.
    K
        A gain of shape (n_u, n_x) that stabilises the nominal model.
    horizon
        The number of steps in a plan.
    eta_max
        The constraints still hold if the caller adds exploration ‖η‖∞ ≤ `eta_max` to u.

    Examples
    --------
    >>> from montecarlo.control.models import ModelBox
    >>> task = ControlTask(Q=1, R=1, w_max=0.1, x_max=10, u_max=10)
    >>> mpc = TubeMPC(task, ModelBox([[1.0, 0.9]], [[1.2, 1.1]]), K=-1, eta_max=0.01)
    >>> mpc.tube.half_widths.round(3)    # (0.1·10 + 0.1·10 + 0.1 + 0.01) / (1 − 0.1)
    array([2.344])
    >>> mpc.control([5.0]).round(2)
    array([-4.21])
    """

    def __init__(
        self,
        task: ControlTask,
        models: ModelSet,
        K: ArrayLike,
        *,
        horizon: int = 5,
        eta_max: float = 0.0,
    ) -> None:
        require_solvers()
        self.task = task
        self.K = matrix(K, "K", (task.n_u, task.n_x))
        self.horizon = whole_number(horizon, "The MPC's horizon", most=MAX_PLAN_LENGTH)
        self.eta_max = 0.0 if eta_max == 0 else positive(eta_max, "eta_max")
        self.fallbacks = 0
        """How many steps found no plan, and went on with the last one."""
        self._z_max = constraint_extent(task)
        self.tube = self._tube_for(models)
        """The tube in use, with the models that it was built for."""
        self._solve = self._planner(self.tube)
        self._offered: Tube | None = None
        self._solve_offered = self._solve
        self._plan: Array | None = None

    def update(self, models: ModelSet) -> None:
        """Offer a new set of models. It takes over at the first step at which it has a plan.

        Until then, or if its tube does not fit the constraints, the old tube stays in use.
        """
        try:
            self._offered = self._tube_for(models)
        except InfeasibleError:
            return
        self._solve_offered = self._planner(self._offered)

    def control(self, x: ArrayLike, targets: ArrayLike | None = None) -> Array:
        """Return the input (n_u,) for the state `x`, before exploration is added.

        `targets` is one state to go to, or g_t … g_{t+N} of shape (horizon + 1, n_x). It is the
        origin by default, and need not satisfy the constraints.
        """
        n_x = self.task.n_x
        state = vector(x, "x", n_x)
        plan = self._plan = self._next_plan(state, self._targets(targets))
        return plan[0, n_x:] + self.K @ (state - plan[0, :n_x])

    def _next_plan(self, x: Array, targets: Array) -> Array:
        if self._offered is not None and (plan := self._solve_offered(x, targets)) is not None:
            self.tube, self._solve, self._offered = self._offered, self._solve_offered, None
            return plan
        if (plan := self._solve(x, targets)) is not None:
            return plan
        if self._plan is None:
            raise InfeasibleError(
                f"The start x = {x.tolist()} is infeasible: no plan of {self.horizon} steps keeps "
                "the constraints for every model and disturbance and ends at rest. Start further "
                "inside the constraints, lengthen the horizon, or shrink the set of models."
            )
        self.fallbacks += 1
        return np.vstack([self._plan[1:], self._plan[-1]])

    def _tube_for(self, models: ModelSet) -> Tube:
        box = enclosing_box(models, self.task)
        return build_tube(self.task, box, self.K, self.eta_max, self._z_max)

    def _planner(self, tube: Tube) -> Callable[[Array, Array], Array | None]:
        from montecarlo.control.mpc.planner import planner  # loads cvxpy

        return planner(self.task, tube, self.horizon, self._z_max)

    def _targets(self, targets: ArrayLike | None) -> Array:
        shape = (self.horizon + 1, self.task.n_x)
        if targets is None:
            return np.zeros(shape)
        given = np.atleast_1d(finite_array(targets, "targets"))
        if given.shape == shape:
            return given
        if given.shape == shape[1:]:
            return np.broadcast_to(given, shape)
        raise InputError(f"targets must have shape {shape} or {shape[1:]}, not {given.shape}.")
