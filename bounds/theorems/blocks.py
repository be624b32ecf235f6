"""Theorems that are T1 plus terms in δ, with a block length m to choose."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache

import scipy
import sympy as sp
from scipy.special import wrightomega

from bounds import symbols as s
from bounds.theorems.formula import Real, Values
from bounds.theorems.theorem import ROUNDING, Query, Theorem

_DEFAULT_RISK = 0.05  # sets Appendix E's m when the query has a δ in place of a risk


@dataclass(frozen=True, eq=False)
class Blocking:
    """How a paper cuts time into `k` blocks: T1 = C exp(−a3 m) / m, and the forms that k takes."""

    T1: sp.Expr
    a3: sp.Expr
    k: sp.Expr
    exponents: Mapping[str, sp.Expr]
    m_default: sp.Expr

    def with_blocks(self, values: Values, m: int, query: Query) -> Values:
        """Fix m, and the exponent with it. Every form of the theorem needs T > m."""
        values = values.given({s.m: m})
        k = values[self.exponents[query.exponent]] if m < query.T else 0
        return values.given({self.k: k})

    def least_m(self, values: Values, risk: float) -> int:
        """Return the least m with T1 < risk. T1 = C e^(−a3 m)/m, so this is Wright's ω."""
        a3 = values.number(self.a3)
        log_C = values.given({s.m: 1}).log(self.T1) + a3
        return int(wrightomega(log_C + math.log(a3) - math.log(risk)).real / a3) + 1


@dataclass(frozen=True, kw_only=True)
class BlockTheorem(Theorem):
    """`shares` is the number of terms that share the risk, and `inverse` is δ for a share ε."""

    blocking: Blocking
    inverse: sp.Expr
    shares: int = 2

    def solve(self, values: Values, query: Query) -> Values:
        if query.risk is None:
            return self._for_delta(values.given({s.delta: self._free_delta(values, query)}), query)
        return self._for_risk(values, query, query.risk)

    def _free_delta(self, values: Values, query: Query) -> float:
        """Return the δ at which the threshold, which is affine in δ, is the one asked about."""
        start = values.given({s.delta: 0}).number(self.threshold)
        slope = values.number(_slope_in_delta(self.threshold))
        return max(0.0, ((query.delta or 0.0) - start) / slope)

    def optimistic_delta(self, values: Values, query: Query) -> float:
        if query.risk is None or query.m != "best":
            return -math.inf
        blocks = self.blocking.with_blocks(values, self.blocking.least_m(values, query.risk), query)
        return self._inverted(blocks, query.risk / (self.shares - 1)).number(s.delta)

    def _inverted(self, blocks: Values, share: Real) -> Values:
        """Add the least δ at which the terms in δ are each at most `share`."""
        if blocks[self.blocking.k] == 0 or share <= 0:
            return blocks.given({s.delta: math.inf})
        delta = blocks.given({s.epsilon: share}).number(self.inverse)
        return blocks.given({s.delta: delta * (1 + ROUNDING)})

    def _for_risk(self, values: Values, query: Query, risk: float) -> Values:
        @cache
        def with_the_rest(m: int) -> Values:
            blocks = self.blocking.with_blocks(values, m, query)
            return self._inverted(blocks, (risk - blocks[self.blocking.T1]) / (self.shares - 1))

        if isinstance(query.m, int):
            return with_the_rest(query.m)
        longest = self._default_m(values, risk)
        if query.m != "best":
            return self._inverted(
                self.blocking.with_blocks(values, longest, query), risk / self.shares
            )
        # Past the default m, T1 is negligible already and longer blocks only cost.
        shortest = self.blocking.least_m(values, risk)
        best = _best_m(lambda m: with_the_rest(m).number(s.delta), shortest, longest, query)
        return with_the_rest(best)

    def _for_delta(self, values: Values, query: Query) -> Values:
        if isinstance(query.m, int):
            return self.blocking.with_blocks(values, query.m, query)
        if query.m == "default":
            return self.blocking.with_blocks(values, self._default_m(values, _DEFAULT_RISK), query)

        @cache
        def cost(m: int) -> float:
            return self.blocking.with_blocks(values, m, query).log(self.probability)

        shortest = self.blocking.least_m(values, 1.0)
        return self.blocking.with_blocks(values, _best_m(cost, shortest, query.T - 1, query), query)

    def _default_m(self, values: Values, risk: float) -> int:
        return int(values.given({s.epsilon: risk / self.shares})[self.blocking.m_default])


@cache
def _slope_in_delta(threshold: sp.Expr) -> sp.Expr:
    return threshold.diff(s.delta)


def _best_m(cost: Callable[[int], float], shortest: int, longest: int, query: Query) -> int:
    """Return the m of least cost. The cost falls while T1 dominates, and then rises."""
    longest = min(longest, query.T - 1)
    if shortest >= longest:
        return shortest

    def widened(m: int) -> int:
        # The longest blocks of which as many fit: the same T2, and a smaller T1.
        return (query.T - 1) // ((query.T - 1) // m) if query.exponent == "proven" else m

    def search(log_m: float) -> float:
        return math.asinh(min(max(cost(widened(within(log_m))), -1e300), 1e300))

    def within(log_m: float) -> int:
        return min(max(round(math.exp(log_m)), shortest), longest)

    ends = (math.log(shortest), math.log(longest))
    found = within(scipy.optimize.minimize_scalar(search, bounds=ends, options={"xatol": 1e-4}).x)
    nearby = [shortest, found - 1, found, widened(found) + 1, longest]
    return min((widened(m) for m in nearby if shortest <= m <= longest), key=cost)
