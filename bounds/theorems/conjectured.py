"""A bound that a user states, as a probability in δ or as a diameter in the risk ε."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from bounds import symbols as s
from bounds.assumptions import OWN_BOX, PAPER_BOX, Assumption
from bounds.constants import Constants
from bounds.errors import InputError, suggestion
from bounds.theorems.formula import ANY_SIZE, Values, inputs, latex
from bounds.theorems.theorem import Query, Theorem
from bounds.vocabulary.definition import definitions_by_name

_FUNCTIONS = {function.__name__: function for function in s.LAW_FUNCTIONS}
_MOST_DIGITS = 4000
_LOG_DELTAS = [power * math.log(10) for power in range(-60, 21)]


def in_own_symbols(given: object, name: str, variable: sp.Symbol) -> sp.Expr:
    """Return a user's expression, or its text, with symbols matched to the project's by name."""
    known = {name: each.symbol for name, each in definitions_by_name().items()}
    symbols = {variable.name: variable} | known
    try:
        if isinstance(given, str):
            _reject_huge_numbers(given, name, symbols | _FUNCTIONS)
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


def _reject_huge_numbers(text: str, name: str, names: dict[str, Any]) -> None:
    """SymPy works out every digit of a number as it reads. So look at each part before it does."""

    def worked_out(part: sp.Basic) -> sp.Basic:
        if not part.args:
            return part
        arguments = [worked_out(argument) for argument in part.args]
        if _digits(part.func, arguments) > _MOST_DIGITS:
            raise InputError(
                f"{name} holds a number that is too long to work out exactly: {text!r}. "
                f"The limit is about {_MOST_DIGITS:,} digits."
            )
        return part.func(*arguments)

    try:
        with sp.evaluate(False):
            as_written = sp.sympify(text, locals=names)
    except (ValueError, TypeError, AttributeError):  # reading it in earnest says what is wrong
        return
    if isinstance(as_written, sp.Expr):
        worked_out(as_written)


def _digits(operation: type, arguments: list[Any]) -> float:
    """Return about how many digits the operation's exact result may take."""

    def size(x: sp.Basic) -> float:
        return (
            float(abs(x.evalf(3))) if isinstance(x, sp.Expr) and x.is_number and x.is_finite else 0
        )

    if operation is sp.Pow:
        base, exponent = arguments
        factor = base.as_independent(*base.free_symbols, as_Add=False)[0]
        wholes = [whole for x in factor.atoms(sp.Rational) for whole in (abs(x.p), x.q)]
        return size(exponent) * max(map(math.log10, filter(None, wholes)), default=1e-9)
    if issubclass(operation, sp.Function) and not issubclass(operation, ANY_SIZE):
        return size(arguments[0]) if all(x.is_number for x in arguments) else 0
    return 0


@dataclass(frozen=True)
class Conjectured(Theorem):
    """With a `diameter`, `probability` is the risk itself. Without, δ is found by bisection."""

    diameter: sp.Expr | None = None

    @property
    def formula(self) -> sp.Expr:
        """The one that the user wrote."""
        return self.probability if self.diameter is None else self.diameter

    def depends_on(self) -> frozenset[sp.Symbol]:
        return inputs(self.formula)

    def symbols_need(self) -> tuple[Assumption, ...]:
        """The law's edge masses are those of its own box, which the paper's box is a case of."""
        needs = super().symbols_need()
        has_masses = self.formula.has(*s.LAW_FUNCTIONS)
        return (OWN_BOX, *needs) if has_masses and PAPER_BOX not in needs else needs

    @property
    def written(self) -> tuple[sp.Expr, ...]:
        return (self.formula,)

    def statement(self) -> str:
        """Return it in LaTeX."""
        threshold = latex(s.delta if self.diameter is None else self.diameter)
        relation = r"\ge" if self.is_lower else r"\le"
        tail = rf"P\left(\mathrm{{diam}}\,\Theta_T > {threshold}\right)"
        return f"{tail} {relation} {latex(self.probability)}"

    def solve(self, values: Values, query: Query) -> Values:
        values = values.given({s.epsilon: query.risk})
        if self.diameter is not None:
            return values.given({s.delta: self._checked(values, self.diameter)})

        @cache
        def probability(log_delta: float) -> float:
            return _real(values.given({s.delta: math.exp(log_delta)}), self.probability)

        assert query.risk is not None
        values = values.given({s.delta: math.exp(self._crossing(probability, query.risk))})
        self._checked(values, self.probability)
        return values

    def shortlist(self, starts: dict[Constants, Values], query: Query) -> dict[Constants, Values]:
        """Bisection is dear. So from one choice, move to whichever is strongest at its δ."""
        if self.diameter is not None or query.risk is None or len(starts) == 1:
            return starts
        sign, best = -1 if self.is_lower else 1, list(starts)[len(starts) // 2]
        for _ in starts:
            at = {s.delta: self.solve(starts[best], query).number(s.delta), s.epsilon: query.risk}
            found = {c: _real(values.given(at), self.probability) for c, values in starts.items()}
            is_crossing = math.isclose(found[best], query.risk, rel_tol=1e-4)
            if not (is_crossing and all(each >= 0 for each in found.values())):
                break  # The formula jumps, or never comes to the risk.
            better = min(found, key=lambda c: sign * found[c])
            if found[better] == found[best]:
                return {best: starts[best]}
            best = better
        return starts

    def _crossing(self, probability: Callable[[float], float], risk: float) -> float:
        """Return the first log δ at which the formula has come down to the risk.

        A formula that does not reach the risk is tested at that share of the range that it spans.
        Otherwise it would be tested only at an end, where it cannot fail.
        """
        grid, level = _LOG_DELTAS, risk
        if self.is_lower:
            peak = max(grid, key=lambda x: min(probability(x), 1) if probability(x) >= 0 else -1)
            grid, top = grid[grid.index(peak) :], probability(peak)
            level = risk if top > risk else risk * top
        elif not any(probability(x) <= risk for x in grid):
            floor = min((p for x in grid if (p := probability(x)) < 1), default=1.0)
            level = floor + risk * (1 - floor) if floor < 1 else -math.inf
        index = next((i for i, x in enumerate(grid) if probability(x) <= level), None)
        if not index:
            return grid[-1 if index is None else 0]
        low, high = grid[index - 1], grid[index]
        while high - low > 1e-9:
            middle = (low + high) / 2
            low, high = (low, middle) if probability(middle) <= level else (middle, high)
        return low if self.is_lower else high

    def _checked(self, values: Values, expression: sp.Expr) -> float:
        value = _real(values, expression)
        if not value >= 0:
            raise InputError(
                f"The conjecture {self.id} is not a real number of at least 0 at "
                f"T = {values.number(s.T):g}: {expression}."
            )
        return value


def _real(values: Values, expression: sp.Expr) -> float:
    """Return the value, or NaN where it is undefined or complex."""
    try:
        return values.number(expression)
    except (ArithmeticError, ValueError, TypeError, NameError):
        return math.nan
