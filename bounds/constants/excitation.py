"""How weakly z is excited in its worst direction: on average, and at the most."""

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from bounds.arrays import Array
from bounds.constants.reach import reachable_box
from bounds.scenarios.scenario import Scenario


def second_moment(scenario: Scenario) -> Array:
    """Return the limit of E z_t z_tᵀ."""
    F, G_w, G_eta, _ = scenario.dynamics
    covariance, mean = np.zeros_like(F), np.zeros(len(F))
    for gain, law in ((G_w, scenario.disturbance), (G_eta, scenario.input)):
        if law is not None:
            covariance += gain @ law.covariance @ gain.T
            mean += gain @ law.mean
    settled = np.linalg.solve(np.eye(len(F)) - F, mean)
    return np.asarray(solve_discrete_lyapunov(F, covariance) + np.outer(settled, settled))


def true_excitation(scenario: Scenario) -> float:
    """Return √λ_min(E z zᵀ), the largest a1 with which long blocks are persistently exciting."""
    return float(np.sqrt(np.linalg.eigvalsh(second_moment(scenario))[0]))


def narrowest_reach(scenario: Scenario) -> float:
    """Return a proven h ≥ sup_t |λ·z_t|, for the best λ among the coordinate and principal axes."""
    principal = np.linalg.eigh(second_moment(scenario))[1].T
    return float(min(reachable_box(scenario).min(), reachable_box(scenario, principal).min()))
