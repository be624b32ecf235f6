"""The numbers that `sharp` and `sharp-lower` take from a scenario, and their free choices.

Their formulas hold expectations of edge masses. Those are sums over one table of the law, each term
rounded to the safe side, so any choice made here gives a true bound. Choices are compared in
floats, and the winner goes into the symbolic formula. docs/appendix/sharp.md has the notation.
"""

import math
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import xlog1py, xlogy

from bounds import constants as proven
from bounds import symbols as s
from bounds.arrays import Array
from bounds.constants import Constants
from bounds.laws.law import SIDES, Law
from bounds.precision import mp
from bounds.scenarios.scenario import Scenario
from bounds.theorems.formula import Formula, Real, Values, inputs
from bounds.theorems.theorem import Part, Query, Theorem, scenario_values
from bounds.vocabulary.definition import Definition
from bounds.vocabulary.setting import STATED

Choices = dict[str, Real]  # numbers for the symbols of a formula, by name

# A law's edge masses on a geometric grid of slacks. Index 0 stands for a slack of 0.


_OCTAVE = 128  # slacks in each octave of the table of edge masses
_WIDTH = 160 * _OCTAVE  # the index of the box's width, 2 w_max
_LAST = _WIDTH + 12 * _OCTAVE
_MARGIN = 1e-9  # far above the rounding error of an index, or of a logarithm


def _slack(law: Law, index: ArrayLike) -> Array:
    return 2 * law.w_max * np.exp2((np.asarray(index) - _WIDTH) / _OCTAVE)


def _position(law: Law, slack: float) -> float:
    return _WIDTH + _OCTAVE * math.log2(slack / (2 * law.w_max)) if slack > 0 else -math.inf


def _below(law: Law, slack: float) -> int:
    """Return an index whose slack is strictly smaller, or 0."""
    return math.floor(min(max(_position(law, slack) - _MARGIN, 0), _LAST))


def _above(law: Law, slack: float) -> int:
    return math.ceil(min(max(_position(law, slack) + _MARGIN, 1), _LAST)) if slack > 0 else 0


def _steps_down(shares: Array) -> Array:
    """Return by how much an index falls, as a real number, when its slack is scaled by `shares`."""
    return -_OCTAVE * np.log2(shares)


def _grid(law: Law) -> Array:
    return np.append(0.0, _slack(law, np.arange(1, _LAST + 1)))


@lru_cache(maxsize=32)
def _edge_masses(law: Law) -> Array:
    """Return the table, of shape (distinct coordinates, sides, slacks)."""
    slacks = _grid(law)
    return np.array(
        [[law.edge_mass(slacks, side, j) for side in SIDES] for j in law.distinct_coordinates]
    )


@lru_cache(maxsize=32)
def _least_masses(law: Law) -> Array:
    """Return q_w on the grid, which is the author's own if the law declares one."""
    if law.provenance["q_w"] == "declared":
        q = np.array([law.q_w(slack) for slack in _grid(law)])
    else:
        q = _edge_masses(law).min(axis=(0, 1))
    return np.minimum.accumulate(q[::-1])[::-1]


@lru_cache(maxsize=32)
def _pair_masses(law: Law) -> Array:
    """Return a lower bound on q_2 just above each slack, over all splits between the two edges."""
    q = _least_masses(law)

    def lowered(steps: int) -> Array:
        return np.append(np.zeros(steps + 1), q[1:-steps])

    least = lowered(1)
    for cell in range(1, _OCTAVE):
        rest = math.ceil(_steps_down(1 - np.exp2(-cell / _OCTAVE)))
        least = np.minimum(least, lowered(cell + 1) + lowered(rest))
    return least


def _log_binomial_cdf(most: int, trials: ArrayLike, p: ArrayLike) -> Array:
    """Return ln P(Binomial(trials, p) ≤ most), for trials > most. SciPy's underflows."""
    i, n, p = np.arange(most + 1), np.asarray(trials, float)[..., None], np.asarray(p)[..., None]
    ratios = np.log((n - i) / (i + 1))
    terms = np.cumsum(ratios, axis=-1) - ratios + xlogy(i, p) + xlog1py(n - i, -p)
    return np.asarray(np.logaddexp.reduce(terms, axis=-1))


