"""Small scenarios drawn at random, for attempts to refute a bound."""

import numpy as np

from bounds.laws.law import Law
from bounds.laws.registry import make_law
from bounds.scenarios.scenario import Scenario

# Not every registered law: those of users' packages would make the draw depend on the machine.
_LAWS = ("uniform", "truncated-gaussian", "boundary-uniform", "rademacher", "triangular", "arcsine")


def random_scenario(rng: np.random.Generator, name: str) -> Scenario:
    """Return a regression, or a stable system with or without input, of at most four regressors."""
    n_x, n_u = rng.integers(1, 3, size=2)
    w, eta = _random_law(rng), _random_law(rng)
    kind = rng.integers(3)
    if kind == 0:
        return Scenario.regression(rng.normal(size=(n_x, n_u)), disturbance=w, input=eta, name=name)
    loop, x0 = rng.normal(size=(n_x, n_x)), rng.normal(size=n_x)
    loop *= rng.uniform(0, 0.9) / np.linalg.norm(loop, 2)
    if kind == 1:
        return Scenario.system(loop, disturbance=w, x0=x0, name=name)
    B, K = rng.normal(size=(n_x, n_u)), rng.normal(scale=0.5, size=(n_u, n_x))
    return Scenario.system(loop - B @ K, B, disturbance=w, input=eta, K=K, x0=x0, name=name)


def _random_law(rng: np.random.Generator) -> Law:
    name, w_max = str(rng.choice(_LAWS)), float(10 ** rng.uniform(-0.5, 0.5))
    if name == "truncated-gaussian":
        return make_law(name, w_max=w_max, sigma=w_max * rng.uniform(0.5, 2))
    return make_law(name, w_max=w_max)
