"""The shell sampler: skipping for a law on a ball, an ellipsoid or a polytope.

Time is cut into epochs, each with a τ that no slack above it can cut the set. An epoch draws its
marks, the steps within τ of the estimator's boundary, and takes them in from the least slack up.
The other steps are drawn only where a mark's regressor needs them. docs/appendix/samplers.md has
the argument.
"""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from bounds.arrays import Array
from bounds.assumptions import why_not_independent
from bounds.contact import Contact, contact_of
from bounds.noise.ball import lengths
from bounds.noise.solid import Widths
from bounds.scenarios.scenario import Scenario
from montecarlo.samplers.sampler import Sampler, Trial
from montecarlo.sets.curved import BallSection, Residuals
from montecarlo.sets.error_set import ErrorSet, blank_set
from montecarlo.sets.membership import MembershipSet
from montecarlo.sets.polytope import EXACT_DIMENSION, Polytope, compile_kernels
from montecarlo.simulation.marks import marked_times
from montecarlo.simulation.model import Memory, is_stepped, model_of, why_no_model
from montecarlo.simulation.path import within_bound

Indices = NDArray[np.intp]

FIRST_EPOCH = 256
GROWTH = 32  # an epoch ends when t has grown by this factor,
MOST_SLACKS = 2**18  # or sooner, if its marks would have more slacks than this
DENSE = 0.25  # if more than this share of the steps would be proposed as marks, all are drawn
_AT_ONCE = 2**15  # steps revealed in one call


class ShellSampler(Sampler):
    name = "shell"
    warm_ups = (compile_kernels,)

    def why_not(self, scenario: Scenario) -> str | None:
        contact = contact_of(scenario)
        if isinstance(contact, str):
            return contact
        if reason := why_not_independent(scenario):
            return reason
        if is_stepped(scenario):
            return why_no_model(scenario) or "the noise does not reach every direction of z"
        if model_of(scenario).memory is None:
            return f"the loop forgets too slowly (spectral radius {scenario.spectral_radius:.9g})"
        return None

    def cost(self, scenario: Scenario, horizons: Sequence[int]) -> float:
        return _tables(scenario).seconds(horizons)

    def start(self, scenario: Scenario, rng: np.random.Generator) -> Trial:
        return ShellTrial(_tables(scenario), rng)

    def truncation(self, scenario: Scenario) -> float:
        return _tables(scenario).memory.truncation


class Constraints(NamedTuple):
    """Constraints −normal·γz ≤ slack on the error γ. At a sphere, this is the tangent plane."""

    normals: Array
    slacks: Array
    z: Array

    def only(self, rows: NDArray) -> "Constraints":
        return Constraints._make(part[rows] for part in self)


@dataclass(frozen=True)
class Tables:
    """What is worked out once for a scenario.

    The state x_t is z_t less G_eta η_t, so it holds nothing that is drawn at t or later. It moves
    by x_{t+1} = F x_t + G (w_t, η_t). Each of `factors` maps its parameters to the entries of θ.
    At a curved boundary those, the normals and the slacks are in the set's `sphering`.
    """

    scenario: Scenario
    contact: Contact
    memory: Memory
    powers: Array  # F^k, for k below a chunk
    impulses: Array  # (chunk·(n_x + n_u), n_z): from a chunk's noise to the state after it
    free: float  # a bound on each whitened coordinate of F^t z_0
    blank: MembershipSet  # the set before any sample
    factors: tuple[Array, ...]
    widths: Array  # of the law's set, across each face
    turn: Array  # (n_x, n_x): its columns are the principal axes of each group of the noise
    axes: Array  # the entries of θ, turned so and with z whitened, as directions

    def proposals(self, tau: Widths) -> float:
        """Return the probability that a step is proposed as a mark."""
        band = self.contact.band
        return band.envelope(tau) * self.ceiling(tau) if np.max(tau) < math.inf else math.inf

    def ceiling(self, tau: Widths) -> float:
        """Return a bound on the law's relative density in the band."""
        return self.contact.law.ceiling(self.contact.band.distance - float(np.max(tau)))

    def seconds(self, horizons: Sequence[int]) -> float:
        """Count the marks, the revealed steps and the programs, as for the other samplers."""
        scenario, memory = self.scenario, self.memory
        d = max(part.shape[1] for part in self.factors)
        t = np.geomspace(1, max(2, horizons[-1]), 60)
        binding = self.contact.slack_at(len(self.factors) * d * (d + 2) / 2 / t)
        per_draw = (scenario.n_x + scenario.n_u) * scenario.disturbance._seconds_per_draw
        taus = 3 * float(np.linalg.norm(memory.reach)) * binding
        marks = np.array([min(1.0, self.proposals(tau)) for tau in taus])
        kept = self.contact.mass_at(0.7 * math.sqrt(d) * binding)
        revealed = np.minimum(
            self.contact.mass_at(taus) * memory.chunk / 8 + kept * memory.window, 1
        )
        per_step = 12 * marks * (per_draw + 1e-7) + revealed * per_draw + kept * 2e-8 * d**2
        geometry = len(self.factors) * (3e-4 + 4e-6 * min(d, 30) ** 3 * (d > 7))
        measuring = 2e-4 * d**2 if d > EXACT_DIMENSION else 5e-4 + 3e-8 * 5.0**d
        steps = float(np.trapezoid(per_step * t, np.log(t)))
        rounds = math.log10(horizons[-1]) + 2 * len(horizons)
        return steps + rounds * geometry + len(horizons) * len(self.factors) * measuring


