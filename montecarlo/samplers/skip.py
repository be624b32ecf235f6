"""The skip sampler: only the steps that can cut the set are drawn, with as much past as they need.

A trial starts as a direct one. Once marks are rare it goes on in epochs, each with its own τ.
With many regressors, the trials are those of `ranked.py`.
"""

import copy
from collections import deque
from collections.abc import Sequence
from typing import Self

import numpy as np

from bounds.arrays import Array
from bounds.assumptions import why_not_independent
from bounds.laws.builtin.uniform import Uniform
from bounds.laws.law import SIDES, Law
from bounds.limits import MAX_HORIZON
from bounds.scenarios.loading import load_scenario
from bounds.scenarios.scenario import Scenario
from montecarlo.samplers.direct import DirectSampler, DirectTrial, ScreenedTrial
from montecarlo.samplers.ranked import RankedTrial
from montecarlo.samplers.sampler import Sampler, Trial
from montecarlo.simulation import binding, cost
from montecarlo.simulation.kernels.drawing import LANES, ROWS
from montecarlo.simulation.kernels.revealing import FreshSteps, Past, Window, decide_marks
from montecarlo.simulation.marks import Edges, Marks, marked_steps, marked_times, uniforms
from montecarlo.simulation.model import MAX_WINDOW, Model, aligned, model_of
from montecarlo.simulation.path import Block, within_bound
from montecarlo.simulation.rows import AnyScreen
from montecarlo.simulation.screen import Screen

LEAST_DIRECT = 1024  # fewer steps than this cost less than the first epoch would
GROWTH = 16  # an epoch ends when t has grown by this factor,
MOST_MARKS = 2**11  # or sooner, if it would hold more marks than this
LEAST_POOL = 1024  # a pool holds at least this many steps,
MOST_BLOCKS = 2  # and at most this many full blocks, so that it stays in the cache
_NO_POOL = FreshSteps(
    np.empty(0), np.empty(0), np.empty(0), np.empty((2, 2)), 0, np.zeros(1, np.int64)
)
_AS_IT_IS = (1.0, 0.0)


def compile_kernels() -> None:
    """Run a trial that is long enough to call every kernel of this sampler and the direct one."""
    SkipSampler().start(load_scenario("scalar-uniform"), np.random.default_rng(0)).advance(10**7)


class SkipSampler(Sampler):
    name = "skip"
    version = 3
    warm_ups = (compile_kernels,)

    def version_for(self, scenario: Scenario) -> int:
        """Version 3 differs only where it takes the steps by slack."""
        return self.version if binding.is_fenced(scenario) else 2

    def why_not(self, scenario: Scenario) -> str | None:
        return obstacle_to_skipping(scenario)

    def cost(self, scenario: Scenario, horizons: Sequence[int]) -> float:
        if binding.is_fenced(scenario):
            return cost.ranked_seconds(scenario, horizons)
        hand_over = 4 * cost.BATCH
        return cost.seconds_per_trial(scenario, horizons, _seconds_per_step, hand_over)

    def start(self, scenario: Scenario, rng: np.random.Generator) -> Trial:
        return (RankedTrial if binding.is_fenced(scenario) else SkipTrial)(model_of(scenario), rng)

    def truncation(self, scenario: Scenario) -> float:
        memory = model_of(scenario).memory
        return memory.truncation if memory else 0.0


