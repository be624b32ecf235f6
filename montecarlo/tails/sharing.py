"""A compiled population whose trials read their unmarked steps from one path.

Skipping needs the regressor at each marked step, and so the window of unmarked steps before it.
Those are nearly all that `CompiledPopulation` draws. Here a stretch of time has one fresh path of
unmarked steps, and each trial reads on from a place of its own, chosen before the path is drawn.
A trial never reads a step twice, and its marks are its own. So given the past of the whole
population it has the law that it would have alone, which is all that keeps a run unbiased. Trials
of one run are slightly correlated, and runs are independent.
"""

import math
from collections.abc import Sequence

import numpy as np

from bounds.scenarios.scenario import Scenario
from montecarlo.simulation.marks import Edges, Marks, marked_steps, marked_times
from montecarlo.simulation.model import MAX_TABLE, model_of
from montecarlo.simulation.path import keep_freed_memory, within_bound
from montecarlo.tails.kernels.cutting import Indices, Noise, Trials
from montecarlo.tails.kernels.sharing import Path, fill_states, list_cuts
from montecarlo.tails.population import (
    TYPICAL_SIZE,
    CompiledPopulation,
    cutting_seconds,
    expected_marks,
    step_seconds,
)

LONGEST = 2**18  # about the most steps of a path that one trial reads, and that trials add to it
MOST_MARKS = 2**16  # that are drawn at a time
DENSEST = 0.2  # the share of marked steps, above which drawing every step is as quick
SPREAD = 8  # each trial lengthens the path by the window over this: a few time constants
GAIN = 2.0  # that it must promise over `CompiledPopulation`, since its runs vary a little more
MARK = 5e-8  # the seconds to draw and test one mark
STRETCH = 2e-4  # the seconds that Python spends on one path


class SharingPopulation(CompiledPopulation):
    """It pays where marks are far apart, and the loop takes many steps to forget."""

    def _start(self, size: int) -> None:
        super()._start(size)
        keep_freed_memory()
        model, n = model_of(self.scenario), self.scenario.n_z
        assert model.memory is not None
        powers = model.memory.powers[:, None] @ model.response.powers[: model.memory.chunk]
        W = model.whitening
        self.powers = W @ powers.reshape(-1, n, n) @ np.linalg.inv(W)
        # Under this loop, the next regressor is the input as it is given.
        self.given = self.loop._replace(F=np.zeros((n, n)), G_w=np.empty((n, 0)), G_eta=np.eye(n))

    def quiet_steps(self) -> float:
        """Those until a trial can expect its first mark."""
        memory, law = model_of(self.scenario).memory, self.scenario.disturbance
        assert memory is not None
        edges = Edges.within(law, np.full(law.n, self.loop.radii @ memory.reach))
        return 1 / max(float(edges.hazards()[-1]), 1e-18)

    def _stretch(self, parents: Indices, new: Trials, most: int) -> int:
        edges = self._edges(parents)
        if edges is None or (hazard := max(float(edges.hazards()[-1]), 1e-18)) > DENSEST:
            return super()._stretch(parents, new, most)
        read = min(1.0, hazard * self._window)
        steps = int(min(most, max(LONGEST, 4 * self._window) / read, MOST_MARKS / hazard))
        limits = MOST_MARKS / (1 + steps * hazard), LONGEST / self._spread, 2**61 // steps
        batches = math.ceil(len(parents) / max(1, int(min(limits))))
        batch = math.ceil(len(parents) / batches)
        for first in range(0, len(parents), batch):
            noise = self._cuts(parents[first : first + batch], steps, edges)
            self._cut(noise, parents, new, first, self.given)
        return steps

    @property
    def _spread(self) -> int:
        return math.ceil(self._window / SPREAD)

    def _cuts(self, parents: Indices, steps: int, edges: Edges) -> Noise:
        """Take these steps from each of `parents`, and return those that may cut."""
        law, count, n = self.scenario.disturbance, len(parents), self.scenario.n_z
        times = marked_times(self.rng, float(edges.hazards()[-1]), 0, count * steps)
        w, slacks = marked_steps(self.rng, law, edges, len(times))
        marks = Marks(times, within_bound(w, law), slacks, self._inputs(len(times)))
        most = int(np.diff(times.searchsorted(steps * np.arange(count + 1))).max())
        path = self._path(count, min(steps, (most + 1) * self._window), edges)
        rows = len(times) + count
        lower, upper = np.empty((2, rows, law.n))
        starts = np.empty(count + 1, np.int64)
        noise = Noise(starts, np.empty((rows, 0)), np.empty((rows, n)), lower, upper)
        list_cuts(self.loop, path, marks, steps, parents, self.trials, noise, np.empty((2, n)))
        return noise

    def _path(self, trials: int, steps: int, edges: Edges) -> Path:
        """Return a fresh path, of which each of the trials can read this many steps."""
        places = self.rng.integers(trials * self._spread, size=trials)
        length = int(places.max()) + steps
        w = within_bound(self._unmarked(length, edges), self.scenario.disturbance)
        states = np.empty((length + 1, self.scenario.n_z))
        states[0] = 0.0
        fill_states(self.loop, w, self._inputs(length), states)
        return Path(states, self.powers, places)

    @staticmethod
    def cost(scenario: Scenario, sampler: str, delta: float, stages: Sequence[int]) -> float:
        alone = CompiledPopulation.cost(scenario, sampler, delta, stages)
        memory = model_of(scenario).memory if sampler == "skip" and alone < math.inf else None
        if memory is None or not SPREAD < memory.window <= MAX_TABLE / scenario.n_z**2:
            return math.inf
        marks = expected_marks(scenario, delta, stages[-1])
        if not 2 * marks < DENSEST * stages[-1]:
            return math.inf
        stretches = len(stages) + 2 * marks * memory.window / max(LONGEST, 4 * memory.window)
        steps = memory.settled + stretches * memory.window / SPREAD
        seconds = steps * step_seconds(scenario) + 2 * marks * MARK * (1 + scenario.n_x) / 2
        seconds += cutting_seconds(scenario, len(stages))
        each = seconds + SharingPopulation.run_cost(scenario, delta, stages) / TYPICAL_SIZE
        return seconds if GAIN * each < alone else math.inf

    @staticmethod
    def run_cost(scenario: Scenario, delta: float, stages: Sequence[int]) -> float:
        """The paths are as long as the trial with the most marks needs."""
        memory, T = model_of(scenario).memory, stages[-1]
        assert memory is not None
        windows = 2 * (expected_marks(scenario, delta, T) + len(stages))
        return min(T, windows * memory.window) * step_seconds(scenario) + STRETCH * len(stages)
