"""What a trial costs, from counts of its operations and their prices on a 3 GHz core.

The counts follow from the law. At step t the constraints that bind have slacks near
ε(t) = q̄⁻¹((n_z + 1) / t), and each of the samplers' tests passes the slacks below a multiple of it.
Each row of θ that is screened has its own ε.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from bounds.arrays import Array
from bounds.laws.law import SIDES, Law, nonzero_mean
from bounds.limits import MAX_HORIZON
from bounds.scenarios.scenario import Scenario
from montecarlo.sets.polytope import EXACT_DIMENSION
from montecarlo.sets.volume import VOLUME_DIMENSION
from montecarlo.simulation.fences import LEAST, MOST_WAITING, REGROWTH
from montecarlo.simulation.model import is_stepped, model_of, why_no_model

TRIAL = 1e-4
BATCH = 8e-5  # one round of calls from Python, of which there are a few as t grows e-fold
UNIFORM = 5e-9  # the part of a law's price for one draw that goes to NumPy's generator
RADIUS = 1.7  # of a row's box in whitened coordinates, in units of ε
FENCE = 0.37  # a fence keeps the slacks up to this times n_z ε
MOST_FENCED = 50_000  # constraints that a row may be expected to keep in that way


def seconds_per_trial(
    scenario: Scenario,
    horizons: Sequence[int],
    per_step: Callable[[Scenario, Array], Array],
    fixed: float = 0.0,
) -> float:
    """Return the expected CPU time of one trial at the increasing `horizons`."""
    collapse = _collapse_time(scenario)
    t = np.geomspace(1, max(2, min(horizons[-1], collapse)), 200)
    seconds = TRIAL + float(np.trapezoid(per_step(scenario, t) * t, np.log(t)))
    seconds += fixed
    for T in horizons:
        seconds += scenario.n_x * diameter_seconds(scenario.n_z) * (collapse >= T)
    return seconds


class StepCosts(NamedTuple):
    """For each t, the prices that make up one step, and the expected number of marks in it."""

    drawing: float
    marks: Array
    programs: Array
    direct: Array  # the whole step, if every step is drawn


def step_costs(scenario: Scenario, t: Array) -> StepCosts:
    n_x, n_z = scenario.n_x, scenario.n_z
    memory, step = model_of(scenario).memory, _step_seconds(scenario)
    reach = math.inf if memory is None else RADIUS * memory.reach.sum() + 0.5
    marks = programs = np.zeros(len(t))
    for j, count in (lasting_rows(scenario) or _screened_rows(scenario)).items():
        eps = _binding_slack(scenario, t, j)
        marks = marks + count * _near_edge(scenario, eps * reach, j)
        programs = programs + count * _near_edge(scenario, eps * (0.4 * RADIUS * n_z + 0.5), j)
    programs = programs * _program_seconds(n_z)
    if n_z >= 16:  # the first constraints are kept untested
        programs *= t > 2 * (n_z + 1) ** 2
    states = np.minimum(marks, 1) * (6e-8 + 2e-9 * n_z * (2 * n_z + 2 * n_x))
    direct = step + states + programs + 2.5 * BATCH / t * (t > 512)
    return StepCosts(step, marks, programs, direct)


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
    return bool(_within(scenario, t, FENCE * scenario.n_z).max() <= MOST_FENCED)


def _within(scenario: Scenario, t: Array, factor: float) -> Array:
    """Return the most constraints that a row has by each t with slacks up to factor·ε(t)."""
    laws = (each for each in (scenario.disturbance, scenario.input) if each is not None)
    # Where z has a mean, the constraints of one edge may all face one way, so both are needed.
    edge = np.maximum if any(map(nonzero_mean, laws)) else np.minimum
    masses = [
        _near_edge(scenario, factor * _binding_slack(scenario, t, j, edge), j)
        for j in _screened_rows(scenario)
    ]
    return t * np.max(masses, axis=0)


def _fence_seconds(d: int) -> float:
    return 1e-2 + 8e-7 * d**3


def _bracket_seconds(scenario: Scenario, T: Array) -> float:
    """Measuring the rows at each T. A bracket takes longer the more constraints are kept."""
    d, kept = scenario.n_z, _within(scenario, T, FENCE * scenario.n_z)
    return scenario.n_x * float(np.sum(1.5e-2 + 1.5e-6 * d**3 + 3e-8 * kept * d * d))


def _marks(scenario: Scenario, t: Array) -> Array:
    """Return how many of the first t steps are within the τ of some row's fence at t."""
    memory = model_of(scenario).memory
    assert memory is not None
    # Under the whitening, uniform noise gives z a length of √(n_z / 3).
    reach = float(np.linalg.norm(memory.reach)) / math.sqrt(scenario.n_z / 3)
    return np.minimum(t, scenario.n_x * _within(scenario, t, 1.5 * FENCE * scenario.n_z * reach))


def fenced_seconds(scenario: Scenario, horizons: Sequence[int]) -> float:
    """Return the CPU time of a direct trial that screens by ellipsoids."""
    n_x, n_z, T = scenario.n_x, scenario.n_z, np.array(horizons, dtype=float)
    renewals = max(0.0, math.log(T[-1] * REGROWTH / MOST_WAITING, REGROWTH))
    fences = n_x * max(renewals, (renewals + len(T)) / 2, 1) * _fence_seconds(n_z)
    sifted = min(T[-1], renewals * REGROWTH * _marks(scenario, T[-1:])[0])
    steps = T[-1] * 2 * _step_seconds(scenario) + sifted * 1e-7 * (n_x + n_z)
    return float(steps + fences) + _bracket_seconds(scenario, T)


