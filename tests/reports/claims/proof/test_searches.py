from itertools import product

import numpy as np
import pytest

from bounds import CustomLaw, Scenario, load_scenario, make_law
from reports.claims.proof.constants import SmallBallSearch, SmallBallTest, WorstPath

UNIFORM, SIGNS = make_law("uniform", w_max=1.0), make_law("rademacher", w_max=1.0)


class Lopsided(CustomLaw):
    def atoms(self):
        return {-1.0: 1 / 3, 0.5: 2 / 3}


def least_probability(scenario, sigma):
    found = SmallBallSearch(scenario, (sigma,), draws=16384).trial(np.random.default_rng(0))
    direction, state = (np.array([[row[key] for row in found]]) for key in ("direction", "state"))
    assert np.linalg.norm(direction) == pytest.approx(1)
    test = SmallBallTest(scenario, (sigma,), direction, state, draws=200_000)
    return test.trial(np.random.default_rng(1))[0]["count"] / test.draws


@pytest.mark.parametrize(
    ("scenario", "sigma", "exact"),
    [
        # The diagonal: (w + η)/√2 is triangular on ±√2.
        (load_scenario("scalar-uniform"), 0.2, (1 - 0.2 / np.sqrt(2)) ** 2),
        # The state must move one of the two atoms into the window.
        (Scenario.system([[0.8]], disturbance=SIGNS), 0.05, 0.5),
        # Here no state can, as |0.3 x| < 3/7.
        (Scenario.system([[0.3]], disturbance=SIGNS), 0.5, 1.0),
        # The window sits against an edge, where the density is highest.
        (
            Scenario.system([[0.8]], disturbance=make_law("arcsine")),
            0.1,
            1 - np.arccos(0.8) / np.pi,
        ),
        # Two signs cancel half of the time, along a diagonal and nowhere near it.
        (Scenario.regression([[1, 1, 1]], disturbance=UNIFORM, input=SIGNS), 1e-6, 0.5),
        (load_scenario("regression-sign"), 1.0, 1.0),
    ],
)
def test_the_search_finds_the_least_probability(scenario, sigma, exact):
    assert least_probability(scenario, sigma) == pytest.approx(exact, abs=0.005)


def worst(scenario):
    return WorstPath(scenario).trial(np.random.default_rng(0))[0]["norm"]


@pytest.mark.parametrize(
    ("scenario", "exact"),
    [
        (load_scenario("scalar-uniform"), np.sqrt(101)),
        (load_scenario("regression-uniform"), np.sqrt(3)),
        (Scenario.system([[-0.99]], disturbance=UNIFORM), 100),
        (Scenario.system([[0.5]], disturbance=UNIFORM, x0=[-7]), 7),
        (Scenario.system([[-0.5]], disturbance=Lopsided()), (1 + 0.5 * 0.5) / (1 - 0.25)),
    ],
)
def test_the_worst_path_reaches_the_known_supremum(scenario, exact):
    assert worst(scenario) == pytest.approx(exact, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("x0", [(0, 0), (1, -6)])
def test_the_worst_path_matches_all_paths_through_the_corners(x0):
    A, B, K = np.array([[0.0, 3.0], [0.5, -0.2]]), np.array([[0.0], [1.0]]), np.array([[-0.5, 0.2]])
    scenario = Scenario.system(A, B, K=K, x0=x0, disturbance=UNIFORM, input=UNIFORM)
    largest = 0.0
    for signs in product((-1, 1), repeat=12):  # (A + BK)² = 0, so four steps show everything
        x = np.array(x0)
        for eta, *w in np.reshape(signs, (4, 3)):
            u = K @ x + eta
            largest = max(largest, np.sqrt(x @ x + u @ u))
            x = A @ x + B @ u + w
    assert worst(scenario) == pytest.approx(largest)


def test_the_worst_path_keeps_to_the_support_of_a_dependent_law():
    class Circle(CustomLaw):
        def sampler(self, rng, size):
            angle = rng.uniform(0, 2 * np.pi, size)
            return np.column_stack([np.cos(angle), np.sin(angle)])

    assert worst(Scenario.system(np.eye(2) / 2, disturbance=Circle())) == pytest.approx(2, rel=1e-3)


def test_the_costs_of_the_searches_grow_with_the_dimension():
    def costs(n):
        scenario = Scenario.system(0.9 * np.eye(n), disturbance=UNIFORM)
        test = SmallBallTest(scenario, (0.1,), np.eye(n)[:1], np.eye(n)[:1])
        probes = SmallBallSearch(scenario, (0.1,)), test, WorstPath(scenario)
        return np.array([probe.seconds_per_trial for probe in probes])

    assert np.all(costs(200) > 5 * costs(2))
