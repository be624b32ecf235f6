"""A bound on the noise that holds at a stated risk, from the data and the noise's shape alone.

docs/appendix/certified.md has the proof, and the names here are its names.
"""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import stdtr

from bounds.arrays import Array
from montecarlo.estimators.noise_bound import minimax_fit
from montecarlo.estimators.shapes import LEVELS, Crowding, NoiseShape, crowding, forecast_errors
from montecarlo.estimators.students import StudentMixture, about_the_sets, least_bound
from montecarlo.sets.scaling import EPS, product, whitening

RISK = 0.05
FALSE_REFUSALS = 0.005  # the most often that a right shape is refused, over all outputs
DRAWS = 1000  # M, the draws that stand in for the integral over the prior
_CHUNK = 256
_TINY = 1e-150


def least_samples(n_z: int) -> int:
    """Return the fewest samples from which a bound is sought."""
    return 3 * n_z + 4


@dataclass(frozen=True, eq=False)
class Certificate:
    """For each output, the bound that its shape implies, or ∞, and the test of that shape."""

    risk: float
    shapes: Sequence[NoiseShape]
    bounds: Array
    tests: Sequence[Crowding]

    @property
    def contradicted(self) -> list[int]:
        """The outputs whose residuals contradict their shape."""
        level = FALSE_REFUSALS / len(self.tests)
        return [j for j, test in enumerate(self.tests) if test.p_value <= level]

    @property
    def refusal(self) -> str | None:
        """Why no certificate is issued, or None if one is."""
        if self.contradicted:
            return "wrong shape"
        return None if np.isfinite(self.bounds).all() else "too few samples"


def certify(
    z: Array,
    y: Array,
    shapes: Sequence[NoiseShape],
    risk: float,
    minimax: tuple[Array, Array] | None = None,
) -> Certificate:
    """Bound the noise of every output, at `risk` in all. `minimax` is `minimax_fit(z, y)`."""
    w_bar, theta = minimax or minimax_fit(z, y)
    roundings, errors = _rounding(z, y, theta.T), np.abs(forecast_errors(z, y))
    bounds, tests = np.full(len(shapes), np.inf), []
    for j, (shape, rounding) in enumerate(zip(shapes, roundings, strict=True)):
        tests.append(crowding(errors[:, j] + rounding, w_bar[j] - rounding, shape))
        if len(z) >= least_samples(z.shape[1]):
            evidence = weigh(z, y[:, j], shape, risk / len(shapes))
            bounds[j] = max(evidence.least_rejected(risk / len(shapes)), w_bar[j]) + rounding
    return Certificate(risk, shapes, bounds, tests)


def _rounding(z: Array, y: Array, theta: Array) -> Array:
    """Return an allowance for the rounding of y − z θ."""
    sizes = (np.abs(y) + np.abs(z) @ np.abs(theta)).max(axis=0)
    return 2 * (z.shape[1] + 2) * EPS * sizes + _TINY


@dataclass(frozen=True, eq=False)
class EValue:
    """Ê as a function of the bound W."""

    largest: Array  # R_i, for each draw
    log_weights: Array  # ln(π / (M p)), for each draw
    log_stakes: Array  # ln(ρ_k g(h_k)^−N), for each level

    def log(self, bound: float) -> float:
        """Return ln Ê(bound)."""
        levels_met = np.searchsorted(-LEVELS * bound, -self.largest, "right")
        terms = self.log_weights + self._won[levels_met]
        top = terms.max()
        return float(top + np.log(np.exp(terms - top).sum())) if top > -np.inf else -math.inf

    @cached_property
    def _won(self) -> Array:
        return np.logaddexp.accumulate(np.append(-np.inf, self.log_stakes))

    def least_rejected(self, risk: float) -> float:
        """Return a bound at which Ê is at least 1 / risk, and hardly above the least such."""
        low, high = float(self.largest.min()), 2 * float(self.largest.max() / LEVELS[-1])
        if not self.log(high) >= -math.log(risk):
            return math.inf
        while high > low * (1 + 1e-10):
            middle = math.sqrt(low) * math.sqrt(high)
            low, high = (low, middle) if self.log(middle) >= -math.log(risk) else (middle, high)
        return high


