"""The slope of a quantity against T on log-log axes."""

import math

import numpy as np
import statsmodels.api as sm
from numpy.typing import ArrayLike

from montecarlo.statistics.intervals import Estimate

NO_SLOPE = Estimate(math.nan, -math.inf, math.inf)


def log_log_slope(
    T: ArrayLike, values: ArrayLike, trial: ArrayLike, alpha: float = 0.05
) -> Estimate:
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
    model = sm.OLS(np.log(y), sm.add_constant(np.log(x) - np.log(x).mean()))
    with np.errstate(invalid="ignore"):
        fit = model.fit(cov_type="cluster", cov_kwds={"groups": groups}, use_t=True)
        low, high = fit.conf_int(alpha)[1]
    slope = float(fit.params[1])
    # An exact power law has no variance, which rounding can leave negative.
    return Estimate(slope, *((slope, slope) if math.isnan(low) else (float(low), float(high))))
