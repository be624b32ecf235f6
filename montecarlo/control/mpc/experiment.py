"""The tracking problems on which the adaptive MPC is measured, and its trials for the runner."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from bounds.arrays import Array
from montecarlo.control.learning import LeastSquaresLearner, MembershipLearner
from montecarlo.control.models import ModelBox
from montecarlo.control.mpc.controller import TubeMPC
from montecarlo.control.mpc.loop import TrackingRun, track
from montecarlo.control.task import ControlTask
from montecarlo.running.experiment import FieldExperiment, Row
from montecarlo.sets.diameter import Diameter
from montecarlo.sets.membership import membership_set
from montecarlo.store.keys import content_key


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


Knowledge = Literal["sme", "lse", "true"]
KNOWLEDGE: dict[Knowledge, str] = {"sme": "SME", "lse": "least squares", "true": "true model"}


@dataclass(frozen=True, eq=False)
class _ClosedLoop(FieldExperiment):
    """The three controllers share a stream, so in each trial they meet the same noise.

    With `corners`, the disturbance is instead the corner that pushes the next state furthest out,
    and the exploration takes only its extreme values.
    """

    problem: TrackingProblem
    knowledge: Knowledge
    horizons: tuple[int, ...]
    corners: bool = False

    @property
    def stream(self) -> str:
        return content_key(self.problem.content())

    @property
    def label(self) -> str:
        return f"MPC on {self.problem.name} with {KNOWLEDGE[self.knowledge]}"

    @property
    def seconds_per_trial(self) -> float:
        return 0.05 + 1e-4 * (2 + self.problem.task.n_x) * self.horizons[-1]

    def _run(self, rng: np.random.Generator) -> tuple[TubeMPC, TrackingRun]:
        problem, task, T = self.problem, self.problem.task, self.horizons[-1]
        models = ModelBox(problem.theta) if self.knowledge == "true" else problem.prior
        learners = {"sme": MembershipLearner, "lse": LeastSquaresLearner}
        learner = learners.get(self.knowledge)
        mpc = TubeMPC(task, models, problem.K, horizon=problem.horizon, eta_max=problem.eta_max)
        noise = rng.uniform(-1, 1, (T, task.n_z))
        w, eta = task.w_max * noise[:, : task.n_x], noise[:, task.n_x :]
        return mpc, track(
            mpc,
            problem.theta,
            T,
            w=self._outwards if self.corners else w,
            eta=problem.eta_max * (np.sign(eta) if self.corners else eta),
            x0=problem.x0,
            target=problem.target,
            learner=None if learner is None else learner(task, models),
            update_every=problem.update_every,
        )

    def _outwards(self, t: int, z: Array) -> Array:
        return np.copysign(self.problem.task.w_max, self.problem.theta @ z)


class TrackingExperiment(_ClosedLoop):
    """A row for each horizon T, about the first T steps.

    The diameter is that of Θ_T from these samples alone, without the prior, and is left out with
    `corners`, where no rate is claimed. `holds_truth` is about Θ_T and the controller's last set,
    and `fallbacks` is about the whole run.
    """

    kind = "TrackingExperiment"
    columns = (
        *("diameter_lower", "diameter_upper", "holds_truth"),
        *("usage", "cost", "tube", "fallbacks"),
    )

    def trial(self, rng: np.random.Generator) -> list[Row]:
        mpc, run = self._run(rng)
        task, theta = self.problem.task, self.problem.theta
        rows = []
        for T in self.horizons:
            models = membership_set(run.z[:T], run.y[:T], task.w_max)
            diameter = Diameter(np.nan, np.nan) if self.corners else models.diameter()
            rows.append(
                {
                    "T": T,
                    "diameter_lower": diameter.lower,
                    "diameter_upper": diameter.upper,
                    "holds_truth": models.contains(theta) and mpc.tube.models.contains(theta),
                    "usage": task.usage(run.z[:T]),
                    "cost": run.cost[:T].mean(),
                    "tube": run.tube[T - 1].max(),
                    "fallbacks": mpc.fallbacks,
                }
            )
        return rows

    def failed_rows(self) -> list[Row]:
        return [{"T": T} for T in self.horizons]


class TraceExperiment(_ClosedLoop):
    """A row for each step t up to the last horizon, with the first state, input and tube width."""

    kind = "TraceExperiment"
    columns = ("x", "u", "cost", "tube", "usage")

    def trial(self, rng: np.random.Generator) -> list[Row]:
        _, run = self._run(rng)
        task = self.problem.task
        return [
            {"t": t, "x": z[0], "u": z[task.n_x], "cost": c, "tube": s[0], "usage": task.usage(z)}
            for t, (z, c, s) in enumerate(zip(run.z, run.cost, run.tube, strict=True))
        ]

    def failed_rows(self) -> list[Row]:
        return [{"t": t} for t in range(self.horizons[-1])]
