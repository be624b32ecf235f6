"""The quadratic program that chooses a nominal plan inside a tube."""

from collections.abc import Callable
from functools import lru_cache
from threading import Lock
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from bounds.arrays import Array
from montecarlo.control.compiled import CompiledQP
from montecarlo.control.mpc.tube import Tube
from montecarlo.control.task import ControlTask

Plan = Callable[[Array, Array], Array | None]

_SHARED_PARAMETERS = Lock()


class _Shape(NamedTuple):
    """All that a compiled program depends on, in scaled units."""

    weight: tuple[tuple[float, ...], ...]
    F: tuple[tuple[float, ...], ...]
    n_x: int
    horizon: int
    generators: int


class _Program(NamedTuple):
    theta: cp.Parameter
    generators: cp.Parameter
    limits: cp.Parameter
    compiled: CompiledQP


def planner(task: ControlTask, tube: Tube, horizon: int, z_max: Array) -> Plan:
    """Return (x, g_0 … g_N) → the plan z̄_0 … z̄_N with z̄ = (x̄, ū), or None if there is none.

        minimise    Σ (x̄_k − g_k)ᵀ Q (x̄_k − g_k) + ū_kᵀ R ū_k
        subject to  x − x̄_0 ∈ S,   x̄_{k+1} = θ̂ z̄_k,   x̄_N = θ̂ z̄_N,   F z̄_k ≤ limits

    The program works in units of `z_max`, so that the solver's tolerances mean the same in any
    units. Tubes with the same number of generators share one compiled program.
    """
    x_max = z_max[: task.n_x]
    weight = task.weight * np.outer(z_max, z_max)
    shape = _Shape(
        tuple(map(tuple, weight / np.abs(weight).max())),
        tuple(map(tuple, task.F * z_max / task.b[:, None])),
        task.n_x,
        horizon,
        tube.generators.shape[1],
    )
    with _SHARED_PARAMETERS:
        program = _compile(shape)
        program.theta.value = tube.models.center * z_max / x_max[:, None]
        program.generators.value = tube.generators / x_max[:, None]
        program.limits.value = tube.limits / task.b
        solve = program.compiled.solver()

    def plan(x: Array, targets: Array) -> Array | None:
        scaled = solve(np.concatenate([x / x_max, (targets / x_max).ravel()]))
        return None if scaled is None else scaled * z_max

    return plan


@lru_cache(maxsize=32)
def _compile(shape: _Shape) -> _Program:
    weight, F, N, n_x = np.array(shape.weight), np.array(shape.F), shape.horizon, shape.n_x
    theta, generators, limits, given = (
        cp.Parameter(size, value=np.zeros(size))
        for size in [(n_x, len(weight)), (n_x, shape.generators), (len(F),), ((N + 2) * n_x,)]
    )
    x, targets = given[:n_x], cp.reshape(given[n_x:], (N + 1, n_x), order="C")
    z, xi = cp.Variable((N + 1, len(weight))), cp.Variable(shape.generators)
    states = z[:, :n_x]
    # Expanded, without the constant gᵀQg, the cost needs no auxiliary variables.
    quadratic = cp.quad_form(cp.vec(z, order="F"), np.kron(weight, np.eye(N + 1)), assume_PSD=True)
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
