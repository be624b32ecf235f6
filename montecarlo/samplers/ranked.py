"""How the skip sampler works with many regressors: it takes the steps by slack, not by time.

A trial that goes through time finds the set again each time that t has doubled, and nearly all
that it keeps is dropped later. This one reads the least slacks of all T steps first. Their fences
give a τ, and then it reads the other steps within τ of an edge. So its cost hardly grows with T.
"""

import copy
from typing import Self

import numpy as np

from montecarlo.samplers.direct import ScreenedTrial
from montecarlo.simulation.fences import FINAL_REGROWTH, LEAST, FencedScreen
from montecarlo.simulation.kernels.recursion import Indices
from montecarlo.simulation.marks import Edges
from montecarlo.simulation.model import Model
from montecarlo.simulation.ranked_path import RankedPath

AT_ONCE = 32  # All within τ are read, unless they outnumber those read so far by this factor.
WIDENING = 8  # Otherwise this many times as many are read, to make better fences first.
ROUGH = 0.02  # the share of the largest ‖z‖ that a first, short look at a step's past may miss


class RankedTrial(ScreenedTrial):
    """One trial. It holds only its path's keys, and finds the set afresh at each horizon."""

    def __init__(self, model: Model, rng: np.random.Generator) -> None:
        assert model.memory is not None
        assert model.rows is not None
        self.model, self.memory, self.plan = model, model.memory, model.rows
        self.path = RankedPath(model, rng)

    def advance(self, T: int) -> None:
        self.t = T

    def fork(self, rng: np.random.Generator) -> Self:
        twin = copy.copy(self)
        twin.path = self.path.fork(self.t, rng)
        return twin

    def constraints(self) -> FencedScreen:
        screen = FencedScreen(len(self.plan.screened), self.model.whitening)
        screen.leave_out(~self.plan.screened)
        # Until x_0 is forgotten, z may be beyond the reach on which τ rests.
        early = min(self.memory.settled, self.t)
        for times in self.path.steps_within(0, early, 0.0, 0.5):
            self._absorb(screen, times)
        read, tail = 0.0, min(0.5, LEAST * len(self.model.whitening) / max(1, self.t - early))
        while read < tail:
            for times in self.path.steps_within(early, self.t, read, tail):
                self._absorb(screen, self._suspects(screen, times) if read else times)
            screen.settle(FINAL_REGROWTH)
            read, needed = tail, self.tail_within_tau(screen)
            tail = min(0.5, needed if needed <= AT_ONCE * read else WIDENING * read)
        return screen

    def tail_within_tau(self, screen: FencedScreen) -> float:
        """Return a mass such that no coordinate with more between it and its edge can cut."""
        edges = Edges.within(self.path.law, screen.tau(self.memory.reach))
        return float(np.array(edges)[:, self.plan.screened].max()) * (1 + 1e-9)

    def _suspects(self, screen: FencedScreen, times: Indices) -> Indices:
        """Return the steps that the newest part of their past does not clear."""
        older = np.linalg.norm(self.memory.tails, axis=1)
        chunks = min(1 + int((older[1:] > ROUGH * older[0]).sum()), len(older) - 1)
        z = self.path.states(times, chunks * self.memory.chunk)
        return times[screen.may_cut(z, *self.path.slacks(times), float(older[chunks]))]

    def _absorb(self, screen: FencedScreen, times: Indices) -> None:
        if len(times):
            screen.absorb(self.path.states(times, self.memory.window), *self.path.slacks(times))
            screen.refresh()
