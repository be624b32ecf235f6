"""b_z: a proven bound on ‖z_t‖, from the bounding box of the reachable set."""

import numpy as np

from bounds.arrays import Array
from bounds.errors import InputError
from bounds.scenarios.scenario import Scenario

_NEGLIGIBLE = 1e-15
_MOST_ENTRIES = 2**22
_ROUNDING = 1 + 1e-12


def noise_gain(scenario: Scenario) -> Array:
    """Return G, of shape (n_z, n_x + n_u): z_{t+1} = F z_t + G ξ_t for some ‖ξ_t‖∞ ≤ 1."""
    eta_max = 0.0 if scenario.input is None else scenario.input.w_max
    return np.hstack([scenario.w_max * scenario.dynamics.G_w, eta_max * scenario.dynamics.G_eta])


def reachable_box(scenario: Scenario, axes: Array | None = None) -> Array:
    """Return a bound on each |z_t^i|, for all t: sup_t |F^t z0| + Σ_t |F^t G| 1.

    The coordinates are those along the rows of the orthogonal matrix `axes`, if it is given.

    The number L of terms doubles each round. They are summed one by one while they fit in memory.
    After that, the next L terms are bounded by |F^L| times the first L. Once ρ = ‖F^L‖∞ is
    negligible, all later terms are covered by a geometric series of ratio ρ.
    """
    if not scenario.is_stable:
        raise InputError("The loop is unstable, so no b_z bounds ‖z‖.")
    Q = np.eye(scenario.n_z) if axes is None else axes
    power = Q @ scenario.dynamics.F @ Q.T
    impulses, start = Q @ noise_gain(scenario), Q @ scenario.dynamics.z0[:, None]
    forced, free = np.abs(impulses).sum(axis=1), np.abs(start).max(axis=1)
    with np.errstate(over="ignore", invalid="ignore"):
        while _NEGLIGIBLE < (rho := np.linalg.norm(power, np.inf)) < np.inf:
            if impulses.size <= _MOST_ENTRIES:
                impulses = np.hstack([impulses, power @ impulses])
                start = np.hstack([start, power @ start])
                forced, free = np.abs(impulses).sum(axis=1), np.abs(start).max(axis=1)
            else:
                forced = forced + np.abs(power) @ forced
                free = np.maximum(free, np.abs(power) @ free)
            power = power @ power
        box = forced + free
        box = (box + rho / (1 - rho) * box.max()) * _ROUNDING
    if not np.isfinite(box).all():
        raise InputError("The loop is too close to unstable for a bound on ‖z‖ to be computed.")
    return box


def state_bound(scenario: Scenario) -> float:
    """Return the proven b_z, with ‖z_t‖₂ ≤ b_z on every path.

    Examples
    --------
    >>> from bounds import load_scenario
    >>> round(state_bound(load_scenario("scalar-uniform")), 2)
    10.05
    """
    return float(np.linalg.norm(reachable_box(scenario)))
