"""Tests of whether a sampler's draws are independent of each other, and alike in every call.

Each is Fisher's exact test of two yes-or-no traits. A trait's threshold comes from all the draws
alike, so that i.i.d. draws stay exchangeable and the test stays exact.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from bounds.arrays import Array

Sample = Callable[[np.random.Generator, int], Array]
Traits = NDArray[np.float32]  # 0 or 1, with a row for each draw

LAGS = (*range(1, 17), 32, 64, 128, 256, 512, 1024)
SHORT_CALLS = 1000  # of two draws each
TOGETHER = 6  # neighbouring coordinates whose traits are all tested against each other
DRAWS = 200_000
MOST_NUMBERS = 5_000_000  # fewer draws are made in high dimension
LEVEL = 1e-7  # the chance that i.i.d. draws fail


def dependence(sample: Sample, n: int, seed: int = 0) -> str | None:
    """Return a witness that the draws of `sample`, in dimension n, are not i.i.d., or None."""
    rng = np.random.default_rng([seed, 2])
    long = sample(rng, min(DRAWS, MOST_NUMBERS // n))
    w = np.concatenate([long, *(sample(rng, 2) for _ in range(SHORT_CALLS))])
    groups = [range(j, min(j + TOGETHER, n)) for j in range(0, n, TOGETHER)]
    level = LEVEL / len(groups) / (len(LAGS) + 2)
    for group in groups:
        names, columns = zip(*_traits(w, group), strict=True)
        traits = np.array(columns, np.float32).T.copy()
        for pairs, first, second in _pairings(traits[: len(long)], traits[len(long) :]):
            if found := _associated(first, second, level):
                i, j, count, expected = found
                later = "again" if i == j else f"then {names[j]}"
                return (
                    f"In {count:,} of {len(first):,} {pairs}, {names[i]}, and {later}. "
                    f"Independent draws give {expected:,.0f}."
                )
        is_short = (np.arange(len(w)) >= len(long)).astype(np.float32)[:, None]
        if found := _associated(traits, is_short, level):
            i, _, count, expected = found
            return (
                f"The law depends on how many draws are asked for: {names[i]} in {count:,} of "
                f"{2 * SHORT_CALLS:,} draws made two at a time, and not in about {expected:,.0f}."
            )
    return None


def _traits(w: Array, group: range) -> Iterator[tuple[str, NDArray[np.bool_]]]:
    """Yield the side of the mean, the size, and nearness to the edges, each under its words."""
    for j in group:
        x, name = w[:, j], f"coordinate {j + 1}"
        size = np.abs(x - x.mean())
        yield f"{name} is above its mean", x > x.mean()
        yield f"{name} is above its median size", _largest(size, 0.5)
        yield f"{name} is near its upper edge", _largest(x, 0.05)
        yield f"{name} is near its lower edge", _largest(-x, 0.05)
        yield f"{name} is very near an edge", _largest(size, 0.005)
    if w.shape[1] > 1:
        length = np.linalg.norm(w, axis=1)
        yield "w is above its median length", _largest(length, 0.5)
        yield "w is among the longest", _largest(length, 0.02)


def _largest(x: Array, share: float) -> NDArray[np.bool_]:
    """Mark about this share of the values. An atom goes to the side that leaves neither empty."""
    edge = np.quantile(x, 1 - share, method="lower")
    return x > edge if x.max() > edge else x >= edge


def _pairings(long: Traits, short: Traits) -> Iterator[tuple[str, Traits, Traits]]:
    """Yield ways to pair draws, none of which uses a draw twice."""
    for lag in (lag for lag in LAGS if 2 * lag <= len(long)):
        blocks = long[: len(long) - len(long) % (2 * lag)].reshape(-1, 2, lag, long.shape[1])
        words = "consecutive pairs" if lag == 1 else f"pairs of draws {lag} apart"
        yield (
            words,
            blocks[:, 0].reshape(-1, long.shape[1]),
            blocks[:, 1].reshape(-1, long.shape[1]),
        )
    yield "calls for two draws", short[::2], short[1::2]


def _associated(first: Traits, second: Traits, level: float) -> tuple[int, int, int, float] | None:
    """Return two traits that go together too often or too seldom, with their count and its mean.

    Only the few that stray furthest get the exact test, which can only lower the error rate.
    """
    from scipy.stats import hypergeom  # slow to load, and workers seldom need it

    size, ones = len(first), np.ones(len(first), np.float32)
    both, a, b = (each.astype(float) for each in (first.T @ second, ones @ first, ones @ second))
    expected = np.outer(a, b) / size
    variance = expected * np.outer(1 - a / size, 1 - b / size)
    stray = np.abs(both - expected) / np.sqrt(variance + 1)
    for place in np.argsort(-stray, axis=None, kind="stable")[:3]:
        i, j = map(int, np.unravel_index(place, stray.shape))
        count, law = int(both[i, j]), (size, int(a[i]), int(b[j]))
        if stray[i, j] < 4:
            break
        above = count > expected[i, j]
        tail = hypergeom.sf(count - 1, *law) if above else hypergeom.cdf(count, *law)
        if 2 * both.size * tail < level:
            return i, j, count, float(expected[i, j])
    return None
