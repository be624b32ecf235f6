"""The laws of one coordinate that need no density: atoms, betas, mixtures, and draws alone."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from scipy.special import betainc, betaln, xlogy

from bounds.arrays import Array
from bounds.errors import InputError
from bounds.laws.law import QUANTITIES, SIDES
from bounds.laws.marginal import POWERS, RESOLUTION, Marginal, fraction, rounded

ROUNDING = 1e-15  # so that scaling by w_max, or summing weights, does not step over an atom
MOST_CASES = 12  # in a formula that is still worth printing


class Atoms(Marginal):
    """The law that gives each of `values` a probability in proportion to its weight."""

    density_bound = math.inf

    def __init__(self, values: Array, weights: Array) -> None:
        values, weights = values[weights > 0], weights[weights > 0] / weights.sum()
        self.moments = weights @ values[:, None] ** POWERS
        self._distances, self._masses = {}, {}
        for side in SIDES:
            order = np.argsort(-side * values)
            self._distances[side] = 1 - side * values[order]
            self._masses[side] = np.concatenate([[0], np.cumsum(weights[order])[:-1], [1]])
        self.gap = {side: float(self._distances[side][0]) for side in SIDES}
        self.exponent = {side: math.inf if self.gap[side] > 0 else 0.0 for side in SIDES}

    def mass(self, s: Array, side: int) -> Array:
        reached = np.searchsorted(self._distances[side], s * (1 + ROUNDING), side="right")
        return self._masses[side][reached]

    def quantile(self, p: Array, side: int) -> Array:
        return self._distances[side][np.searchsorted(self._masses[side][1:], p * (1 - ROUNDING))]

    def signature(self) -> str:
        return " ".join(
            rounded([self._distances[side], self._masses[side][1:]], 9) for side in SIDES
        )

    def formula(self, s: Any, side: int) -> Any:
        import sympy as sp

        if len(self._distances[side]) > MOST_CASES:
            return None
        steps = zip(self._masses[side], self._distances[side], strict=False)
        return sp.Piecewise(*((fraction(mass), s < fraction(d)) for mass, d in steps), (1, True))


HIGHEST_DEGREE = 12  # of a mass that is printed as a polynomial


class Beta(Marginal):
    """The law of 2B - 1 for B ~ Beta(a, b). Seen from the upper edge it is Beta(b, a)."""

    def __init__(self, a: float, b: float) -> None:
        self.exponent = {-1: float(a), +1: float(b)}
        self.gap = {-1: 0.0, +1: 0.0}
        moments = [1.0, (a - b) / (a + b)]
        for k in range(1, 4):  # by parts, against (1 - x²) x^k
            moments.append(((a - b) * moments[k] + k * moments[k - 1]) / (a + b + k))
        self.moments = np.array(moments)
        self.density_bound = _peak(a, b) / 2

    def mass(self, s: Array, side: int) -> Array:
        return betainc(self.exponent[side], self.exponent[-side], s / 2)

    def formula(self, s: Any, side: int) -> Any:
        import sympy as sp

        a, b = (sp.Rational(fraction(self.exponent[edge])) for edge in (side, -side))
        if not (a.is_Integer and b.is_Integer and a + b - 1 <= HIGHEST_DEGREE):
            return sp.betainc_regularized(a, b, 0, s / 2)
        y = sp.Dummy()
        integral = sp.Poly(y ** (a - 1) * (1 - y) ** (b - 1), y).integrate()
        return integral.as_expr().subs(y, s / 2) / integral.eval(1)


def _peak(a: float, b: float) -> float:
    if min(a, b) < 1:
        return math.inf
    mode = 0.5 if a + b == 2 else (a - 1) / (a + b - 2)
    return float(np.exp(xlogy(a - 1, mode) + xlogy(b - 1, 1 - mode) - betaln(a, b)))


class Placed(Marginal):
    """The continuous law `inner`, mapped from [-1, 1] onto [low, high]."""

    def __init__(self, inner: Marginal, low: float, high: float) -> None:
        self._inner, self._half = inner, (high - low) / 2
        offsets = {-1: 1 + low, +1: 1 - high}
        self._offset = {side: d if abs(d) > 1e-15 else 0.0 for side, d in offsets.items()}
        line = Polynomial([(low + high) / 2, self._half])
        self.moments = np.array([np.dot((line**k).coef, inner.moments[: k + 1]) for k in POWERS])
        self.gap = {side: self._offset[side] + self._half * inner.gap[side] for side in SIDES}
        self.exponent = {side: self._exponent(side) for side in SIDES}
        self.density_bound = inner.density_bound / self._half
        self.estimated, self.error = inner.estimated, inner.error
        self.unresolved = inner.unresolved if 0 in self.gap.values() else 0.0

    def mass(self, s: Array, side: int) -> Array:
        return self._inner.mass(np.clip((s - self._offset[side]) / self._half, 0, 2), side)

    def signature(self) -> str:
        return f"{rounded([*self._offset.values(), self._half], 9)} {self._inner.signature()}"

    def formula(self, s: Any, side: int) -> Any:
        import sympy as sp

        start, half = fraction(self._offset[side]), fraction(self._half)
        inside = self._inner.formula((s - start) / half, side)
        if inside is None:
            return None
        return sp.Piecewise((0, s < start), (inside, s < start + 2 * half), (1, True))

    def _exponent(self, side: int) -> float:
        if self.gap[side] == 0:
            return self._inner.exponent[side]
        return math.inf if self.gap[side] > 0 else 0.0


# A mixture of laws. Masses add, so nothing cancels and each part keeps its precision


class Mixture(Marginal):
    """The law that picks one of `parts`, with probability in proportion to its positive weight."""

    def __init__(self, weights: Array, parts: Sequence[Marginal]) -> None:
        weights = weights / weights.sum()
        self._parts = list(zip(weights.tolist(), parts, strict=True))
        self.moments = weights @ np.array([part.moments for part in parts])
        self.exponent = {side: min(part.exponent[side] for part in parts) for side in SIDES}
        self.gap = {side: min(part.gap[side] for part in parts) for side in SIDES}
        self.density_bound = sum(weight * part.density_bound for weight, part in self._parts)
        self.unresolved = sum(weight * part.unresolved for weight, part in self._parts)
        self.error = sum(weight * part.error for weight, part in self._parts)
        self.estimated = frozenset().union(*(part.estimated for part in parts))

    def mass(self, s: Array, side: int) -> Array:
        return np.sum([weight * part.mass(s, side) for weight, part in self._parts], axis=0)

    def signature(self) -> str:
        return " ".join(
            f"{rounded(weight, 9)} ({part.signature()})" for weight, part in self._parts
        )

    def formula(self, s: Any, side: int) -> Any:
        terms = [(weight, part.formula(s, side)) for weight, part in self._parts]
        if any(term is None for _, term in terms):
            return None
        return sum(term * fraction(weight) for weight, term in terms)


# A coordinate that is known only through draws


LEAST_RANK = 64  # fewer draws than this say too little about a mass: it is extrapolated
ON_EDGE = 4e-16  # a draw as near as this was meant to be on the edge


class Empirical(Marginal):
    """The draws' own distribution, continued towards each edge by a fitted power law."""

    density_bound = math.inf
    estimated = frozenset(QUANTITIES)

    def __init__(self, x: Array) -> None:
        self.moments = np.array([np.mean(x**k) for k in POWERS])
        self.error = 6 * float(x.std()) / math.sqrt(len(x))
        ranks = np.unique(np.geomspace(LEAST_RANK, len(x), 300).round().astype(int))
        self._p = ranks / len(x)
        self._s, self._atom, self.exponent, self.gap = {}, {}, {}, {}
        for side in SIDES:
            s = np.sort(1 - side * x)
            s[np.abs(s) <= ON_EDGE] = 0
            self._s[side], self._atom[side] = s[ranks - 1], float(np.mean(s <= 0))
            self.exponent[side] = _exponent(s)
            self.gap[side] = float(s[0]) if s[0] < 0 or math.isinf(self.exponent[side]) else 0.0

    def mass(self, s: Array, side: int) -> Array:
        knots, alpha = self._s[side], self.exponent[side]
        body = np.interp(s, knots, self._p)
        if alpha == 0:
            return np.where(s < knots[0], self._atom[side], np.maximum(body, self._atom[side]))
        return np.where(s < knots[0], self._p[0] * np.minimum(s / knots[0], 1) ** alpha, body)

    def quantile(self, p: Array, side: int) -> Array:
        knots, alpha = self._s[side], self.exponent[side]
        body = np.interp(p, self._p, knots)
        if alpha == 0:
            return np.where(p <= self._atom[side], 0.0, body)
        return body * np.minimum(p / self._p[0], 1) ** (1 / alpha)


