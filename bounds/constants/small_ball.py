"""σ_z and p_z: proven pairs with P(|λ·z_{t+1}| ≥ σ_z | F_t) ≥ p_z for every unit vector λ.

Given F_t, λ·z_{t+1} = c + μ·ξ. Here c is known, ξ gathers the fresh noise (w_t, η_{t+1}), and
μ = Sλ with S = [G_w, G_eta]ᵀ. Each route below bounds the small-ball probability for every c, and
yields pairs along its curve. The derivations are in docs/proofs.md.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from bounds.arrays import Array
from bounds.laws.law import Law
from bounds.scenarios.scenario import Scenario

_STEPS = [step / 20 for step in range(1, 20)]


class SmallBall(NamedTuple):
    sigma_z: float
    p_z: float
    route: str
    status: str  # "proven", or "estimated" if it rests on a figure of the law that is not proven


def small_ball_pairs(scenario: Scenario) -> list[SmallBall]:
    """Return valid pairs from every route that applies, less those that another beats in both."""
    pairs = [*_bounded_density(scenario), *_paley_zygmund(scenario), *_exact(scenario)]
    frontier: list[SmallBall] = []
    for pair in sorted(pairs, reverse=True):
        if pair.sigma_z > 0 and pair.p_z > (frontier[-1].p_z if frontier else 0):
            frontier.append(pair)
    return frontier


def _fresh_noise(scenario: Scenario) -> tuple[list[Law], Array]:
    """Return the independent laws that make up ξ, and S."""
    dynamics = scenario.dynamics
    blocks = [] if scenario.is_regression else [(scenario.disturbance, dynamics.G_w)]
    if scenario.input is not None:
        blocks.append((scenario.input, dynamics.G_eta))
    return [law for law, _ in blocks], np.hstack([gain for _, gain in blocks]).T


def _status(laws: list[Law], figure: str) -> str:
    return "proven" if all(law.provenance[figure] == "proven" for law in laws) else "estimated"


def _least_singular_value(matrix: Array) -> float:
    return float(np.linalg.svd(matrix, compute_uv=False)[-1])


def _bounded_density(scenario: Scenario) -> Iterator[SmallBall]:
    """Rudelson and Vershynin (arXiv:1402.4492), Theorem 1.2, after scaling each density to ≤ 1."""
    laws, S = _fresh_noise(scenario)
    M = np.concatenate([np.full(law.n, law.density_bound) for law in laws])
    if not np.isfinite(M).all():
        return
    peak = (1 if len(M) == 1 else math.sqrt(2)) / _least_singular_value(S / M[:, None])
    for p_z in _STEPS:
        yield SmallBall(
            (1 - p_z) / (2 * peak), p_z, "bounded densities", _status(laws, "density bound")
        )


def _paley_zygmund(scenario: Scenario) -> Iterator[SmallBall]:
    """Paley–Zygmund for (c + μ·ξ)². A sum of independent forms has kurtosis ≤ max(3, theirs)."""
    laws, S = _fresh_noise(scenario)
    values, vectors = np.linalg.eigh(block_diag(*(law.covariance for law in laws)))
    v = _least_singular_value((vectors * np.sqrt(values.clip(min=0))).T @ S) ** 2
    kappa = max(3.0, *(law.kurtosis for law in laws))
    fourth_moment = kappa if all(law.symmetric for law in laws) else 8 * kappa
    for step in _STEPS:
        theta = step**2
        p_z = (1 - theta) ** 2 / fourth_moment
        yield SmallBall(math.sqrt(theta * v), p_z, "Paley–Zygmund", _status(laws, "moments"))


def _exact(scenario: Scenario) -> Iterator[SmallBall]:
    """With one i.i.d. regressor, c = 0 and p_z is the mass of the input's two tails."""
    law = scenario.input
    if law is None or not scenario.is_regression or scenario.n_z > 1:
        return
    for step in [*_STEPS, 1.0]:
        sigma_z = step * law.w_max
        p_z = sum(float(law.edge_mass(law.w_max - sigma_z, side)) for side in (1, -1))
        yield SmallBall(sigma_z, min(p_z, 1.0), "the input's own tails", _status([law], "q_w"))
