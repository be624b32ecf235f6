"""Exact intervals for a probability and for a quantile. `alpha` is the two-sided error rate."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from statsmodels.stats.proportion import proportion_confint


class Estimate(NamedTuple):
    """A point estimate and its confidence interval."""

    value: float
    low: float
    high: float


def binomial_interval(
    count: int, trials: int, alpha: float = 0.05, *, undecided: int = 0
) -> Estimate:
    """Return count/trials with its Clopper–Pearson interval.

    `undecided` further trials may or may not belong in the count, because they failed or their
    bracket straddles the threshold. They raise the high end, and leave the low end as it is.

    >>> round(binomial_interval(0, 100).high, 4)  # 1 − 0.025^(1/100)
    0.0362
    """
    low = proportion_confint(count, trials, alpha, method="beta")[0]
    high = proportion_confint(count + undecided, trials, alpha, method="beta")[1]
    return Estimate(count / trials, float(low), float(high))


def exceedances(lower: ArrayLike, upper: ArrayLike, threshold: float) -> tuple[int, int]:
    """Return how many brackets are surely above the threshold, and how many more may be.

    NaN marks a failed trial, which is always undecided.
    """
    surely = int(np.sum(np.asarray(lower, dtype=float) > threshold))
    return surely, int(np.sum(~(np.asarray(upper, dtype=float) <= threshold))) - surely


def quantile_interval(
    lower: ArrayLike, upper: ArrayLike, level: float, alpha: float = 0.05
) -> Estimate:
    """Return the `level` quantile of a non-negative quantity known by brackets, one a trial.

    The interval is between order statistics, so it holds for any law. An end that too few trials
    leave open is 0 or infinite. A failed trial (NaN) counts as 0 for the low end, and as infinite
    for the estimate and the high end.
    """
    lows = np.sort(np.nan_to_num(np.asarray(lower, dtype=float), nan=0.0, posinf=np.inf))
    highs = np.sort(np.nan_to_num(np.asarray(upper, dtype=float), nan=np.inf, posinf=np.inf))
    n = len(highs)
    first = int(stats.binom.ppf(alpha / 2, n, level))
    last = int(stats.binom.isf(alpha / 2, n, level)) + 1
    return Estimate(
        float(np.quantile(highs, level, method="inverted_cdf")),
        float(lows[first - 1]) if first >= 1 else 0.0,
        float(highs[last - 1]) if last <= n else math.inf,
    )


def mean_interval(values: ArrayLike, alpha: float = 0.05) -> Estimate:
    """Return the mean of independent values with Student's interval."""
    sample = np.asarray(values, dtype=float)
    if len(sample) < 2:
        return Estimate(float(sample.mean()), -math.inf, math.inf)
    mean = float(sample.mean())
    half_width = float(stats.t.isf(alpha / 2, len(sample) - 1) * stats.sem(sample))
    return Estimate(mean, mean - half_width, mean + half_width)
