"""Screening never changes the answer: the direct sampler against all constraints, on its draws.

The sets of all 2T constraints are built for each listed scenario and for random loops. Most agree
to a relative 1e-8.
"""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.random import default_rng

from benchmarks.baselines import qhull_diameter
from bounds.laws.registry import make_law
from bounds.scenarios.scenario import Scenario
from montecarlo.experiments.diameters import DiameterExperiment
from montecarlo.samplers.direct import DirectTrial
from montecarlo.simulation.kernels import keeping
from montecarlo.simulation.kernels.keeping import SOLVED
from montecarlo.simulation.model import model_of
from montecarlo.simulation.screen import Screen
from montecarlo.simulation.trajectory import simulate
from tests.montecarlo.samplers.cases import (
    BUILDERS,
    UNIFORM,
    case,
    diameter,
    random_system,
    scalar,
    screen_at,
    unscreened,
)

BUILT_IN = ["boeing-gaussian", "scalar-arcsine", "scalar-rademacher", "autonomous-boundary"]


def assert_same_as_unscreened(scenario, horizons, seed, rel=1e-8):
    results = DiameterExperiment(scenario, horizons, "direct").trial(default_rng(seed))
    path = simulate(scenario, horizons[-1], default_rng(seed))
    for T, result in zip(horizons, results, strict=True):
        lower, upper = path.lower_slack[:T], path.upper_slack[:T]
        rows = unscreened(path.z[:T], lower, upper)
        expected = diameter(rows)
        assert result["T"] == T
        assert result["status"] == ("bounded" if expected < np.inf else "unbounded")
        assert result["diameter_lower"] == result["diameter_upper"]
        assert result["diameter_upper"] == pytest.approx(expected, rel=rel, abs=0)
        gap = min(row.margin()[0] for row in rows)
        assert result["w_bar_gap"] == pytest.approx(gap, rel=rel, abs=0)
        assert result["w_gap"] == min(lower.min(), upper.min())


@pytest.mark.parametrize("name", [*BUILDERS, *BUILT_IN])
def test_same_as_unscreened(name):
    rel = 1e-6 if name == "far-boeing" else 1e-8  # its z holds the noise to eight digits
    for seed in range(3):
        assert_same_as_unscreened(case(name), [1, 2, 3, 7, 100, 512, 513, 6000], seed, rel)


@pytest.mark.parametrize("name", ["scalar-uniform", "boeing-uniform", "far-start"])
def test_same_as_plain_qhull_where_most_steps_are_never_looked_at(name):
    scenario, T = case(name), 40_000
    (result,) = DiameterExperiment(scenario, [T], "direct").trial(default_rng(1))
    path = simulate(scenario, T, default_rng(1))
    expected = qhull_diameter(path.z, path.w, scenario.w_max)
    assert result["diameter_upper"] == pytest.approx(expected, rel=1e-7)


@pytest.mark.slow
@given(
    seed=st.integers(0, 10**6),
    n_x=st.integers(1, 3),
    n_u=st.integers(1, 2),
    radius=st.floats(0.05, 0.99),
    law=st.sampled_from(["uniform", "triangular", "arcsine", "rademacher", "boundary-uniform"]),
    w_max=st.sampled_from([1e-3, 1.0, 1e3]),
)
def test_same_as_unscreened_on_random_loops(seed, n_x, n_u, radius, law, w_max):
    rng = default_rng(seed)
    loop, B, K = (rng.normal(size=shape) for shape in [(n_x, n_x), (n_x, n_u), (n_u, n_x)])
    loop *= radius / np.abs(np.linalg.eigvals(loop)).max()
    scenario = Scenario.system(
        loop - B @ K,
        B,
        K=K,
        x0=rng.normal(size=n_x),
        disturbance=make_law(law, w_max=w_max),
        input=UNIFORM,
    )
    assert_same_as_unscreened(scenario, [20, 300, 5000], seed, rel=1e-6)


def test_an_unstable_loop_is_exact_while_it_is_allowed():
    assert_same_as_unscreened(scalar(A=1.2), [5, 50, 100], 0, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("n", "T"), [(12, 3000), (17, 1500)])
