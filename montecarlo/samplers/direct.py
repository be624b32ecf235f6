"""The direct sampler: every step is drawn, and only those near an edge are looked at.

A step meets three tests, each dearer and sharper than the last: its slack against τ, which needs no
state; its constraint against the row's box; and a linear program. With many regressors, an
ellipsoid around the row takes the place of the last two.
"""

import copy
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np

from bounds.arrays import Array
from bounds.assumptions import BOXES
from bounds.scenarios.scenario import Scenario
from montecarlo.samplers.sampler import Sampler, Trial
from montecarlo.sets.error_set import ErrorSet
from montecarlo.simulation import binding, cost
from montecarlo.simulation.fences import FencedScreen
from montecarlo.simulation.kernels.recursion import Indices, rows_beyond
from montecarlo.simulation.model import Model, model_of, why_no_model
from montecarlo.simulation.path import Block, LinearPath
from montecarlo.simulation.rows import AnyScreen, screened_set
from montecarlo.simulation.screen import Screen

GROWTH = 1.5  # the steps that pass the first two tests wait until t has grown by this factor,
MOST_PENDING = 2048  # or until there are this many
W_ACCURACY = 1e-9  # w may differ from what its slacks say by this fraction of its largest size


class DirectSampler(Sampler):
    name = "direct"
    version = 2

    def version_for(self, scenario: Scenario) -> int:
        """Fences give the same set from other constraints, and so another bracket around it."""
        return self.version if binding.is_fenced(scenario) else 1

    def why_not(self, scenario: Scenario) -> str | None:
        return why_no_model(scenario) or (BOXES.broken_by(scenario) and "it needs boxes of noise")

    def cost(self, scenario: Scenario, horizons: Sequence[int]) -> float:
        if binding.is_fenced(scenario):
            return cost.fenced_seconds(scenario, horizons)
        return cost.seconds_per_trial(scenario, horizons, lambda *at: cost.step_costs(*at).direct)

    def start(self, scenario: Scenario, rng: np.random.Generator) -> Trial:
        kind = FencedScreen if binding.is_fenced(scenario) else Screen
        return DirectTrial(model_of(scenario), rng, kind)


class ScreenedTrial(Trial):
    """A trial of a linear form under a box, which keeps only what can still bind."""

    model: Model

    @abstractmethod
    def constraints(self) -> AnyScreen:
        """Return the screen at the horizon t. Use it before advancing."""

    def error_set(self) -> ErrorSet:
        assert self.model.rows is not None
        return screened_set(self.constraints(), self.model.rows)


class DirectTrial(ScreenedTrial):
    """One trial, simulated in constant memory."""

    def __init__(
        self, model: Model, rng: np.random.Generator, kind: type[AnyScreen] = Screen
    ) -> None:
        assert model.rows is not None
        self.model, self.plan, self._kind = model, model.rows, kind
        self.path = LinearPath(model, rng)
        self.screened = 0  # the screen has taken in all steps before this one
        self._edges = self.plan.half_widths * (1 - W_ACCURACY)
        if self.plan.factors is not None:
            self._edges -= W_ACCURACY * np.abs(self.plan.centre)
        self._limits = np.zeros(model.scenario.n_x)  # a w this near the centre cannot cut
        self._pending: list[tuple[Array, Array]] = []  # z, and the source of the slacks
        self._pending_count = 0
        self._open: tuple[Indices, Array, Array] | None = None  # rows, z and source of a block

    @cached_property
    def screen(self) -> AnyScreen:
        """A trial that ends within its first block has no use for it."""
        return self._blank_screen()

    def _blank_screen(self) -> AnyScreen:
        screen = self._kind(len(self._limits), self.model.whitening)
        if self.plan.factors is not None:
            screen.leave_out(~self.plan.screened)
        return screen

    def advance(self, T: int) -> None:
        while self.path.t < T:
            self.close_block()
            if self.screened == self.path.t > 0 and self._is_point():
                break
            self.open_block()
        self.t = T

    def _is_point(self) -> bool:
        return bool(self.screen.points().all()) if self.plan.retires else self.screen.is_point()

    def constraints(self) -> AnyScreen:
        """The horizon is served from a copy, so that asking for it changes no later result."""
        if self._open is None:
            return self.screen
        screen = self.screen.copy() if self.screened else self._blank_screen()
        self._absorb(screen, self.path.last, [*self._pending, self._so_far()[1:]])
        return screen

    def fork(self, rng: np.random.Generator) -> Self:
        twin = copy.copy(self)
        twin.path, twin.screen = self.path.fork(self.t, rng), self.screen.copy()
        twin._pending = list(self._pending)
        twin._open = None if self._open is None else self._so_far()
        return twin

    def open_block(self) -> None:
        """Draw the next block, and find its suspects."""
        block = self.path.next_block()
        if self.screened:
            rows, z = self._suspects(block)
            self._open = rows, z, block.draws.source[rows]
        else:  # there is nothing yet to clear a step
            rows = np.arange(len(block.w))
            self._open = rows, self.path.advance(block, rows), block.draws.source

    def close_block(self) -> None:
        """Queue the suspects of the open block, if there is one, and screen the queue if due."""
        if self._open is None:
            return
        (rows, z, source), self._open = self._open, None
        if len(rows):
            self._pending.append((z, source))
            self._pending_count += len(rows)
        if self.path.t >= GROWTH * self.screened or self._pending_count >= MOST_PENDING:
            self._catch_up(self.path.last)

    def _so_far(self) -> tuple[Indices, Array, Array]:
        """Return the suspects of the open block that come before the horizon."""
        assert self._open is not None
        rows, z, source = self._open
        m = rows.searchsorted(self.t - self.path.last.start)
        return rows[:m], z[:m], source[:m]

    def _suspects(self, block: Block) -> tuple[Indices, Array]:
        """Advance over `block`. Return the rows that neither τ nor the boxes clear, and their z."""
        rows = np.empty(len(block.w), np.int64)
        w = block.w
        if self.plan.factors is not None and self.plan.centre.any():
            w = (w.ravel() - np.tile(self.plan.centre, len(w))).reshape(w.shape)
        rows = rows[: rows_beyond(w.ravel(), self._limits, rows)]
        z = self.path.advance(block, rows)
        count = self.screen.sift(rows, z, w, self._edges)
        return rows[:count], z[:count].copy()

    def _catch_up(self, block: Block) -> None:
        if self._pending:
            self._absorb(self.screen, block, self._pending)
        self.screen.refresh()
        self._pending, self._pending_count, self.screened = [], 0, self.path.t
        if self.plan.retires:
            self._edges = np.where(self.screen.points(), np.inf, self._edges)
        memory = self.model.memory
        if memory is not None and self.path.t >= memory.settled:
            self._limits = self._edges - self.screen.tau(memory.reach)

    def _absorb(self, screen: AnyScreen, block: Block, steps: list[tuple[Array, Array]]) -> None:
        """Take in steps of this block and earlier ones, finding all their slacks in one call."""
        z, source = steps[0] if len(steps) == 1 else map(np.concatenate, zip(*steps, strict=True))
        if not len(z):
            return
        lower, upper = block.draws.slacks_of(source)
        if self.plan.factors is not None:
            lower, upper = lower + self.plan.spare[0], upper + self.plan.spare[1]
        screen.absorb(z, lower, upper)
