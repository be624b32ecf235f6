"""The tracking problems on which the MPC is measured."""

from dataclasses import dataclass

import numpy as np

from bounds.arrays import Array
from montecarlo.control.models import ModelBox
from montecarlo.control.task import ControlTask


@dataclass(frozen=True, eq=False)
class TrackingProblem:
    """Follow g_t = amplitude · sin(t / time_scale), with uniform disturbance and exploration."""

    name: str
    task: ControlTask
    theta: Array
    prior: ModelBox
    K: Array
    x0: Array
    amplitude: Array
    time_scale: float
    eta_max: float
    horizon: int = 5
    update_every: int = 100

    def target(self, t: Array) -> Array:
        """Return g_t, with a row for each time."""
        return np.outer(np.sin(t / self.time_scale), self.amplitude)

    def content(self) -> dict[str, object]:
        """Return the numbers that define the problem, as JSON."""
        arrays = [self.theta, *self.prior.intervals(), self.K, self.x0, self.amplitude]
        return {
            "task": self.task.content(),
            "arrays": [array.tolist() for array in arrays],
            "settings": [self.time_scale, self.eta_max, self.horizon, self.update_every],
        }


# Appendix I.5. Q, R, x0 and the update interval are those of the paper's code.
SCALAR_TRACKING = TrackingProblem(
    name="tracking-scalar",
    task=ControlTask(Q=1, R=1, w_max=0.1, x_max=10, u_max=10),
    theta=np.array([[1.2, 0.9]]),
    prior=ModelBox([[1.0, 0.9]], [[1.2, 1.1]]),
    K=np.array([[-1.0]]),
    x0=np.array([5.0]),
    amplitude=np.array([8.0]),
    time_scale=20.0,
    eta_max=0.01,
)

_COUPLED = np.array(
    [
        [1.0, 0.5, 0.0, 0.0, 0.0, 0.0],
        [0.1, 0.9, 0.1, 0.0, 1.0, 0.0],
        [0.0, 0.0, 1.0, 0.5, 0.0, 0.0],
        [0.1, 0.0, 0.1, 0.9, 0.0, 1.0],
    ]
)

# Two unstable masses, coupled. The target lies beyond the constraints, so that they bind.
FOUR_STATE_TRACKING = TrackingProblem(
    name="tracking-four-state",
    task=ControlTask(np.diag([1, 0.1, 1, 0.1]), 0.1 * np.eye(2), 0.1, x_max=[5, 3, 5, 3], u_max=6),
    theta=_COUPLED,
    prior=ModelBox(_COUPLED - 0.006, _COUPLED + 0.014),
    K=-np.array([[2.1, 1.9, 0.1, 0.0], [0.1, 0.0, 2.1, 1.9]]),
    x0=np.zeros(4),
    amplitude=np.array([6.0, 0.0, 0.0, 0.0]),
    time_scale=5.0,
    eta_max=0.1,
    horizon=3,
    update_every=128,
)
