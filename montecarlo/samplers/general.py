"""The general sampler: any system and any noise set, with every step drawn.

An error γ = θ − θ* moves a step's residual from w to w − γz. A box around the set bounds that move,
and a step whose w is further than that from the edge of W cannot cut. The others wait, and are
pruned into the set at times that do not depend on the horizons.

Its slacks are differences of floats, so they lose their digits near 1e-16 of the noise. A set that
is no larger than that is a point if the law has mass on its edges, and is otherwise bracketed by 0.
"""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from bounds.arrays import Array
from bounds.errors import InputError
from bounds.scenarios.scenario import Scenario
from bounds.systems.system import KNOWN, Layout
from montecarlo.samplers.sampler import Sampler, Trial
from montecarlo.sets.curved import BallSection
from montecarlo.sets.diameter import NumericalError
from montecarlo.sets.error_set import EMPTY, ENDLESS, ErrorSet, Region, blank_set
from montecarlo.sets.membership import LARGEST_VALUE, MembershipSet, feasible_set
from montecarlo.sets.polytope import Polytope
from montecarlo.sets.scaling import EPS
from montecarlo.simulation import cost
from montecarlo.simulation.model import MAX_GROWTH
from montecarlo.simulation.path import Block, path_for

Suspects = tuple[NDArray[Any], ...]

FIRST_PRUNING = 64  # and again whenever t has grown by the factor
GROWTH = 3
MOST_WAITING = 8192  # or, at the end of a block, if more than this wait
UNBOUNDED = 1e150  # a radius that clears only a step whose z is 0 there
ROOM = 1 + 1e-6  # for the rounding of a box
BLUR = 16 * EPS  # of the noise: a set that moves no residual by more may be a rounded point
POINT = 1e-12  # the same, for a law with mass on its edges, whose sets are points or far larger


class GeneralSampler(Sampler):
    name = "general"
    version = 2
    tier = 1

    def version_for(self, scenario: Scenario) -> int:
        """Version 2 tells a point from rounding, which takes a law with mass on every edge."""
        return self.version if scenario.disturbance.q_w(0.0) > 0 else 1

    def why_not(self, scenario: Scenario) -> str | None:
        return None

    def cost(self, scenario: Scenario, horizons: Sequence[int]) -> float:
        errors, T = _no_errors(scenario), horizons[-1]
        prunings = max(0.0, 1 + math.log(T / FIRST_PRUNING, GROWTH))
        calls = prunings + len(horizons) + T / 8192
        steps = T * (cost.path_seconds(scenario) + errors.seconds_per_step)
        pruning, measuring = errors.seconds_of_geometry
        return (
            cost.TRIAL + steps + cost.BATCH * calls + pruning * prunings + measuring * len(horizons)
        )

    def start(self, scenario: Scenario, rng: np.random.Generator) -> Trial:
        return GeneralTrial(scenario, rng)


class GeneralTrial(Trial):
    """Θ_T - θ* is the membership set of the data y = w. No step beyond the horizon is taken."""

    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        self.path, self.errors = path_for(scenario, rng), _no_errors(scenario)
        self._due = FIRST_PRUNING
        self._peaks = np.zeros(scenario.n_z)  # of |z|, over the steps at which it was very large
        self._reach = np.zeros(scenario.n_z)  # of |z|, over all steps
        self._ahead: Block | None = None  # what is left of the last block

    def advance(self, T: int) -> None:
        while self.t < T:
            block = self._ahead or self.path.next_block()
            part, self._ahead = block.split(min(T, self._due) - self.t)
            z, self.t = self.path.advance(part, np.arange(len(part.w))), self.path.t
            reach = np.abs(z.T, order="C").max(axis=1)
            self._reach = np.maximum(self._reach, reach)
            if not (size := reach.max()) <= LARGEST_VALUE:
                raise self._blown_up(size)
            if size > MAX_GROWTH:
                self._peaks = np.maximum(self._peaks, reach)
            self.errors = self.errors.after(z, part.w)
            if self.t == self._due or (self._ahead is None and self.errors.is_crowded):
                self.errors = self._pruned()
                self._due *= GROWTH if self.t == self._due else 1

    def error_set(self) -> ErrorSet:
        return self._resolved((self._pruned() if self._peaks.any() else self.errors).error_set())

    def fork(self, rng: np.random.Generator) -> Self:
        twin = copy.copy(self)
        twin.path, twin._ahead = self.path.fork(self.t, rng), None
        return twin

    def _resolved(self, found: ErrorSet) -> ErrorSet:
        """Return what a set shows, given that the slacks are rounded."""
        scenario, reach = self.path.scenario, self._reach[self._reach > 0]
        sizes, upper = scenario.noise_set.radii, found.diameter().upper
        if not reach.size or upper > 2 * POINT * scenario.theta.size * sizes.max() / reach.min():
            return found
        moves = self._pruned().radii @ self._reach if upper else np.zeros(len(sizes))
        share = (moves / np.where(sizes > 0, sizes, sizes.max())).max()
        if scenario.disturbance.q_w(0.0) > 0:
            return ErrorSet.within(found, 0.0) if share <= POINT else found
        blur = BLUR * float(sizes.max() / reach.min())
        return ErrorSet.within(found, max(upper, blur)) if share <= BLUR else found

    def _pruned(self) -> "Sieve":
        """Very large regressors are sound while the set is so small that γz keeps its digits."""
        try:
            errors = self.errors.pruned()
        except NumericalError as error:
            if self._peaks.any():
                raise self._blown_up(self._peaks.max()) from error
            raise
        noise = self.path.scenario.noise_set.radii.max()
        if (
            errors.radii @ self._peaks
        ).max() > 1e3 * MAX_GROWTH * noise and self.t >= FIRST_PRUNING:
            raise self._blown_up(self._peaks.max())
        return errors

    def _blown_up(self, size: float) -> InputError:
        return InputError(
            f"The system of '{self.path.scenario.name}' blows up within {self.t:,} steps: its "
            f"regressor reaches {size:.1e}, and rounding drowns the disturbance."
        )


