"""The direct sampler's trials that end within their first block, made many at a time.

Such a trial is mostly overhead: three generators, and a score of calls on small arrays. Here one
NumPy call serves many trials, and each kernel serves them all in turn while its code is in the
cache. Every trial still has its own random streams, and the same kernels get the same numbers.
So its sets are those of a `DirectTrial` to the last bit.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import repeat
from typing import TypeVar

import numpy as np

from bounds.arrays import Array
from bounds.laws.closed_form import ClosedFormLaw
from bounds.laws.law import Draws, Law
from bounds.scenarios.scenario import Scenario
from montecarlo.running.seeding import Seeds
from montecarlo.simulation.kernels.recursion import states_at
from montecarlo.simulation.model import Model, model_of
from montecarlo.simulation.path import FIRST_BLOCK, keep_freed_memory, within_bound
from montecarlo.simulation.screen import Screen
from montecarlo.simulation.screens import screen_each

MOST_REGRESSORS = 7  # with more, the overhead is nothing beside the geometry
MOST_ROWS = 512  # of the sets of one group, over all its horizons
MOST_TRIALS = 256  # in one group
OVERHEAD = 2e-4  # about the seconds that this saves of each trial
W_STREAM, ETA_STREAM = 0, 1  # the children of a trial's generator, as a path spawns them

X = TypeVar("X")
Reader = Callable[[list[Screen], Model], Sequence[X]]  # gives one thing for each screen
Along = Iterator[tuple[int, X]]  # one trial's horizons, each with such a thing


def are_short(scenario: Scenario, T: int) -> bool:
    """Whether the direct sampler's trials up to T can be made together."""
    laws = (law for law in (scenario.disturbance, scenario.input) if law is not None)
    is_small = T <= FIRST_BLOCK and scenario.n_z <= MOST_REGRESSORS
    return is_small and scenario.process is None and all(map(_is_elementwise, laws))


def _is_elementwise(law: Law) -> bool:
    """Whether a draw depends on its own uniform alone. A user's code may look at all of them."""
    is_built_in = isinstance(law, ClosedFormLaw) and type(law).__module__.startswith("bounds.")
    return is_built_in and law.independent


def short_trials(
    scenario: Scenario, horizons: Sequence[int], seeds: Seeds, read: Reader[X]
) -> Iterator[Along[X] | np.random.Generator]:
    """Yield, for each trial, the increasing `horizons` with what `read` made of its screen there.

    If a group fails, yield the generators of its trials. Each must then be made alone, so that the
    failure is that of the trial which meets it again.
    """
    keep_freed_memory()
    model, guesses, places = model_of(scenario), _guesses(scenario.fingerprint), range(len(seeds))
    size = max(1, min(MOST_TRIALS, MOST_ROWS // (scenario.n_x * len(horizons))))
    for group in (places[first : first + size] for first in places[::size]):
        try:
            found = [read(each, model) for each in _screens(model, horizons, seeds, group, guesses)]
        except Exception:
            yield from map(seeds.rng, group)
        else:
            yield from map(zip, repeat(horizons), zip(*found, strict=True))


def _screens(
    model: Model, horizons: Sequence[int], seeds: Seeds, group: range, guesses: dict[int, float]
) -> Iterator[list[Screen]]:
    """Yield the group's screens at each horizon."""
    scenario, T = model.scenario, horizons[-1]
    draws = _draws(scenario.disturbance, seeds, W_STREAM, group, T)
    eta = np.empty((len(group), T + 1, 0))
    if scenario.input is not None:
        eta = _draws(scenario.input, seeds, ETA_STREAM, group, T + 1).w
    z = _states(model, draws.w, eta)
    for t in horizons:
        screens, reached = screen_each(model, z, draws, t, guesses.get(t, math.inf))
        guesses[t] = 1.5 * float(np.sort(reached)[len(reached) * 9 // 10])
        yield screens


def _draws(law: Law, seeds: Seeds, stream: int, group: range, steps: int) -> Draws:
    """Return the first draws of each trial, in arrays of shape (trials, steps, n)."""
    u = seeds.uniforms(stream, group, steps * law.n)
    draws, shape = law._draws_at(u.reshape(-1, law.n)), (len(group), steps, law.n)
    return replace(draws, w=within_bound(draws.w, law).reshape(shape), source=u.reshape(shape))


def _states(model: Model, w: Array, eta: Array) -> Array:
    """Return z_0 to z_{T-1} of each trial, and two rows of scratch, given η_0 to η_T."""
    (count, T, _), dynamics = w.shape, model.scenario.dynamics
    room, steps = np.empty((count * (T + 2) + 1, len(dynamics.z0))), np.arange(T)
    states = room[:-1].reshape(count, T + 2, -1)  # The kernel puts a trial's start before z_0.
    # One product for all the trials could round otherwise.
    states[:, 0] = dynamics.z0 + np.array(list(map(dynamics.G_eta.dot, eta[:, 0])))
    flat = w.reshape(count, -1), eta.reshape(count, -1)[:, eta.shape[2] :]
    for own_w, own_eta, own_states in zip(*flat, states, strict=True):
        states_at(model.response, own_w, own_eta, steps, own_states)
    return room[1:].reshape(states.shape)


@lru_cache(maxsize=16)
def _guesses(fingerprint: str) -> dict[int, float]:
    """By horizon, a slack before which most of the last group's screens stopped. It saves time."""
    return {}
