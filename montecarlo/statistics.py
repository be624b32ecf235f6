"""Intervals for probabilities, quantiles and slopes. `alpha` is the two-sided error rate."""

import math
import sys
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike, NDArray

from bounds import limits
from bounds.arrays import Array

TIE = 1e-9  # a diameter that exceeds δ by less than this fraction is δ itself, rounded


class Interval(NamedTuple):
    """A point estimate and its confidence interval.

    Attributes
    ----------
    value
        The estimate.
    low, high
        The ends of the interval.

    See Also
    --------
    Sample : Its method `slope` returns one.
    """

    value: float
    low: float
    high: float


def binomial_interval(
    count: int, trials: int, alpha: float = 0.05, *, undecided: int = 0
) -> Interval:
    """Return count/trials with its Clopper–Pearson interval.

    `undecided` further trials may or may not belong in the count, because they failed or their
    bracket straddles the threshold. They raise the high end, and leave the low end as it is.

    >>> round(binomial_interval(0, 100).high, 4)  # 1 − 0.025^(1/100)
    0.0362
    """
    from statsmodels.stats.proportion import proportion_confint  # slow to import

    low = proportion_confint(count, trials, alpha, method="beta")[0]
    high = proportion_confint(count + undecided, trials, alpha, method="beta")[1]
    return Interval(count / trials, float(low), float(high))


def error_rate(confidence: float) -> float:
    return 1 - limits.probability(confidence, "The confidence")


def threshold(delta: float) -> float:
    """Check a threshold for the diameter. Zero is one: it asks if the set is more than a point."""
    return 0.0 if delta == 0 else limits.positive(delta, "delta, unless it is 0,")


def exceeds(diameter: ArrayLike, delta: float) -> NDArray[np.bool_]:
    """Return whether each diameter is above δ by more than rounding. NaN is not.

    The allowance is relative, so it holds at any scale, and there is none at δ = 0. There it is for
    the sampler to tell a point from a small set, as it alone knows how many digits its slacks have.

    >>> exceeds([0.10000000000000009, 0.1001, math.inf], 0.1).tolist()
    [False, True, True]
    """
    limit = float(delta) + TIE * abs(float(delta))
    return np.greater(diameter, min(limit, sys.float_info.max) if math.isfinite(delta) else delta)


def exceedances(lower: ArrayLike, upper: ArrayLike, threshold: float) -> tuple[int, int]:
    """Return how many brackets are surely above the threshold, and how many more may be.

    NaN marks a failed trial, which is always undecided.
    """
    lower, upper = np.asarray(lower, dtype=float), np.asarray(upper, dtype=float)
    surely = int(np.sum(exceeds(lower, threshold)))
    return surely, int(np.sum(exceeds(upper, threshold) | np.isnan(upper))) - surely


def quantile_interval(
    lower: ArrayLike, upper: ArrayLike, level: float, alpha: float = 0.05
) -> Interval:
    """Return the `level` quantile of a non-negative quantity known by brackets, one a trial.

    The interval is between order statistics, so it holds for any law. An end that too few trials
    leave open is 0 or infinite. A failed trial (NaN) counts as 0 for the low end, and as infinite
    for the estimate and the high end.
    """
    lows = np.sort(np.nan_to_num(np.asarray(lower, dtype=float), nan=0.0, posinf=np.inf))
    highs = np.sort(np.nan_to_num(np.asarray(upper, dtype=float), nan=np.inf, posinf=np.inf))
    n = len(highs)
    first = int(scipy.stats.binom.ppf(alpha / 2, n, level))
    last = int(scipy.stats.binom.isf(alpha / 2, n, level)) + 1
    return Interval(
        float(np.quantile(highs, level, method="inverted_cdf")),
        float(lows[first - 1]) if first >= 1 else 0.0,
        float(highs[last - 1]) if last <= n else math.inf,
    )


def mean_interval(values: ArrayLike, alpha: float = 0.05) -> Interval:
    """Return the mean of independent values with Student's interval."""
    sample = np.asarray(values, dtype=float)
    if len(sample) < 2:
        return Interval(float(sample.mean()), -math.inf, math.inf)
    mean = float(sample.mean())
    half_width = float(scipy.stats.t.isf(alpha / 2, len(sample) - 1) * scipy.stats.sem(sample))
    return Interval(mean, mean - half_width, mean + half_width)