@lru_cache(maxsize=16)
def _tables(scenario: Scenario) -> Tables:
    contact, memory = contact_of(scenario), model_of(scenario).memory
    assert memory is not None
    assert not isinstance(contact, str)
    F, G_w, G_eta, z0 = scenario.dynamics
    powers = np.array([np.linalg.matrix_power(F, k) for k in range(memory.chunk)])
    W, inverse = memory.whitening, np.linalg.inv(memory.whitening)
    free = lengths(powers @ z0 @ W.T).max() * np.linalg.norm(
        W @ memory.powers @ inverse, axis=(1, 2)
    )
    n_x, n_z, layout = scenario.n_x, scenario.n_z, scenario.plant.layout
    blank = blank_set(scenario)
    entries = np.arange(n_x * n_z) if layout is None else layout.ravel()
    solid, faces = contact.law.noise_set, contact.band.faces
    factors = tuple((entries[:, None] == indices).astype(float) for indices, _ in blank.factors)
    if faces is None and solid.sphering:
        factors = tuple(map(solid.sphering.of_rows, factors))
    turn, spread = np.eye(n_x), solid.moments()
    covariance = spread[1] - np.outer(spread[0], spread[0])
    for group in scenario.noise_set.groups:
        turn[np.ix_(group, group)] = np.linalg.eigh(covariance[np.ix_(group, group)])[1]
    return Tables(
        scenario,
        contact,
        memory,
        powers,
        np.hstack(list(powers[::-1] @ np.hstack([G_w, F @ G_eta]))).T,
        float(free.max()),
        blank,
        factors,
        np.ones(1)
        if faces is None
        else solid.support(faces.normals) + solid.support(-faces.normals),
        turn,
        np.kron(turn.T, inverse.T),
    )


