"""The adaptive closed loop: plan, act, observe, and now and then shrink the set of models."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bounds.arrays import Array
from bounds.errors import InputError
from bounds.limits import whole_number
from montecarlo.control.learning import Learner
from montecarlo.control.mpc.controller import TubeMPC
from montecarlo.control.task import matrix, vector

MAX_RUN = 10**8
Adversary = Callable[[int, Array], ArrayLike]


@dataclass(frozen=True)
class TrackingRun:
    """One trajectory, with a row for each step t.

    Attributes
    ----------
    z, y
        (x_t, u_t) and x_{t+1}.
    cost
        (x_t − g_t)ᵀQ(x_t − g_t) + u_tᵀRu_t.
    tube
        The half-widths of the tube that was in use.

    See Also
    --------
    track : Returns one, and has an example.
    """

    z: Array
    y: Array
    cost: Array
    tube: Array


def track(
    mpc: TubeMPC,
    theta: ArrayLike,
    T: int,
    *,
    w: ArrayLike | Adversary,
    x0: ArrayLike | None = None,
    eta: ArrayLike | None = None,
    target: Callable[[Array], ArrayLike] | None = None,
    learner: Learner | None = None,
    update_every: int = 100,
) -> TrackingRun:
    """Run x_{t+1} = θ(x_t, u_t) + w_t for T steps, with u_t = mpc.control(x_t) + η_t.

    Parameters
    ----------
    mpc
        The controller.
    theta
        The true model [A B].
    T
        The number of steps.
    w
        The disturbances, of shape (T, n_x), or a function (t, z_t) → w_t that may pick the worst.
    x0
        The first state, which is 0 by default.
    eta
        The exploration, of shape (T, n_u).
    target
        Maps an array of times to their targets g_t, one row each.
    learner, update_every
        After every `update_every` steps the learner gets the new samples, and the controller gets
        its set.

    Returns
    -------
    TrackingRun
        The states, inputs, costs and tubes of all steps.

    Examples
    --------
    >>> from montecarlo.control.learning import MembershipLearner
    >>> from montecarlo.control.models import ModelBox
    >>> from montecarlo.control.task import ControlTask
    >>> task = ControlTask(Q=1, R=1, w_max=0.1, x_max=10, u_max=10)
    >>> prior = ModelBox([[1.0, 0.9]], [[1.2, 1.1]])
    >>> w = np.random.default_rng(0).uniform(-0.1, 0.1, (120, 1))
    >>> run = track(TubeMPC(task, prior, K=-1), [[1.2, 0.9]], 120, w=w, x0=5,
    ...             learner=MembershipLearner(task, prior))
    >>> task.usage(run.z) <= 1, bool(run.tube[-1] < run.tube[0] / 2)
    (True, True)
    """
    task, N = mpc.task, mpc.horizon
    T = whole_number(T, "The number of steps T", most=MAX_RUN)
    update_every = whole_number(update_every, "update_every", most=MAX_RUN)
    model = matrix(theta, "theta", (task.n_x, task.n_z))
    x = np.zeros(task.n_x) if x0 is None else vector(x0, "x0", task.n_x)
    noise = _series(eta, "eta", (T, task.n_u))
    if np.abs(noise).max() > mpc.eta_max:
        raise InputError(f"eta reaches {np.abs(noise).max():g}, above eta_max = {mpc.eta_max:g}.")
    times = np.arange(T + N, dtype=float)
    g = _series(None if target is None else target(times), "target", (T + N, task.n_x))
    disturbance = _as_function(w, T, task.n_x)
    z, y, tube = np.empty((T, task.n_z)), np.empty((T, task.n_x)), np.empty((T, task.n_x))
    for t in range(T):
        if learner is not None and t > 0 and t % update_every == 0:
            mpc.update(learner.update(z[t - update_every : t], y[t - update_every : t]))
        z[t, : task.n_x], z[t, task.n_x :] = x, mpc.control(x, g[t : t + N + 1]) + noise[t]
        x = y[t] = model @ z[t] + disturbance(t, z[t])
        tube[t] = mpc.tube.half_widths
    error = z - np.pad(g[:T], ((0, 0), (0, task.n_u)))
    cost = np.einsum("ti,ij,tj->t", error, task.weight, error)
    return TrackingRun(z=z, y=y, cost=cost, tube=tube)


def _series(value: ArrayLike | None, name: str, shape: tuple[int, int]) -> Array:
    if value is None:
        return np.zeros(shape)
    return matrix(np.reshape(value, (-1, 1)) if np.ndim(value) == 1 else value, name, shape)


def _as_function(w: ArrayLike | Adversary, T: int, n_x: int) -> Callable[[int, Array], Array]:
    if callable(w):
        return lambda t, z: vector(w(t, z.copy()), "w", n_x)
    given = _series(w, "w", (T, n_x))
    return lambda t, z: given[t]