class Tuner(ABC):
    """Makes a theorem's choices for one scenario."""

    constants: Constants

    @abstractmethod
    def choices(self, T: int, delta: float) -> Choices:
        """Return those that make the strongest statement about this δ."""

    @abstractmethod
    def delta(self, T: int, risk: float) -> float:
        """Return the best δ for the risk."""


@dataclass(frozen=True, kw_only=True)
class Tuned(Theorem):
    """A bound with symbols of its own, to which a `Tuner` gives numbers."""

    tuner: Callable[[Scenario], Tuner]

    @cached_property
    def symbols(self) -> list[Definition]:
        """Any other is the tuner's, even if the vocabulary has one of that name."""
        return [each for symbol, each in STATED.items() if symbol in self.depends_on()]

    def solve(self, values: Values, query: Query) -> Values:
        return values.given({s.delta: query.delta})

    def _strongest(self, scenario: Scenario, query: Query) -> tuple[Constants, Values]:
        tuner = self.tuner(scenario)
        if query.risk is not None:
            query = replace(query, delta=tuner.delta(query.T, query.risk))
        assert query.delta is not None
        symbols = {symbol.name: symbol for symbol in inputs(self.probability)}
        chosen = {symbols[name]: x for name, x in tuner.choices(query.T, query.delta).items()}
        values = scenario_values(scenario, tuner.constants, query.T).given(chosen)
        return tuner.constants, self.solve(values, query)

    def _parts(self, values: Values) -> list[Part]:
        own = (x for x in inputs(self.probability) - {s.delta, *STATED} if values.is_given(x))
        chosen = [Part(x.name, values.number(x)) for x in own if not isinstance(x, Formula)]
        return [*super()._parts(values), *sorted(chosen)]


# The upper bound: the better of a net and of independent blocks


class _Route(ABC):
    """An upper bound that reads the table at the slack δ / `scale`."""

    scale: float
    origins: frozenset[str]

    @abstractmethod
    def at(self, T: int, index: int) -> tuple[float, Choices]:
        """Return the logarithm of the bound, and the choices that give it."""

    def delta(self, law: Law, T: int, risk: float) -> float:
        level = math.log(risk) - _MARGIN
        index = bisect_left(range(_LAST + 1), True, key=lambda i: self.at(T, i)[0] <= level)
        if index > _LAST:
            return math.inf
        return self.scale * float(_slack(law, index + 1000 * _MARGIN)) if index else 0.0


class _Net(_Route):
    def __init__(self, scenario: Scenario) -> None:
        levels, masses, self.origins = proven.small_ball_law(scenario)
        b = proven.reachable_ellipsoid(scenario)
        self.axes = {"b_min": b.min(), "b_mean": np.exp(np.log(b).mean())}
        self.q = _least_masses(scenario.disturbance)
        self.scale = 2 * math.sqrt(scenario.n_x) / float(levels[0])
        self.kappas = levels[0] * np.geomspace(1e-4, 0.7, 32)
        shares = (levels - self.kappas[:, None]) / levels[0]
        self.masses = np.where(shares > 0, masses, 0)
        self.steps = np.ceil(_steps_down(np.where(shares > 0, shares, 1))).astype(int)
        e, n = self.kappas / (2 * b.min()), scenario.n_z
        shell = np.log(2 * n * e) + (n - 1) * np.log1p(e)
        self.log_size = np.log(scenario.n_x) + shell + np.log(2 * b / self.kappas[:, None]).sum(1)

    def at(self, T: int, index: int) -> tuple[float, Choices]:
        q = self.q[np.maximum(index - self.steps, 0)]
        h, A = (q * self.masses).sum(axis=1), q[:, 0]
        logs = self.log_size + (T - 1) * np.log1p(-h / (1 + A))
        best = logs.argmin()
        return logs[best], self.axes | {"kappa": self.kappas[best], "h": h[best], "A": A[best]}


_SURE = 1 - 1e-6  # a chance that is rounded up to 1 would make the tail 0
_NO_BLOCKS: Choices = {"Lambda": 1, "m_0": 0, "L": 1, "h_2": 0, "A_2": 1, "by_average": 1}


