"""Trials that share a path of unmarked steps, against whole paths and an exact tail."""

import numpy as np
import pytest
from scipy import integrate, stats

from bounds import Scenario, load_scenario, make_law
from montecarlo import Polytope, Runner, TailExperiment
from montecarlo.tails import sharing
from montecarlo.tails.population import CUBE
from montecarlo.tails.runs import Runs
from montecarlo.tails.sharing import SharingPopulation

UNIFORM = make_law("uniform", w_max=1.0)
SCALAR = load_scenario("scalar-uniform")
TWO_ROWS = Scenario.system(
    [[1.1, 0.3], [0.0, 0.5]], [[1.0], [0.2]], K=[[-0.6, -0.1]], disturbance=UNIFORM, input=UNIFORM
)


class WholePaths:
    """Takes the steps that each trial reads one at a time in NumPy, and keeps every mark."""

    def __init__(self, monkeypatch, population):
        self.population, self.to_z = population, np.linalg.inv(population.loop.to_errors.T)
        rows = population.scenario.n_x
        self.trials = [(self.to_z @ z, [[]] * rows) for z in population.trials.z]
        fill, cuts = sharing.fill_states, sharing.list_cuts

        def fill_states(loop, w, eta, states):
            self.w, self.eta = w, eta
            fill(loop, w, eta, states)

        def list_cuts(loop, path, marks, steps, parents, *rest):
            starts = zip(parents, path.places.copy(), strict=True)
            self.trials = [
                self._follow(*self.trials[parent], place, marks, range(i * steps, (i + 1) * steps))
                for i, (parent, place) in enumerate(starts)
            ]
            cuts(loop, path, marks, steps, parents, *rest)

        monkeypatch.setattr(sharing, "fill_states", fill_states)
        monkeypatch.setattr(sharing, "list_cuts", list_cuts)

    def _follow(self, z, kept, place, marks, span):
        F, G_w, G_eta, _ = self.population.scenario.dynamics
        t, kept = span.start, [list(row) for row in kept]
        for m in [*np.flatnonzero((span.start <= marks.times) & (marks.times < span.stop)), None]:
            stop = span.stop if m is None else marks.times[m]
            for _ in range(min(stop - t, self.population._window)):
                z, place = F @ z + G_w @ self.w[place] + G_eta @ self.eta[place], place + 1
            if m is not None:
                for row, slack in zip(kept, marks.slacks[m], strict=True):
                    row += [[*np.sign(slack) * z, abs(slack)]] if abs(slack) < np.inf else []
                z, t = F @ z + G_w @ marks.w[m] + G_eta @ marks.eta[m], stop + 1
        return z, kept

    def diameter(self, i):
        n, half_width = len(self.to_z), CUBE * self.population.delta
        cube = [[*normal, half_width] for normal in np.vstack([np.eye(n), -np.eye(n)])]
        rows = (np.array(cube + row) for row in self.trials[i][1])
        return np.linalg.norm([Polytope(A[:, :-1], A[:, -1]).diameter().upper for A in rows])


@pytest.mark.parametrize(
    ("scenario", "delta", "horizons"),
    [
        (SCALAR, 5e-3, [1, 2, 300, 301, 1500]),  # nearly every window holds other marks
        (SCALAR, 3e-4, [100, 6000, 6050]),
        (SCALAR, 1e-11, [10**11, 4 * 10**11]),
        (TWO_ROWS, 1e-3, [70, 4000]),
    ],
)
def test_states_and_diameters_are_those_of_the_steps_read(monkeypatch, scenario, delta, horizons):
    rng = np.random.default_rng(0)
    population = SharingPopulation(scenario, "skip", delta, 4, rng)
    whole = WholePaths(monkeypatch, population)
    for T in horizons:
        found, _ = population.advance(rng.integers(4, size=4), T)
        states = population.trials.z @ whole.to_z.T
        np.testing.assert_allclose(states, [z for z, _ in whole.trials], atol=1e-10)
        np.testing.assert_allclose(found, [whole.diameter(i) for i in range(4)], rtol=1e-7)
    assert found.min() < 0.8 * 2 * CUBE * delta * np.sqrt(scenario.theta.size)  # It was cut.


def mean_size(a):
    """Return E|x| for x = Σ a^k w_k with uniform w, from its characteristic function."""

    def integrand(t):
        return (1 - np.sinc(a ** np.arange(200) * t / np.pi).prod()) / t**2

    return 2 / np.pi * (integrate.quad(integrand, 0, 60, limit=200)[0] + 1 / 60)


@pytest.mark.slow
def test_a_far_tail_of_a_loop_with_memory_is_right():
    """Each end of the interval is exponential. A scale that is off by 2% moves the tail by 40%."""
    scenario, T, delta = Scenario.system([[0.8]], disturbance=UNIFORM), 10**12, 4.5e-11
    exact = stats.gamma.sf(T * delta * mean_size(0.8) / 2, 2)
    experiment = TailExperiment(scenario, T, delta, 300)
    assert experiment.population == "sharing"
    found = Runs.of(Runner(jobs=1).run(experiment, 12)).estimate(0.001)
    assert found.low < exact < found.high < 2 * found.low < 1e-5


def test_only_the_runs_that_gain_share_a_path():
    def population(name, T):
        return TailExperiment(load_scenario(name), T, 100 / T).population

    assert population("scalar-uniform", 10**5) == population("scalar-uniform", 10**18) == "sharing"
    assert population("scalar-uniform", 2000) == population("regression-sign", 10**9) == "compiled"
