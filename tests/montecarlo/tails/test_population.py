"""The compiled population against sets built from all of the same steps."""

import numpy as np
import pytest
from scipy import stats

from bounds import Scenario, load_scenario, make_law
from montecarlo import Polytope
from montecarlo.tails import population
from montecarlo.tails.population import CUBE, CompiledPopulation

UNIFORM, SIGNS = make_law("uniform", w_max=1.0), make_law("rademacher", w_max=1.0)
FEEDBACK = Scenario.system(
    [[1.1, 0.3], [0.0, 0.5]],
    [[1.0], [0.2]],
    K=[[-0.6, -0.1]],
    x0=[3.0, -1.0],
    disturbance=make_law("triangular", w_max=0.5),
    input=UNIFORM,
)


def regression(n, disturbance, input):
    return Scenario.regression(np.ones((1, n)), disturbance=disturbance, input=input)


class Recorded(CompiledPopulation):
    """Also follows each trial's steps in plain NumPy, through all of the copying."""

    def _start(self, size):
        super()._start(size)
        first = np.linalg.solve(self.loop.to_errors.T, self.trials.z.T).T
        self.paths = [([z], []) for z in first]

    def advance(self, parents, T):
        self.paths = [(list(self.paths[i][0]), list(self.paths[i][1])) for i in parents]
        return super().advance(parents, T)

    def _cut(self, noise, parents, new, first, loop):
        F, G_w, G_eta, _ = self.scenario.dynamics
        for i, (start, stop) in enumerate(zip(noise.starts[:-1], noise.starts[1:], strict=True)):
            z, w = self.paths[first + i]
            for t in range(start, stop):
                z.append(F @ z[-1] + G_w @ noise.w[t] + G_eta @ noise.eta[t])
                w.append(noise.w[t])
        super()._cut(noise, parents, new, first, loop)

    def brute_force(self, i):
        z, w = np.array(self.paths[i][0][:-1]), np.array(self.paths[i][1])
        n, bound = z.shape[1], self.scenario.w_max
        normals, cube = np.vstack([z, -z, np.eye(n), -np.eye(n)]), [CUBE * self.delta] * (2 * n)
        rows = [Polytope(normals, np.concatenate([bound + x, bound - x, cube])) for x in w.T]
        return np.linalg.norm([row.diameter().upper for row in rows])


@pytest.mark.parametrize(
    ("scenario", "delta", "horizons"),
    [
        (load_scenario("scalar-uniform"), 0.5, [1, 2, 30, 31, 200]),
        (load_scenario("autonomous-uniform"), 0.5, [1, 5, 100]),
        (load_scenario("boeing-uniform"), 1.0, [3, 60, 150]),
        (load_scenario("scalar-arcsine"), 1e-7, [3000, 20_000]),
        (FEEDBACK, 2.0, [4, 50, 90]),
        (regression(4, UNIFORM, SIGNS), 1.0, [3, 20, 60]),  # planes that repeat
        (regression(3, SIGNS, UNIFORM), 1.0, [3, 6, 9, 30]),  # many planes through θ*
        (regression(4, SIGNS, SIGNS), 3.0, [2, 5, 8, 12]),  # flat sets
    ],
)
def test_diameters_are_those_of_all_constraints(scenario, delta, horizons):
    rng = np.random.default_rng(0)
    trials = Recorded(scenario, "direct", delta, 4, rng)
    for T in horizons:
        found, _ = trials.advance(rng.integers(4, size=4), T)
        expected = [trials.brute_force(i) for i in range(4)]
        np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-9 * delta)


def test_a_set_that_rounding_has_moved_off_the_truth_is_still_cut():
    trials = CompiledPopulation(
        regression(1, SIGNS, SIGNS), "direct", 1.0, 20, np.random.default_rng(0)
    )
    trials.pool.points[0] = 1e-9
    assert trials.advance(np.arange(20), 40)[0].max() < 1e-8


def test_running_out_of_room_changes_nothing(monkeypatch):
    def diameters():
        trials = CompiledPopulation(FEEDBACK, "direct", 2.0, 50, np.random.default_rng(0))
        return [trials.advance(np.arange(50)[::-1].copy(), T)[0] for T in (5, 40, 80)]

    roomy = diameters()
    monkeypatch.setattr(population, "VERTICES", (1,) * 8)
    np.testing.assert_array_equal(diameters(), roomy)


@pytest.mark.slow
def test_skipping_has_the_law_of_drawing_every_step():
    scenario = Scenario.system([[0.1]], [[1.0]], disturbance=UNIFORM, input=UNIFORM)

    def diameters(sampler):
        trials = CompiledPopulation(scenario, sampler, 0.003, 1500, np.random.default_rng(0))
        for T in (1000, 3000, 6000):
            found, _ = trials.advance(np.arange(1500), T)
        assert (trials._marking(np.arange(1500))[0] is None) == (sampler == "direct")
        return found

    direct, skip = diameters("direct"), diameters("skip")
    assert stats.ks_2samp(direct, skip).pvalue > 0.01
    assert stats.ks_2samp(direct, 1.15 * skip).pvalue < 0.01
