"""What a trial costs, from counts of its operations and their prices on a 3 GHz core.

The counts come from `binding.py`. Each of the samplers' tests passes the slacks below a multiple
of its ε(t).
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bounds.arrays import Array
from bounds.laws.law import Law
from bounds.scenarios.scenario import Scenario
from montecarlo.sets.polytope import EXACT_DIMENSION
from montecarlo.sets.volume import VOLUME_DIMENSION
from montecarlo.simulation.binding import (
    FENCE,
    binding_slack,
    collapse_time,
    lasting_rows,
    most_within,
    near_edge,
    screened_rows,
)
from montecarlo.simulation.fences import LEAST, MOST_WAITING, REGROWTH
from montecarlo.simulation.model import is_stepped, model_of, why_no_model

TRIAL = 1e-4
BATCH = 8e-5  # one round of calls from Python, of which there are a few as t grows e-fold
UNIFORM = 5e-9  # the part of a law's price for one draw that goes to NumPy's generator
RADIUS = 1.7  # of a row's box in whitened coordinates, in units of ε


def seconds_per_trial(
    scenario: Scenario,
    horizons: Sequence[int],
    per_step: Callable[[Scenario, Array], Array],
    fixed: float = 0.0,
) -> float:
    """Return the expected CPU time of one trial at the increasing `horizons`."""
    collapse = collapse_time(scenario)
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
    for j, count in (lasting_rows(scenario) or screened_rows(scenario)).items():
        eps = binding_slack(scenario, t, j)
        marks = marks + count * near_edge(scenario, eps * reach, j)
        programs = programs + count * near_edge(scenario, eps * (0.4 * RADIUS * n_z + 0.5), j)
    programs = programs * _program_seconds(n_z)
    if n_z >= 16:  # the first constraints are kept untested
        programs *= t > 2 * (n_z + 1) ** 2
    states = np.minimum(marks, 1) * (6e-8 + 2e-9 * n_z * (2 * n_z + 2 * n_x))
    direct = step + states + programs + 2.5 * BATCH / t * (t > 512)
    return StepCosts(step, marks, programs, direct)


def _fence_seconds(d: int) -> float:
    return 1e-2 + 8e-7 * d**3


def _bracket_seconds(scenario: Scenario, T: Array) -> float:
    """Measuring the rows at each T. A bracket takes longer the more constraints are kept."""
    d, kept = scenario.n_z, most_within(scenario, T, FENCE * scenario.n_z)
    return scenario.n_x * float(np.sum(1.5e-2 + 1.5e-6 * d**3 + 3e-8 * kept * d * d))


def _marks(scenario: Scenario, t: Array) -> Array:
    """Return how many of the first t steps are within the τ of some row's fence at t."""
    memory = model_of(scenario).memory
    assert memory is not None
    # Under the whitening, uniform noise gives z a length of √(n_z / 3).
    reach = float(np.linalg.norm(memory.reach)) / math.sqrt(scenario.n_z / 3)
    return np.minimum(
        t, scenario.n_x * most_within(scenario, t, 1.5 * FENCE * scenario.n_z * reach)
    )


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
    marks, kept = _marks(scenario, T), n_x * (most_within(scenario, T, FENCE * n_z) + LEAST * n_z)
    rough = max(memory.chunk, memory.window / 7)
    steps = np.minimum(T, marks * rough) + np.minimum(2 * T, kept * memory.window)
    reading = steps.sum() * (5e-8 + _step_seconds(scenario)) + marks.sum() * 3e-8 * (n_x + n_z)
    return float(reading) + n_x * len(T) * _fence_seconds(n_z) + _bracket_seconds(scenario, T)


def _step_seconds(scenario: Scenario) -> float:
    """Drawing one step, and its share of the state's jumps."""
    products = scenario.n_z * (scenario.n_x + scenario.n_u)
    step = _draw_seconds(scenario.disturbance) + _draw_seconds(scenario.input) + 1.5e-10 * products
    return step + process_seconds(scenario)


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
    is_loose = is_loose and inflation > float(binding_slack(scenario, np.array([T]))[0])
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