class _Blocks(_Route):
    def __init__(self, scenario: Scenario, settling: proven.Settling) -> None:
        levels, masses = settling.law.levels - settling.kappa, settling.law.masses
        steps = np.ceil(_steps_down(levels[levels > 0] / levels[0])).astype(int)
        self.A, self.origins = _pair_masses(scenario.disturbance), settling.law.origins
        self.h = np.convolve(self.A, np.bincount(steps, masses[levels > 0]))[: len(self.A)]
        self.settling, self.scale = settling, settling.Lambda / float(levels[0])
        self.dimension, self.log_widths = 2 * scenario.n_z, math.log(scenario.theta.size)
        self.lengths = settling.steps + np.unique(np.exp2(np.arange(120) / 2).astype(np.int64))

    def _log_tail(self, index: ArrayLike, k: ArrayLike, L: ArrayLike) -> Array:
        """Return ln U(x)."""
        h, A = self.h[np.asarray(index)], self.A[np.asarray(index)]
        any_cut = np.where(A < 1, np.minimum(-np.expm1(xlog1py(L, -A)), _SURE), 1)
        cut = any_cut * np.minimum(h / np.where(A > 0, A, 1), 1)
        return _log_binomial_cdf(self.dimension - 1, k, cut)

    def at(self, T: int, index: int) -> tuple[float, Choices]:
        index, m = min(index, _LAST - 2 * _OCTAVE), self.settling.steps
        fixed = {"Lambda": self.settling.Lambda, "m_0": m}
        k = T // self.lengths[self.lengths <= T // self.dimension]
        if not len(k) or index <= _OCTAVE or self.A[index] == 0:
            return 0.0, _NO_BLOCKS | fixed
        L = T // k - m
        at_threshold = self._log_tail(index, k, L)
        best = at_threshold.argmin()

        offsets = np.arange(-_OCTAVE, 2 * _OCTAVE + 1)  # x from x*/2 to 4 x*
        squares = np.exp2(2 * offsets / _OCTAVE)
        tails = self._log_tail(index + offsets, k[best], L[best])
        integrals = np.logaddexp.accumulate((tails[:-1] + np.log(np.diff(squares)))[::-1])[::-1]
        markov = (integrals[:_OCTAVE] - np.log1p(-squares[:_OCTAVE])).min()
        average = np.logaddexp(markov, self.log_widths + tails[-1])
        return min(average, self.log_widths + at_threshold[best]), fixed | {
            "L": int(L[best]),
            "h_2": min(self.h[index], self.A[index]),
            "A_2": self.A[index],
            "by_average": mp().exp(average),
        }


class _Upper(Tuner):
    def __init__(self, scenario: Scenario) -> None:
        self.law, pairs = scenario.disturbance, proven.valid_constants(scenario)
        shown = max(pairs, key=lambda pair: pair.sigma_z * pair.p_z)
        self.routes: list[_Route] = [_Net(scenario)]
        if settling := proven.settling(scenario):
            self.routes.append(_Blocks(scenario, settling))
        origins = {shown.small_ball_origin}.union(*(route.origins for route in self.routes))
        note = f"one of a curve: {', '.join(sorted(origins))}"
        if (label := self.law.provenance["q_w"]) != "proven":
            note += f"; the bound also rests on: {label} (q_w)"
        self.constants = replace(shown, small_ball_origin=note)

    def choices(self, T: int, delta: float) -> Choices:
        chosen = dict(_NO_BLOCKS)
        for route in self.routes:
            chosen |= route.at(T, _below(self.law, delta / route.scale))[1]
        return chosen

    def delta(self, T: int, risk: float) -> float:
        return min(route.delta(self.law, T, risk) for route in self.routes)


@lru_cache(maxsize=64)
def upper_tuner(scenario: Scenario) -> Tuner:
    return _Upper(scenario)


# The lower bound: the better of one ray and of a segment in each of several rows


_FINE = 2**20  # values of δ in an octave


