"""The impulse response of a scenario, tabulated so that the state can jump many steps at once."""

from typing import NamedTuple

import numpy as np

from bounds.arrays import Array
from bounds.constants.reach import noise_gain
from bounds.scenarios.scenario import Scenario


class Response(NamedTuple):
    """For k up to the stride, z_{t+k} = F^k z_t + the last k steps' columns of `to_w` and `to_eta`.

    Those columns multiply (w_t, ..., w_{t+k-1}) and (η_{t+1}, ..., η_{t+k}).
    """

    powers: Array  # (stride + 1, n_z, n_z)
    to_w: Array  # (n_z, stride·n_x)
    to_eta: Array  # (n_z, stride·n_u)


def tabulate(scenario: Scenario) -> Response:
    F, G_w, G_eta, _ = scenario.dynamics
    stride = 1 if not scenario.is_stable else 64 if scenario.n_z <= 32 else 16
    powers = [np.eye(len(F))]
    for _ in range(stride):
        powers.append(F @ powers[-1])
    to_w, to_eta = (np.hstack([P @ G for P in powers[-2::-1]]) for G in (G_w, G_eta))
    return Response(np.array(powers), np.ascontiguousarray(to_w), np.ascontiguousarray(to_eta))


def whitening(scenario: Scenario) -> Array:
    """Return a matrix W under which z would have unit covariance if the noise were ±its bound.

    Boxes fit well in these coordinates, and rounding is alike in all of them. The square root of
    the Gramian is built by doubling, for as long as the loop neither forgets nor explodes.
    """
    root = _triangle(noise_gain(scenario).T)
    power = scenario.dynamics.F
    for doublings in range(16):
        later = root @ power.T
        if np.abs(np.linalg.solve(root.T, later.T)).max() < 1e-3:
            break
        root = _triangle(np.vstack([root, later]))
        if scenario.spectral_radius > 30 ** (0.5**doublings):
            break
        power = power @ power
    return np.ascontiguousarray(np.linalg.inv(root).T)


def _triangle(matrix: Array) -> Array:
    """Return a square R with RᵀR = matrixᵀ matrix."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))
