"""The general sampler's screened sets, against all their constraints through Qhull."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import HalfspaceIntersection
from scipy.spatial.distance import pdist

from bounds import CustomPlant, InputError, Scenario, load_scenario, make_law
from bounds.noise.box import Box
from bounds.systems.benchmarks import Quadrotor
from montecarlo import DiameterExperiment, simulate
from montecarlo.samplers.general import GeneralTrial

UNIFORM = make_law("uniform", w_max=1.0)
# For each factor, its rows of θ with their regressors and the parameters that those multiply
PENDULUM = [[(1, [0, 1], [0, 1])]]
QUADROTOR = [
    [(j, [2 * j, 2 * j + 1], [0, j + 1]) for j in range(3)],
    *([(j, [2 * j, 2 * j + 1], [0, 1])] for j in (3, 4, 5)),
]


def by_qhull(path, T, factors, w_max=1.0):
    squares = 0.0
    for rows in factors:
        halfspaces = []
        for j, columns, parameters in rows:
            normals = np.zeros((T, 1 + max(max(own) for *_, own in rows)))
            normals[:, parameters] = path.z[:T, columns]
            halfspaces += [np.c_[s * normals, -w_max - s * path.w[:T, j]] for s in (1, -1)]
        halfspaces = np.vstack(halfspaces)
        corners = HalfspaceIntersection(halfspaces, np.zeros(halfspaces.shape[1] - 1)).intersections
        squares += pdist(corners).max() ** 2
    return np.sqrt(squares)


def diameters(scenario, horizons, seed):
    rows = DiameterExperiment(scenario, horizons, "general").trial(np.random.default_rng(seed))
    return [row["diameter_upper"] for row in rows]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "factors", "w_max"),
    [
        ("pendulum-uniform", PENDULUM, 1.0),
        ("pendulum-gaussian", PENDULUM, 1.0),
        ("pendulum-uniform", PENDULUM, 1.5),
        ("quadrotor-uniform", QUADROTOR, 1.0),
    ],
)
def test_screening_loses_no_constraint(name, factors, w_max):
    scenario, horizons = load_scenario(name), [20, 64, 65, 512, 700, 5184, 30_000]
    scenario = replace(scenario, estimator=Box(scenario.n_x, w_max))
    for seed in range(4):
        path = simulate(scenario, horizons[-1], seed)
        wanted = [by_qhull(path, T, factors, w_max) for T in horizons]
        assert diameters(scenario, horizons, seed) == pytest.approx(wanted, rel=1e-8)


@pytest.mark.parametrize("shape", ["ball", "l1-ball"])
def test_screening_loses_none_under_other_noise_sets(shape):
    plant = load_scenario("pendulum-uniform").plant
    scenario = Scenario.of(plant, disturbance=make_law("uniform", set=shape), input=UNIFORM)
    for seed in range(3):
        path = simulate(scenario, 5000, seed)
        beside = np.abs(path.w[:, 0])  # it leaves an interval for the row that has parameters
        room = np.sqrt(1 - beside**2) if shape == "ball" else 1 - beside
        wanted = by_qhull(path, 5000, PENDULUM, room)
        (row,) = DiameterExperiment(scenario, [5000]).trial(np.random.default_rng(seed))
        assert row["diameter_lower"] <= wanted * (1 + 1e-8) <= row["diameter_upper"] * (1 + 2e-8)
        assert row["diameter_upper"] < 1.02 * wanted


def test_a_result_does_not_depend_on_the_other_horizons():
    scenario = load_scenario("quadrotor-uniform")
    many = diameters(scenario, [1, 2, 100, 513, 4000, 9000], 1)
    assert many[0] == np.inf
    assert many[-1:] == diameters(scenario, [9000], 1)


@pytest.mark.parametrize("law", ["uniform", "rademacher"])
def test_a_long_trial_holds_few_constraints(law):
    plant = load_scenario("pendulum-uniform").plant
    scenario = Scenario.of(plant, disturbance=make_law(law), input=UNIFORM)
    trial = GeneralTrial(scenario, np.random.default_rng(0))
    trial.advance(10**6)
    assert trial.errors.kept_count + sum(len(batch[0]) for batch in trial.errors.waiting) < 300
    assert trial.error_set().diameter().upper <= (1e-4 if law == "uniform" else 0)


@pytest.mark.slow
def test_a_fork_of_a_plant_has_the_law_of_a_whole_trial():
    scenario, rng = load_scenario("pendulum-uniform"), np.random.default_rng(0)
    pairs = []
    for _ in range(300):
        trial = GeneralTrial(scenario, rng)
        trial.advance(10)
        twin = trial.fork(rng)
        assert twin.error_set().diameter() == trial.error_set().diameter()
        assert twin.path.state[1] != trial.path.state[1]  # η_t has not been seen yet
        for each in (trial, twin):
            each.advance(200)
        pairs.append([np.log(each.error_set().diameter().upper) for each in (trial, twin)])
    own, forked = np.transpose(pairs)
    assert abs(np.corrcoef(own, forked)[0, 1]) < 0.25
    assert forked.mean() == pytest.approx(own.mean(), abs=4 * np.std(own - forked) / 300**0.5)


@pytest.mark.slow
def test_a_quadrotor_that_strays_far_is_still_measured():
    x0 = np.zeros(13)
    x0[[2, 6]] = 1e18, 1.0
    scenario = Scenario.of(Quadrotor(x0=x0), disturbance=UNIFORM, input=UNIFORM)
    for seed in range(4):
        wanted = by_qhull(simulate(scenario, 3000, seed), 3000, QUADROTOR[1:])
        assert diameters(scenario, [3000], seed) == pytest.approx([wanted], rel=1e-8)


@pytest.mark.slow
def test_an_unstable_plant_is_refused_once_rounding_drowns_the_noise():
    class Runaway(CustomPlant):
        theta, x0, n_u = (1.0, 0.1), (0.0,), 1

        def regressor(self, x, eta):
            return x[0], x[0] + eta[0]

        def update(self, x, eta, y):
            return y

    scenario = Scenario.of(Runaway, disturbance=UNIFORM, input=UNIFORM)
    assert diameters(scenario, [100], 0)[0] < 1
    for T in (400, 1000, 10_000):
        with pytest.raises(InputError, match=r"blows up within .* rounding drowns"):
            diameters(scenario, [T], 0)
