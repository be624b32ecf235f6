"""One random path of a scenario, drawn block by block."""

import copy
from abc import ABC, abstractmethod
from functools import cache
from typing import Any, NamedTuple, Self

import numpy as np

from bounds.arrays import Array
from bounds.errors import InputError
from bounds.laws.law import Draws, Law
from bounds.processes.process import Process, StateAfter
from bounds.scenarios.scenario import Scenario
from montecarlo.simulation.kernels.recursion import Indices, any_beyond, states_at
from montecarlo.simulation.model import Model, is_stepped, model_of

FIRST_BLOCK = 512
BLOCK_CELLS = 2**15  # random numbers in a full block: few enough to stay in the cache


class Block(NamedTuple):
    """The steps from `start` on. Row k holds w_t and η_{t+1}, for t = start + k."""

    start: int
    draws: Draws
    w: Array
    eta: Array

    def split(self, steps: int) -> "tuple[Block, Block | None]":
        """Return its first `steps`, and the rest if there is any. `draws` stays whole in both."""
        if steps >= len(self.w):
            return self, None
        rest = Block(self.start + steps, self.draws, self.w[steps:], self.eta[steps:])
        return self._replace(w=self.w[:steps], eta=self.eta[:steps]), rest


class RandomPath(ABC):
    """The noise and the state of one trial.

    w and η have a random stream each, and the sizes of the blocks depend on the scenario alone.
    So a generator gives the same path whatever horizons are asked for, under any law.

    Noise with memory has a state too. It can be read at any time within the last block drawn, so
    a fork takes that of its own time, and nothing of the steps that were drawn ahead.
    """

    _state_after: StateAfter  # that of the process, some steps after
    _drawn_at: int  # the time at which the last block was drawn

    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        self.scenario, self.t = scenario, 0
        self.w_rng, self.eta_rng = rng.spawn(2)
        self.full_block = max(FIRST_BLOCK, BLOCK_CELLS // (scenario.n_x + scenario.n_u))
        if scenario.process is not None:
            self.full_block = int(min(self.full_block, scenario.process.longest_block))
        self.state = self._first_state(self.inputs(1)[0])

    def next_block(self) -> Block:
        """Draw the next block. `advance` must follow before another is drawn."""
        size = min(max(FIRST_BLOCK, self.t), self.full_block)
        law, process = self.scenario.disturbance, self.scenario.process
        draws = law.draw(self.w_rng, size) if process is None else self._remembering(process, size)
        return Block(self.t, draws, within_bound(draws.w, law), self.inputs(size))

    def _remembering(self, process: Process, size: int) -> Draws:
        if self.t == 0:
            state = process.start(self.w_rng)
        else:
            state = self._state_after(self.t - self._drawn_at)
        draws, self._state_after = process.draw(state, self.w_rng, size)
        self._drawn_at = self.t
        return draws

    def advance(self, block: Block, rows: Indices) -> Array:
        """Move to the end of `block`, and return z at its increasing `rows`."""
        self.last, self._before, self.t = block, self.state, block.start + len(block.w)
        z, self.state = self._follow(block, rows)
        return z

    def fork(self, t: int, rng: np.random.Generator) -> Self:
        """Return a path that shares the steps before t, and draws all later noise from `rng`.

        If t is within the last block, that is cut short there, and its η_t is drawn again.
        """
        twin = copy.copy(self)
        twin.w_rng, twin.eta_rng = rng.spawn(2)
        if self.t == 0:
            twin.state = twin._first_state(twin.inputs(1)[0])
        elif t <= self.t:
            block, twin.state = self.last, self._before
            steps = t - block.start
            eta = np.vstack([block.eta[: steps - 1], twin.inputs(1)])
            twin.advance(block._replace(w=block.w[:steps], eta=eta), np.empty(0, np.int64))
        return twin

    def inputs(self, size: int) -> Array:
        """Draw the next `size` values of η."""
        law = self.scenario.input
        if law is None or size == 0:
            return np.empty((size, self.scenario.n_u))
        return within_bound(law.sample(self.eta_rng, size), law)

    @abstractmethod
    def _first_state(self, eta: Array) -> Any:
        """Return the state at t = 0, given η_0."""

    @abstractmethod
    def _follow(self, block: Block, rows: Indices) -> tuple[Array, Any]:
        """Return z at `rows`, and the state after the block."""


class LinearPath(RandomPath):
    """A path of a linear form, whose state is z_t and jumps over the rows that are not wanted."""

    def __init__(self, model: Model, rng: np.random.Generator) -> None:
        self.response = model.response
        super().__init__(model.scenario, rng)

    def _first_state(self, eta: Array) -> Array:
        dynamics = self.scenario.dynamics
        return dynamics.z0 + dynamics.G_eta.dot(eta)

    def _follow(self, block: Block, rows: Indices) -> tuple[Array, Array]:
        stops = np.empty(len(rows) + 1, np.int64)
        stops[:-1], stops[-1] = rows, len(block.w)
        states = np.empty((len(stops) + 2, len(self.state)))
        states[0] = self.state
        states_at(self.response, block.w.ravel(), block.eta.ravel(), stops, states)
        return states[1:-2], states[-2]


class SteppedPath(RandomPath):
    """A path of any system, which rolls out each block itself. The state is x_t and η_t."""

    def _first_state(self, eta: Array) -> tuple[Array, Array]:
        return self.scenario.x0, eta

    def _follow(self, block: Block, rows: Indices) -> tuple[Array, tuple[Array, Array]]:
        x, eta = self.state
        eta = np.concatenate([eta[None], block.eta[:-1]])
        try:
            with np.errstate(all="ignore"):
                z, x = self.scenario.plant.roll_out(x.copy(), eta, block.w)
        except InputError as error:
            when = f"It stopped between steps {block.start:,} and {self.t:,}."
            raise InputError(f"{str(error).rstrip('.')}. {when}") from error
        return z if len(rows) == len(z) else z[rows], (x, block.eta[-1])

    def fork(self, t: int, rng: np.random.Generator) -> Self:
        if t != self.t:
            return super().fork(t, rng)
        twin = copy.copy(self)
        twin.w_rng, twin.eta_rng = rng.spawn(2)
        twin.state = self.state[0], twin.inputs(1)[0]
        return twin


def path_for(scenario: Scenario, rng: np.random.Generator) -> RandomPath:
    """Return the faster kind of path that the scenario allows. Both see the same draws."""
    stepped = is_stepped(scenario)
    return SteppedPath(scenario, rng) if stepped else LinearPath(model_of(scenario), rng)


def within_bound(values: Array, law: Law) -> Array:
    """Return a law's draws as the kernels take them. Screening relies on their bound."""
    values = np.ascontiguousarray(values, dtype=np.float64)
    if any_beyond(values.ravel(), law.w_max * (1 + 1e-12) or 1e-300):
        raise InputError(
            f"The law '{law.name}' drew {np.abs(values).max():.6g} in size, which breaks its "
            f"w_max of {law.w_max:g} (Assumption 2.2)."
        )
    return values


@cache
def keep_freed_memory() -> None:
    """Free one large block, whose size glibc then takes as the most to keep for reuse.

    Otherwise it returns arrays of a megabyte to the system, and work that draws many steps at a
    time takes up to 40% longer in page faults.
    """
    np.empty(2**21)
