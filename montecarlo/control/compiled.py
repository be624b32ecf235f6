"""Solve one cvxpy problem thousands of times at the speed of Clarabel alone.

A small problem spends most of `Problem.solve` in cvxpy. Here cvxpy compiles the problem once, and
each solve only moves the two vectors that the changing parameter enters.
"""

from collections.abc import Callable

import clarabel
import cvxpy as cp
import numpy as np
from scipy import sparse

from bounds.arrays import Array

Solver = Callable[[Array], Array | None]


class CompiledQP:
    """A quadratic program whose `argument` is never multiplied by another parameter.

    It may shift the constraints and the linear part of the cost. `result` is the variable that a
    solve returns. All parameters must have values already.
    """

    def __init__(self, problem: cp.Problem, argument: cp.Parameter, result: cp.Variable) -> None:
        self._problem, self._argument, self._shape = problem, argument, result.shape
        origin = self._data(np.zeros(argument.size))
        moved = [self._data(unit) for unit in np.eye(argument.size)]
        self._dq = np.column_stack([data["c"] - origin["c"] for data in moved])
        self._db = np.column_stack([data["b"] - origin["b"] for data in moved])
        start = origin[cp.settings.PARAM_PROB].var_id_to_col[result.id]
        self._columns = start + np.arange(result.size).reshape(result.shape, order="F")

    def _data(self, value: Array) -> dict:
        self._argument.value = value
        return self._problem.get_problem_data(cp.CLARABEL, enforce_dpp=True)[0]

    def solver(self) -> Solver:
        """Fix the other parameters at their present values, and return argument → result.

        The result is None if the problem is infeasible or was not solved to full accuracy.
        """
        data = self._data(np.zeros(self._argument.size))
        q, b, dims = data["c"], data["b"], data["dims"]
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.presolve_enable = False  # Clarabel cannot update a problem that it has presolved
        settings.iterative_refinement_enable = False  # the status still rests on true residuals
        cones = [clarabel.ZeroConeT(dims.zero), clarabel.NonnegativeConeT(dims.nonneg)]
        P, A = sparse.triu(data["P"], format="csc"), data["A"].copy()
        A.eliminate_zeros()
        instance = clarabel.DefaultSolver(P, q, A, b, cones, settings)

        def solve(value: Array) -> Array | None:
            instance.update(q=(q + self._dq @ value).tolist(), b=(b + self._db @ value).tolist())
            solution = instance.solve()
            if solution.status != clarabel.SolverStatus.Solved:
                return None
            return np.array(solution.x)[self._columns]

        return solve