def _exponent(s: Array) -> float:
    """Estimate α from sorted distances. It is inf if they pile up short of the edge."""
    if s[0] <= 0:
        return 0.0
    nearest, near, wide = (_hill(s, k) for k in (16, 100, 1000))
    if near > 25 or nearest > 4 * wide:  # under a power law, the second has probability 5e-6
        return math.inf
    half_integer = round(2 * wide) / 2
    return half_integer if abs(half_integer - wide) <= 4 * wide / math.sqrt(1000) else wide


def _hill(s: Array, k: int) -> float:
    """Return Hill's estimate from the k nearest draws. Its relative standard error is 1/√k."""
    spread = float(np.log(s[k] / s[:k]).mean())
    return 1 / spread if spread > 0 else math.inf


# What a survey of a joint sampler shows about its law


def checked_draws(value: object, size: int, n: int) -> Array:
    """Return what a sampler returned as an array of shape (size, n), or say what is wrong."""
    x = np.array(value, dtype=np.float64, order="C")
    if x.shape != (size, n) and not (n == 1 and x.shape == (size,)):
        raise InputError(
            f"sampler must return an array of shape (size, self.n) = {(size, n)}, not {x.shape}."
        )
    if not np.isfinite(x).all():
        raise InputError("sampler returned NaN or infinity.")
    if np.abs(x).max(initial=0) > 1:  # forgive an overshoot that is only rounding
        x = np.where(np.abs(x) <= 1 + ON_EDGE, np.clip(x, -1, 1), x)
    return x.reshape(size, n)


