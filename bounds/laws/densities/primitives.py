"""Antiderivatives. SymPy's general methods are slow on the commonest densities, so come last."""

from typing import Any

import sympy as sp
from sympy.integrals.manualintegrate import manualintegrate


def primitive(formula: Any, x: Any) -> Any:
    """Return an antiderivative of `formula`, or raise a ValueError."""
    if formula.is_polynomial(x):
        return sp.Poly(formula, x).integrate().as_expr()
    terms = [_by_parts(term, x) for term in sp.Add.make_args(sp.expand_mul(formula, deep=False))]
    if None not in terms:
        return sp.Add(*terms)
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
