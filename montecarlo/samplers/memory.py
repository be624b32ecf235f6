"""How far the state can reach, and how fast a stable loop forgets its past.

Everything here is in whitened coordinates, where the units of z have dropped out. With H_k the
response of z to noise k steps old, scaled by the noise's bounds, the noise older than k steps moves
coordinate i by at most Σ_{l ≥ k} ‖row i of H_l‖₁.
"""

import math
from dataclasses import dataclass

import numpy as np

from bounds.arrays import Array
from bounds.constants.reach import noise_gain
from bounds.scenarios.scenario import Scenario
from montecarlo.samplers.response import Response, whitening

TRUNCATION = 1e-12
MAX_WINDOW = 2**19
MAX_TABLE = 2**22  # entries in the table of powers of F


@dataclass(frozen=True)
class Memory:
    """The window of L steps beyond which the past moves z by less than `truncation`."""

    whitening: Array  # (n_z, n_z)
    chunk: int
    powers: Array  # (chunks, n_z, n_z): F^(c·chunk), not whitened
    tails: Array  # (chunks + 1, n_z): what all but the newest c chunks can add to each |z_i|
    settled: int  # from this step on, x_0 is forgotten too
    truncation: float  # relative to the largest ‖z‖ that the noise can cause

    @property
    def window(self) -> int:
        return self.chunk * len(self.powers)

    @property
    def steps_per_mark(self) -> float:
        """About how many steps of the direct sampler cost as much as deciding one mark."""
        return 30 + self.window / 20

    @property
    def reach(self) -> Array:
        """A bound on each |z_i| from step `settled` on."""
        return self.tails[0]


def remember(scenario: Scenario, response: Response) -> Memory | None:
    """Return the scenario's memory, or None if it is unstable or too long to tabulate."""
    if not scenario.is_stable:
        return None
    W = whitening(scenario)
    chunk = _chunk(scenario, len(response.powers) - 1)
    inverse = np.linalg.inv(W)
    step = W @ response.powers[chunk] @ inverse
    powers = _powers_until_forgotten(step, min(MAX_WINDOW // chunk, MAX_TABLE // step.size))
    if powers is None:
        return None
    newest = W @ np.hstack(list(response.powers[:chunk] @ noise_gain(scenario)))
    rotation = _principal_axes(powers[:-1], newest)
    parts = np.array([np.abs(rotation @ P @ newest).sum(axis=1) for P in powers[:-1]])
    tails = np.vstack([np.cumsum(parts[::-1], axis=0)[::-1], np.zeros(len(W))])
    # The noise beyond the window acts through F^L, so ‖z‖ ≤ ‖tails[0]‖ + ‖F^L‖ sup‖z‖.
    size = float(np.linalg.norm(tails[0])) / (1 - TRUNCATION)
    start = np.linalg.norm(W @ response.powers[:chunk] @ scenario.dynamics.z0, axis=1).max()
    start *= np.linalg.norm(powers, axis=(1, 2)).max() / size
    windows = 0 if start == 0 else 1 + max(0, math.ceil(math.log(start, 2 / TRUNCATION)))
    truncation = TRUNCATION if powers[-1].any() else 0.0
    return Memory(
        whitening=rotation @ W,
        chunk=chunk,
        powers=_powers(response.powers[chunk], len(parts)),
        tails=(tails + truncation * size) * (1 + 1e-9),
        settled=windows * chunk * len(parts),
        truncation=truncation,
    )


def _chunk(scenario: Scenario, stride: int) -> int:
    """Return how many steps to reveal at a time: a fraction of the loop's time constant."""
    if not scenario.dynamics.F.any():
        return 1
    return min(stride, max(16, int(0.5 / (1 - scenario.spectral_radius)) // 16 * 16))


def _powers_until_forgotten(step: Array, most: int) -> Array | None:
    """Return I, step, step², ... up to the first with a norm of at most half the truncation."""
    if not np.linalg.norm(np.linalg.matrix_power(step, most)) <= TRUNCATION / 4:
        return None
    powers = [np.eye(len(step))]
    while np.linalg.norm(powers[-1]) > TRUNCATION / 2:
        powers.append(step @ powers[-1])
    return np.array(powers)


def _powers(step: Array, count: int) -> Array:
    powers = [np.eye(len(step))]
    for _ in range(count - 1):
        powers.append(step @ powers[-1])
    return np.array(powers)


def _principal_axes(powers: Array, newest: Array) -> Array:
    """Return a rotation that lines the axes up with the long directions of the reachable set."""
    shape = np.zeros_like(powers[0])
    for power in powers[:: 1 + len(powers) // 256]:
        columns = power @ newest
        lengths = np.maximum(np.linalg.norm(columns, axis=0), np.finfo(float).tiny)
        shape += (columns / lengths) @ columns.T
    return np.linalg.eigh(shape)[1].T