def weigh(z: Array, y: Array, shape: NoiseShape, risk: float) -> EValue:
    """Return Ê for one output. The risk only says which levels get most weight."""
    T, n = z.shape
    first = max(T // 5, 2 * n + 2)
    prior, design, rest, rounding = _forecasts(z, y, first, shape)
    N = len(rest)
    level = shape.level((n + 1) / N)
    parts = about_the_sets(design, rest, level, rounding, prior.parts[-1])
    proposal = StudentMixture([*parts, prior.parts[0]], 0.7)
    points = proposal.draw(_generator(y), DRAWS)
    largest = np.zeros(DRAWS)
    for start in range(0, N, _CHUNK):
        residuals = points @ design[start : start + _CHUNK].T - rest[start : start + _CHUNK]
        largest = np.maximum(largest, np.abs(residuals).max(axis=1))
    largest += rounding + 2 * (n + 2) * EPS * np.abs(points) @ np.abs(design).max(axis=0)
    log_weights = prior.log_density(points) - proposal.log_density(points) - math.log(DRAWS)
    gains = -np.log1p(-shape.outside)
    # N may depend on samples after the first ones, and so the shares must not read it.
    log_shares = _log_shares((T - first) * gains, 1.6 * n + 1.5 - math.log(risk))
    return EValue(largest, log_weights, log_shares + N * gains)


def _log_shares(gains: Array, typical: float) -> Array:
    """Return ln ρ_k: most weight near the gain that a stable system needs, and some on any."""
    with np.errstate(divide="ignore"):
        reached = stdtr(2, np.log(gains / typical) / 0.15)
        return np.log(np.maximum(np.diff(reached, prepend=0.0), 0.0) / (reached[-1] or 1.0))


def _forecasts(
    z: Array, y: Array, first: int, shape: NoiseShape
) -> tuple[StudentMixture, Array, Array, float]:
    """Return the prior of ξ, the scored samples' residuals as `rest` − `design` ξ, and a rounding.

    The prior reads only the first samples, and each row of the design only its own z and the past.
    """
    axes, lines = whitening(z[:first])
    design = product(z, axes)
    least, start = least_bound(design[:first], y[:first])
    rest, theta = y - design @ start, axes @ start
    rounding = float(_rounding(z[:first], y[:first], theta))
    level = shape.level(0.7 * (z.shape[1] + 1) / first)
    prior = StudentMixture(about_the_sets(design[:first], rest[:first], level, rounding), 0.9)
    times = np.arange(len(z))
    scored, late = times >= first, 0
    while lines.shape[1]:  # a sample that excites a new direction starts its coordinate
        along = z @ lines
        along[np.abs(along) <= 1e-9 * np.abs(z) @ np.abs(lines)] = 0.0
        if not (fresh := np.flatnonzero(along.any(axis=1) & (times > max(first - 1, late)))).size:
            break
        late = int(fresh[0])
        k = int(np.abs(along[late]).argmax())
        column = np.where(times > late, along[:, k] / along[late, k], 0.0)
        design, rest = np.column_stack([design, column]), rest - column * rest[late]
        lines = np.delete(lines - np.outer(lines[:, k], along[late] / along[late, k]), k, axis=1)
        scored[late] = False
    prior = prior.extended(design.shape[1] - axes.shape[1], least + rounding)
    return prior, design[scored], rest[scored], float(_rounding(z, y, theta))


def _generator(y: Array) -> np.random.Generator:
    """Return a stream of the recording's own, which does not depend on its units."""
    ranks = np.argsort(y, kind="stable").astype("<i8")
    return np.random.default_rng(int.from_bytes(hashlib.sha256(ranks.tobytes()).digest()))