def test_same_supports_in_high_dimension(n, T):
    scenario = random_system(n)
    screen = screen_at(DirectTrial(model_of(scenario), default_rng(0)), T)
    path = simulate(scenario, T, default_rng(0))
    row = unscreened(path.z, path.lower_slack, path.upper_slack)[-1]
    kept = type(row)(*screen.constraints(n - 1))
    directions = default_rng(1).normal(size=(10, n))
    assert len(kept.offsets) < T / 4
    assert kept.support(directions) == pytest.approx(row.support(directions), rel=1e-8)


@pytest.mark.parametrize(
    "name", ["scalar-uniform", "not-tight", "repeats", "unexcited", "faint-noise", "far-boeing"]
)
def test_few_constraints_are_kept(name):
    screen = screen_at(DirectTrial(model_of(case(name)), default_rng(0)), 50_000)
    assert len(screen.constraints(0)[1]) < 300


def test_memory_does_not_grow_with_the_horizon():
    def peak(T):
        experiment = DiameterExperiment(case("scalar-uniform"), [T], "direct")
        tracemalloc.start()
        try:
            experiment.trial(default_rng(0))
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(10**5)  # compiles
    assert peak(10**7) < 1.1 * peak(3 * 10**5)


@pytest.mark.parametrize("name", ["scalar-rademacher", "autonomous-boundary", "one-edge", "ties"])
def test_stops_once_the_set_is_one_point(name):
    for seed in range(20):
        trial = DirectTrial(model_of(case(name)), default_rng(seed))
        assert screen_at(trial, 10**6).is_point()
        assert trial.path.t <= 2048
    experiment = DiameterExperiment(case(name), [10**18])
    (result,) = experiment.trial(default_rng(0))
    assert (result["diameter_upper"], result["w_bar_gap"], result["w_gap"]) == (0, 0, 0)
    assert experiment.seconds_per_trial < 0.01


def test_stops_at_a_point_whose_box_rounding_leaves_above_zero():
    scenario = Scenario.system(
        np.diag([0.98, 1.4, 1.2, 1.1]) + 3 * np.eye(4, k=1),
        3 * np.eye(4)[:, :0:-1],
        K=-0.3 * np.eye(4)[:0:-1],
        x0=[3.0] * 4,
        disturbance=make_law("rademacher", w_max=30.0),
        input=make_law("triangular", w_max=0.03),
    )
    trial = DirectTrial(model_of(scenario), default_rng(41))
    assert screen_at(trial, 10**5).is_point()
    assert trial.path.t < 30_000


def test_a_row_that_is_long_idle_is_not_taken_for_a_point():
    """The first step leaves the segment from -2 to 0, which its repeats touch and never cut."""
    screen, z = Screen(1, np.eye(1)), np.ones((5000, 1))
    for _ in range(3):
        screen.absorb(z, 0 * z, 2 * z)
        screen.refresh()
    assert screen.kept.tallies[0, SOLVED] > 5000
    assert screen.radii()[0, 0] == pytest.approx(2)


@pytest.mark.parametrize("name", ["scalar-uniform", "feedback-rows"])
@pytest.mark.parametrize("inflation", [0.0, 1e-5, 0.02, 1.0])
def test_inflated_brackets_hold_the_true_diameters(name, inflation):
    scenario, T = case(name), 1500
    (result,) = DiameterExperiment(scenario, [T], "direct", [inflation]).trial(default_rng(2))
    path = simulate(scenario, T, default_rng(2))
    for kind, excess in [("loose", inflation), ("ucb", inflation - result["w_bar_gap"] + 1e-14)]:
        true = diameter(unscreened(path.z, path.lower_slack, path.upper_slack, excess))
        lower, upper = result[f"{kind}_lower"], result[f"{kind}_upper"]
        assert lower - 1e-9 <= true <= upper + 1e-9
        assert lower > result["diameter_upper"] if excess > 0 else lower == upper


@pytest.mark.parametrize("name", ["scalar-uniform", "scalar-rademacher", "autonomous-boundary"])
def test_the_quick_sort_gives_the_brackets_that_argsort_does(name, monkeypatch):
    """Stored brackets were made with `argsort`, and laws with atoms have many equal slacks."""
    experiment = DiameterExperiment(case(name), [30, 500], "direct", [0.1, 0.1])
    quick = [experiment.trial(default_rng(seed)) for seed in range(5)]
    monkeypatch.setattr(keeping, "has_ties", lambda keys: True)
    assert quick == [experiment.trial(default_rng(seed)) for seed in range(5)]
