"""A density given as a SymPy expression: tabulated at full precision, and solved where possible.

A closed form is used only if it agrees with the table, since SymPy can pick a wrong branch.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from sympy.core.cache import clear_cache

from bounds.errors import InputError
from bounds.laws.densities import calculus
from bounds.laws.densities.budget import attempt
from bounds.laws.densities.calculus import Piece, S, X
from bounds.laws.densities.numeric import GRID, checked_peak
from bounds.laws.densities.precise import PreciseHalf, real_value
from bounds.laws.densities.stored import StoredFormula
from bounds.laws.densities.table import Tabulated
from bounds.laws.law import SIDES
from bounds.laws.marginals.marginal import Marginal, fraction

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
        function = sp.lambdify(variable, expression, "mpmath")
        real_value(function, mpmath.mpf(0.37))
    except Exception as error:
        raise InputError(f"The formula {expression} cannot be evaluated: {error}") from error
    return function


@lru_cache(maxsize=32)
def symbolic_marginal(density: Any) -> Marginal:
    """Return the law with this density in `X` on [-1, 1], which need not be normalised."""
    clear_cache()  # or what fits in the budget would depend on earlier work
    pieces = attempt(lambda: calculus.pieces_of(density)) or []
    marginal = _tabulate(density, pieces)
    if pieces:
        _solve(marginal, pieces)
    return marginal


def _tabulate(density: Any, pieces: list[Piece]) -> Tabulated:
    function = precise_function(density)
    peak = checked_peak(np.array([float(real_value(function, mpmath.mpf(x))) for x in GRID]))

    def edge(side: int) -> Any:
        return PreciseHalf(function, side, peak).edge([float(1 - side * p.low) for p in pieces])

    lower = edge(-1)
    return Tabulated({-1: lower, +1: lower if density.subs(X, -X) == density else edge(+1)})


def _solve(marginal: Tabulated, pieces: list[Piece]) -> None:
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


def _exponents(marginal: Marginal, pieces: list[Piece]) -> dict[int, float] | None:
    exact = {side: float(calculus.edge_exponent(pieces, side)) for side in SIDES}
    seen = marginal.exponent
    agree = all(math.isinf(seen[side]) or abs(seen[side] - exact[side]) < 0.05 for side in SIDES)
    return exact if agree else None


def _masses(marginal: Marginal, pieces: list[Piece]) -> tuple[dict[int, Any], float] | None:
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


def _moments(marginal: Marginal, pieces: list[Piece], total: float) -> list[float] | None:
    mirrored = [Piece(-high, -low, formula.subs(X, -X)) for low, high, formula in pieces[::-1]]
    exact = [1.0, 0.0, 0.0, 0.0, 0.0]
    for k in (2, 4) if pieces == mirrored else (1, 2, 3, 4):
        exact[k] = float((calculus.moment(pieces, k) / total).evalf(30, chop=1e-80))
    return exact if np.allclose(exact, marginal.moments, rtol=AGREEMENT, atol=1e-12) else None