class Epoch:
    """The steps [0, length) from a known state: its marks, and the chunks revealed so far.

    Of a revealed chunk only its effect is kept: on the state after it, and on its own marks. The
    end of the epoch is held as one more mark, which has no constraint and no input.
    """

    def __init__(
        self, tables: Tables, rng: np.random.Generator, state: Array, length: int, tau: Array
    ) -> None:
        self.tables, self.rng, self.tau = tables, rng, tau
        law, band = tables.contact.law, tables.contact.band
        self.is_dense = (share := tables.proposals(tau)) > DENSE
        if self.is_dense:
            times, w = np.arange(length), law.sample(rng, length)
            slacks = band.slacks(w)
        else:
            times = marked_times(rng, -math.log1p(-share), 0, length)
            w, slacks, accepted = band.propose(rng, tau, len(times))
            heights = tables.ceiling(tau) * rng.random(np.count_nonzero(accepted))
            accepted[accepted] = heights < law.relative_density(w[accepted])
            times, w, slacks = times[accepted], w[accepted], slacks[accepted]
        self.slacks, self.w = slacks, np.vstack([w, np.zeros(law.n)])
        self.chunk, self.offset = np.divmod(np.append(times, length), tables.memory.chunk)
        self._recent = np.empty((len(self.w), len(state)))  # what a mark's own chunk adds to z
        self._ids, self._effects = np.array([-1]), state[None]

    def regressors(self, marks: Indices, matters: "BoxTest | None" = None) -> tuple[Indices, Array]:
        """Return the places in `marks` that still matter once their past is known, and their z."""
        tables, memory = self.tables, self.tables.memory
        places, older = np.arange(len(marks)), np.zeros((len(marks), self._effects.shape[1]))
        depth, last = 0, len(memory.powers)
        while True:
            chunks = self.chunk[marks]
            few = len(marks) * (last - depth) * memory.chunk <= _AT_ONCE // 2
            further = last if few or matters is None else min(max(1, 2 * depth), last)
            wanted = chunks[:, None] - np.arange(depth + 1, further + 1)
            self._reveal(np.append(wanted, chunks))
            effects = self._effects[self._ids.searchsorted(np.maximum(wanted, -1))]
            effects[wanted < -1] = 0.0
            older += np.tensordot(effects, memory.powers[depth:further], axes=([1, 2], [0, 2]))
            z = self._recent[marks] + np.einsum(
                "mij,mj->mi", tables.powers[self.offset[marks]], older
            )
            depth = further
            if matters is not None:
                kept = matters(places, z, depth)
                places, marks, older, z = places[kept], marks[kept], older[kept], z[kept]
            if depth == last or not len(marks):
                return places, z

    def last_state(self) -> Array:
        return self.regressors(np.array([len(self.w) - 1]))[1][0]

    def _reveal(self, chunks: Indices) -> None:
        new = np.setdiff1d(chunks[chunks >= 0], self._ids)
        if len(new):
            step = _AT_ONCE // self.tables.memory.chunk
            effects = [self._drawn(new[i : i + step]) for i in range(0, len(new), step)]
            places = self._ids.searchsorted(new)
            self._ids = np.insert(self._ids, places, new)
            self._effects = np.insert(self._effects, places, np.vstack(effects), axis=0)

    def _drawn(self, chunks: Indices) -> Array:
        """Draw whole chunks around their marks, and return the effect of each on the state."""
        tables, size = self.tables, self.tables.memory.chunk
        first, after = (self.chunk.searchsorted(chunks, side) for side in ("left", "right"))
        rows = np.repeat(np.arange(len(chunks)), after - first)
        marks = first[rows] + np.arange(len(rows)) - rows.searchsorted(rows)
        offsets = self.offset[marks]
        noise = self._noise(chunks, rows, marks)
        past = offsets[:, None] + np.arange(-size, 0)
        before = noise[rows[:, None], past] * (past >= 0)[:, :, None]
        inputs = noise[rows, offsets, tables.scenario.n_x :] * (marks < len(self.w) - 1)[:, None]
        self._recent[marks] = before.reshape(len(rows), len(tables.impulses)) @ tables.impulses
        self._recent[marks] += inputs @ tables.scenario.dynamics.G_eta.T
        return noise.reshape(len(chunks), -1) @ tables.impulses

    def _noise(self, chunks: Indices, rows: Indices, marks: Indices) -> Array:
        """Return (w, η) for each step of each chunk, with the `marks` in place in their `rows`."""
        scenario, size = self.tables.scenario, self.tables.memory.chunk
        steps = len(chunks) * size
        noise = np.zeros((steps, scenario.n_x + scenario.n_u))
        if not self.is_dense:
            noise[:, : scenario.n_x] = self._unmarked(steps)
        if (law := scenario.input) is not None:
            noise[:, scenario.n_x :] = within_bound(law.sample(self.rng, steps), law)
        noise[rows * size + self.offset[marks], : scenario.n_x] = self.w[marks]
        return noise.reshape(len(chunks), size, -1)

    def _unmarked(self, size: int) -> Array:
        law, band = self.tables.contact.law, self.tables.contact.band
        w = law.sample(self.rng, size)
        again = np.unique(np.nonzero(band.slacks(w) <= self.tau)[0])
        if len(again):
            w[again] = self._unmarked(len(again))
        return w


class BoxTest:
    """Whether constraints can cut a box around the set, given all but the oldest of their past."""

    def __init__(self, trial: "ShellTrial", normals: Array, slacks: Array, free: float) -> None:
        self.trial, self.normals, self.slacks, self.free = trial, normals, slacks, free

    def __call__(self, places: Indices, z: Array, depth: int) -> NDArray[np.bool_]:
        memory = self.trial.tables.memory
        blur = memory.tails[depth] + self.free * (depth < len(memory.powers))
        return self.trial.can_cut(Constraints(self.normals[places], self.slacks[places], z), blur)


