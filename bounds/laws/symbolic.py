"""What an author writes with SymPy: a density or a declared q_w, evaluated at full precision."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from bounds.arrays import Array
from bounds.errors import InputError
from bounds.laws import calculus
from bounds.laws.calculus import Branch, S, X, attempt
from bounds.laws.closed_form import symbol
from bounds.laws.densities import GRID, Edge, StoredFormula, Tabulated, checked_peak
from bounds.laws.law import SIDES
from bounds.laws.marginal import Marginal, fraction, log_inverse
from bounds.precision import PreciseFunction, mp

# A symbolic density evaluated in as many digits as it takes to see 1 - x near an edge


DEPTHS = (48, 64, 96, 128, 192, 256, 384, 512, 768, 960)
VANISHING = -2000  # the binary logarithm of a density that is as good as 0


def real_value(function: Callable, x: Any) -> Any:
    """Return `function(x)` as an mpmath number, which is NaN where it is undefined or complex."""
    try:
        return mp().mpf(function(x))
    except (ArithmeticError, TypeError, ValueError):
        return mp().nan


class PreciseHalf:
    """The half of `function` (from mpmath numbers to mpmath numbers) that lies towards `side`."""

    def __init__(self, function: Callable, side: int, peak: Any) -> None:
        self._function, self._side, self._peak = function, side, peak
        self._cancellation = 64  # the bits that are lost, for each bit of nearness to the edge

    def edge(self, kinks: Sequence[float]) -> Edge:
        """Find the depth below which the density is a power law, or has no mass to speak of."""
        vanishing = mp().ldexp(1, VANISHING)
        for k in range(1, DEPTHS[0]):  # stepwise, since exp(-exp(1/s)) soon cannot be computed
            if 0 < self._at_depth(k + 1) < min(vanishing, self._at_depth(k) * 2.0**-1000):
                return Edge(self._on_logs, k + 1, math.inf, math.inf, kinks=kinks)
        reference = self._at_depth(DEPTHS[0])
        if not reference > 0:
            return Edge(self._on_logs, DEPTHS[0], math.inf, math.inf, reached=False, kinks=kinks)
        for self._cancellation in (1, 2, 4, 8, 16, 32, 64):
            if abs(self._at_depth(DEPTHS[0]) - reference) < 1e-25 * reference:
                break
        exponent = self._slope(DEPTHS[-1])
        for depth in DEPTHS:
            tail = self._slope(depth)
            if abs(tail - exponent) < 1e-14 or self._at_depth(depth) * 2.0**-depth < 1e-60:
                break
        tail = exponent if abs(tail - exponent) < 1e-9 else tail
        return Edge(self._on_logs, depth, tail, round(exponent, 9), kinks=kinks)

    def _slope(self, k: int) -> float:
        near, far = self._at_depth(k + 1), self._at_depth(k)
        return 1 + float(mp().log(far / near, 2)) if near > 0 and far > 0 else math.inf

    def _at_depth(self, k: int) -> Any:
        return self._at(-k * math.log(2), exact=2.0**-k)

    def _at(self, t: float, exact: float | None = None) -> Any:
        with mp().workprec(100 + int(-1.5 * t * self._cancellation)):
            x = mp().mpf(-math.expm1(t)) if t > -0.5 else 1 - mp().mpf(exact or math.exp(t))
            value = real_value(self._function, self._side * x) / self._peak
        return value if mp().isfinite(value) and value > 0 else mp().mpf(0)

    def _on_logs(self, t: Array) -> Array:
        return np.array([float(self._at(value)) for value in t.ravel().tolist()]).reshape(t.shape)


# A density given as a SymPy expression: tabulated at full precision, and solved where possible.
#
# A closed form is used only if it agrees with the table, since SymPy can pick a wrong branch.


AGREEMENT = 1e-9
CHECKED_AT = (1e-3, 0.1, 0.37, 0.71, 1.0, 1.29, 1.63, 1.9)


def as_expression(function: Callable, variable: Any = X) -> Any:
    """Return `function(variable)` with exact coefficients, or None if it does not take symbols."""
    try:
        value = sp.sympify(function(variable), strict=True)
    except Exception:  # it is then called with numbers, and any error is reported from there
        return None
    if not isinstance(value, sp.Expr):
        return None
    if unknown := value.free_symbols - {variable}:
        raise InputError(f"The formula holds a symbol with no value: {min(map(str, unknown))}.")
    return value.xreplace({f: sp.Rational(fraction(float(f))) for f in value.atoms(sp.Float)})


def precise_function(expression: Any, variable: Any = X) -> Callable:
    """Return `expression` as a function of an mpmath number."""
    try:
        function = PreciseFunction(sp.lambdify(variable, expression, "mpmath"))
        real_value(function, mp().mpf(0.37))
    except Exception as error:
        raise InputError(f"The formula {expression} cannot be evaluated: {error}") from error
    return function


@lru_cache(maxsize=32)
def symbolic_marginal(density: Any) -> Marginal:
    """Return the law with this density in `X` on [-1, 1], which need not be normalised."""
    pieces = attempt(lambda: calculus.pieces_of(density)) or []
    marginal = _tabulate(density, pieces)
    if pieces:
        _solve(marginal, pieces)
    return marginal


def _tabulate(density: Any, pieces: list[Branch]) -> Tabulated:
    function = precise_function(density)
    values = [real_value(function, mp().mpf(x)) for x in GRID]
    # A density need not be normalised, so all of it may lie beyond the range of floats.
    bits = max((mp().mag(value) for value in values if mp().isnormal(value)), default=0)
    unit = mp().ldexp(1, bits if abs(bits) > 900 else 0)
    peak = unit * checked_peak(np.array([float(value / unit) for value in values]))

    def edge(side: int) -> Any:
        return PreciseHalf(function, side, peak).edge([float(1 - side * p.low) for p in pieces])

    lower = edge(-1)
    return Tabulated({-1: lower, +1: lower if density.subs(X, -X) == density else edge(+1)})


def _solve(marginal: Tabulated, pieces: list[Branch]) -> None:
    """Replace the table's estimates by exact values, as far as SymPy finds them."""
    if exponents := attempt(lambda: _exponents(marginal, pieces)):
        marginal.exponent = exponents
        marginal.estimated -= {"tail exponent"}
        if min(exponents.values()) < 1:
            marginal.density_bound = math.inf
            marginal.estimated -= {"density bound"}
    if not (solved := attempt(lambda: _masses(marginal, pieces))):
        return
    masses, total = solved
    marginal.closed_form = StoredFormula(S, masses)
    marginal.estimated -= {"q_w"}
    if moments := attempt(lambda: _moments(marginal, pieces, total)):
        marginal.moments, marginal.error = np.array(moments), 0.0
        marginal.estimated -= {"moments"}
    if "density bound" in marginal.estimated:
        peak = attempt(lambda: calculus.supremum(pieces) / total)
        if peak and peak >= marginal.density_bound / 1.002:
            marginal.density_bound = peak
            marginal.estimated -= {"density bound"}