def bracketed_mean(lower: ArrayLike, upper: ArrayLike, alpha: float = 0.05) -> Interval:
    """Return the mean of the upper ends, with Student's interval about both ends."""
    with np.errstate(invalid="ignore"):
        return mean_interval(upper, alpha)._replace(low=mean_interval(lower, alpha).low)


# The slope of a quantity against T on log-log axes


NO_SLOPE = Interval(math.nan, -math.inf, math.inf)


def log_log_slope(
    T: ArrayLike, values: ArrayLike, trial: ArrayLike, alpha: float = 0.05
) -> Interval:
    """Fit log(value) = a + slope · log(T), from one entry for each trial and horizon.

    Horizons cut from one trajectory are correlated, so the standard error is clustered by trial,
    and the interval is Student's with one degree of freedom fewer than there are trials.

    No value is ever dropped. If one is zero, infinite or NaN, or if there is only one horizon or
    one trial, the slope is NaN and its interval is the whole line.

    >>> fit = log_log_slope([10, 100, 10, 100], [1.0, 0.1, 2.0, 0.2], [0, 0, 1, 1])
    >>> round(fit.value, 6)
    -1.0
    """
    x, y = np.asarray(T, dtype=float), np.asarray(values, dtype=float)
    trials, groups = np.unique(trial, return_inverse=True)
    if len(np.unique(x)) < 2 or len(trials) < 2 or len(y) < 3 or not np.all((y > 0) & (y < np.inf)):
        return NO_SLOPE
    import statsmodels.api as sm  # slow to load, and `sample` has no use for it

    model = sm.OLS(np.log(y), sm.add_constant(np.log(x) - np.log(x).mean()))
    with np.errstate(invalid="ignore"):
        fit = model.fit(cov_type="cluster", cov_kwds={"groups": groups}, use_t=True)
        low, high = fit.conf_int(alpha)[1]
    slope = float(fit.params[1])
    # An exact power law has no variance, which rounding can leave negative.
    return Interval(slope, *((slope, slope) if math.isnan(low) else (float(low), float(high))))


# Statistics of one quantity in a table of trials, which has a row for each trial and horizon


@dataclass(frozen=True)
class Quantity:
    """The column `name` of `rows`, or the bracket in `name`_lower and `name`_upper.

    Rows that hold one observable have it as `lower` and `upper`, and need no name.
    """

    rows: pd.DataFrame
    name: str = "diameter"

    @property
    def horizons(self) -> list[int]:
        return sorted(int(T) for T in self.rows["T"].unique())

    @property
    def trials(self) -> int:
        return int(self.rows["trial"].nunique())

    @property
    def is_bracketed(self) -> bool:
        """Whether the ends differ anywhere by enough to show in a report."""
        lower, upper = self.ends()
        return bool(np.any(upper > 1.001 * lower))

    def ends(self, T: int | None = None) -> tuple[Array, Array]:
        """Return the lower and upper ends at one horizon, or in every row."""
        rows = self.rows if T is None else self.rows[self.rows["T"] == T]
        names = ((self.name, f"{self.name}_{end}", end) for end in ("lower", "upper"))
        columns = (next((x for x in each if x in rows), each[1]) for each in names)
        lower, upper = (rows[column].to_numpy(float) for column in columns)
        return lower, upper

    def since(self, T: int) -> "Quantity":
        """Return the quantity at the horizons from T on."""
        return Quantity(self.rows[self.rows["T"] >= T], self.name)

    def exceedances(self, T: int, threshold: float) -> tuple[int, int]:
        """Return how many trials are surely above the threshold, and how many more may be."""
        return exceedances(*self.ends(T), threshold)

    def quantile(self, T: int, level: float, alpha: float = 0.05) -> Interval:
        return quantile_interval(*self.ends(T), level, alpha)

    def slope(self, alpha: float, against: str = "T", clusters: str = "trial") -> Interval:
        """Return the log-log slope, with an interval that allows any values within the brackets."""
        x, groups = self.rows[against].to_numpy(float), self.rows[clusters]
        lower, upper = self.ends()
        late = np.log(x) > np.log(x).mean()
        least = log_log_slope(x, np.where(late, lower, upper), groups, alpha)
        most = log_log_slope(x, np.where(late, upper, lower), groups, alpha)
        return Interval((least.value + most.value) / 2, least.low, most.high)