def signature_of(x: Array) -> str:
    """Return text that changes if one of the draws `x` does, and not with their last bits."""
    weights = np.random.default_rng(1).uniform(1, 2, len(x))
    bands = np.pi * np.geomspace(1e-15, 0.1, 400)
    counts = np.bincount(np.searchsorted(bands, 1 - np.abs(x.ravel())))
    return f"{rounded(weights @ x, 7)} {counts.tolist()}"


class Survey:
    """Estimates from one run with a fixed seed, in units of w_max.

    If the author also gave the `marginal` that every coordinate follows, that is used instead.
    """

    def __init__(
        self,
        sampler: Callable[[np.random.Generator, int], Array],
        n: int,
        marginal: Marginal | None,
    ) -> None:
        x = sampler(np.random.default_rng(0), 2**18 if n <= 16 else 2**16)
        self.signature = signature_of(x)
        self.marginals = [marginal or Empirical(column) for column in x.T]
        self.covariance = np.cov(x, rowvar=False).reshape(n, n)
        # E(μ·w)^4 ≤ sup (μ·w)² · E(μ·w)², once w is centred.
        reach = float(np.sum((1 + np.abs(x.mean(axis=0))) ** 2))
        least = float(np.linalg.eigvalsh(self.covariance)[0])
        self.kurtosis = max(3.0, reach / least) if least > 0 else math.inf
        self.unresolved = max(marginal.mass_off_edge(RESOLUTION) for marginal in self.marginals)
