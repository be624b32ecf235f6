"""Exact integrals, limits and maxima of a symbolic density, and the limits on that work."""

import ctypes
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import mpmath
import sympy as sp
from sympy.core.relational import Relational
from sympy.integrals.manualintegrate import manualintegrate
from sympy.simplify.fu import TR8

from bounds.errors import InputError

X = sp.Symbol("x", real=True)
S = sp.Symbol("s", positive=True)

# SymPy can search without end, so it is given only work of a form that it is known to finish.
# That is decided from the formula alone, and so is the same on every machine.

MOST_OPERATIONS = 400
HIGHEST_DEGREE = 200  # of a polynomial that SymPy is asked to integrate
MOST_CASES = 6  # of Abs, Max and the like, whose combinations multiply
PATIENCE = 120.0  # CPU seconds, after which work that was admitted is an error
_CASES = (sp.Abs, sp.Max, sp.Min, sp.Heaviside, sp.sign)


Result = TypeVar("Result")

_ONE_AT_A_TIME = threading.RLock()  # SymPy sets mpmath's global precision as it works


class _Exhausted(BaseException):
    """Not an `Exception`, so that no handler inside SymPy takes it for one failed method."""


def attempt(work: Callable[[], Result], seconds: float = PATIENCE) -> Result | None:
    """Return `work()`, or None if it fails.

    Work that outlasts `seconds` of CPU time is an `InputError` and never a None, so that no
    result depends on a clock.
    """
    with _ONE_AT_A_TIME:
        return _watched(work, seconds)


def _watched(work: Callable[[], Result], seconds: float) -> Result | None:
    worker, done, turn = threading.get_ident(), threading.Event(), threading.Lock()
    end, precision = time.process_time() + seconds, mpmath.mp.prec

    def watch() -> None:
        while not done.wait(min(1.0, seconds)):
            with turn:
                if time.process_time() > end and not done.is_set():
                    interrupt = ctypes.pythonapi.PyThreadState_SetAsyncExc
                    interrupt(ctypes.c_ulong(worker), ctypes.py_object(_Exhausted))

    threading.Thread(target=watch, daemon=True).start()
    try:
        try:
            return work()
        finally:
            with turn:
                done.set()
    except _Exhausted:
        raise InputError(
            f"SymPy did not finish with this density in {seconds:g} seconds. Write it with "
            "NumPy's functions, and it is integrated numerically."
        ) from None
    except Exception:  # SymPy gives up with errors of every kind
        return None
    finally:
        done.set()
        mpmath.mp.prec = precision


def _degree(formula: Any) -> float:
    """Return the highest degree that expanding the formula can reach, without expanding it."""
    if not formula.has(X):
        return 0
    if formula.is_Pow and formula.exp.is_number:
        return _degree(formula.base) * max(1, abs(float(formula.exp)))
    degrees = [_degree(part) for part in formula.args] or [1]
    return sum(degrees) if formula.is_Mul else max(degrees)


def _require(admitted: bool) -> None:
    if not admitted:
        raise ValueError("SymPy is not known to finish with a formula of this form")


def _is_small(formula: Any) -> bool:
    return sp.count_ops(formula) <= MOST_OPERATIONS and _degree(formula) <= HIGHEST_DEGREE


def _has_simple_cases(density: Any) -> bool:
    """Whether the cases are few, and change where polynomials of a low degree are 0."""
    cases = density.atoms(*_CASES)
    tests = [part for case in cases | density.atoms(Relational) for part in case.args]
    plain = (t.replace(lambda n: isinstance(n, _CASES), lambda n: sp.Add(*n.args)) for t in tests)
    return len(cases) <= MOST_CASES and all(t.is_polynomial(X) and _degree(t) <= 4 for t in plain)


def _is_textbook(term: Any, x: Any) -> bool:
    """Whether this is a short polynomial times one root, reciprocal, log or inverse function."""
    rest = [factor for factor in sp.Mul.make_args(term) if not factor.is_polynomial(x)]
    if len(rest) != 1 or _degree(term / rest[0]) > 8:
        return not rest
    base, power = rest[0].as_base_exp()
    if isinstance(base, sp.log | sp.asin | sp.acos | sp.atan):
        return power == 1 and bool(base.args[0].is_polynomial(x)) and _degree(base) == 1
    if not (base.is_polynomial(x) and power.is_number):
        return False
    return _degree(base) == 1 or (_degree(base) == 2 and (2 * power).is_Integer and abs(power) < 3)


# Exact integrals, limits and maxima of a symbolic density. Any of them may raise


class Branch(NamedTuple):
    """The density is `formula` for low < x < high."""

    low: Any
    high: Any
    formula: Any


def pieces_of(density: Any) -> list[Branch]:
    """Split [-1, 1] into the intervals on which `density` has one formula."""
    _require(_is_small(_tamed(density)) and _has_simple_cases(density))
    folded = sp.piecewise_fold(_tamed(density).rewrite(_CASES, sp.Piecewise))
    if not isinstance(folded, sp.Piecewise):
        return [Branch(sp.S.NegativeOne, sp.S.One, folded)]
    pieces = [
        Branch(part.inf, part.sup, formula)
        for formula, where in folded.as_expr_set_pairs(sp.Interval(-1, 1))
        for part in sp.Union.make_args(where)
        if not isinstance(part, sp.FiniteSet)
    ]
    return sorted(pieces, key=lambda piece: float(piece.low))


def moment(pieces: list[Branch], k: int) -> Any:
    """Return the integral of x^k times the density."""
    total = sp.S.Zero
    for low, high, formula in pieces:
        F = primitive(X**k * formula, X)
        total += _at(F, high, "-") - _at(F, low, "+")
    return total


