"""A fork keeps the past and redraws the future."""

import copy

import numpy as np
import pytest
from numpy.random import default_rng
from scipy import stats

from montecarlo.samplers.sampler import samplers
from tests.montecarlo.samplers.cases import case

SIGN, ALPHA = case("regression-sign"), 1e-3
# Forks within the first block, within a later one, and within an epoch of skipping
STAGES = [("direct", 3, 200), ("direct", 700, 1000), ("skip", 3, 10**5), ("skip", 10**6, 10**7)]


def started(sampler, scenario, t, seed):
    trial = samplers()[sampler].start(scenario, default_rng(seed))
    trial.advance(t)
    return trial


def diameter(trial, T):
    trial.advance(T)
    return trial.error_set().diameter().upper


def beta_p_value(diameters, T):
    x = np.array(diameters) / 2
    return stats.kstest(np.exp((T - 1) * np.log1p(-x)) * (1 + (T - 1) * x), "uniform").pvalue


@pytest.mark.slow
@pytest.mark.parametrize(("sampler", "t", "T"), [*STAGES, ("general", 3, 200)])
def test_a_fork_of_a_fork_has_the_exact_law(sampler, t, T):
    def one(seed):
        rng = default_rng([seed, 1])
        twin = started(sampler, SIGN, t, seed).fork(rng)
        twin.advance((t + T) // 2)
        return diameter(twin.fork(rng), T)

    assert beta_p_value([one(seed) for seed in range(400)], T) > ALPHA


def conditional_p_value(trial, fork, count):
    """Test forks of one trial: each step cuts its set, of length d, with probability d / 2."""
    t, d = trial.t, diameter(trial, trial.t)
    steps = max(1, round(1.4 / d))
    twins = (fork(default_rng([seed, 1])) for seed in range(count))
    kept = sum(diameter(twin, t + steps) > d * (1 - 1e-9) for twin in twins)
    return stats.binomtest(kept, count, np.exp(steps * np.log1p(-d / 2))).pvalue


@pytest.mark.parametrize(("sampler", "t"), [*(stage[:2] for stage in STAGES), ("general", 3)])
def test_forks_of_one_trial_follow_the_exact_conditional_law(sampler, t):
    trial = started(sampler, SIGN, t, 0)
    assert conditional_p_value(trial, trial.fork, 300) > ALPHA


@pytest.mark.parametrize(("sampler", "t"), [("direct", 3), ("skip", 10**6)])
def test_a_copy_that_keeps_what_was_drawn_ahead_is_caught(sampler, t):
    trial = started(sampler, SIGN, t, 0)

    def reseeded(rng):
        twin = copy.deepcopy(trial)
        twin.path.w_rng, twin.path.eta_rng = rng.spawn(2)
        return twin

    assert conditional_p_value(trial, reseeded, 40) < ALPHA


@pytest.mark.parametrize(("sampler", "t", "T"), [*STAGES[1:], ("general", 600, 1500)])
def test_a_fork_starts_equal_and_leaves_its_parent_alone(sampler, t, T):
    scenario = case("scalar-feedback")
    trial = started(sampler, scenario, t, 0)
    twin = trial.fork(default_rng(1))
    assert twin.error_set().diameter() == trial.error_set().diameter()
    assert diameter(twin, 20 * T) != diameter(trial, 20 * T)
    assert diameter(trial, 20 * T) == diameter(started(sampler, scenario, t, 0), 20 * T)


def test_a_fork_redraws_the_input_that_waits_in_its_state():
    trial = started("direct", case("scalar-uniform"), 512, 0)
    x, u = trial.fork(default_rng(1)).path.state
    assert x == pytest.approx(trial.path.state[0])
    assert u != pytest.approx(trial.path.state[1])


def test_a_fork_shares_no_pool_of_fresh_steps():
    trial = started("skip", case("scalar-uniform"), 10**6, 0)
    twin, unused = trial.fork(default_rng(1)), trial.pool.u.copy()
    twin.advance(2 * 10**6)
    assert twin.pool.size
    assert not np.isin(twin.pool.u, unused).any()


@pytest.mark.parametrize("name", ["scalar-feedback", "boeing-uniform", "regression-uniform"])
def test_the_general_sampler_agrees_with_the_direct_one_on_each_path(name):
    direct, general = (started(each, case(name), 1, 0) for each in ("direct", "general"))
    for T in (3, 100, 1100):
        assert diameter(general, T) == pytest.approx(diameter(direct, T), rel=1e-8)
