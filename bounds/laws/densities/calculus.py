"""Exact integrals, limits and maxima of a symbolic density. Any of them may raise, or run long."""

from typing import Any, NamedTuple

import sympy as sp

from bounds.laws.densities.primitives import primitive

X = sp.Symbol("x", real=True)
S = sp.Symbol("s", positive=True)


class Piece(NamedTuple):
    """The density is `formula` for low < x < high."""

    low: Any
    high: Any
    formula: Any


def pieces_of(density: Any) -> list[Piece]:
    """Split [-1, 1] into the intervals on which `density` has one formula."""
    cases = (sp.Abs, sp.Max, sp.Min, sp.Heaviside, sp.sign)
    folded = sp.piecewise_fold(_tamed(density).rewrite(cases, sp.Piecewise))
    if not isinstance(folded, sp.Piecewise):
        return [Piece(sp.S.NegativeOne, sp.S.One, folded)]
    pieces = [
        Piece(part.inf, part.sup, formula)
        for formula, where in folded.as_expr_set_pairs(sp.Interval(-1, 1))
        for part in sp.Union.make_args(where)
        if not isinstance(part, sp.FiniteSet)
    ]
    return sorted(pieces, key=lambda piece: float(piece.low))


def moment(pieces: list[Piece], k: int) -> Any:
    """Return the integral of x^k times the density."""
    total = sp.S.Zero
    for low, high, formula in pieces:
        F = primitive(X**k * formula, X)
        total += _at(F, high, "-") - _at(F, low, "+")
    return total


def edge_mass(pieces: list[Piece], side: int) -> tuple[Any, Any]:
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


def edge_exponent(pieces: list[Piece], side: int) -> Any:
    """Return the α with mass ~ s^α at an edge."""
    density = pieces[0 if side < 0 else -1].formula.subs(X, side * (1 - S))
    if density == 0:
        return sp.oo
    factor, power = density.leadterm(S)
    if not factor.has(S):
        return 1 + power
    return 1 + sp.limit(sp.log(density) / sp.log(S), S, 0, "+")


def supremum(pieces: list[Piece]) -> float:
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
