"""A user's formula or condition, as text or from SymPy, with its names matched to symbols."""

import ast
import math
import re
from collections.abc import Collection, Iterable
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean

from bounds import symbols as s
from bounds.errors import InputError, suggestion
from bounds.theorems.formula import ANY_SIZE
from bounds.vocabulary.definition import definitions_by_name

NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")

_FUNCTIONS = {function.__name__: function for function in s.LAW_FUNCTIONS}
_NUMBERS = {
    "pi",
    "E",
    "oo",
    "True",
    "False",
}  # SymPy's names that keep their meaning without brackets
_MOST_DIGITS = 4000  # of a number in the text of a formula
_CALLED = "__at"  # marks a symbol that is called, while its text is read
_RELATIONS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}


def own_symbol(name: str) -> sp.Symbol:
    """Return the symbol for a name that a conjecture gives a meaning."""
    return sp.Symbol(name, real=True)


def in_own_symbols(
    given: object,
    name: str,
    variables: sp.Symbol | Iterable[sp.Symbol],
    own: Collection[str] = (),
    is_open: bool = False,
) -> sp.Expr:
    """Return a user's expression, or its text, with symbols matched to the project's by name.

    The names in `own` are the conjecture's. If it `is_open`, so is any other that is unknown.
    A symbol that depends on T may be called at another horizon, as in lambda_min(k).
    """
    known = definitions_by_name()
    symbols = {key: each.symbol for key, each in known.items()}
    symbols |= {x.name: x for x in ([variables] if isinstance(variables, sp.Symbol) else variables)}
    symbols |= {key: own_symbol(key) for key in own}
    timed = {key for key, each in known.items() if not each.is_constant} - {*own, s.T.name}
    expression = _expression(given, name, symbols, timed, is_open)
    for symbol in sorted(expression.free_symbols, key=str):
        if symbol.name not in symbols and not is_open:
            hint = suggestion(symbol.name, symbols)
            raise InputError(f"{name} uses the unknown symbol '{symbol}'. {hint}")

    def function(call: AppliedUndef) -> sp.Expr:
        called = call.name.removesuffix(_CALLED)
        if called in _FUNCTIONS:
            return _FUNCTIONS[called](*call.args)
        if called not in timed and (called in symbols or not is_open):
            hint = suggestion(called, [*_FUNCTIONS, *sorted(timed)])
            raise InputError(f"{name} uses the unknown function '{called}'. {hint}")
        if len(call.args) != 1 or horizon_calls(call.args[0]):
            raise InputError(f"In {name}, {called}(…) takes one horizon, such as {called}(T/2).")
        return sp.Function(called)(*call.args)

    expression = expression.replace(lambda part: isinstance(part, AppliedUndef), function)
    return expression.xreplace(
        {x: symbols.get(x.name, own_symbol(x.name)) for x in expression.free_symbols}
    )


def horizon_calls(expression: sp.Basic) -> set[AppliedUndef]:
    """Return the symbols that are called at a horizon of their own."""
    return expression.atoms(AppliedUndef)


def _expression(
    given: object, name: str, symbols: dict[str, sp.Symbol], timed: set[str], is_open: bool
) -> sp.Expr:
    text, names = given, symbols | _FUNCTIONS
    try:
        if isinstance(given, str):
            bare = {m[0] for m in NAME.finditer(given) if given[m.end() :].lstrip()[:1] != "("}
            own = bare - _NUMBERS - names.keys() if is_open else set()
            text = re.sub(rf"({NAME.pattern})\s*\(", lambda m: _called(m[1], timed | own), given)
            names |= {x: own_symbol(x) for x in own}
            _reject_huge_numbers(text, name, names)
        expression = sp.sympify(text, locals=names)
    except (sp.SympifyError, TypeError, AttributeError, IndexError):
        expression = None
    if not isinstance(expression, sp.Expr):
        raise InputError(f"{name} must be a SymPy expression, not {given!r}.")
    return expression


def _called(name: str, timed: set[str]) -> str:
    return f"{name}{_CALLED * (name in timed)}("


def condition_in_own_symbols(given: object, name: str, *names: Any) -> Boolean:
    """Like `in_own_symbols`, for comparisons that `and`, `or` and `not` join, or a list of them."""

    def side(part: object) -> sp.Expr:
        return in_own_symbols(
            ast.unparse(part) if isinstance(part, ast.AST) else part, name, *names
        )

    def read(part: Any) -> Boolean:
        match part:
            case str():
                return read(ast.parse(part.strip().replace("^", "**"), mode="eval").body)
            case [*parts] | ast.BoolOp(op=ast.And(), values=parts) | sp.And(args=parts):
                return sp.And(*map(read, parts))
            case ast.BoolOp(op=ast.Or(), values=parts) | sp.Or(args=parts):
                return sp.Or(*map(read, parts))
            case ast.BinOp(left=left, op=ast.BitAnd() | ast.BitOr() as join, right=right):
                return (sp.And if isinstance(join, ast.BitAnd) else sp.Or)(read(left), read(right))
            case ast.UnaryOp(op=ast.Not(), operand=inner) | sp.Not(args=[inner]):
                return sp.Not(read(inner))
            case ast.Compare(left=left, ops=signs, comparators=rest):
                sides = list(map(side, [left, *rest]))
                steps = zip(sides, sides[1:], (_RELATIONS[type(x)] for x in signs), strict=False)
                return sp.And(*(sp.Rel(*step, evaluate=False) for step in steps))
            case sp.Rel():
                return sp.Rel(side(part.lhs), side(part.rhs), part.rel_op, evaluate=False)
            case _ if part is True or part is sp.true:
                return sp.true
        raise SyntaxError

    try:
        return read(given)
    except (SyntaxError, KeyError, TypeError):
        raise InputError(
            f'{name} must be a comparison in quotes, such as "T >= 20*n_z", not {given!r}.'
        ) from None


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