@lru_cache(maxsize=16)
def _no_errors(scenario: Scenario) -> "Sieve":
    noise = scenario.noise_set
    faceted = all(noise.facets(group) is not None for group in noise.groups)
    return FacetedErrors(scenario) if faceted else CurvedErrors(scenario)


class Sieve(ABC):
    """The errors that the steps so far allow. It never changes, so forks can share it."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, layout = scenario, scenario.plant.layout
        entries = np.arange(scenario.theta.size).reshape(scenario.theta.shape)
        self.layout: Layout = entries if layout is None else layout
        self.radii = np.where(self.layout == KNOWN, 0.0, UNBOUNDED)  # of each entry of γ
        self.waiting: tuple[Suspects, ...] = ()  # batches of steps that may cut
        self.kept_count, self.blank = 0, blank_set(scenario)

    @abstractmethod
    def _suspects(self, z: Array, w: Array) -> Suspects:
        """Return arrays with a row for each suspect among these steps."""

    @abstractmethod
    def _prune(self) -> tuple[Array, Array]:
        """Take in those that wait, and return the least and the greatest of each parameter."""

    @abstractmethod
    def error_set(self) -> ErrorSet: ...

    @property
    @abstractmethod
    def seconds_per_step(self) -> float: ...

    @property
    @abstractmethod
    def seconds_of_geometry(self) -> tuple[float, float]:
        """The prices of one pruning and of one diameter."""

    def after(self, z: Array, w: Array) -> Self:
        batch = self._suspects(z, w)
        if not len(batch[0]):
            return self
        twin = copy.copy(self)
        twin.waiting = (*self.waiting, batch)
        return twin

    @property
    def is_crowded(self) -> bool:
        return sum(len(batch[0]) for batch in self.waiting) > max(MOST_WAITING, self.kept_count)

    def pruned(self) -> Self:
        if not self.waiting:
            return self
        twin = copy.copy(self)
        low, high = (ends.ravel() for ends in twin._prune())
        if np.isnan(low).any():
            raise NumericalError(EMPTY)
        # The set holds 0, so its width is a bound too: the better one, if it is a rounded point.
        radii = np.minimum(np.maximum(-low, high), high - low).clip(0, UNBOUNDED) * ROOM
        twin.radii, twin.waiting = np.where(self.layout == KNOWN, 0.0, radii[self.layout]), ()
        return twin

    def _all_waiting(self) -> Suspects:
        one = len(self.waiting) == 1
        return (
            self.waiting[0] if one else tuple(map(np.concatenate, zip(*self.waiting, strict=True)))
        )

    def _outside(self) -> InputError:
        return InputError(
            f"The law '{self.scenario.disturbance.name}' drew a point outside the estimator's set "
            f"{self.scenario.noise_set!r}, so the membership set need not hold θ*."
        )


class Tie(NamedTuple):
    """A factor's `parameters`, its `rows` of θ, and the map from their entries to the former."""

    parameters: Layout
    rows: Layout
    gather: Array


