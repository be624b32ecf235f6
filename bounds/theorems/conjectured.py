"""A bound that a user states, as a probability in δ or as a diameter in the risk ε."""

import math
from dataclasses import dataclass

import mpmath
import sympy as sp
from sympy.core.function import AppliedUndef

from bounds.errors import InputError, suggestion
from bounds.formulas import symbols as s
from bounds.formulas.formula import Real, Values, inputs
from bounds.theorems.theorem import Query, Theorem

_FUNCTIONS = {function.__name__: function for function in s.LAW_FUNCTIONS}
_KNOWN = (s.T, s.n_x, s.n_z, s.w_max, s.sigma_z, s.p_z, s.b_z)
_LOG_DELTA_RANGE = (-200.0, 200.0)


def in_own_symbols(given: object, name: str, variable: sp.Symbol) -> sp.Expr:
    """Return a user's expression, or its text, with symbols matched to the project's by name."""
    symbols = {symbol.name: symbol for symbol in (variable, *_KNOWN)}
    try:
        expression = sp.sympify(given, locals=symbols | _FUNCTIONS)
    except (sp.SympifyError, TypeError, AttributeError):
        expression = None
    if not isinstance(expression, sp.Expr):
        raise InputError(f"{name} must be a SymPy expression, not {given!r}.")
    for symbol in sorted(expression.free_symbols, key=str):
        if symbol.name not in symbols:
            hint = suggestion(symbol.name, symbols)
            raise InputError(f"{name} uses the unknown symbol '{symbol}'. {hint}")
    for call in expression.atoms(AppliedUndef):
        if call.name not in _FUNCTIONS:
            hint = suggestion(call.name, _FUNCTIONS)
            raise InputError(f"{name} uses the unknown function '{call.name}'. {hint}")
    expression = expression.replace(
        lambda part: isinstance(part, AppliedUndef), lambda call: _FUNCTIONS[call.name](*call.args)
    )
    return expression.xreplace({x: symbols[x.name] for x in expression.free_symbols})


@dataclass(frozen=True)
class Conjectured(Theorem):
    """With a `diameter`, `probability` is the risk itself. Without, δ is found by bisection."""

    diameter: sp.Expr | None = None

    def depends_on(self) -> frozenset[sp.Symbol]:
        return inputs(self.probability if self.diameter is None else self.diameter)

    def solve(self, values: Values, query: Query) -> Values:
        values = values.given({s.epsilon: query.risk})
        if self.diameter is not None:
            return values.given({s.delta: self._checked(values, self.diameter)})

        def probability(log_delta: float) -> Real:
            return self._checked(values.given({s.delta: math.exp(log_delta)}), self.probability)

        # Climb from a tiny δ, so that the formula is not asked about δ far beyond its meaning.
        low, top = _LOG_DELTA_RANGE
        if probability(low) <= query.risk:
            return values.given({s.delta: math.exp(low)})
        step = 16.0
        while step > 1e-9 and low < top:
            if self._exceeds(values, low + step, query):
                low += step
            else:
                step /= 2
        log_delta = low if self.is_lower or low >= top else low + 2 * step
        probability(log_delta)
        return values.given({s.delta: math.exp(log_delta)})

    def _exceeds(self, values: Values, log_delta: float, query: Query) -> bool:
        """Whether the formula is above the risk at δ, and still falling as a tail must."""
        here, before = (
            self._value(values.given({s.delta: math.exp(x)}), self.probability)
            for x in (log_delta, log_delta - 1e-3)
        )
        return here is not None and before is not None and query.risk < here <= before

    def _value(self, values: Values, expression: sp.Expr) -> Real | None:
        try:
            value = values[expression]
        except (ArithmeticError, ValueError, TypeError, NameError):
            return None
        return value if isinstance(value, mpmath.mpf) and value >= 0 else None

    def _checked(self, values: Values, expression: sp.Expr) -> Real:
        value = self._value(values, expression)
        if value is None:
            raise InputError(
                f"The conjecture {self.id} is not a real number of at least 0 at "
                f"T = {values.number(s.T):g}: {expression}."
            )
        return value
