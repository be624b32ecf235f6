import json
import pickle

import numpy as np
import pytest
from numpy.random import default_rng

from bounds.errors import InputError
from bounds.laws.builtin.uniform import Uniform
from montecarlo.experiments.diameters import DiameterExperiment
from montecarlo.running.runner import Runner
from tests.montecarlo.samplers.cases import case, random_system, scalar

SCALAR = case("scalar-uniform")
OBSTACLES = {
    "integrator": "unstable",
    "slow": "forgets too slowly",
    "correlated": "depend on each other",
    "scalar-rademacher": "mass on the boundary",
    "one-edge": "mass on the boundary",
    "not-tight": "not tight",
}


@pytest.mark.parametrize(
    ("name", "sampler", "horizons"),
    [
        ("scalar-uniform", "direct", [5, 512, 600, 20_000, 10**5]),
        ("correlated", "direct", [5, 512, 600, 20_000, 10**5]),
        ("scalar-uniform", "skip", [100, 5000, 10**5, 10**9, 10**9 + 1, 10**18]),
        ("skewed-feedback-rows", "skip", [100, 30_000, 10**6, 10**9]),
    ],
)
def test_a_result_does_not_depend_on_the_other_horizons(name, sampler, horizons):
    def run(horizons):
        return DiameterExperiment(case(name), horizons, sampler).trial(default_rng(3))

    together = run(horizons)
    assert together == [run([T])[0] for T in horizons]
    sizes = np.array([row["diameter_upper"] for row in together])
    assert (sizes[1:] <= sizes[:-1] * (1 + 1e-9)).all()


def test_skip_starts_with_the_direct_path():
    direct, skip = (
        DiameterExperiment(SCALAR, [400], sampler).trial(default_rng(0))[0]
        for sampler in ("direct", "skip")
    )
    assert skip == direct | {"sampler": "skip", "truncation": 1e-12}


@pytest.mark.parametrize("name", ["scalar-uniform", "boeing-uniform", "lopsided"])
def test_auto_picks_the_cheaper_sampler(name):
    assert DiameterExperiment(case(name), [500]).sampler == "direct"
    assert DiameterExperiment(case(name), [500, 10**9]).sampler == "skip"


@pytest.mark.parametrize("name", OBSTACLES)
def test_skip_says_why_it_is_not_valid(name):
    with pytest.raises(InputError, match=OBSTACLES[name]):
        DiameterExperiment(case(name), [10**4], "skip")
    assert DiameterExperiment(case(name), [10**6]).sampler == "direct"


def test_an_unstable_loop_names_the_longest_horizon():
    for T in (115, 10**18):  # 1.2^113 < 1e9 < 1.2^114
        with pytest.raises(InputError, match=r"unstable \(spectral radius 1.2\).*T ≤ 114"):
            DiameterExperiment(scalar(A=1.2), [T])
    assert DiameterExperiment(scalar(A=1.2), [114]).sampler == "direct"


def test_a_start_that_drowns_the_noise_is_refused():
    with pytest.raises(InputError, match=r"x0 is .* times as large"):
        DiameterExperiment(scalar(x0=[1e15]), [100])


def test_a_horizon_beyond_the_precision_of_the_law_is_refused():
    class Coarse(Uniform):
        max_horizon = 1e6

    with pytest.raises(InputError, match=r"above the horizon 1e\+06"):
        DiameterExperiment(scalar(Coarse()), [10**7])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([],), "at least one horizon"),
        (([0],), "at least 1"),
        (([2.5],), "whole number"),
        (([10**19],), "above the limit"),
        (([10], "skp"), "Did you mean 'skip'"),
        (([10, 20], "auto", [0.1]), "one for each horizon"),
        (([10], "auto", [-0.1]), "≥ 0"),
        (([10], "auto", [np.nan]), "NaN"),
        (([10, 10], "auto", [0.1, 0.2]), "given twice"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        DiameterExperiment(SCALAR, *arguments)


def test_horizons_are_sorted_with_their_inflations():
    experiment = DiameterExperiment(SCALAR, ["1e3", 10, 1000.0], inflations=[0.1, 0.2, 0.1])
    assert (experiment.horizons, experiment.inflations) == ((10, 1000), (0.2, 0.1))


def test_identity_tells_apart_all_that_changes_results():
    experiments = [
        DiameterExperiment(SCALAR, [100], "direct"),
        DiameterExperiment(SCALAR, [100], "skip"),
        DiameterExperiment(SCALAR, [101], "direct"),
        DiameterExperiment(SCALAR, [100], "direct", [0.1]),
        DiameterExperiment(scalar(A=0.7), [100], "direct"),
    ]
    assert len({json.dumps(experiment.identity()) for experiment in experiments}) == 5
    assert DiameterExperiment(SCALAR, [100]).identity() == experiments[0].identity()


def test_runs_under_the_runner_and_survives_pickling():
    experiment = DiameterExperiment(SCALAR, [1, 10**18], inflations=[0.5, 0.0])
    first = Runner(jobs=1).run(experiment, 3)
    assert first.equals(Runner(jobs=1).run(pickle.loads(pickle.dumps(experiment)), 3))
    assert set(first.columns) == {*experiment.columns, "trial", "error"}
    assert list(first["T"]) == [1, 10**18] * 3
    assert list(first["status"]) == ["unbounded", "bounded"] * 3
    assert set(first["error"]) == {""}


@pytest.mark.slow
def test_high_dimension_gives_a_bracket():
    (row,) = DiameterExperiment(random_system(11), [300]).trial(default_rng(0))
    assert 0 < row["diameter_lower"] < row["diameter_upper"] < 3 * row["diameter_lower"]


def test_the_cost_is_linear_for_direct_and_logarithmic_for_skip():
    def cost(T, sampler, name="boeing-uniform"):
        return DiameterExperiment(case(name), [T], sampler).seconds_per_trial

    assert cost(10**12, "direct") == pytest.approx(1000 * cost(10**9, "direct"), rel=0.05)
    assert cost(10**12, "direct") > 3600
    assert cost(10**9, "skip") < cost(10**18, "skip") < 5 * cost(10**9, "skip")
    assert cost(10**12, "direct", "one-edge-one-sided") > 3600  # it never collapses