def ranked_seconds(scenario: Scenario, horizons: Sequence[int]) -> float:
    """Return the CPU time of a trial that takes its steps by slack, afresh for each horizon."""
    memory, n_x, n_z = model_of(scenario).memory, scenario.n_x, scenario.n_z
    assert memory is not None
    T = np.array(horizons, dtype=float)
    marks, kept = _marks(scenario, T), n_x * (_within(scenario, T, FENCE * n_z) + LEAST * n_z)
    rough = max(memory.chunk, memory.window / 7)
    steps = np.minimum(T, marks * rough) + np.minimum(2 * T, kept * memory.window)
    reading = steps.sum() * (5e-8 + _step_seconds(scenario)) + marks.sum() * 3e-8 * (n_x + n_z)
    return float(reading) + n_x * len(T) * _fence_seconds(n_z) + _bracket_seconds(scenario, T)


def _step_seconds(scenario: Scenario) -> float:
    """Drawing one step, and its share of the state's jumps."""
    products = scenario.n_z * (scenario.n_x + scenario.n_u)
    step = _draw_seconds(scenario.disturbance) + _draw_seconds(scenario.input) + 1.5e-10 * products
    return step + process_seconds(scenario)


def _screened_rows(scenario: Scenario) -> dict[int, int]:
    """Return the rows that are screened, each with the number of rows that it stands for."""
    plan = model_of(scenario).rows
    if plan is None or (not plan.retires and len(scenario.disturbance.distinct_coordinates) == 1):
        return {0: scenario.n_x}
    return dict.fromkeys(np.flatnonzero(plan.screened).tolist(), 1)


def lasting_rows(scenario: Scenario) -> dict[int, int]:
    """Return `_screened_rows`, less those that are dropped once mass on both edges ends them."""
    plan, rows = model_of(scenario).rows, _screened_rows(scenario)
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


def _binding_slack(scenario: Scenario, t: Array, j: int = 0, edge: np.ufunc = np.minimum) -> Array:
    """Return ε(t) of coordinate j, which is never 0. By default the edge with more mass sets it."""
    p, law = np.minimum((scenario.n_z + 1) / t, 1.0), scenario.disturbance
    edges = zip(SIDES, _spare(scenario, j), strict=True)
    slack = edge(*(law.edge_quantile(p, side, j) + spare for side, spare in edges))
    return np.maximum(slack, np.finfo(float).tiny)


def _near_edge(scenario: Scenario, slack: Array, j: int) -> Array:
    """Return the expected number of row j's constraints in one step with at most this slack."""
    return np.add(*_edge_masses(scenario, slack, j))


def _draw_seconds(law: Law | None) -> float:
    return 0.0 if law is None else law.n * law._seconds_per_draw


def path_seconds(scenario: Scenario) -> float:
    """One step of a path whose every regressor is wanted, with its draws."""
    linear = 3e-8 + 2e-9 * scenario.n_z * (scenario.n_z + scenario.n_x)
    step = scenario.plant.seconds_per_step if is_stepped(scenario) else linear
    step += process_seconds(scenario)
    return step + _draw_seconds(scenario.disturbance) + _draw_seconds(scenario.input)


def process_seconds(scenario: Scenario) -> float:
    """What the noise's memory adds to one step, with its share of the calls for a block."""
    process = scenario.process
    return 0.0 if process is None else process.seconds_per_step + 2 * BATCH / process.longest_block


def pooled_draw_seconds(law: Law | None) -> float:
    """One draw for the skip sampler, whose uniforms cost next to nothing."""
    saved = law.n * UNIFORM if law is not None and law.independent else 0.0
    return _draw_seconds(law) - saved


def _program_seconds(n_z: int) -> float:
    """One test by linear program, with its share of the refreshing of boxes."""
    return 1e-6 + 1e-8 * (n_z + 1) ** 3 * max(1, n_z / 12)


def loosened_seconds(scenario: Scenario, T: int, inflation: float) -> float:
    """The diameter under a looser box. It has more vertices once all its constraints bind."""
    is_loose = inflation > 0 and not why_no_model(scenario) and scenario.spare_room is not None
    is_loose = is_loose and inflation > float(_binding_slack(scenario, np.array([T]))[0])
    return scenario.n_x * diameter_seconds(scenario.n_z, is_loose)


def diameter_seconds(d: int, loose: bool = False) -> float:
    """The diameter of a polytope in d parameters."""
    if d > EXACT_DIMENSION:
        return 2e-4 * d**2
    return 2.5e-5 + 2e-8 * 5.0**d * (1 + loose * max(0, d - 3) ** 2 / 2)


def volume_seconds(d: int) -> float:
    """The volume or the centroid of a polytope in d parameters."""
    return 3 * diameter_seconds(d) + (7e-4 + 3e-7 * 6.0**d if d <= VOLUME_DIMENSION else 0.0)


def path_set_seconds(scenario: Scenario, T: int) -> float:
    """Finding, among all the constraints of a path, those that bind."""
    thinning = 1e-3 * (1 + scenario.n_z / 2) * (T > 2000)
    return scenario.n_x * (2e-4 + thinning + 1.2e-7 * T * scenario.n_z)


def _collapse_time(scenario: Scenario) -> float:
    """Return about how many steps pass until Θ_T is one point: infinity if it never is.

    Each draw on an edge cuts the set by a plane through θ*. These close in on θ* if both edges
    have mass, or if z_t surrounds the origin.
    """
    masses = np.array([_edge_masses(scenario, 0.0, j) for j in _screened_rows(scenario)])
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
