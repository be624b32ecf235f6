"""A path that is read by slack is still one of independent steps with the scenario's laws."""

import numpy as np
import pytest
from numpy.random import default_rng
from scipy import stats

from bounds.scenarios.families import dimension
from montecarlo.simulation.model import model_of
from montecarlo.simulation.ranked_path import RankedPath

ALPHA = 1e-3
MODEL = model_of(dimension(3, n_u=2))


def listed(path, *span):
    return np.concatenate([np.empty(0, np.int64), *path.steps_within(*span)])


def tails(path, times):
    """Under the uniform law on ±1, the mass within a slack of an edge is half that slack."""
    return np.minimum(*path.slacks(times)) / 2


@pytest.mark.parametrize("first", [0, 10**18 - 50_000])
def test_neighbouring_draws_are_uniform_and_independent(first):
    path, times = RankedPath(MODEL, default_rng(0)), first + np.arange(50_000)
    draws = np.hstack([path.disturbances(times), path.inputs(times)])
    assert min(stats.kstest(u, "uniform", method="asymp").pvalue for u in (1 + draws.T) / 2) > ALPHA
    lagged = np.hstack([draws[2:], draws[1:-1], draws[:-2]])
    correlations = np.corrcoef(np.hstack([lagged, np.abs(lagged)]).T) - np.eye(30)
    assert np.abs(correlations).max() < 4.5 / np.sqrt(len(times))


@pytest.mark.parametrize(("low", "high"), [(0, 1e-4), (1e-3, 0.02), (0.3, 0.5), (0, 0.5)])
def test_the_listed_steps_are_those_that_reading_all_finds(low, high):
    path = RankedPath(MODEL, default_rng(1)).fork(20_000, default_rng(2))
    times = np.arange(100, 60_000)
    least = tails(path, times).min(axis=1)
    expected = times[(low < least) & (least <= high)]
    assert len(expected) > 10
    assert listed(path, 100, 60_000, low, high).tolist() == expected.tolist()


def test_the_least_slacks_of_a_long_path_are_a_poisson_process():
    T, tail, counts, places, sizes, edges = 10**18, 1e-17, [], [], [], []
    for seed in range(100):
        path = RankedPath(MODEL, default_rng(seed))
        times = listed(path, 0, T, 0, tail)
        slacks = np.hstack(path.slacks(times))
        counts.append(len(times))
        places += (times / T).tolist()
        sizes += (slacks.min(axis=1) / (2 * tail)).tolist()
        edges += slacks.argmin(axis=1).tolist()
    mean = 6 * tail * T
    spread = stats.chi2(len(counts)).cdf(np.sum((np.array(counts) - mean) ** 2) / mean)
    assert ALPHA < spread < 1 - ALPHA
    assert ALPHA < stats.poisson(len(counts) * mean).cdf(sum(counts)) < 1 - ALPHA
    assert min(stats.kstest(each, "uniform").pvalue for each in (places, sizes)) > ALPHA
    assert stats.chisquare(np.bincount(edges, minlength=6)).pvalue > ALPHA


def test_a_fork_shares_exactly_the_noise_before_its_time():
    path, times = RankedPath(MODEL, default_rng(0)), np.arange(20)
    twin = path.fork(15, default_rng(1)).fork(10, default_rng(2))
    for read in (RankedPath.disturbances, RankedPath.inputs):
        assert (read(path, times) == read(twin, times)).all(axis=1).tolist() == list(times < 10)
