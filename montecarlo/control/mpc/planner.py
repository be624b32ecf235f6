"""The quadratic program that chooses a nominal plan inside a tube."""

from collections.abc import Callable
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from bounds.arrays import Array
from montecarlo.control.compiled import CompiledQP
from montecarlo.control.mpc.tube import Tube
from montecarlo.control.task import ControlTask

Plan = Callable[[Array, Array], Array | None]


class _Program(NamedTuple):
    theta: cp.Parameter
    generators: cp.Parameter
    limits: cp.Parameter
    compiled: CompiledQP


class Planner:
    """Finds z̄_0 … z̄_N, with z̄ = (x̄, ū), from the state x and the targets g_0 … g_N.

        minimise    Σ (x̄_k − g_k)ᵀ Q (x̄_k − g_k) + ū_kᵀ R ū_k
        subject to  x − x̄_0 ∈ S,   x̄_{k+1} = θ̂ z̄_k,   x̄_N = θ̂ z̄_N,   F z̄_k ≤ limits

    The program works in units of `z_max`, so that the solver's tolerances mean the same in any
    units. It is compiled once for each number of generators that S takes.
    """

    def __init__(self, task: ControlTask, horizon: int, z_max: Array) -> None:
        self._task, self._horizon, self._z_max = task, horizon, z_max
        self._programs: dict[int, _Program] = {}

    def within(self, tube: Tube) -> Plan:
        """Return (x, targets) → the plan of shape (N + 1, n_z), or None if there is none."""
        x_max = self._z_max[: self._task.n_x]
        size = tube.generators.shape[1]
        if size not in self._programs:
            self._programs[size] = self._compile(size)
        program = self._programs[size]
        program.theta.value = tube.models.center * self._z_max / x_max[:, None]
        program.generators.value = tube.generators / x_max[:, None]
        program.limits.value = tube.limits / self._task.b
        solve = program.compiled.solver()

        def plan(x: Array, targets: Array) -> Array | None:
            scaled = solve(np.concatenate([x / x_max, (targets / x_max).ravel()]))
            return None if scaled is None else scaled * self._z_max

        return plan

    def _compile(self, size: int) -> _Program:
        task, N, n_x = self._task, self._horizon, self._task.n_x
        weight = task.weight * np.outer(self._z_max, self._z_max)
        weight /= np.abs(weight).max()
        F = task.F * self._z_max / task.b[:, None]
        theta, generators, limits, given = (
            cp.Parameter(shape, value=np.zeros(shape))
            for shape in [(n_x, task.n_z), (n_x, size), (len(F),), ((N + 2) * n_x,)]
        )
        x, targets = given[:n_x], cp.reshape(given[n_x:], (N + 1, n_x), order="C")
        z, xi = cp.Variable((N + 1, task.n_z)), cp.Variable(size)
        states = z[:, :n_x]
        # Expanded, without the constant gᵀQg, the cost needs no auxiliary variables.
        quadratic = cp.quad_form(cp.vec(z, order="F"), np.kron(weight, np.eye(N + 1)), True)
        cost = quadratic - 2 * cp.sum(cp.multiply(targets, states @ weight[:n_x, :n_x]))
        constraints = [
            x - states[0] == generators @ xi,
            xi <= 1,
            xi >= -1,
            states[1:] == z[:-1] @ theta.T,
            states[N] == theta @ z[N],
            *(F @ z[k] <= limits for k in range(N + 1)),
        ]
        problem = cp.Problem(cp.Minimize(cost), constraints)
        return _Program(theta, generators, limits, CompiledQP(problem, given, z))
