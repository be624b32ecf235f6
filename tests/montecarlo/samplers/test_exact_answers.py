"""Laws that are known in closed form, and means that tests/reference.py reproduces.

- For z = ±1, diam / (2 w_max) has the law Beta(2, T − 1), from T = 2 to 1e18. That check fails when
  τ is scaled by 0.02.
- Wendel's theorem gives P(diam = 0), and a polygon has π²/2 vertices on average for z on the
  circle.
- The mean T·diam is 13.36 ± 0.07 on the scalar system and 83.9 ± 0.6 on Boeing, with one standard
  error.
"""

import math

import numpy as np
import pytest
from numpy.random import default_rng
from scipy import stats

from bounds.scenarios.scenario import Scenario
from montecarlo.samplers.skip import SkipTrial
from montecarlo.sets.polytope import Polytope
from montecarlo.simulation.model import model_of
from tests import faults
from tests.montecarlo.samplers.cases import (
    RADEMACHER,
    UNIFORM,
    Circle,
    case,
    screen_at,
    trials,
)

ALPHA = 1e-3


def beta_p_values(sampler, horizons, count):
    """Test that diam / (2 w_max) ~ Beta(2, T - 1) at each horizon, for z = ±1 and uniform w."""
    rows = trials(case("regression-sign"), horizons, sampler, count)
    p_values = {}
    for T, group in rows.groupby("T"):
        x = group["diameter_upper"].to_numpy() / 2
        u = 1 - np.exp((T - 1) * np.log1p(-x)) * (1 + (T - 1) * x)
        p_values[T] = stats.kstest(u, "uniform").pvalue
    return p_values


def test_beta_law_direct():
    assert min(beta_p_values("direct", [2, 3, 30, 2000], 1500).values()) > ALPHA


@pytest.mark.slow
def test_beta_law_at_1e12_and_at_the_largest_horizon():
    assert min(beta_p_values("skip", [10**6, 10**12, 10**18], 800).values()) > ALPHA


def test_the_beta_law_fails_when_tau_is_too_small(monkeypatch):
    faults.tau_multiplied_by(monkeypatch, 0.02)
    assert beta_p_values("skip", [10**12], 400)[10**12] < ALPHA


@pytest.mark.slow
def test_wendel():
    n_z, count = 3, 1200
    scenario = Scenario.regression(np.ones((1, n_z)), disturbance=RADEMACHER, input=UNIFORM)
    rows = trials(scenario, [3, 4, 6, 10], "direct", count)
    for T, group in rows.groupby("T"):
        p = 1 - 2.0 ** (1 - T) * sum(math.comb(T - 1, k) for k in range(n_z))
        assert stats.binomtest(int((group["diameter_upper"] == 0).sum()), count, p).pvalue > ALPHA


@pytest.mark.slow
def test_mean_number_of_vertices_with_regressors_on_the_circle():
    model = model_of(Scenario.regression([[1.0, 1.0]], disturbance=UNIFORM, input=Circle()))
    counts = [
        len(Polytope(*screen_at(trial, T).constraints(0)).vertices())
        for trial in (SkipTrial(model, default_rng(seed)) for seed in range(400))
        for T in (10**3, 10**6, 10**9)
    ]
    assert stats.sem(counts) < 0.04
    assert stats.ttest_1samp(counts, math.pi**2 / 2).pvalue > ALPHA


@pytest.fixture(scope="module")
def scalar_rows():
    return trials(case("scalar-uniform"), [50, 2000, 10**7, 10**12], "skip", 700)


@pytest.mark.slow
def test_law_of_the_gap_to_the_largest_disturbance(scalar_rows):
    for T, group in scalar_rows.groupby("T"):
        assert stats.kstest(np.exp(T * np.log1p(-group["w_gap"])), "uniform").pvalue > ALPHA
    assert (scalar_rows["w_bar_gap"] >= scalar_rows["w_gap"]).all()


def assert_mean(rows, reference, error, resolution):
    scaled = rows["T"] * rows["diameter_upper"]
    allowed = stats.norm.isf(ALPHA / 2) * math.hypot(error, stats.sem(scaled))
    assert abs(scaled.mean() - reference) < allowed < resolution * reference


@pytest.mark.slow
def test_scalar_reference_mean():
    assert_mean(trials(case("scalar-uniform"), [2000], "direct", 3000), 13.36, 0.07, 0.05)


@pytest.mark.slow
@pytest.mark.parametrize("T", [10**7, 10**12])
def test_scalar_mean_stays_level(scalar_rows, T):
    assert_mean(scalar_rows[scalar_rows["T"] == T], 13.36, 0.07, 0.09)


@pytest.mark.slow
def test_boeing_reference_mean():
    assert_mean(trials(case("boeing-uniform"), [10**4], "direct", 200), 83.9, 0.6, 0.05)


@pytest.mark.slow
def test_boeing_mean_stays_level():
    assert_mean(trials(case("boeing-uniform"), [10**7, 3 * 10**8], "skip", 12), 83.9, 0.6, 0.15)
