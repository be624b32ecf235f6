"""Many short paths at once, for events that take a few steps and need many samples."""

import numpy as np

from bounds.arrays import Array
from bounds.scenarios.scenario import Scenario


def draw_noise(scenario: Scenario, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return independent draws of w, (size, n_x), and of η, (size, n_u)."""
    w = scenario.disturbance.sample(rng, size)
    return w, np.empty((size, 0)) if scenario.input is None else scenario.input.sample(rng, size)


def fresh_part(scenario: Scenario, size: int, rng: np.random.Generator) -> Array:
    """Return draws of z_{t+1} − F z_t, the part of a regressor that F_t does not determine."""
    w, eta = draw_noise(scenario, size, rng)
    return w @ scenario.dynamics.G_w.T + eta @ scenario.dynamics.G_eta.T


def fresh_axes(scenario: Scenario) -> Array:
    """Return the principal axes of `fresh_part` as rows, from the least excited to the most."""
    _, G_w, G_eta, _ = scenario.dynamics
    covariance = G_w @ scenario.disturbance.covariance @ G_w.T
    if scenario.input is not None:
        covariance = covariance + G_eta @ scenario.input.covariance @ G_eta.T
    return np.linalg.eigh(covariance)[1].T


def regressors(scenario: Scenario, w: Array, eta: Array) -> Array:
    """Return z, (..., T, n_z), from w_0 … w_{T−1} and η_0 … η_{T−1} along the same axis."""
    F, G_w, G_eta, z0 = scenario.dynamics
    z = eta @ G_eta.T
    z[..., 0, :] += z0
    z[..., 1:, :] += w[..., :-1, :] @ G_w.T
    for t in range(1, z.shape[-2]):
        z[..., t, :] += z[..., t - 1, :] @ F.T
    return z


def short_paths(
    scenario: Scenario, T: int, paths: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return z, (paths, T, n_z), and w, (paths, T, n_x), for t = 0, …, T − 1."""
    w, eta = (x.reshape(paths, T, x.shape[1]) for x in draw_noise(scenario, paths * T, rng))
    return regressors(scenario, w, eta), w
