"""Robust constrained SLS (Dean, Tu, Matni and Recht, arXiv:1809.10121) from a set of models."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bounds.arrays import Array
from bounds.limits import whole_number
from montecarlo.control.models import ModelBox, ModelSet, enclosing_box
from montecarlo.control.sls.response import SystemResponse
from montecarlo.control.task import ControlTask, InfeasibleError, require_solvers, vector

MAX_LENGTH = 1000
TAU_GRID = (0.0, 1e-4, 1e-3, 0.01, 0.03, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.99)
REFINEMENTS = 14


class _Score(NamedTuple):
    excess: float
    cost: float
    response: SystemResponse | None


class RobustSLS:
    """Synthesises linear controllers that are stable and keep the constraints for a whole set.

    It minimises the worst-case cost ‖Φ‖²_H2 / (1 − γ)² over FIR responses Φ. The program is
    compiled once, so one instance serves many sets. docs/appendix/control.md has the argument.

    Parameters
    ----------
    task
        The cost, the constraints and w_max.
    length
        The number of steps in a response.
    x0
        The first state, which is 0 by default.

    Examples
    --------
    >>> task = ControlTask(Q=1, R=1, w_max=0.1, x_max=0.14)
    >>> response = RobustSLS(task).synthesize(ModelBox([[1.15, 0.85]], [[1.25, 0.95]]))
    >>> loop = response.on([[1.2, 0.9]])
    >>> loop.cost() <= response.cost_bound, loop.worst_usage() <= 1
    (True, True)
    """

    def __init__(self, task: ControlTask, *, length: int = 12, x0: ArrayLike | None = None) -> None:
        require_solvers()
        from montecarlo.control.sls.program import SynthesisProgram

        self.task = task
        self.length = whole_number(length, "The response's length", most=MAX_LENGTH)
        self.x0 = np.zeros(task.n_x) if x0 is None else vector(x0, "x0", task.n_x)
        self._program = SynthesisProgram(task, self.length, self.x0)

    def synthesize(self, models: ModelSet) -> SystemResponse:
        """Return the best response for `models`, a membership set or a `ModelBox`.

        Raises `InfeasibleError` if there is none, and says whether the set's size is the cause.
        """
        box = enclosing_box(models, self.task)
        if (response := self._best(box)) is not None:
            return response
        if box.radius.any() and self._best(ModelBox(box.center)) is not None:
            raise InfeasibleError(
                f"The set of models is too large for any robust response of length {self.length}: "
                f"its entries vary by up to ±{box.radius.max():.3g}. Collect more data, or relax "
                "the constraints."
            )
        raise InfeasibleError(
            f"No response of length {self.length} brings the nominal model to rest within the "
            "constraints, even without uncertainty. Lengthen it, or relax the constraints."
        )

    def _best(self, box: ModelBox) -> SystemResponse | None:
        if not self._program.needs_tau:
            return self._attempt(box, 0.0)
        tried = {tau: self._score(box, tau) for tau in TAU_GRID}
        # The feasible τ can be a narrow window, so first close in on it, and then on the best cost.
        for _ in range(REFINEMENTS):
            taus = sorted(tried)
            best = taus.index(min(taus, key=lambda tau: tried[tau][:2]))
            for neighbour in taus[max(best - 1, 0) : best + 2]:
                if (middle := (taus[best] + neighbour) / 2) not in tried:
                    tried[middle] = self._score(box, middle)
        return min(tried.values(), key=lambda score: score[:2]).response

    def _score(self, box: ModelBox, tau: float) -> _Score:
        if (response := self._attempt(box, tau)) is not None:
            return _Score(-np.inf, response.cost_bound, response)
        return _Score(self._program.excess(box, tau), np.inf, None)

    def _attempt(self, box: ModelBox, tau: float) -> SystemResponse | None:
        Phi = self._program.solve(box, tau)
        return None if Phi is None else certify(self.task, box, Phi, self.x0)


def certify(task: ControlTask, box: ModelBox, Phi: Array, x0: Array) -> SystemResponse | None:
    """Recompute the guarantees from Φ alone, and return None unless they hold.

    What the solver left of the equations Φx(k+1) = θ̂Φ(k) counts as part of Δ.
    """
    following = np.concatenate([Phi[1:, : task.n_x], np.zeros((1, task.n_x, task.n_x))])
    residual = np.abs(following - box.center @ Phi).sum(axis=0)
    gain = box.radius @ np.abs(Phi).sum(axis=0) + residual
    gamma, tau = float(np.linalg.norm(gain, 2)), float(gain.sum(axis=1).max())
    if gamma >= 1 or (len(task.b) and (tau >= 1 or _usage(task, Phi, tau, x0) > 1)):
        return None
    return SystemResponse(task, Phi, gamma=gamma, tau=tau)


def _usage(task: ControlTask, Phi: Array, tau: float, x0: Array) -> float:
    """Bound F_i z_t / b_i: the nominal worst case, plus τ max(w_max, ‖x0‖∞) ‖FΦ‖_L1 / (1 − τ)."""
    rows = task.F @ Phi
    sizes = np.abs(rows).sum(axis=2)
    norms = sizes.sum(axis=0)
    transient = rows @ x0 + task.w_max * (sizes.cumsum(axis=0) - sizes)
    nominal = np.maximum(transient.max(axis=0), task.w_max * norms)
    mismatch = tau / (1 - tau) * max(task.w_max, np.abs(x0).max()) * norms
    return float(((nominal + mismatch) / task.b).max())