class ShellTrial(Trial):
    """Between calls it holds the state and the kept constraints, and nothing from the future."""

    def __init__(self, tables: Tables, rng: np.random.Generator) -> None:
        scenario = tables.scenario
        self.tables, self.rng, self.state = tables, rng, scenario.dynamics.z0
        self.kept = Constraints(
            np.empty((0, scenario.n_x)), np.empty(0), np.empty((0, scenario.n_z))
        )
        self.box: tuple[Array, Array] | None = None  # its middle and half-widths, whitened

    def advance(self, T: int) -> None:
        tables, memory = self.tables, self.tables.memory
        while self.t < T:
            free = tables.free * (self.t < memory.settled)
            tau = self.tau(free)
            share = tables.proposals(tau)
            most = MOST_SLACKS / len(tables.contact.band.gaps) / (1 if share > DENSE else share)
            length = int(min(T - self.t, max(FIRST_EPOCH, min((GROWTH - 1) * self.t, most))))
            if free:  # the start is not yet forgotten, so every mark must look back as far as it
                length = min(length, memory.window)
            epoch = Epoch(tables, self.rng, self.state, length, tau)
            self._take_in(epoch, free)
            self.t, self.state = self.t + length, epoch.last_state()

    def fork(self, rng: np.random.Generator) -> Self:
        twin = copy.copy(self)
        twin.rng = rng
        return twin

    def error_set(self) -> ErrorSet:
        tables, (normals, slacks, z) = self.tables, self.kept
        if (band := tables.contact.band).faces is not None:
            return ErrorSet(tables.blank, self._polytopes())
        w = normals * (band.distance - slacks)[:, None]
        residuals = Residuals(z, w, slacks, band.distance, *tables.factors)
        return ErrorSet(tables.blank, [BallSection(residuals)])

    def tau(self, free: float) -> Array:
        """Return each face's slack above which no step can cut the set, whatever its regressor."""
        band, turn = self.tables.contact.band, self.tables.turn
        if self.box is None:
            return np.full(len(band.gaps), np.inf)
        moves = (np.abs(self.box[0]) + self.box[1]) @ (self.tables.memory.reach + free)
        if band.faces is None:
            return lengths(moves[None])
        return np.maximum(np.abs(band.faces.normals @ turn) @ moves, np.finfo(float).tiny)

    def can_cut(self, cuts: Constraints, blur: Array) -> NDArray[np.bool_]:
        """Return which constraints may cut the box, if each whitened z may be off by `blur`."""
        if self.box is None:
            return np.ones(len(cuts.z), bool)
        (middle, half), band = self.box, self.tables.contact.band
        z = cuts.z @ self.tables.memory.whitening.T
        normals = cuts.normals @ self.tables.turn
        centre, sizes = -normals @ middle, np.abs(z) + blur
        rise = (centre * z + np.abs(centre) * blur + np.abs(normals) @ half * sizes).sum(axis=1)
        if band.faces is None:  # ‖w − v‖ ≤ radius if slack ≥ max(0, −normal·v) + ‖v‖² / radius
            rise += lengths(sizes @ (np.abs(middle) + half).T) ** 2 / band.distance
        return cuts.slacks <= rise

    def _take_in(self, epoch: Epoch, free: float) -> None:
        """Take in the marks in growing batches, until the least slack left is above τ."""
        faces, ball = self.tables.contact.band.faces, self.tables.scenario.noise_set.sphering
        marks, face = np.nonzero(epoch.slacks <= epoch.tau)
        slacks = epoch.slacks[marks, face]
        size = 12 * sum(part.shape[1] for part in self.tables.factors) + 40
        while len(slacks):
            depths = slacks / self.tables.widths[face]
            now = np.ones(len(slacks), bool)
            now[np.argpartition(depths, min(size, len(slacks) - 1))[size:]] = False
            w = epoch.w[marks[now]]
            w = w @ ball.matrix.T if faces is None and ball else w
            normals = w / lengths(w)[:, None] if faces is None else faces.normals[face[now]]
            places, z = epoch.regressors(marks[now], BoxTest(self, normals, slacks[now], free))
            if len(places):
                new = Constraints(normals[places], slacks[now][places], z)
                self.kept = Constraints._make(map(np.concatenate, zip(self.kept, new, strict=True)))
                self._refresh()
            later = ~now & (slacks <= self.tau(free)[face])
            marks, face, slacks, size = marks[later], face[later], slacks[later], 6 * size

    def _refresh(self) -> None:
        """Fit the box to the kept constraints, and drop those that miss it."""
        tables, polytopes = self.tables, self._polytopes()
        if any(polytope.status != "bounded" for polytope in polytopes):
            return
        both = np.vstack([tables.axes, -tables.axes])
        ends = sum(
            p.support(both @ part) for p, part in zip(polytopes, tables.factors, strict=True)
        )
        high, low = np.reshape(ends, (2, tables.scenario.n_x, -1))
        self.box = (high - low) / 2, (high + low) / 2 * (1 + 1e-6)
        self.kept = self.kept.only(self.can_cut(self.kept, np.zeros(tables.scenario.n_z)))

    def _polytopes(self) -> list[Polytope]:
        normals, slacks, z = self.kept
        rows = -(normals[:, :, None] * z[:, None, :]).reshape(len(z), len(self.tables.axes))
        parts = [rows @ part for part in self.tables.factors]
        return [Polytope(A[own], slacks[own]) for A in parts for own in [A.any(axis=1)]]
