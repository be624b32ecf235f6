"""Which constraints bind in a trial, found without simulating, and so which screen serves.

At step t the constraints that bind have slacks near ε(t) = q̄⁻¹((n_z + 1) / t). Each row of θ that
is screened has its own ε.
"""

import math
from typing import Any

import numpy as np

from bounds.arrays import Array
from bounds.laws.law import SIDES, nonzero_mean
from bounds.limits import MAX_HORIZON
from bounds.scenarios.scenario import Scenario
from montecarlo.sets.polytope import EXACT_DIMENSION
from montecarlo.simulation.model import model_of, why_no_model

FENCE = 0.37  # a fence keeps the slacks up to this times n_z ε
MOST_FENCED = 50_000  # constraints that a row may be expected to keep in that way


def screened_rows(scenario: Scenario) -> dict[int, int]:
    """Return the rows that are screened, each with the number of rows that it stands for."""
    plan = model_of(scenario).rows
    if plan is None or (not plan.retires and len(scenario.disturbance.distinct_coordinates) == 1):
        return {0: scenario.n_x}
    return dict.fromkeys(np.flatnonzero(plan.screened).tolist(), 1)


def lasting_rows(scenario: Scenario) -> dict[int, int]:
    """Return `screened_rows`, less those that are dropped once mass on both edges ends them."""
    plan, rows = model_of(scenario).rows, screened_rows(scenario)
    if plan is None or not plan.retires:
        return rows
    return {j: count for j, count in rows.items() if min(_edge_masses(scenario, 0.0, j)) == 0}


def _spare(scenario: Scenario, j: int) -> Array:
    plan = model_of(scenario).rows
    return np.zeros(2) if plan is None else plan.spare[:, j]


def _edge_masses(scenario: Scenario, slack: Any, j: int) -> list[Any]:
    """Return the mass within `slack` of the estimator's lower edge, and of its upper one."""
    edges = zip(SIDES, _spare(scenario, j), strict=True)
    return [scenario.disturbance.edge_mass(slack - spare, side, j) for side, spare in edges]


def binding_slack(scenario: Scenario, t: Array, j: int = 0, edge: np.ufunc = np.minimum) -> Array:
    """Return ε(t) of coordinate j, which is never 0. By default the edge with more mass sets it."""
    p, law = np.minimum((scenario.n_z + 1) / t, 1.0), scenario.disturbance
    edges = zip(SIDES, _spare(scenario, j), strict=True)
    slack = edge(*(law.edge_quantile(p, side, j) + spare for side, spare in edges))
    return np.maximum(slack, np.finfo(float).tiny)


def near_edge(scenario: Scenario, slack: Array, j: int) -> Array:
    """Return the expected number of row j's constraints in one step with at most this slack."""
    return np.add(*_edge_masses(scenario, slack, j))


def most_within(scenario: Scenario, t: Array, factor: float) -> Array:
    """Return the most constraints that a row has by each t with slacks up to factor·ε(t)."""
    laws = (each for each in (scenario.disturbance, scenario.input) if each is not None)
    # Where z has a mean, the constraints of one edge may all face one way, so both are needed.
    edge = np.maximum if any(map(nonzero_mean, laws)) else np.minimum
    masses = [
        near_edge(scenario, factor * binding_slack(scenario, t, j, edge), j)
        for j in screened_rows(scenario)
    ]
    return t * np.max(masses, axis=0)


def is_fenced(scenario: Scenario) -> bool:
    """Whether the samplers screen by ellipsoids, as `fences.py` does, and not by boxes.

    That pays once diameters are brackets. It needs rows that are bounded, never flat, and that
    few steps come near. With a gap or an atom at an edge, their number would grow like t.
    The answer is in the trials' store keys, through the samplers' `version_for`. So a change to
    this rule or to its constants has some scenarios' trials computed again.
    """
    if scenario.n_z <= EXACT_DIMENSION or scenario.spare_room is None or why_no_model(scenario):
        return False
    model, law, process = model_of(scenario), scenario.disturbance, scenario.process
    if model.memory is None or model.scenario.n_z <= EXACT_DIMENSION:
        return False
    if not all(each is None or each.independent for each in (law, scenario.input)):
        return False
    if process is not None and (process.is_users or process.why_loose()):
        return False
    t = np.geomspace(1e3, max(1e3, min(law.max_horizon, MAX_HORIZON)), 6)
    return bool(most_within(scenario, t, FENCE * scenario.n_z).max() <= MOST_FENCED)


def collapse_time(scenario: Scenario) -> float:
    """Return about how many steps pass until Θ_T is one point: infinity if it never is.

    Each draw on an edge cuts the set by a plane through θ*. These close in on θ* if both edges
    have mass, or if z_t surrounds the origin.
    """
    masses = np.array([_edge_masses(scenario, 0.0, j) for j in screened_rows(scenario)])
    process = scenario.process
    if not masses.any() or (process is not None and (process.is_users or process.why_loose())):
        return math.inf
    source = scenario.input
    surrounds = source is None or all(
        source.edge_mass(source.noise_set.support(side * np.eye(source.n)[0]), side) > 0
        for side in SIDES
    )
    mass = float(masses.sum(axis=1).min() if surrounds else masses.min())
    return 512 + 4 * (scenario.n_z + 1) / mass if mass > 0 else math.inf