class SkipTrial(ScreenedTrial):
    """One trial, at a cost that grows like log T. The scenario must be valid for skipping."""

    def __init__(self, model: Model, rng: np.random.Generator) -> None:
        assert model.memory is not None
        self.model, self.memory, self.law = model, model.memory, model.scenario.disturbance
        self.direct = DirectTrial(model, rng)
        self.path = self.direct.path
        self.drawn = 0  # steps drawn so far, in either phase
        self.recent: deque[Block] = deque()  # the last window of the direct phase
        self.marks: Marks | None = None  # those of the epoch, once skipping has begun
        self.pool, self._pooled = _NO_POOL, 0
        self._room = _NO_POOL.u  # each pool overwrites the last, which is still in the cache
        self.decided = 0  # how many of them the screen has taken in

    @property
    def screen(self) -> Screen:
        assert isinstance(self.direct.screen, Screen)
        return self.direct.screen

    def advance(self, T: int) -> None:
        self.t = self.direct.t = T
        while self.marks is None and self.path.t < T:
            self.direct.close_block()
            while len(self.recent) > 1 and self.path.t - self.recent[1].start >= self.memory.window:
                self.recent.popleft()
            if self._ready():
                self._hand_over(self.recent)
                self.recent.clear()
                self.marks = self._draw_marks()
            else:
                self.direct.open_block()
                self.recent.append(self.path.last)
                self.drawn = self.path.t
        if self.marks is None:
            return
        while self.end < T:
            self._decide(self.marks, self.decided, len(self.marks.times))
            self.screen.refresh()
            self.marks, self.decided = self._draw_marks(), 0
        self.decided = self._decide(self.marks, self.decided, int(self.marks.times.searchsorted(T)))

    def constraints(self) -> AnyScreen:
        return self.direct.constraints() if self.marks is None else self.screen

    def fork(self, rng: np.random.Generator) -> Self:
        """The twin's epoch ends at t. It drops the later marks and the pool, and redraws η_t.

        A step before t that is not yet revealed has had no effect, so each reveals its own.
        """
        twin = copy.copy(self)
        twin.direct, twin._room = self.direct.fork(rng), _NO_POOL.u
        twin.path, twin.recent = twin.direct.path, self.recent.copy()
        if self.marks is None:
            if twin.recent:
                twin.recent[-1] = twin.path.last
            return twin
        twin.marks, twin.decided, twin.end = (
            Marks._make(x[:0].copy() for x in self.marks),
            0,
            self.t,
        )
        twin.past = Past._make(array.copy() for array in self.past)
        slot, n_u = (self.t - 1) % len(twin.past.stamps), self.model.scenario.n_u
        if twin.past.stamps[slot] == self.t - 1:
            twin.past.eta[slot * n_u : (slot + 1) * n_u] = twin.path.inputs(1)[0]
        twin.pool, twin._pooled, twin.window = _NO_POOL, 0, self._new_window()
        return twin

    def tau(self) -> Array:
        """A row that needs no more steps has a negative τ, and so no marks."""
        tau = self.screen.tau(self.memory.reach, self.memory.savings[0])
        return np.where(self.screen.points(), -1.0, tau) if self.direct.plan.retires else tau

    def _ready(self) -> bool:
        """Whether a mark, with the past that it needs, now costs less than the gap before it."""
        if self.path.t < max(LEAST_DIRECT, self.memory.window, self.memory.settled):
            return False
        if self.direct.screened < self.path.t:
            return False
        tau = self.tau()
        if not (tau < self.direct.plan.half_widths).all():
            return False
        return Edges.within(self.law, tau).hazards()[-1] * self.memory.steps_per_mark <= 1

    def _hand_over(self, recent: Sequence[Block]) -> None:
        """Start the revealed past with the last window of the direct phase."""
        n_x, n_u = self.model.scenario.n_x, self.model.scenario.n_u
        memory, self.end = self.memory, self.path.t
        size = self._ring_size()
        self.past = Past(
            np.full(size, -1),
            np.zeros(size * n_x),
            np.zeros(size * n_u),
            np.empty(0, np.int64),
            *np.empty((2, 0, n_x)),
        )
        times = np.arange(self.end - memory.window, self.end)
        slots = times % size
        self.past.stamps[slots] = times
        w, eta = np.vstack([b.w for b in recent]), np.vstack([b.eta for b in recent])
        self.past.w.reshape(size, n_x)[slots] = w[-len(slots) :]
        self.past.eta.reshape(size, n_u)[slots] = eta[-len(slots) :]
        self.window = self._new_window()

    def _new_window(self) -> Window:
        memory, n_z = self.memory, self.model.scenario.n_z
        tables = self.model.response, memory.powers, memory.tails, memory.savings, memory.chunk
        return Window(*tables, np.empty(n_z), np.empty(n_z), np.zeros(2))

    def _ring_size(self) -> int:
        return 1 << self.memory.window.bit_length()

    def _draw_marks(self) -> Marks:
        """Fix τ for the next epoch, draw its marks, and move `end` to its end."""
        edges, rng, start = Edges.within(self.law, self.tau()), self.path.w_rng, self.end
        hazard = float(edges.hazards()[-1])
        self.end = min(GROWTH * start, MAX_HORIZON)
        if hazard * (self.end - start) > MOST_MARKS:
            self.end = start + int(MOST_MARKS / hazard)
        *ring, starts, low, high = self.past
        starts = np.concatenate([starts, [start]])
        low, high = np.concatenate([low, [edges.low]]), np.concatenate([high, [1 - edges.high]])
        self.past = Past._make([*ring, starts, low, high])
        times = marked_times(rng, hazard, start, self.end)
        w, slacks = marked_steps(rng, self.law, edges, len(times))
        self.drawn += len(times)
        return Marks(times, within_bound(w, self.law), slacks, self.path.inputs(len(times)))

    def _decide(self, marks: Marks, first: int, last: int) -> int:
        screen = self.screen
        screen.least_slack = float(np.abs(marks.slacks[first:last]).min(initial=screen.least_slack))
        while first < last:
            first = decide_marks(
                screen.kept, screen.work, self.past, self.pool, self.window, marks, first, last
            )
            if self.window.paused[0]:
                self._fill_pool()
            elif first < last:
                screen.reserve(8)
                screen.refresh(only_stale=True)
        return last

    def _fill_pool(self) -> None:
        """Pools grow with use, so that there are few of them and little is left over."""
        size = max(LEAST_POOL, min(self._pooled // 2, MOST_BLOCKS * self.path.full_block))
        law, source = self.law, self.model.scenario.input
        # A law with dependent coordinates has no quantile function, and draws for itself.
        n_u = source.n if source is not None and source.independent else 0
        cells = size * (law.n + n_u)
        if len(self._room) < cells + ROWS * LANES:
            self._room = aligned(2 * cells + ROWS * LANES)
        drawn = uniforms(self.path.w_rng, cells, self._room)
        u, for_eta = drawn[: size * law.n], drawn[size * law.n :]
        w, w_line = _from_uniforms(law, u)
        if source is not None and n_u:
            eta, eta_line = _from_uniforms(source, for_eta)
        else:
            eta, eta_line = self.path.inputs(size).ravel(), _AS_IT_IS
        self.pool = FreshSteps(u, w, eta, np.array([w_line, eta_line]), size, np.zeros(1, np.int64))
        self.drawn += size
        self._pooled += size


def _from_uniforms(law: Law, u: Array) -> tuple[Array, tuple[float, float]]:
    """Return flat values, and the slope and intercept that make them the law's quantiles of `u`."""
    if type(law) is Uniform:  # The kernel scales them as it copies, which saves three passes.
        return u, (2.0 * law.w_max, -law.w_max)
    return within_bound(law.quantile(u.reshape(-1, law.n)), law).ravel(), _AS_IT_IS


def obstacle_to_skipping(scenario: Scenario) -> str | None:
    """Return the reason why the skip sampler is not valid for `scenario`, or None if it is."""
    law = scenario.disturbance
    if reason := DirectSampler().why_not(scenario):  # a trial starts as a direct one
        return reason
    if not scenario.is_stable:
        return (
            f"the loop is unstable (spectral radius {scenario.spectral_radius:.6g}), "
            "so it never forgets its past"
        )
    if reason := why_not_independent(scenario):
        return reason
    if not law.independent:
        return f"the coordinates of the law '{law.name}' depend on each other"
    plan = model_of(scenario).rows
    assert plan is not None
    if plan.spare[:, plan.screened].any():
        return f"the estimator assumes {scenario.noise_set}, so the set need not shrink"
    rows = binding.lasting_rows(scenario)
    if not rows or any(law.edge_mass(0.0, side, j) > 0 for side in SIDES for j in rows):
        return (
            f"the law '{law.name}' has mass on the boundary, so steps that can cut the set never "
            "become rare (the direct sampler stops once the set is one point)"
        )
    if any(law.edge_gap(side, j) > 0 for side in SIDES for j in rows):
        bound = f"w_max = {law.w_max:g}" if law.noise_set.half_width else law.noise_set
        return (
            f"{bound} is not tight for the law '{law.name}' (Assumption 2.6), "
            "so the set need not shrink"
        )
    if model_of(scenario).memory is None:
        return (
            f"the loop forgets too slowly (spectral radius {scenario.spectral_radius:.9g}): its "
            f"window would exceed {MAX_WINDOW:,} steps, or fewer in high dimension"
        )
    return None


def _seconds_per_step(scenario: Scenario, t: Array) -> Array:
    step, marks, programs, direct = cost.step_costs(scenario, t)
    memory, n_x, n_z = model_of(scenario).memory, scenario.n_x, scenario.n_z
    if memory is None:
        return direct
    cuts = np.minimum(n_x * n_z * (n_z + 1) / 1.7 / t, marks)
    revealed = marks * (memory.chunk + memory.window / 50) + cuts * memory.window
    cells = n_x + scenario.n_u
    drawing = sum(map(cost.pooled_draw_seconds, (scenario.disturbance, scenario.input)))
    revealing = revealed * (drawing + 1e-10 * cells * (n_z + 4))
    epochs = cost.BATCH + 8000 * scenario.disturbance._seconds_per_draw  # for the calls of the law
    # An epoch draws several marks for each that is still one when its time comes.
    skipping = revealing + marks * (1e-7 + 3 * step) + programs + epochs / t
    ready = (marks * memory.steps_per_mark < 1) & (t > max(LEAST_DIRECT, memory.window))
    return np.where(ready, skipping, direct)
