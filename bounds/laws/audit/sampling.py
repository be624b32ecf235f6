"""Checks of a law's sampler. All tests are exact, and share the error rate `LEVEL` per check."""

import numpy as np
from scipy.stats import binom, hypergeom

from bounds.arrays import Array
from bounds.laws.assumptions import EDGE_NAMES
from bounds.laws.audit.finding import Finding
from bounds.laws.law import SIDES, Law

LEVEL = 1e-7
ROUNDING = 1e-9  # of w_max: a draw this near a threshold is counted in the law's favour
MASSES = np.concatenate([np.geomspace(1e-5, 0.02, 12), np.linspace(0.04, 0.5, 24)])


def counts_within(law: Law, column: Array, side: int, eps: Array) -> Array:
    """Return how many of one coordinate's draws lie within each `eps` of an edge."""
    return np.searchsorted(np.sort(law.w_max - side * column), eps, side="right").astype(float)


def distribution(law: Law, w: Array) -> Finding:
    """Check the counts in bands along both edges against the law's edge masses."""
    if law.known_by_draws:
        return Finding("sampler", "2.6", None, "The sampler is the law's only definition.")
    tests = [_worst_band(law, w[:, j], side, j) for j in range(law.n) for side in SIDES]
    p_value, witness = min(tests)
    otherwise = f"{len(w):,} draws agree with the distribution, in bands along both edges."
    return Finding.of(
        "sampler", "2.6", witness if p_value * len(tests) < LEVEL else None, otherwise
    )


def independence(law: Law, w: Array, seed: int) -> Finding:
    """Check that the draws `w`, made with `seed`, come from that seed and are i.i.d."""
    otherwise = "The seed fixes the draws, and each is unrelated to the one before."
    witness = _ignores_seed(law, w, seed) or _remembers(w)
    return Finding.of("independent draws", "2.2", witness, otherwise)


def _worst_band(law: Law, column: Array, side: int, j: int) -> tuple[float, str]:
    """Return the least p-value, corrected for the number of bands, and its band in words."""
    even = law.w_max * np.linspace(0, 1, 21)
    eps = np.concatenate([law.edge_quantile(MASSES, side, j), even])
    mass, size = law.edge_mass(eps, side, j), len(column)
    most = counts_within(law, column, side, eps + ROUNDING * law.w_max)
    fewest = counts_within(law, column, side, eps - ROUNDING * law.w_max)
    too_few, too_many = binom.cdf(most, size, mass), binom.sf(fewest - 1, size, mass)
    p_values = np.minimum(too_few, too_many)
    i = np.lexsort((-np.abs(most - size * mass), p_values))[0]
    return float(p_values[i]) * 2 * len(eps), (
        f"Coordinate {j + 1} is within {eps[i]:.4g} of the {EDGE_NAMES[side]} edge in "
        f"{most[i]:,.0f} of {size:,} draws, where the distribution gives {size * mass[i]:,.1f}."
    )


def _ignores_seed(law: Law, w: Array, seed: int) -> str | None:
    again, other = (law.sample(np.random.default_rng(s), len(w)) for s in (seed, seed + 1))
    if not np.array_equal(w, again):
        return f"Seed {seed} gave different draws twice. Take all randomness from rng."
    if np.array_equal(w, other) and np.ptp(w, axis=0).any():
        return f"Seeds {seed} and {seed + 1} gave the same draws. Take all randomness from rng."
    return None


def _remembers(w: Array) -> str | None:
    """Apply Fisher's test to whether each of two consecutive draws is above the mean."""
    pairs = len(w) // 2
    first, second = (w[k : 2 * pairs : 2] > w.mean(axis=0) for k in (0, 1))
    both, margins = (first & second).sum(axis=0), (first.sum(axis=0), second.sum(axis=0))
    for j, (count, a, b) in enumerate(zip(both, *margins, strict=True)):
        tail = hypergeom.cdf(count, pairs, a, b), hypergeom.sf(count - 1, pairs, a, b)
        if min(tail) * 2 * w.shape[1] < LEVEL:
            return (
                f"Coordinate {j + 1} is above its mean in both draws of {count:,} consecutive "
                f"pairs, where independent draws give {a * b / pairs:,.0f}."
            )
    return None
