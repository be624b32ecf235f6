"""Trials that advance side by side, and of which any can be copied or dropped.

`ForkedPopulation` works with every sampler. `CompiledPopulation` does the work of the direct and
skip samplers for rows of few parameters, hundreds of times faster.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bounds.arrays import Array
from bounds.assumptions import PAPER_SETTING, why_not_covered, why_not_independent
from bounds.errors import InputError
from bounds.scenarios.scenario import Scenario
from montecarlo.experiments.observables import DIAMETER, Observable
from montecarlo.samplers.sampler import samplers
from montecarlo.sets.diameter import NumericalError
from montecarlo.simulation.binding import is_fenced
from montecarlo.simulation.fences import MOST_WAITING
from montecarlo.simulation.kernels.drawing import BELOW_ONE
from montecarlo.simulation.marks import Edges, marked_steps, marked_times, uniforms
from montecarlo.simulation.model import model_of
from montecarlo.simulation.path import within_bound
from montecarlo.tails.kernels import cutting
from montecarlo.tails.kernels.cutting import SLOTS, Indices, Loop, Noise, Scratch, Trials, Vertices

CUBE = 1.01  # the half-width of the first polytope, over δ
STEPS = 2**14  # that are drawn at a time: few enough to stay in the cache
MEMORY = 2**27  # about the bytes of each of a population's two pools of vertices
MOST_GROWTH = 1e4  # of an unstable loop, beyond which cut vertices would lose too many digits
ROUGH_SLACKS = 1e-6  # w_max ± w has enough digits for slacks above this fraction of w_max
VERTICES = (2, 5, 13, 36, 100, 300, 900, 2700)  # of a typical row, by its dimension
TYPICAL_SIZE = 100  # of a run, for sharing out its fixed cost when kinds are compared

_NONE = np.empty((0, 0))


class Population(ABC):
    """`size` trials at the horizon `t`, for the question whether their observable exceeds δ."""

    def __init__(
        self,
        scenario: Scenario,
        sampler: str,
        delta: float,
        size: int,
        rng: np.random.Generator,
        observable: Observable = DIAMETER,
    ) -> None:
        self.observable = observable
        self.scenario, self.sampler, self.delta, self.rng, self.t = scenario, sampler, delta, rng, 0
        self._start(size)

    @abstractmethod
    def _start(self, size: int) -> None: ...

    def quiet_steps(self) -> float:
        """Return about how many of the first steps change no trial, and so need no checkpoint."""
        return 1.0

    @abstractmethod
    def advance(self, parents: Indices, T: int) -> tuple[Array, Array]:
        """Keep a copy of each of `parents`, give each a future of its own, and go on to T > t.

        Returns the lower and upper ends of their observables. One above δ may be given as any
        number above δ.
        """

    @staticmethod
    @abstractmethod
    def cost(scenario: Scenario, sampler: str, delta: float, stages: Sequence[int]) -> float:
        """Return the CPU seconds for one trial, or infinity where this kind is not valid."""

    @staticmethod
    def run_cost(scenario: Scenario, delta: float, stages: Sequence[int]) -> float:
        """Return the CPU seconds that this kind adds to a run, whatever its size."""
        return 0.0

    @staticmethod
    @abstractmethod
    def most(scenario: Scenario) -> int:
        """Return the largest size that is sure to fit in memory."""


class ForkedPopulation(Population):
    """A list of a sampler's own trials."""

    def _start(self, size: int) -> None:
        sampler = samplers()[self.sampler]
        self.trials = [sampler.start(self.scenario, rng) for rng in self.rng.spawn(size)]
        self.upper = np.full(size, np.inf)

    def advance(self, parents: Indices, T: int) -> tuple[Array, Array]:
        taken, trials = set(), []
        for parent in parents.tolist():
            trial = self.trials[parent]
            trials.append(trial.fork(self.rng.spawn(1)[0]) if parent in taken else trial)
            taken.add(parent)
        self.trials, self.t = trials, T
        lower, self.upper = np.zeros(len(trials)), self.upper[parents]
        for i, trial in enumerate(trials):
            trial.advance(T)
            with suppress(NumericalError):  # The set has not grown, so its last upper end holds.
                found = self.observable.of_set(trial.error_set(), self.scenario, self.upper[i])
                lower[i], self.upper[i] = found
        return lower, self.upper

    @staticmethod
    def cost(scenario: Scenario, sampler: str, delta: float, stages: Sequence[int]) -> float:
        fork, process = 3e-4, scenario.process
        if process is not None and process.is_users:  # It runs a block again, and then a new one.
            fork += process.longest_block * process.seconds_per_step
        return samplers()[sampler].cost(scenario, stages) + fork * len(stages)

    @staticmethod
    def most(scenario: Scenario) -> int:
        waiting = 8 * MOST_WAITING * (scenario.n_z + 2 * scenario.n_x)  # bytes in a fenced screen
        return min(500, 8 * MEMORY // waiting) if is_fenced(scenario) else 500


class CompiledPopulation(Population):
    """Each row of each trial is the list of its vertices, which a new constraint updates.

    A row starts as a cube around θ* of half-width just over δ. The set is convex and holds θ*, so
    if it leaves the cube, the part inside is wider than δ too. No row is then ever unbounded, and
    a step that cuts only far from θ* costs nothing. That holds for the diameter alone.
    """

    def _start(self, size: int) -> None:
        if reason := why_not_independent(self.scenario):
            raise InputError(f"The compiled population needs independent draws, but {reason}.")
        scenario, n, room = self.scenario, self.scenario.n_z, spare_width(self.scenario)
        F, G_w, G_eta, z0 = scenario.dynamics
        W = model_of(scenario).whitening
        inverse = np.linalg.inv(W)
        corner, axis = np.arange(2**n)[:, None], np.arange(n)
        side = corner >> axis & 1
        points = (2 * side - 1) * (CUBE * self.delta) @ inverse
        radii = np.abs(points).max(axis=0)
        matrices = map(np.ascontiguousarray, (W @ F @ inverse, W @ G_w, W @ G_eta, W.T))
        self.loop = Loop._make([*matrices, radii, scenario.w_max + (room or 0.0)])
        links = SLOTS * (corner ^ 1 << axis) + axis
        self.pool = Vertices(points, (2 * axis + side).astype(np.int32), links.astype(np.int32))
        self.spare = _room(self.pool, 0, size * scenario.n_x * (VERTICES[n - 1] * 5 // 4 + 1))
        self.trials = trials = self._blank(size)
        trials.z[:] = (z0 + self._inputs(size) @ G_eta.T) @ W.T
        trials.spans[:] = 0, len(points), 2 * n
        trials.boxes[:] = np.zeros(n), radii
        trials.chords[:] = points[[0, -1]]
        trials.diameters[:] = 2 * CUBE * self.delta * math.sqrt(n)
        self.work = _scratch(STEPS, 4 * VERTICES[n - 1] + len(points), n)
        self._is_rough = room or self.delta / np.linalg.norm(W, 2) > ROUGH_SLACKS * scenario.w_max

    def advance(self, parents: Indices, T: int) -> tuple[Array, Array]:
        while self.t < T:
            new = self._blank(len(parents))
            steps = self._stretch(parents, new, T - self.t)
            self.trials, self.pool, self.spare = new, self.spare, self.pool
            self.t, parents = self.t + steps, np.arange(len(parents))
        diameters = np.hypot.reduce(self.trials.diameters, axis=1)
        return diameters, diameters

    def _stretch(self, parents: Indices, new: Trials, most: int) -> int:
        """Make the `new` trials, at most this many steps on. Return how many steps that is."""
        edges, density = self._marking(parents)
        steps = int(min(most, STEPS / density))
        batch = int(max(1, min(STEPS / (steps * density + self._window), 2**61 // steps)))
        for first in range(0, len(parents), batch):
            count = min(batch, len(parents) - first)
            noise = (
                self._every_step(count, steps)
                if edges is None
                else self._near_marks(count, steps, edges)
            )
            self._cut(noise, parents, new, first, self.loop)
        return steps

    @staticmethod
    def cost(scenario: Scenario, sampler: str, delta: float, stages: Sequence[int]) -> float:
        n, T = scenario.n_z, stages[-1]
        room = None if scenario.process else spare_width(scenario)
        if room is None or sampler not in (("direct",) if room else ("direct", "skip")):
            return math.inf
        if n > SLOTS or _bytes(scenario) > MEMORY / 16 or not 1e-100 < delta < 1e100:
            return math.inf
        if T * math.log(max(scenario.spectral_radius, 1.0)) > math.log(MOST_GROWTH):
            return math.inf
        steps = float(T)
        if sampler == "skip" and (memory := model_of(scenario).memory):
            marks = expected_marks(scenario, delta, T)
            skipping = memory.settled + (marks + len(stages)) * (2 * memory.window + 10)
            steps = min(1.01 * steps, skipping)
        return steps * step_seconds(scenario) + cutting_seconds(scenario, len(stages), bool(room))

    @staticmethod
    def most(scenario: Scenario) -> int:
        return min(20_000, MEMORY // _bytes(scenario))

    @property
    def _window(self) -> int:
        memory = model_of(self.scenario).memory
        return memory.window if memory and self.sampler == "skip" else 0

    def _edges(self, parents: Indices) -> Edges | None:
        """Return what marks a step that may cut any of these trials, or None if all may."""
        memory, law = model_of(self.scenario).memory, self.scenario.disturbance
        if self.sampler != "skip" or memory is None or self.t < memory.settled:
            return None
        boxes = np.abs(self.trials.boxes.take(parents, axis=0))
        radii = boxes[:, :, 0] + boxes[:, :, 1]
        return Edges.within(law, (radii @ memory.reach).max(axis=0) * (1 + 1e-9))

    def _marking(self, parents: Indices) -> tuple[Edges | None, float]:
        """Return what marks a step, or None if skipping does not pay; and the share to draw."""
        if (edges := self._edges(parents)) is None:
            return None, 1.0
        density = float(edges.hazards()[-1]) * (self._window + 1)
        return (edges, max(density, 1e-18)) if density < 0.5 else (None, 1.0)

    def _every_step(self, trials: int, steps: int) -> Noise:
        law = self.scenario.disturbance
        draws = law.draw(self.rng, trials * steps)
        lower, upper = (
            (_NONE, _NONE) if self._is_rough else map(np.ascontiguousarray, draws.slacks())
        )
        starts = steps * np.arange(trials + 1)
        return Noise(starts, within_bound(draws.w, law), self._inputs(trials * steps), lower, upper)

    def _near_marks(self, trials: int, steps: int, edges: Edges) -> Noise:
        """Draw the marked steps, and the last window of unmarked ones before each and at the end.

        Earlier steps are left out. They cut nothing, and move z by at most the truncation bound.
        """
        law, rng = self.scenario.disturbance, self.rng
        times = marked_times(rng, float(edges.hazards()[-1]), 0, trials * steps)
        ends = steps * np.arange(1, trials + 1)
        places = times.searchsorted(ends)
        marked = np.insert(np.ones(len(times), bool), places, False)
        events = np.insert(times, places, ends)
        unmarked = events - np.append(0, (events + marked)[:-1])
        stops = np.cumsum(np.minimum(unmarked, self._window) + marked)
        rows, total = stops[marked] - 1, int(stops[-1])
        w = self._unmarked(total, edges)
        w[rows], slacks = marked_steps(rng, law, edges, len(rows))
        lower, upper = np.full((2, total, law.n), np.inf)
        at_upper = np.signbit(slacks)
        lower[rows] = np.where(at_upper, np.inf, slacks)
        upper[rows] = np.where(at_upper, -slacks, np.inf)
        starts = np.append(0, stops[~marked])
        return Noise(starts, within_bound(w, law), self._inputs(total), lower, upper)

    def _unmarked(self, steps: int, edges: Edges) -> Array:
        """Draw w at this many steps, given that none is marked."""
        law = self.scenario.disturbance
        u = uniforms(self.rng, steps * law.n).reshape(steps, law.n)
        u *= 1 - edges.low - edges.high
        u += edges.low
        return law.quantile(np.minimum(u, BELOW_ONE, out=u))

    def _cut(self, noise: Noise, parents: Indices, new: Trials, first: int, loop: Loop) -> None:
        """Make the trials of `new` from `first` on, with more room whenever it runs out."""
        n, longest = self.scenario.n_z, int(np.diff(noise.starts).max())
        if longest >= len(self.work.z):
            self.work = _scratch(2 * longest, len(self.work.excess), n)
        while True:
            done = cutting.advance(
                loop, noise, parents, self.trials, self.pool, new, self.spare, first, self.work
            )
            if done == len(noise.starts) - 1:
                return
            first, noise = first + done, noise._replace(starts=noise.starts[done:])
            used = int(new.spans[first - 1, -1, :2].sum()) if first else 0
            trial = self.scenario.n_x * len(self.work.excess)
            if len(self.spare.points) - used >= trial:
                self.work = _scratch(len(self.work.z), 2 * len(self.work.excess), n)
                continue
            capacity = max(len(self.pool.points), used * 5 // 4) + trial
            if 16 * n * capacity > 8 * MEMORY:
                raise NumericalError("The sets of this population have too many vertices to hold.")
            self.spare = _room(self.spare, used, capacity)

    def _blank(self, size: int) -> Trials:
        rows, n = self.scenario.theta.shape
        boxes, chords = np.empty((2, size, rows, 2, n))
        spans = np.empty((size, rows, 3), np.int64)
        return Trials(np.empty((size, n)), spans, boxes, chords, np.empty((size, rows)))

    def _inputs(self, size: int) -> Array:
        law = self.scenario.input
        if law is None or size == 0:
            return np.empty((size, self.scenario.n_u))
        return within_bound(law.sample(self.rng, size), law)


def spare_width(scenario: Scenario) -> float | None:
    """Return ŵ_max − w_max, if at most a wider box ±ŵ_max differs from the paper's setting."""
    if scenario.estimator is None:
        return None if why_not_covered(scenario, PAPER_SETTING) else 0.0
    w_hat = scenario.estimator.half_width
    if w_hat is None or why_not_covered(replace(scenario, estimator=None), PAPER_SETTING):
        return None
    return w_hat - scenario.w_max


def expected_marks(scenario: Scenario, delta: float, T: int) -> float:
    """Return about how many of a typical trial's T steps are marked, in a loop that forgets."""
    model = model_of(scenario)
    assert model.memory is not None
    tau = 0.5 * delta * np.abs(np.linalg.inv(model.whitening)).sum(axis=0) @ model.memory.reach
    return T * float(Edges.within(scenario.disturbance, np.full(scenario.n_x, tau)).hazards()[-1])


def step_seconds(scenario: Scenario) -> float:
    """Return the cost of one step that the compiled population draws."""
    return 6e-9 * (scenario.n_x + scenario.n_u) + 3e-9 * scenario.n_z * (1 + scenario.n_x)


def cutting_seconds(scenario: Scenario, checkpoints: int, has_floor: bool = False) -> float:
    """Return the cost of cutting and copying one trial's vertices."""
    vertices = VERTICES[scenario.n_z - 1] * (2 if has_floor else 1)  # such a set is rounder
    return scenario.n_x * (7e-7 * vertices**1.4 + 2e-7 * checkpoints)


def _bytes(scenario: Scenario) -> int:
    """Return about what the vertices of one trial fill."""
    return 20 * scenario.theta.size * VERTICES[scenario.n_z - 1]


def _room(pool: Vertices, used: int, capacity: int) -> Vertices:
    """Return a pool of this capacity, which starts with the first `used` vertices of `pool`."""
    larger = Vertices._make(np.empty((capacity, old.shape[1]), old.dtype) for old in pool)
    for part in range(len(pool)):
        larger[part][:used] = pool[part][:used]
    return larger


def _scratch(steps: int, vertices: int, n: int) -> Scratch:
    outside = np.empty(vertices, np.int64)
    return Scratch(np.empty((steps + 1, n)), np.empty(vertices), outside, np.empty((vertices, n)))
