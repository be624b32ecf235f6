"""Laws and scenarios that between them take every path through the samplers."""

from functools import cache

import numpy as np
import pandas as pd
from scipy import stats

from bounds.laws.builtin.uniform import Uniform
from bounds.laws.custom import CustomLaw
from bounds.laws.registry import make_law
from bounds.scenarios.loading import load_scenario
from bounds.scenarios.scenario import Scenario
from montecarlo.experiments.diameters import DiameterExperiment
from montecarlo.sets.polytope import Polytope

UNIFORM = make_law("uniform")
RADEMACHER = make_law("rademacher")
TWO_STATES = [[0.6, 0.3], [-0.2, 0.5]]


class Lopsided(CustomLaw):
    """Zero mean, with a density that is positive at the upper edge and vanishes at the lower."""

    def mixture(self):
        return [(0.5, stats.beta(2, 1, -1, 2)), (0.5, stats.beta(2, 4, -1, 2))]


class Ramp(CustomLaw):
    """Three times as dense at the upper edge as at the lower, so its mean is not zero."""

    def density(self, x):
        return 2 + x


class Skewed(Uniform):
    """(w + 1) / 2 = u (1 + 2u) / 3: five times as dense at the lower edge, and quick to draw."""

    name = "skewed"

    def quantile(self, u):
        return u * (2 + 4 * u) / 3 - 1

    def _quantile(self, p, side, j):
        return p * (2 + 4 * p) / 3 if side < 0 else p * (10 - 4 * p) / 3

    def _mass(self, eps, side, j):
        if side < 0:
            return 3 * eps / (1 + np.sqrt(1 + 12 * eps))
        return 3 * eps / (5 + np.sqrt(25 - 12 * eps))


class Circle(CustomLaw):
    n = 2

    def sampler(self, rng, size):
        angle = rng.uniform(0, 2 * np.pi, size)
        return np.column_stack([np.cos(angle), np.sin(angle)])


class Narrow(CustomLaw):
    def mixture(self):
        return [(1, stats.uniform(-0.8, 1.6))]


class Positive(CustomLaw):
    def mixture(self):
        return [(1, stats.uniform(0.5, 0.5))]


class OneEdge(CustomLaw):
    def mixture(self):
        return [(0.2, 1.0), (0.8, stats.uniform(-1, 1.5))]


class Rare(CustomLaw):
    def atoms(self):
        return {-1: 0.002, 0: 0.996, 1: 0.002}


class Correlated(CustomLaw):
    """Its draws come in two arrays, so they depend on the size of the block."""

    def sampler(self, rng, size):
        signs = rng.choice([-1.0, 1.0], (size, 1))
        return signs * rng.random((size, self.n))


class Twins(CustomLaw):
    def sampler(self, rng, size):
        return np.repeat(rng.uniform(-1, 1, (size, 1)), self.n, axis=1)


def scalar(law=UNIFORM, A=0.8, input=UNIFORM, **keys):
    return Scenario.system([[A]], [[1.0]], disturbance=law, input=input, **keys)


def feedback_rows(law):
    A, B, K = [[1.1, 0.4], [0.0, 0.7]], [[1.0], [0.3]], [[-0.6, -0.2]]
    return Scenario.system(A, B, K=K, disturbance=law, input=make_law("uniform", w_max=0.5))


def random_system(n_x, radius=0.9, law=UNIFORM):
    A = np.random.default_rng(n_x).random((n_x, n_x))
    return Scenario.system(A * radius / np.abs(np.linalg.eigvals(A)).max(), disturbance=law)


BUILDERS = {
    "lopsided": lambda: scalar(Lopsided()),
    "not-tight": lambda: scalar(Narrow()),
    "one-edge": lambda: scalar(OneEdge()),
    "one-edge-one-sided": lambda: Scenario.regression(
        [[1.0, 2.0]], disturbance=OneEdge(), input=Positive()
    ),
    "rare": lambda: Scenario.system([[0.5]], disturbance=Rare()),
    "correlated": lambda: Scenario.system(TWO_STATES, disturbance=Correlated()),
    "unexcited": lambda: Scenario.system(0.5 * np.eye(2), disturbance=Twins()),
    "biased-input": lambda: scalar(input=Positive()),
    "dependent-input": lambda: Scenario.system(
        TWO_STATES, np.eye(2), disturbance=UNIFORM, input=Correlated()
    ),
    "far-start": lambda: scalar(x0=[1e5]),
    "integrator": lambda: scalar(A=1.0),
    "slow": lambda: scalar(A=0.999999),
    "sluggish": lambda: scalar(A=0.999),
    "nilpotent": lambda: Scenario.system([[0, 5], [0, 0]], disturbance=UNIFORM),
    "weak-input": lambda: scalar(A=1.2, K=[[-1.0]], input=make_law("uniform", w_max=1e-5)),
    "tiny": lambda: scalar(make_law("uniform", w_max=1e-9), input=make_law("uniform", w_max=1e-9)),
    "faint-noise": lambda: scalar(make_law("uniform", w_max=1e-14)),
    "far-boeing": lambda: Scenario.from_model(
        case("boeing-uniform"), disturbance=UNIFORM, input=UNIFORM, x0=[1e8] * 4
    ),
    "huge": lambda: scalar(make_law("uniform", w_max=1e9)),
    "repeats": lambda: Scenario.regression(np.ones((2, 3)), disturbance=UNIFORM, input=RADEMACHER),
    "ties": lambda: Scenario.regression(np.ones((1, 3)), disturbance=RADEMACHER, input=RADEMACHER),
    "feedback-rows": lambda: feedback_rows(Ramp()),
    "skewed-feedback-rows": lambda: feedback_rows(Skewed()),
}


@cache
def case(name):
    return BUILDERS[name]() if name in BUILDERS else load_scenario(name)


def unscreened(z, lower_slack, upper_slack, excess=0.0):
    """Return each row of Θ_T - θ* with all its 2T constraints."""
    offsets = np.vstack([lower_slack, upper_slack]) + excess
    return [Polytope(np.vstack([z, -z]), column) for column in offsets.T]


def diameter(rows):
    return float(np.linalg.norm([row.diameter().upper for row in rows]))


def trials(scenario, horizons, sampler, count, seed=0, **keys):
    """Return the rows of `count` seeded trials."""
    experiment = DiameterExperiment(scenario, horizons, sampler, **keys)
    return pd.DataFrame(
        {"trial": index, **row}
        for index in range(count)
        for row in experiment.trial(np.random.default_rng([seed, index]))
    )


def screen_at(trial, T):
    """Advance a trial to T, and return its constraints there."""
    trial.advance(T)
    return trial.constraints()
