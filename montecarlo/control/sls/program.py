"""The convex program behind robust SLS, compiled once for a task and solved for any set.

With |θ − θ̂| ≤ E in each entry and M = Σ_k |Φ(k)|, every Δ = (θ̂ − θ)Φ has ‖Δ‖_H∞ ≤ ‖EM‖₂ = γ
and ‖Δ‖_L1 ≤ ‖EM‖∞ = τ. The objective ‖Φ‖_H2 / (1 − γ) is convex in Ψ = sΦ and s = 1/(1 − γ),
so one solve finds the best γ.
"""

import warnings

import cvxpy as cp
import numpy as np

from bounds.arrays import Array
from montecarlo.control.models import ModelBox
from montecarlo.control.task import ControlTask

BACK_OFF = 1e-8  # room, relative to the constraints, for the solver's residual
TOLERANCES = {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}


class SynthesisProgram:
    """The program for FIR responses of this length, from the start `x0`.

    A start within ±w_max acts as one more disturbance. A constraint then reads
    w_max ‖FΦ‖_L1 ≤ (1 − τ) b, and the same solve finds τ. Otherwise `needs_tau` is true, and the
    caller searches over τ.
    """

    def __init__(self, task: ControlTask, length: int, x0: Array) -> None:
        self._task, self._length, self._x0 = task, length, x0
        self.needs_tau = len(task.b) > 0 and bool(np.abs(x0).max() > task.w_max)
        self._theta = cp.Parameter((task.n_x, task.n_z))
        self._radius = cp.Parameter((task.n_x, task.n_z), nonneg=True)
        self._tau, self._odds = cp.Parameter(nonneg=True), cp.Parameter(nonneg=True)
        self._Psi = cp.Variable((task.n_z, length * task.n_x))  # [Ψ(1) … Ψ(L)]
        self._s = cp.Variable()
        values, vectors = np.linalg.eigh(task.weight / np.abs(task.weight).max())
        root = np.sqrt(values.clip(0))[:, None] * vectors.T
        self._excess = cp.Variable(nonneg=True)
        cost = cp.sum_squares(root @ self._Psi)
        self._problem = cp.Problem(cp.Minimize(cost), self._constraints(self._s))
        self._relaxed = cp.Problem(
            cp.Minimize(self._excess), self._constraints(self._s + self._excess)
        )

    def solve(self, models: ModelBox, tau: float = 0.0) -> Array | None:
        """Return the best Φ of shape (L, n_z, n_x), or None if the solver finds none."""
        if not self._run(self._problem, models, tau):
            return None
        Phi = np.stack(np.hsplit(self._Psi.value / self._s.value, self._length))
        Phi[0, : self._task.n_x] = np.eye(self._task.n_x)
        return Phi

    def excess(self, models: ModelBox, tau: float) -> float:
        """Return how far the constraints are from being met at this τ, to guide the search."""
        return float(self._excess.value) if self._run(self._relaxed, models, tau) else np.inf

    def _run(self, problem: cp.Problem, models: ModelBox, tau: float) -> bool:
        self._theta.value, self._radius.value = models.center, models.radius
        self._tau.value, self._odds.value = tau, tau / (1 - tau)
        try:
            with warnings.catch_warnings():
                # The caller certifies the response, whatever accuracy the solver reports.
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                problem.solve(cp.CLARABEL, warm_start=False, enforce_dpp=True, **TOLERANCES)
        except cp.SolverError:
            return False
        return problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)

    def _constraints(self, room: cp.Expression) -> list[cp.Constraint]:
        Psi, s, n_x = self._Psi, self._s, self._task.n_x
        M = cp.Variable((self._task.n_z, n_x))
        gain = self._radius @ M
        shift = np.eye(self._length * n_x, k=-n_x)  # [Ψx(2) … Ψx(L) 0]
        constraints = [
            Psi[:n_x, :n_x] == s * np.eye(n_x),
            Psi[:n_x] @ shift == self._theta @ Psi,
            cp.abs(Psi) @ np.tile(np.eye(n_x), (self._length, 1)) <= M,
            cp.sigma_max(gain) <= s - 1,
        ]
        if len(self._task.b):
            constraints += self._safety(cp.sum(gain, axis=1), room)
        return constraints

    def _safety(self, row_gains: cp.Expression, room: cp.Expression) -> list[cp.Constraint]:
        task, L = self._task, self._length
        level = max(task.w_max, np.abs(self._x0).max())
        F = level * task.F / ((1 - BACK_OFF) * task.b[:, None])
        if not self.needs_tau:
            s_tau = cp.Variable()
            # A row and its negative have one L1 norm, so keep one of the two.
            leading = F[np.arange(len(F)), np.argmax(F != 0, axis=1)]
            distinct = np.unique(F * np.sign(leading)[:, None] + 0.0, axis=0)
            norms = cp.sum(cp.abs(distinct @ self._Psi), axis=1)
            return [row_gains <= s_tau, norms <= room - s_tau]
        response = F @ self._Psi
        size = cp.Variable(response.shape)
        # Column t is time t: x0 through Ψ(t + 1), and the disturbances through Ψ(1) … Ψ(t).
        from_start = response @ np.kron(np.eye(L, L + 1), self._x0[:, None] / level)
        earlier = np.kron(np.triu(np.ones((L, L + 1)), 1), np.ones((task.n_x, 1)))
        mismatch = self._odds * (size @ np.ones(earlier.shape))
        return [
            cp.abs(response) <= size,
            row_gains <= self._tau * self._s,
            from_start + task.w_max / level * size @ earlier + mismatch <= room,
        ]
