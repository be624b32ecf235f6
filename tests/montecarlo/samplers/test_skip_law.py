"""The skip sampler in distribution: against the direct sampler, and against the known rates.

The two samplers are compared by Welch's and the Kolmogorov–Smirnov test, where under a third of the
steps are drawn. At the level 0.01, Welch's has a power above 0.9 against a bias of 5%.

The slopes −1, −1/2 and −2 are the weaker check. A τ that is too small by a constant factor raises
the level of T·diam and leaves its slope, so the checks of the level carry the weight.
"""

import math
from functools import cache

import numpy as np
import pytest
from numpy.random import default_rng
from scipy import stats

from montecarlo.samplers.skip import SkipTrial
from montecarlo.simulation.model import model_of
from montecarlo.statistics import log_log_slope
from tests import faults
from tests.montecarlo.samplers.cases import case, trials

ALPHA = 0.01
BIAS = math.log(1.05)
# The horizons all lie well after the hand-over, and the trials are what the power below takes.
DESIGNS = {
    "scalar-feedback": ([12_000, 40_000, 130_000], 2800),
    "skewed-feedback-rows": ([40_000, 100_000, 250_000], 1700),
}
SLOPES = {"scalar-uniform": -1.0, "scalar-triangular": -0.5, "scalar-arcsine": -2.0}


def logs(name, sampler, count, seed):
    """Return the logarithms of the diameter and of w_max - w̄_max, each (trials, horizons)."""
    rows = trials(case(name), DESIGNS[name][0], sampler, count, seed)
    return [
        np.log(rows[key].to_numpy()).reshape(count, -1) for key in ("diameter_upper", "w_bar_gap")
    ]


@cache
def direct_logs(name):
    return logs(name, "direct", DESIGNS[name][1], seed=1)


def differ(first, second):
    """Welch's test on each trial's mean over its horizons."""
    return stats.ttest_ind(first.mean(axis=1), second.mean(axis=1), equal_var=False).pvalue < ALPHA


@pytest.mark.parametrize("name", DESIGNS)
def test_the_comparison_is_where_steps_are_really_skipped(name):
    horizons, _ = DESIGNS[name]
    runs = [SkipTrial(model_of(case(name)), default_rng(seed)) for seed in range(40)]
    for run in runs:
        run.advance(horizons[-1])
    assert np.median([run.path.t for run in runs]) < horizons[0] / 2
    assert np.mean([run.drawn for run in runs]) < horizons[-1] / 3


@pytest.mark.slow
@pytest.mark.parametrize("name", DESIGNS)
def test_same_law_as_direct_by_a_test_that_sees_a_bias_of_five_percent(name):
    direct, direct_gaps = direct_logs(name)
    skip, skip_gaps = logs(name, "skip", len(direct), seed=2)
    assert not differ(skip, direct)
    assert not differ(skip_gaps, direct_gaps)
    assert stats.ks_2samp(skip, direct).pvalue.min() > ALPHA / 3
    error = math.hypot(stats.sem(skip.mean(axis=1)), stats.sem(direct.mean(axis=1)))
    assert stats.norm.cdf(BIAS / error - stats.norm.isf(ALPHA / 2)) > 0.9
    assert differ(skip + BIAS, direct)
    assert differ(skip - BIAS, direct)


@pytest.mark.slow
@pytest.mark.parametrize("name", DESIGNS)
def test_the_comparison_fails_when_tau_is_too_small(name, monkeypatch):
    direct, _ = direct_logs(name)
    faults.tau_multiplied_by(monkeypatch, 0.01)
    assert differ(logs(name, "skip", 200, seed=2)[0], direct)


def slope_is_within_two_percent(name):
    rows = trials(case(name), [10**k for k in range(4, 13)], "skip", 100)
    fit = log_log_slope(rows["T"], rows["diameter_upper"], rows["trial"], alpha=ALPHA)
    return 1.02 * SLOPES[name] < fit.low < fit.high < 0.98 * SLOPES[name]


@pytest.mark.slow
@pytest.mark.parametrize("name", SLOPES)
def test_slope_out_to_1e12(name):
    assert slope_is_within_two_percent(name)


@pytest.mark.slow
@pytest.mark.parametrize("name", SLOPES)
def test_the_slope_fails_when_tau_is_far_too_small(name, monkeypatch):
    faults.tau_multiplied_by(monkeypatch, 1e4 ** SLOPES[name])  # marks become 10,000 times too rare
    assert not slope_is_within_two_percent(name)