def _exponents(marginal: Marginal, pieces: list[Branch]) -> dict[int, float] | None:
    exact = {side: float(calculus.edge_exponent(pieces, side)) for side in SIDES}
    seen = marginal.exponent
    agree = all(math.isinf(seen[side]) or abs(seen[side] - exact[side]) < 0.05 for side in SIDES)
    return exact if agree else None


def _masses(marginal: Marginal, pieces: list[Branch]) -> tuple[dict[int, Any], float] | None:
    masses = {}
    for side in SIDES:
        masses[side], total = calculus.edge_mass(pieces, side)
        exact = [
            float(masses[side].subs(S, sp.Float(s, 100)).evalf(chop=1e-80)) for s in CHECKED_AT
        ]
        table = marginal.mass(np.array(CHECKED_AT), side)
        if not np.allclose(exact, table, rtol=AGREEMENT, atol=1e-60):
            return None
    return masses, float(total)


def _moments(marginal: Marginal, pieces: list[Branch], total: float) -> list[float] | None:
    mirrored = [Branch(-high, -low, formula.subs(X, -X)) for low, high, formula in pieces[::-1]]
    exact = [1.0, 0.0, 0.0, 0.0, 0.0]
    for k in (2, 4) if pieces == mirrored else (1, 2, 3, 4):
        exact[k] = float((calculus.moment(pieces, k) / total).evalf(30, chop=1e-80))
    return exact if np.allclose(exact, marginal.moments, rtol=AGREEMENT, atol=1e-12) else None


# A q_w that the author of a law states, in place of the derived one


class DeclaredMass:
    """The author's `function` of s = ε / w_max, evaluated without cancellation if symbolic."""

    def __init__(self, function: Any) -> None:
        if not callable(function):
            raise InputError("declared_q_w must be a method: def declared_q_w(self, eps).")
        self._formula = as_expression(function, S)
        self._function: Callable = function
        if self._formula is not None:
            self._function = precise_function(self._formula, S)

    @property
    def expression(self) -> Any:
        """The formula in `epsilon` and `w_max`, or None."""
        if self._formula is None:
            return None
        return self._formula.subs(S, symbol("epsilon") / symbol("w_max"))

    def __call__(self, s: float) -> float:
        if not 0 < s < 2:
            return float(s >= 2)
        if self._formula is None:
            value = float(self._function(s))
        else:
            with mp().workprec(200 + 4 * abs(math.frexp(s)[1])):
                value = float(real_value(self._function, mp().mpf(s)))
        if math.isnan(value):
            raise InputError(f"declared_q_w is not a number at eps = {s:.6g}.")
        return min(max(value, 0.0), 1.0)

    def inverse(self, p: float) -> float:
        """Return the least s at which the mass is at least p."""
        if not 0 < p <= 1:
            return math.inf if p > 1 else 0.0
        log_s = log_inverse(np.vectorize(self, otypes=[float]), np.log([p]))[0]
        return math.exp(log_s) if log_s > -699 else 0.0
