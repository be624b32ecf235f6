"""This project's bounds, which go step by step and so have no block length."""

import math
from dataclasses import dataclass

from bounds.formulas import project
from bounds.formulas import symbols as s
from bounds.formulas.formula import Values
from bounds.theorems.theorem import ROUNDING, Query, Theorem


@dataclass(frozen=True)
class OneStep(Theorem):
    def solve(self, values: Values, query: Query) -> Values:
        if query.risk is None:
            return values.given({s.delta: query.delta})
        at_risk = values.given({s.epsilon: query.risk})
        if query.T < 2 or at_risk[project.one_step_mass] > 1:
            return values.given({s.delta: math.inf})
        return values.given({s.delta: at_risk.number(project.one_step_delta) * (1 + ROUNDING)})


@dataclass(frozen=True)
class LowerBound(Theorem):
    def solve(self, values: Values, query: Query) -> Values:
        if query.risk is None:
            return values.given({s.delta: query.delta})
        delta = values.given({s.epsilon: query.risk}).number(project.lower_delta)
        return values.given({s.delta: delta * (1 - ROUNDING)})
