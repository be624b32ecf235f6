"""One random path of a stable loop, of which any step can be read without those before it."""

import copy
import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from bounds.arrays import Array
from montecarlo.sets.diameter import NumericalError
from montecarlo.simulation.kernels import ranking
from montecarlo.simulation.kernels.recursion import Indices
from montecarlo.simulation.model import Model
from montecarlo.simulation.path import within_bound

BATCH_CELLS = 2**17  # random numbers that are held at a time
MOST_LISTED = 2**14  # steps that are listed at a time, on average
NEAR = 1e-3  # a tail below this has lost digits as a uniform, so its slack is found on its own
_TOO_DEEP = "The tree of a path's noise is deeper than chance allows."


class Stretch(NamedTuple):
    """From the step `start` on, the keys of the levels, and of the uniforms of w_t and of η_t."""

    start: int
    levels: np.uint64
    w: np.uint64
    eta: np.uint64


class RankedPath:
    """A path that is a fixed function of its keys. `kernels/ranking.py` says what a level is.

    The disturbance and the input must have independent coordinates and draws.
    """

    def __init__(self, model: Model, rng: np.random.Generator) -> None:
        assert model.memory is not None
        self.model, self.memory, self.law = model, model.memory, model.scenario.disturbance
        self._stretches: tuple[Stretch, ...] = (_stretch(0, rng),)

    def fork(self, t: int, rng: np.random.Generator) -> Self:
        """Return a path that shares the steps before t, and draws all later noise from `rng`."""
        twin = copy.copy(self)
        twin._stretches = (*(each for each in self._stretches if each.start < t), _stretch(t, rng))
        return twin

    def steps_within(self, first: int, stop: int, low: float, high: float) -> Iterator[Indices]:
        """Yield, in order, the steps of [first, stop) whose least tail is in (low, high].

        A coordinate's tail is the mass between it and its nearer edge, which is at most 1/2.
        """
        levels, n = (_level(low), _level(high)), self.law.n
        share = math.exp(-n * max(levels[0], 0.0)) * -math.expm1(-n * (levels[1] - levels[0]))
        length = int(min(MOST_LISTED / max(share, 1e-300), ranking.END))
        ends = [*(each.start for each in self._stretches[1:]), stop]
        for stretch, end in zip(self._stretches, ends, strict=True):
            for start in range(max(first, stretch.start), min(end, stop), length):
                span = start, min(start + length, end, stop)
                if len(times := _listed(stretch.levels, n, span, levels)):
                    yield times

    def slacks(self, times: Indices) -> tuple[Array, Array]:
        """Return the slacks at the lower and at the upper edge, for the increasing `times`."""
        u, tails = self._uniforms(times)
        both = np.array(self.law._draws_at(u).slacks())
        k, j = np.nonzero(np.abs(tails) < NEAR)
        near, upper = np.abs(tails[k, j]), np.signbit(tails[k, j])
        coordinates = 0 if len(self.law.distinct_coordinates) == 1 else j
        both[upper.astype(int), k, j] = self.law._near_slacks(near, upper, coordinates)
        return both[0], both[1]

    def disturbances(self, times: Indices) -> Array:
        """Return w_t at the increasing `times`."""
        return within_bound(self.law.quantile(self._uniforms(times)[0]), self.law)

    def inputs(self, times: Indices) -> Array:
        """Return η_t at the increasing `times`."""
        source = self.model.scenario.input
        if source is None:
            return np.empty((len(times), self.model.scenario.n_u))
        u, tails = np.empty((2, len(times), source.n))
        for stretch, part in self._parts(times):
            free = np.full(len(times[part]), -1.0)
            ranking.fill_steps(stretch.eta, times[part], free, u[part], tails[part])
        return within_bound(source.quantile(u), source)

    def states(self, times: Indices, depth: int) -> Array:
        """Return z at the increasing `times`, each from at least its last `depth` steps of noise.

        Until x_0 is forgotten, each is from all the steps before it.
        """
        scenario, gaps = self.model.scenario, np.diff(times, prepend=0)
        afresh = ((gaps > depth) & (times >= self.memory.settled)).astype(np.int64)
        gaps = np.where(afresh, depth, gaps)
        z, dynamics = np.empty((len(times) + 2, scenario.n_z)), scenario.dynamics
        z[0] = dynamics.z0 + dynamics.G_eta @ self.inputs(np.zeros(1, np.int64))[0]
        batches = gaps.cumsum() // max(1, BATCH_CELLS // (scenario.n_x + scenario.n_u))
        edges = [0, *(np.flatnonzero(np.diff(batches)) + 1), len(times)]
        for a, b in pairwise(edges):
            lengths = gaps[a:b]
            steps = np.arange(lengths.sum()) + np.repeat(times[a:b] - lengths.cumsum(), lengths)
            w, eta = self.disturbances(steps).ravel(), self.inputs(steps + 1).ravel()
            ranking.states_after(self.model.response, w, eta, lengths, afresh[a:b], z[a : b + 2])
        return z[1:-1]

    def _uniforms(self, times: Indices) -> tuple[Array, Array]:
        (u, tails), levels = np.empty((2, len(times), self.law.n)), np.empty(len(times))
        for stretch, part in self._parts(times):
            if not ranking.levels_at(
                stretch.levels, self.law.n, times[part], *_room(), levels[part]
            ):
                raise NumericalError(_TOO_DEEP)
            ranking.fill_steps(stretch.w, times[part], levels[part], u[part], tails[part])
        return u, tails

    def _parts(self, times: Indices) -> Iterator[tuple[Stretch, slice]]:
        """Yield each stretch that holds some of the increasing `times`, with their places."""
        edges = [*times.searchsorted([each.start for each in self._stretches]), len(times)]
        for stretch, a, b in zip(self._stretches, edges, edges[1:], strict=False):
            if a < b:
                yield stretch, slice(a, b)


def _stretch(start: int, rng: np.random.Generator) -> Stretch:
    return Stretch(start, *rng.integers(2**64, size=3, dtype=np.uint64))


def _level(tail: float) -> float:
    """A tail of 0 is below every level, so that (0, high] misses no step."""
    return -1e-300 if tail == 0 else math.inf if tail >= 0.5 else -math.log1p(-2 * tail)


def _room() -> tuple[Indices, Array]:
    return np.empty((ranking.DEPTH, 3), np.int64), np.empty(ranking.DEPTH)


def _listed(key: np.uint64, n: int, span: tuple[int, int], levels: tuple[float, float]) -> Indices:
    times = np.empty(2 * MOST_LISTED, np.int64)
    while (count := ranking.steps_between(key, n, *span, *levels, *_room(), times)) > len(times):
        times = np.empty(count, np.int64)
    if count < 0:
        raise NumericalError(_TOO_DEEP)
    return np.sort(times[:count])
