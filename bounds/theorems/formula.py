"""A named formula, which gives both its LaTeX and its numbers."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from functools import cache, lru_cache
from itertools import count
from types import MethodType
from typing import Any, Protocol

import sympy as sp
from sympy.printing.latex import LatexPrinter

from bounds.laws.law import Law
from bounds.precision import PreciseFunction, mp
from bounds.symbols import LAW_FUNCTIONS, q_bar, q_w

# mpmath's exponents have no limit, so e^50000 and e^−1e18 are ordinary numbers here. The digits
# keep (1 − q)^k right to float precision for every k up to 1e18, whatever q is.
DIGITS = 50

Real = Any  # an mpmath number

# These functions cost the same whatever the size of their argument.
ANY_SIZE = (sp.log, sp.Abs, sp.sign, sp.floor, sp.ceiling, *LAW_FUNCTIONS)
_LARGEST_ARGUMENT = 1e300
_FORMULAS_MADE = count()
_NO_LAW = (None,) * len(LAW_FUNCTIONS)


class Formula(sp.Symbol):
    """A symbol with a definition: it prints by name inside other formulas, and evaluates by it."""

    __slots__ = ("_number", "definition", "label")

    def __new__(cls, name: str, definition: sp.Expr, label: str | None = None) -> Formula:
        # Bypass SymPy's cache, which would hand two formulas of one name the same object.
        formula = sp.Symbol.__xnew__(cls, name, nonnegative=True)
        formula.definition, formula.label = definition, label or sp.latex(sp.Symbol(name))
        formula._number = next(_FORMULAS_MADE)
        return formula

    def _hashable_content(self) -> tuple:
        """Two papers may use one name. What is kept of one formula must not serve the other."""
        return *super()._hashable_content(), self._number

    def _latex(self, printer: object) -> str:
        return self.label

    def equation(self) -> str:
        """Return `name = definition` in LaTeX."""
        return f"{self.label} &= {latex(self.definition)}"


class binomial_cdf(sp.Function):
    """P(Binomial(n, p) ≤ i), with the arguments (i, n, p)."""

    nargs = 3

    @staticmethod
    def _imp_(most: Real, n: Real, p: Real) -> Real:
        if n <= most or p >= 1:
            return mp().mpf(n <= most)
        total = term = mp().exp(n * mp().log1p(-p))
        for i in range(int(most)):
            term *= (n - i) * p / ((i + 1) * (1 - p))
            total += term
        return total

    def _latex(self, printer: LatexPrinter) -> str:
        most, n, p = map(printer._print, self.args)
        return rf"P\left(\mathrm{{Bin}}\left({n}, {p}\right) \le {most}\right)"


class expectation(sp.Function):
    """For print only: a formula that holds one is given its number."""

    nargs = 1

    def _latex(self, printer: LatexPrinter) -> str:
        return rf"E\left[{printer._print(self.args[0])}\right]"


def latex(expression: sp.Expr) -> str:
    return str(sp.latex(expression, ln_notation=True)).replace("_{max}", r"_{\max}")


def formulas_in(*expressions: sp.Expr) -> Iterator[Formula]:
    """Yield every formula that the expressions rest on, each before those that it uses."""
    for expression in expressions:
        for symbol in sorted(expression.atoms(Formula), key=str):
            yield symbol
            yield from formulas_in(symbol.definition)


def definitions(*expressions: sp.Expr) -> str:
    """Return a LaTeX block that defines every formula that the expressions rest on."""
    lines = (formula.equation() for formula in dict.fromkeys(formulas_in(*expressions)))
    return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"


@cache
def inputs(expression: sp.Expr) -> frozenset[sp.Symbol]:
    """Return every symbol whose value the expression depends on, at any depth."""
    inner = (formula.definition.free_symbols for formula in formulas_in(expression))
    return frozenset(expression.free_symbols.union(*inner))


@cache
def _itself_and_inputs(expression: sp.Expr) -> frozenset[sp.Expr]:
    return inputs(expression) | {expression}


@cache
def _compiled(expression: sp.Expr) -> tuple[list[sp.Symbol], Callable[..., Real], bool]:
    """Return its symbols, a function of the law's functions and them, and if it uses the law."""
    symbols = sorted(expression.free_symbols, key=str)
    apart = _named_apart(symbols)
    # lambdify prints any function as a call by name, so the law's come in as arguments.
    arguments = [sp.Symbol(function.__name__) for function in LAW_FUNCTIONS]
    arguments += [apart.get(symbol, symbol) for symbol in symbols]
    guarded = expression.xreplace(apart).replace(lambda x: x.is_Pow or x.is_Function, _guarded)
    function = PreciseFunction(sp.lambdify(arguments, guarded, "mpmath", docstring_limit=0))
    return symbols, function, expression.has(*LAW_FUNCTIONS)


def _named_apart(symbols: list[sp.Symbol]) -> dict[sp.Symbol, sp.Symbol]:
    """Return a stand-in for each symbol whose name an earlier one has, as arguments must differ."""
    names = [symbol.name for symbol in symbols]
    return {
        symbol: sp.Symbol(f"{symbol.name}__{place}", **symbol.assumptions0)
        for place, symbol in enumerate(symbols)
        if symbol.name in names[:place]
    }


