"""The direct sampler: every step is drawn, and only those near an edge are looked at."""

from collections.abc import Iterator, Sequence

import numpy as np

from montecarlo.samplers.kernels.recursion import Indices, rows_beyond
from montecarlo.samplers.model import Model
from montecarlo.samplers.path import Block, Path
from montecarlo.samplers.screen import Screen


class DirectTrial:
    """One trial, simulated in constant memory."""

    def __init__(self, model: Model, rng: np.random.Generator) -> None:
        self.model = model
        self.path = Path(model, rng)
        self.screen = Screen(model.scenario.n_x, model.whitening)
        self._limits = np.full(model.scenario.n_x, -1.0)
        self.refreshed = 0  # the step at which the boxes were last shrunk

    def screens(self, horizons: Sequence[int]) -> Iterator[Screen]:
        """Yield the screen at each of the increasing `horizons`. Use each before the next."""
        waiting = list(horizons)
        while waiting and not self.screen.is_point():
            yield from self.take(self.path.next_block(), waiting)
        yield from (self.screen for _ in waiting)

    def take(self, block: Block, waiting: list[int]) -> Iterator[Screen]:
        """Screen a block, yielding at each horizon inside it and removing that from `waiting`.

        A horizon is served from a copy, so that asking for it changes no later result.
        """
        rows = self._near_an_edge(block)
        z = self.path.advance(block, rows)
        lower, upper = block.draws.slacks(rows) if len(rows) else (z, z)
        while waiting and waiting[0] <= self.path.t:
            m = int(np.searchsorted(rows, waiting.pop(0) - block.start))
            screen = self.screen.copy() if waiting else self.screen
            screen.absorb(z[:m], lower[:m], upper[:m])
            yield screen
        if waiting:
            self.screen.absorb(z, lower, upper)
            if self.path.t >= 1.25 * self.refreshed:
                self._refresh()

    def _near_an_edge(self, block: Block) -> Indices:
        return rows_beyond(block.w, self._limits)

    def _refresh(self) -> None:
        self.screen.refresh()
        self.refreshed = self.path.t
        memory, w_max = self.model.memory, self.model.scenario.w_max
        if memory is not None and self.path.t >= memory.settled:
            # w itself is good only to rounding, or to the accuracy of a tabulated quantile.
            self._limits = w_max * (1 - 1e-9) - self.screen.tau(memory.reach)