class _Lower(Tuner):
    def __init__(self, scenario: Scenario) -> None:
        self.law, own = scenario.disturbance, proven.input_direction(scenario)
        self.constants = proven.UNUSED if own else proven.only_b_z(scenario)
        Z = own or proven.Levels(np.array([proven.least_reach(scenario)]), np.ones(1))
        doubts = [origin for origin in Z.origins if not origin.startswith("proven")]
        if self.law.provenance["q_w"] != "proven":  # a declared q_w is no use from above
            doubts.append("estimated (the noise's edge masses)")
        if doubts:
            note = f"not used; the bound rests on: {', '.join(doubts)}"
            self.constants = replace(self.constants, small_ball_origin=note)
        levels, self.masses = Z.levels, Z.masses
        self.z_max, self.z_mean = float(levels[0]), float(levels @ self.masses)
        self.steps = np.floor(_steps_down(levels / levels[0])).astype(int)
        self.q = np.maximum.accumulate(_edge_masses(self.law).max(axis=1), axis=1)
        self.q_max, self.slacks = self.q.max(axis=0), _slack(self.law, np.arange(_LAST + 1))
        most = scenario.n_x if self.law.independent else 1
        self.rows = sorted({min(2**power, most) for power in range(most.bit_length() + 1)})
        self.rows = self.rows if own else []
        is_proven = self.law.provenance["density bound"] == "proven"
        self.density = self.law.density_bound if is_proven else math.inf

    def _ray(self, delta: float) -> float:
        index = _above(self.law, delta * self.z_max)
        if delta * self.z_max >= self.slacks[-1]:
            return 1.0
        masses = self.q[:, np.maximum(index - self.steps, min(index, 1))]
        # A sure cut that is rounded down would give a chance to an event that has none.
        return min(float((masses @ self.masses).min()) * (1 + _MARGIN), 1.0)

    def _lines(self, slack: float) -> list[tuple[float, float]]:
        """Return pairs (a, b) such that no edge mass exceeds a + b ε, for ε up to `slack`."""
        last = _above(self.law, slack)
        if last < 2:
            return [(self.q_max[last], 0.0)]
        first = max(last - 24 * _OCTAVE, 1)
        b = self.q_max[last] / self.slacks[last - 1]
        excess = self.q_max[first + 1 : last + 1] - b * self.slacks[first:last]
        lines = [(max(self.q_max[first], excess.max()), b)]
        return [*lines, (0.0, self.density)] if math.isfinite(self.density) else lines

    def _segments(self, T: int, delta: float) -> tuple[float, Choices]:
        best: tuple[float, Choices] = -math.inf, {"n": 1, "a": 0, "b": 0, "by_segments": 0}
        for n in self.rows:
            D = delta * math.sqrt(n)
            if 2 * n > T or D * self.z_max >= self.law.w_max:
                break
            for a, b in self._lines(D * self.z_max):
                shared = 2 * n * (n - 1) * (a + b * D * self.z_max) ** 2
                if shared < 1 and 2 * n * (a + b * D * self.z_mean) <= 1 - shared:
                    mass = (2 * n * a + b * D * self.z_mean) / (1 - shared)
                    log = T * math.log1p(-shared) + float(_log_binomial_cdf(2 * n - 1, T, mass))
                    if log > best[0]:
                        best = log, {"n": n, "a": a, "b": b}
        return best

    def choices(self, T: int, delta: float) -> Choices:
        sizes = {"z_max": self.z_max, "z_mean": self.z_mean, "h": self._ray(delta)}
        return sizes | self._segments(T, delta)[1]

    def delta(self, T: int, risk: float) -> float:
        level = math.log(risk) * (1 - _MARGIN)

        def at(step: int) -> float:
            return float(_slack(self.law, step * _OCTAVE / _FINE)) / self.z_max

        def has_fallen(step: int) -> bool:
            delta = at(step)
            return xlog1py(T, -self._ray(delta)) < level and self._segments(T, delta)[0] < level

        step = bisect_left(range(_LAST * _FINE // _OCTAVE), True, key=has_fallen)
        return at(step - 1) if step else 0.0


@lru_cache(maxsize=64)
def lower_tuner(scenario: Scenario) -> Tuner:
    return _Lower(scenario)