def _digits(number: Real) -> Any:
    """Return a real number as mpmath's plain tuple, which is far quicker to hash."""
    return getattr(number, "_mpf_", number)


@lru_cache(maxsize=2**16)
def _remembered(function: Callable[..., Real], context: Any, of_law: tuple, *digits: Any) -> Real:
    """Most of a theorem's formulas meet the same arguments again at other horizons and risks."""
    numbers = (context.make_mpf(x) if isinstance(x, tuple) else x for x in digits)
    return context.convert(function(*of_law, *numbers))


class _saturated(sp.Function):
    """Its argument, or ±∞ in place of one so large that its exponential would fill the memory."""

    @staticmethod
    def _imp_(x: Real) -> Real:
        return mp().sign(x) * mp().inf if abs(x) > _LARGEST_ARGUMENT else x


def _guarded(part: sp.Expr) -> sp.Expr:
    """Saturate a power's exponent, or the arguments of a function that is slow on huge ones."""

    def guard(x: sp.Basic) -> sp.Basic:
        return _saturated(x) if isinstance(x, sp.Expr) and not x.is_Atom else x

    if isinstance(part, ANY_SIZE):
        return part
    arguments = (part.base, guard(part.exp)) if part.is_Pow else tuple(map(guard, part.args))
    return part if arguments == part.args else part.func(*arguments)


class EdgeMasses(Protocol):
    """What can stand in for a law, in a formula that has no q_bar."""

    def q_w(self, eps: float) -> float: ...

    def q_w_inverse(self, p: float) -> float: ...


@lru_cache(maxsize=256)
def _functions_of(member: Callable[[str], Any], *_: object) -> tuple[Callable[[Real], Real], ...]:
    """Return a law's functions for mpmath. A bound method tells apart two laws that are equal.

    A mass that was rounded to above 1 would make (1 − q)^k negative or complex.
    """

    def precise(function: sp.FunctionClass) -> Callable[[Real], Real]:
        name, most = function.__name__, 1.0 if function in (q_w, q_bar) else math.inf
        return lambda x: mp().mpf(min(float(member(name)(float(x))), most))

    return tuple(map(precise, LAW_FUNCTIONS))


class Values:
    """Numbers for the symbols, from which any expression in them can be evaluated.

    A formula that is given a number takes that number in place of its definition. A symbol may be
    given a function of these values.
    """

    def __init__(self, law: Law | EdgeMasses, given: Mapping[sp.Symbol, Real]) -> None:
        self._given = dict(given)
        self._known: dict[sp.Expr, Real] = {}
        self._parent: Values | None = None
        self._changed: frozenset[sp.Expr] = frozenset()  # what may differ from the parent's
        self._derived = frozenset(x for x, value in given.items() if callable(value))
        self._functions = _functions_of(MethodType(getattr, law), law.q_w)

    def given(self, more: Mapping[sp.Symbol, Real]) -> Values:
        """Return these values with some added or replaced.

        What rests on none of those is still asked of these values, so a search works it out once.
        """
        values = object.__new__(Values)
        values._functions = self._functions
        values._given = {**self._given, **more}
        values._known, values._parent, values._changed = {}, self, self._derived.union(more)
        values._derived = self._derived.union(x for x, value in more.items() if callable(value))
        return values

    def with_masses(self, masses: EdgeMasses) -> Values:
        """Return these values with another q_w."""
        return Values(masses, self._given)

    def is_given(self, symbol: sp.Symbol) -> bool:
        return symbol in self._given

    def __getitem__(self, expression: sp.Expr) -> Real:
        owner = self._owner(expression)
        if (value := owner._known.get(expression)) is None:
            with mp().workdps(DIGITS):
                value = owner._known[expression] = owner._evaluate(expression)
        return value

    def _value(self, expression: sp.Expr) -> Real:
        """The precision is set once by the caller, as setting it costs more than most formulas."""
        owner = self._owner(expression)
        if (value := owner._known.get(expression)) is None:
            value = owner._known[expression] = owner._evaluate(expression)
        return value

    def _owner(self, expression: sp.Expr) -> Values:
        """Return the earliest of the values that these came from which agree on the expression."""
        values, used = self, _itself_and_inputs(expression)
        while values._parent is not None and values._changed.isdisjoint(used):
            values = values._parent
        return values

    def _evaluate(self, expression: sp.Expr) -> Real:
        if expression in self._given:
            value = self._given[expression]
            return mp().mpf(value(self) if expression in self._derived else value)
        if isinstance(expression, Formula):
            return self._value(expression.definition)
        if expression.is_Symbol:
            raise KeyError(f"{expression} has no value")
        symbols, function, uses_law = _compiled(expression)
        digits = [_digits(self._value(symbol)) for symbol in symbols]
        return _remembered(function, mp(), self._functions if uses_law else _NO_LAW, *digits)

    def number(self, expression: sp.Expr) -> float:
        return float(self[expression])

    def log(self, expression: sp.Expr) -> float:
        """Return the natural logarithm, which fits in a float even where the value does not."""
        with mp().workdps(DIGITS):
            return float(mp().log(self[expression]))