class FacetedErrors(Sieve):
    """For W = {H w ≤ h}. A suspect is one facet at one step, and cuts one factor."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        noise, n_y, blank = scenario.noise_set, len(self.layout), self.blank
        factor_of = np.full(self.layout.max() + 2, -1)  # by parameter, and last for KNOWN
        for k, factor in enumerate(blank.factors):
            factor_of[factor.indices] = k
        normals, offsets, owners, row_owners = [], [], [], np.empty(n_y, int)
        for group in noise.groups:
            facets, rows = noise.facets(group), list(group)
            assert facets is not None
            row_owners[rows] = factor_of[self.layout[rows]].max()
            normals.append(facets.normals @ np.eye(n_y)[rows])
            offsets.append(facets.offsets)
            owners += [row_owners[rows[0]]] * len(facets.offsets)
        self.H, self.h, self.owners = np.vstack(normals), np.concatenate(offsets), np.array(owners)
        self.sizes = np.abs(self.H) @ noise.radii  # the scale of each facet's slack
        self.ties, self.kept = [], []
        for k, (indices, _) in enumerate(blank.factors):
            own = np.flatnonzero(row_owners == k)
            self.ties.append(Tie(indices, own, 1.0 * (self.layout[own].reshape(-1, 1) == indices)))
            self.kept.append((np.empty((0, len(indices))), np.empty(0)))
        self.roundings = [EPS * self.sizes[self.owners == k].max() for k in range(len(self.ties))]

    def _suspects(self, z: Array, w: Array) -> Suspects:
        slacks = self.h[:, None] - self.H @ w.T
        steps, facets = np.nonzero((slacks < np.abs(self.H) @ self.radii @ np.abs(z).T).T)
        slacks = slacks[facets, steps]
        if (slacks < -1e-12 * self.sizes[facets]).any():
            raise self._outside()
        return z[steps], facets, slacks.clip(0)

    def _constraints(self) -> list[tuple[Array, Array]]:
        """Return, for each factor, those that are kept and those that wait."""
        if not self.waiting:
            return self.kept
        (z, facets, slacks), found = self._all_waiting(), []
        owners = self.owners[facets]
        for k, (tie, (normals, offsets)) in enumerate(zip(self.ties, self.kept, strict=True)):
            if len(mine := np.flatnonzero(owners == k)):
                entries = -self.H[:, tie.rows][facets[mine], :, None] * z[mine, None, :]
                normals = np.concatenate([normals, entries.reshape(len(mine), -1) @ tie.gather])
                offsets = np.concatenate([offsets, slacks[mine]])
            found.append((normals, offsets))
        return found

    def _prune(self) -> tuple[Array, Array]:
        low, high = np.full((2, self.layout.max() + 1), [[-np.inf], [np.inf]])
        self.kept = self._constraints()
        for k, (tie, rounding) in enumerate(zip(self.ties, self.roundings, strict=True)):
            if len(self.kept[k][1]):
                region = Polytope(*self.kept[k], rounding=rounding)
                low[tie.parameters], high[tie.parameters] = region.bounding_box()
                region = region.pruned()
                self.kept[k] = region.normals, region.offsets
        self.kept_count = sum(len(offsets) for _, offsets in self.kept)
        return low, high

    def error_set(self) -> ErrorSet:
        pairs = zip(self._constraints(), self.roundings, strict=True)
        regions = [Region(*constraints, rounding) for constraints, rounding in pairs]
        too_few = any(len(region.offsets) <= region.n for region in regions)
        return ErrorSet(self.blank, regions, ENDLESS if too_few else None)

    @property
    def seconds_per_step(self) -> float:
        return 5e-9 * len(self.h) + 1e-9 * self.layout.shape[1]

    @property
    def seconds_of_geometry(self) -> tuple[float, float]:
        sizes = [len(tie.parameters) for tie in self.ties]
        measuring = sum(map(cost.diameter_seconds, sizes))
        return sum(3e-4 + min(5 * cost.diameter_seconds(d), 2e-6 * d**4) for d in sizes), measuring


class CurvedErrors(Sieve):
    """For any other W. A suspect is a whole step, and `MembershipSet` does the geometry."""

    kept: MembershipSet | None = None

    def _suspects(self, z: Array, w: Array) -> Suspects:
        noise = self.scenario.noise_set
        if noise.gauge(w).max() > 1 + 1e-12:
            raise self._outside()
        # W is convex, so it holds every move if it holds each axis's, of their whole l1 length.
        reach = (np.abs(z) @ self.radii.sum(axis=0))[:, None]
        axes = np.vstack([np.eye(noise.n), -np.eye(noise.n)])
        with np.errstate(over="ignore", invalid="ignore"):
            clear = np.all([noise.gauge(w + reach * axis) <= 1 for axis in axes], axis=0)
        return z[~clear], w[~clear]

    def _whole(self) -> MembershipSet | None:
        if not self.waiting:
            return self.kept
        if self.kept is not None:
            return self.kept.update(*self._all_waiting())
        z, w = self._all_waiting()
        return feasible_set(z, w, self.scenario.noise_set, self.scenario.plant.layout)

    def _prune(self) -> tuple[Array, Array]:
        self.kept = self._whole()
        assert self.kept is not None
        region = self.kept.factors[0].region
        return region.rough_box() if isinstance(region, BallSection) else self.kept.intervals()

    def error_set(self) -> ErrorSet:
        whole = self._whole()
        regions = [region for _, region in (whole or self.blank).factors]
        return ErrorSet(self.blank, regions, None if whole else ENDLESS)

    @property
    def seconds_per_step(self) -> float:
        return 4e-8 * (1 + 2 * len(self.layout))

    @property
    def seconds_of_geometry(self) -> tuple[float, float]:
        d = int(self.layout.max()) + 1
        return 2e-3 * d + 2e-6 * d**4, 2e-3 * d + 4 * cost.diameter_seconds(d)