def edge_mass(pieces: list[Branch], side: int) -> tuple[Any, Any]:
    """Return the normalised mass within `S` of an edge, and the density's integral."""
    total, cases = sp.S.Zero, []
    for low, high, formula in pieces[::-side]:
        F = -side * primitive(formula, X)
        start, end = _at(F, low, "+"), _at(F, high, "-")
        start, end, reach = (start, end, 1 + high) if side < 0 else (end, start, 1 - low)
        cases.append((total - start + F.subs(X, side * (1 - S)), reach >= S))
        total += end - start
    cases[-1] = (cases[-1][0], True)
    return sp.Piecewise(*((_tidy(mass / total), where) for mass, where in cases)), total


def edge_exponent(pieces: list[Branch], side: int) -> Any:
    """Return the α with mass ~ s^α at an edge."""
    density = pieces[0 if side < 0 else -1].formula.subs(X, side * (1 - S))
    if density == 0:
        return sp.oo
    factor, power = density.leadterm(S)
    if not factor.has(S):
        return 1 + power
    return 1 + sp.limit(sp.log(density) / sp.log(S), S, 0, "+")


def supremum(pieces: list[Branch]) -> float:
    """Return the largest value of the density, from its stationary points and the pieces' ends."""
    values = []
    for low, high, formula in pieces:
        values += [_at(formula, low, "+"), _at(formula, high, "-")]
        if formula.has(X):
            inside = sp.Interval.open(low, high)
            if sp.singularities(formula, X, inside):
                raise ValueError("the density is not smooth inside a piece")
            values += [formula.subs(X, x) for x in _roots(formula.diff(X), inside)]
    return max(float(value.evalf(30)) for value in values)


def _tamed(density: Any) -> Any:
    """Turn long fractions in exponents into floats: SymPy takes exp(p/q) for a p-th power."""

    def tame(power: Any) -> Any:
        long = [r for r in power.exp.atoms(sp.Rational) if r.q > 100 or abs(r.p) > 1000]
        return power.base ** power.exp.xreplace({r: sp.Float(r, 20) for r in long})

    return density.replace(lambda node: isinstance(node, sp.Pow | sp.exp), tame)


def _roots(slope: Any, inside: Any) -> list[Any]:
    if slope.is_polynomial(X):
        roots = (root.evalf(40) for root in sp.Poly(slope, X).sqf_part().real_roots())
        return [root for root in roots if root in inside]
    roots = sp.solveset(slope, X, inside)
    if not (roots.is_empty or isinstance(roots, sp.FiniteSet)):
        raise ValueError("the stationary points are not known")
    return list(roots)


def _at(formula: Any, x: Any, direction: str) -> Any:
    value = formula.subs(X, x)
    return value if value.is_finite else sp.limit(formula, X, x, direction)


def _tidy(mass: Any) -> Any:
    return sp.expand(mass) if mass.is_polynomial(S) else sp.factor_terms(mass)


# Antiderivatives. SymPy's general methods are slow on the commonest densities, so come last


def primitive(formula: Any, x: Any) -> Any:
    """Return an antiderivative of `formula`, or raise a ValueError."""
    if formula.is_polynomial(x):
        return sp.Poly(formula, x).integrate().as_expr()
    terms = [_by_parts(term, x) for term in sp.Add.make_args(sp.expand_mul(formula, deep=False))]
    if None not in terms:
        return sp.Add(*terms)
    waves = formula.atoms(sp.sin, sp.cos, sp.sinh, sp.cosh)
    if waves and _degree(formula) <= 12 and all(_degree(wave) <= 1 for wave in waves):
        single = sp.expand(TR8(sp.expand(formula.rewrite((sp.sinh, sp.cosh), sp.exp))))
        terms = [_by_parts(sp.powsimp(term), x) for term in sp.Add.make_args(single)]
        if None not in terms:
            return sp.Add(*terms)
    _require(all(_is_textbook(term, x) for term in sp.Add.make_args(formula)))
    for method in (manualintegrate, sp.integrate):
        if not (found := method(formula, x)).has(sp.Integral):
            return found
    raise ValueError("no closed form")


def _by_parts(term: Any, x: Any) -> Any:
    """Integrate a polynomial times one exp, sin or cos, or return None."""
    waves = [wave for wave in term.atoms(sp.exp, sp.sin, sp.cos) if wave.has(x)]
    if not waves:
        return primitive(term, x) if term.is_polynomial(x) else None
    wave = waves[0]
    P, Q = (term / wave).as_poly(x), wave.args[0].as_poly(x)
    if P is None or Q is None:
        return None
    if Q.degree() == 1:
        return _times_wave(P, wave, x)
    if Q.degree() == 2 and isinstance(wave, sp.exp) and Q.LC() < 0:
        return _times_bell(P, Q, x)
    return None


def _times_wave(P: Any, wave: Any, x: Any) -> Any:
    ratio, total = wave.diff(x, 2) / wave, sp.S.Zero
    while not P.is_zero:
        wave = wave.diff(x) / ratio  # its antiderivative
        total, P = total + P.as_expr() * wave, -P.diff()
    return total


def _times_bell(P: Any, Q: Any, x: Any) -> Any:
    R = sp.S.Zero
    while P.degree() > 0:  # (R exp Q)' = (R' + R Q') exp Q
        term, rest = P.div(Q.diff())
        R, P = R + term.as_expr(), rest - term.diff()
    a, b, c = Q.all_coeffs()
    area = sp.sqrt(sp.pi / -a) / 2 * sp.exp(c - b**2 / (4 * a))
    return R * sp.exp(Q.as_expr()) + P.as_expr() * area * sp.erf(sp.sqrt(-a) * (x + b / (2 * a)))
