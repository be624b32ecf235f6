"""The constants of Assumption 2.5, derived or assumed, against searches for their worst case."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np

from bounds.arrays import Array
from bounds.assumptions import BOUNDED_NOISE, BOXES, EXCITED
from bounds.constants import Constants, valid_constants
from bounds.laws.law import Law
from bounds.scenarios.scenario import Scenario
from montecarlo.running.experiment import Row, ScenarioExperiment
from montecarlo.simulation.trajectory import (
    draw_noise,
    fresh_axes,
    fresh_part,
    regressors,
    short_paths,
    simulate,
)
from reports.claims.proof.setting import constant_rows, draw_frequencies, frequencies, strongest
from reports.evidence.claim import PROJECT, Evidence, ScenarioClaim
from reports.evidence.lab import Lab
from reports.rendering.markdown import number
from reports.verdicts.check import Check
from reports.verdicts.kinds import Attainable, Inequality, Pathwise, tally

# P(|λ·z_{t+1}| ≥ σ_z | z_t): a search for the λ and z_t that make it least, and its test


_TIE = 1 - 1e-9  # an atom at exactly σ_z counts as reaching it, whichever way it was rounded
_STATES = 8192
_STARTS = 32  # of each kind of direction
_FINALISTS = 4
_WINDOWS = 128


@dataclass(frozen=True, eq=False)
class SmallBallTest(ScenarioExperiment):
    """From each of the `states`, `count` the `draws` of z_{t+1} with |λ·z_{t+1}| ≥ σ_z.

    Point i has the level `sigmas[i]`, the unit vector `directions[i]` and the state `states[i]`.
    """

    kind = "small-ball"
    columns = ("point", "count")

    sigmas: tuple[float, ...]
    directions: Array
    states: Array
    draws: int = 10_000

    @property
    def seconds_per_trial(self) -> float:
        return max(0.01, _to_draw(self.draws, self.scenario.n_z))

    def trial(self, rng: np.random.Generator) -> list[Row]:
        counts = np.sum(np.abs(self._values(rng)) >= np.multiply(self.sigmas, _TIE), axis=0)
        return [{"point": point, "count": count} for point, count in enumerate(counts)]

    def _values(self, rng: np.random.Generator) -> Array:
        """Return the draws of λ·z_{t+1}, with a column for each point."""
        known = np.sum(self.directions * (self.states @ self.scenario.dynamics.F.T), axis=1)
        return known + fresh_part(self.scenario, self.draws, rng) @ self.directions.T

    def failed_rows(self) -> list[Row]:
        return [{"point": point} for point in range(len(self.sigmas))]


class _Candidate(NamedTuple):
    inside: float  # the share of the sample with |λ·z_{t+1}| < σ_z
    direction: Array
    state: int


@dataclass(frozen=True, eq=False)
class SmallBallSearch(ScenarioExperiment):
    """For each of the `sigmas`, the worst `direction` and `state` found, one entry in each row.

    The states are those of simulated paths, so each can really occur. Directions start from the
    likely ones and move at random for `moves` steps, on a sample of `draws`. The best are then
    compared on a sample sixteen times as large.
    """

    kind = "small-ball-search"
    columns = ("point", "direction", "state")

    sigmas: tuple[float, ...]
    draws: int = 4096
    moves: int = 60

    @property
    def seconds_per_trial(self) -> float:
        n = self.scenario.n_z
        directions = min(4 * _STARTS, n * (n + 4)) + self.moves
        points = directions * (self.draws + _STATES) + (_FINALISTS + 1) * 16 * self.draws
        return len(self.sigmas) * points * (4e-8 + 7e-10 * n) + _to_draw(17 * self.draws, n)

    def trial(self, rng: np.random.Generator) -> list[Row]:
        scenario = self.scenario
        early = short_paths(scenario, 4, 256, rng)[0].reshape(-1, scenario.n_z)
        states = np.vstack([early, simulate(scenario, _STATES, rng).z])
        known = states @ scenario.dynamics.F.T
        coarse, fine = (fresh_part(scenario, n * self.draws, rng) for n in (1, 16))
        starts = _likely_directions(scenario, rng)
        rows: list[Row] = []
        for point, sigma in enumerate(self.sigmas):
            ranked = sorted((_worst_state(d, sigma, known, coarse) for d in starts), key=_rank)
            moved = self._climb(ranked[0], sigma, known, coarse, rng)
            finalists = [found.direction for found in (*ranked[:_FINALISTS], moved)]
            worst = min((_worst_state(d, sigma, known, fine) for d in finalists), key=_rank)
            entries = zip(worst.direction, states[worst.state], strict=True)
            rows += [{"point": point, "direction": d, "state": z} for d, z in entries]
        return rows

    def _climb(
        self, best: _Candidate, sigma: float, known: Array, fresh: Array, rng: np.random.Generator
    ) -> _Candidate:
        n = len(best.direction)
        for length in np.geomspace(0.5, 0.005, self.moves):
            direction = _unit(best.direction + length * rng.standard_normal(n) / np.sqrt(n))
            best = min(best, _worst_state(direction, sigma, known, fresh), key=_rank)
        return best


def _to_draw(count: int, n: int) -> float:
    """Return the seconds that it takes to draw so many vectors and multiply them by a matrix."""
    return count * n * (2e-8 + 1e-10 * n)


def _rank(candidate: _Candidate) -> float:
    return -candidate.inside


def _unit(x: Array) -> Array:
    return x / np.linalg.norm(x, axis=-1, keepdims=True)


def _worst_state(direction: Array, sigma: float, known: Array, fresh: Array) -> _Candidate:
    """Return the state whose window |λ·z_{t+1}| < σ holds the most of the sample."""
    values, centres = np.sort(fresh @ direction), -known @ direction
    order = np.argsort(centres)
    # The fullest window has a point of the sample at its centre, or just inside one end.
    marks = values[:: max(1, len(values) // _WINDOWS)]
    above = np.searchsorted(centres[order], np.add.outer([-sigma, 0, sigma], marks).ravel())
    tried = order[np.unique(np.clip([above - 1, above], 0, len(order) - 1))]
    reach = sigma * _TIE
    inside = np.searchsorted(values, centres[tried] + reach, side="left")
    inside -= np.searchsorted(values, centres[tried] - reach, side="right")
    return _Candidate(inside.max() / len(values), direction, int(tried[inside.argmax()]))


def _likely_directions(scenario: Scenario, rng: np.random.Generator) -> Array:
    """Return the least excited axes, those that see one or two noises alone, and random ones.

    The sum or difference of two like noises has the highest peak for uniform laws, and an atom at 0
    for discrete ones.
    """
    _, G_w, G_eta, _ = scenario.dynamics
    gains = [] if scenario.is_regression else [G_w * scenario.disturbance.noise_set.widths / 2]
    gains += [] if scenario.input is None else [G_eta * scenario.input.noise_set.widths / 2]
    gain = np.hstack(gains)
    invertible = gain.shape[1] == scenario.excitation.fresh == scenario.n_z
    alone = np.linalg.inv(gain) if invertible else np.linalg.pinv(gain[:, gain.any(axis=0)])
    alone = alone[np.argsort(-np.linalg.norm(alone, axis=1), kind="stable")][:_STARTS]
    pairs = [a + sign * b for a, b in islice(combinations(alone, 2), _STARTS) for sign in (1, -1)]
    random = rng.standard_normal((min(_STARTS, 4 * scenario.n_z), scenario.n_z))
    return _unit(np.vstack([fresh_axes(scenario)[:_FINALISTS], alone, *pairs, random]))


# The path that drives ‖z_t‖ as high as a search can, with noise that the laws can produce


_MOST_STEPS = 2**16
_MOST_CELLS = 2**19
_PATH_STARTS = 6  # of each kind of direction
_ROUNDS = 6
_FORGOTTEN = 1e-9

Extreme = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class WorstPath(ScenarioExperiment):
    """The largest `norm` of z along the worst path found, and the time `t` at which it occurs.

    For a direction l, each noise takes the value that adds most to l·z_t, and t is the best time.
    The direction of that z_t is the next l, which can only raise the norm. The best path is then
    run through the system's own equations.
    """

    kind = "worst-path"
    columns = ("norm", "t")

    @property
    def seconds_per_trial(self) -> float:
        n, steps = self.scenario.n_z, 2 ** len(self._powers())
        return 0.02 + (2 * _PATH_STARTS + 1) * _ROUNDS * steps * n * (3e-8 + 3e-10 * n)

    def trial(self, rng: np.random.Generator) -> list[Row]:
        scenario = self.scenario
        extremes = _extreme(scenario.disturbance, rng), _extreme(scenario.input, rng)
        powers = self._powers()
        paths = [self._climb(l, powers, extremes) for l in self._starts(powers, rng)]
        _, w, eta = max(paths, key=lambda path: path[0])
        norms = np.linalg.norm(regressors(scenario, w, eta), axis=1)
        return [{"norm": norms.max(), "t": norms.argmax()}]

    def _powers(self) -> list[Array]:
        """Return F, F², F⁴, …: as many as it takes to forget, within the limits on a path."""
        most = min(_MOST_STEPS, _MOST_CELLS // self.scenario.n_z)
        powers = [self.scenario.dynamics.F]
        while 2 ** (len(powers) + 1) <= most and np.abs(powers[-1]).max() > _FORGOTTEN:
            powers.append(powers[-1] @ powers[-1])
        return powers

    def _starts(self, powers: list[Array], rng: np.random.Generator) -> Array:
        """Return the axes of widest spread, both ways, the initial state, and random directions."""
        _, G_w, G_eta, z0 = self.scenario.dynamics
        spread = self.scenario.w_max**2 * G_w @ G_w.T
        if self.scenario.input is not None:
            spread = spread + self.scenario.input.w_max**2 * G_eta @ G_eta.T
        for power in powers:
            spread = spread + power @ spread @ power.T
        axes = np.linalg.eigh(spread)[1].T[-_PATH_STARTS // 2 :]
        return np.vstack([axes, -axes, z0, rng.standard_normal((_PATH_STARTS, len(z0)))])

    def _climb(
        self, l: Array, powers: list[Array], extremes: tuple[Extreme, Extreme]
    ) -> tuple[float, Array, Array]:
        """Return ‖z_t‖, and the w and η that lead there, from time 0 to t."""
        _, G_w, G_eta, z0 = self.scenario.dynamics
        for _ in range(_ROUNDS):
            weights = l[None]  # row s is l F^s
            for power in powers:
                weights = np.vstack([weights, weights @ power])
            # Row s of each acts on z_{t−s}. There is no w before z_0.
            w, eta = extremes[0](weights @ G_w), extremes[1](weights @ G_eta)
            from_w = np.sum(weights @ G_w * w, axis=1)
            from_eta = np.sum(weights @ G_eta * eta, axis=1)
            t = int(np.argmax(weights @ z0 + np.cumsum(from_w + from_eta) - from_w))
            terms = eta @ G_eta.T
            terms[:t] += w[:t] @ G_w.T
            terms[t] += z0
            terms[t + 1 :] = 0
            for power in powers:  # Σ F^s terms[s], folded in pairs
                terms = terms[::2] + terms[1::2] @ power.T
            l = terms[0]
        return float(np.linalg.norm(l)), np.roll(w[t::-1], -1, axis=0), eta[t::-1]


def _extreme(law: Law | None, rng: np.random.Generator) -> Extreme:
    """Return a map from rows of weights to the points of the law's support that they rate best."""
    if law is None:
        return lambda weights: weights
    if law.independent:
        j = np.arange(law.n)
        edges = {side: law.noise_set.support(side * np.eye(law.n)) for side in (-1, 1)}
        low, high = (side * (edges[side] - law.edge_quantile(1e-300, side, j)) for side in edges)
        return lambda weights: np.where(weights >= 0, high, low)
    # The corners of the box may be out of reach, so take the outermost points of a sample.
    sample = law.sample(rng, 8192)
    directions = np.vstack([np.eye(law.n), -np.eye(law.n), rng.standard_normal((128, law.n))])
    points = sample[np.unique((directions @ sample.T).argmax(axis=1))]
    return lambda weights: points[(weights @ points.T).argmax(axis=1)]


# The same three for a system with no linear form, which can only be stepped


_STOPS = 48  # the states along a path that are searched
_STRIDE = 50  # the steps between them
_CALL = 1e-5  # the seconds that it takes to start a roll-out


def _next_regressors(
    scenario: Scenario, state: Array, draws: int, rng: np.random.Generator
) -> Array:
    """Return draws of z_{t+1}, given the state (x_t, η_t)."""
    x, eta = np.split(state, [len(scenario.x0)])
    w, fresh = draw_noise(scenario, draws, rng)
    inputs = np.stack([np.broadcast_to(eta, fresh.shape), fresh], axis=1)
    steps = zip(inputs, np.stack([w, w], axis=1), strict=True)  # z_{t+1} does not see w_{t+1}
    return np.array([scenario.plant.roll_out(x.copy(), *two)[0][1] for two in steps])


@dataclass(frozen=True, eq=False)
class SteppedTest(SmallBallTest):
    """Its `states` are pairs (x_t, η_t)."""

    kind = "stepped-small-ball"

    @property
    def seconds_per_trial(self) -> float:
        return len(self.sigmas) * self.draws * (_CALL + 2 * self.scenario.plant.seconds_per_step)

    def _values(self, rng: np.random.Generator) -> Array:
        draws = (_next_regressors(self.scenario, state, self.draws, rng) for state in self.states)
        return np.column_stack([z @ d for z, d in zip(draws, self.directions, strict=True)])


@dataclass(frozen=True, eq=False)
class SteppedSearch(ScenarioExperiment):
    """Like `SmallBallSearch`, over states along one path and the axes of z_{t+1} from each."""

    kind = "stepped-small-ball-search"
    columns = ("point", "direction", "state")

    sigmas: tuple[float, ...]
    draws: int = 512

    @property
    def seconds_per_trial(self) -> float:
        return _STOPS * self.draws * (_CALL + 2 * self.scenario.plant.seconds_per_step)

    def trial(self, rng: np.random.Generator) -> list[Row]:
        scenario, x, found = self.scenario, self.scenario.x0, []
        for _ in range(_STOPS):
            w, eta = draw_noise(scenario, _STRIDE, rng)
            state = np.concatenate([x, eta[0]])
            z = _next_regressors(scenario, state, self.draws, rng)
            axes = np.vstack([np.linalg.eigh(z.T @ z)[1].T, np.eye(scenario.n_z)])
            found += [(np.abs(z @ axis), axis, state) for axis in axes]
            x = scenario.plant.roll_out(x.copy(), eta, w)[1]
        rows: list[Row] = []
        for point, sigma in enumerate(self.sigmas):
            _, axis, state = found[np.argmin([np.mean(v >= sigma * _TIE) for v, *_ in found])]
            rows += [{"point": point, "direction": entry} for entry in axis]
            rows += [{"point": point, "state": entry} for entry in state]
        return rows


@dataclass(frozen=True, eq=False)
class LongPath(ScenarioExperiment):
    """The largest `norm` of z along one random path, and the time `t` at which it occurs."""

    kind = "long-path"
    columns = ("norm", "t")

    steps: int

    @property
    def seconds_per_trial(self) -> float:
        return 2 * self.steps * self.scenario.plant.seconds_per_step

    def trial(self, rng: np.random.Generator) -> list[Row]:
        norms = np.linalg.norm(simulate(self.scenario, self.steps, rng).z, axis=1)
        return [{"norm": norms.max(), "t": norms.argmax()}]


# The constants of Assumption 2.5, whether derived or assumed


SMALL_BALL = "P(|λ·z| ≥ σ_z) ≥ p_z, at the worst direction and state found"
STATE_BOUND = "‖z‖ ≤ b_z, on the worst path found"
_ENTRIES_SHOWN = 6


class ConstantsHold(ScenarioClaim):
    id = "constants"
    title = "The constants σ_z, p_z and b_z"
    origin = PROJECT
    statement = (
        r"Assumption 2.5 holds with the scenario's constants: $`P(\lvert \lambda \cdot z_{t+1} "
        r"\rvert \ge \sigma_z \mid \mathcal{F}_t) \ge p_z`$ for every unit vector λ and every "
        r"t ≥ 0, and $`\lVert z_t \rVert_2 \le b_z`$ on every path. They are derived as in the "
        "manual's `proofs.md`, unless the scenario assumes its own."
    )
    method = (
        "A search finds the direction, and the state among those of simulated paths, that make "
        "the probability least. It is then measured there on a separate sample. Derived pairs lie "
        "on a curve, of which up to five are tried. A pair can be exact, so it is confirmed within "
        "a stated margin, and refuted without one. For b_z, each noise is given the value that "
        "pushes z farthest; a nonlinear plant follows one long random path instead. A refutation "
        "is a witness. A confirmation says that the search found "
        "none, and does not prove a constant that was assumed."
    )
    needs = (BOUNDED_NOISE, EXCITED)
    confined_to = (BOXES,)
    scenarios = ("scalar-uniform", "boeing-uniform")
    more_scenarios = (
        "scalar-gaussian",
        "scalar-feedback",
        "scalar-triangular",
        "scalar-arcsine",
        "scalar-rademacher",
        "boeing-gaussian",
        "autonomous-uniform",
        "autonomous-boundary",
        "regression-sign",
        "regression-uniform",
        "mixed-known-gain",
    )

    def examine(self, scenario: Scenario, lab: Lab) -> Evidence:
        curve = valid_constants(scenario)
        spread = {curve[round(i)] for i in np.linspace(0, len(curve) - 1, 4)}
        tried = sorted(spread | {strongest(scenario)}, key=lambda c: c.sigma_z)
        checks = [*_small_ball(scenario, lab, tried), _state_bound(scenario, lab, curve[0].b_z)]
        data = frequencies(checks, "σ_z")
        labels = {"bound": "p_z", SMALL_BALL: "at the worst direction and state found"}
        draw = partial(draw_frequencies, data=data, x="σ_z", labels=labels)
        return Evidence(checks, "", constant_rows(scenario, tried), draw, data)


def _small_ball(scenario: Scenario, lab: Lab, tried: list[Constants]) -> list[Check]:
    sigmas = tuple(c.sigma_z for c in tried)
    effort = 1 if len(tried) > 1 else 4  # a single pair gets the search that a curve would
    stepped = scenario.plant.linear_form is None
    search: ScenarioExperiment = SmallBallSearch(
        scenario, sigmas, effort * 4096, lab.pick(40, 120, 1000)
    )
    search = SteppedSearch(scenario, sigmas) if stepped else search
    found = lab.once(search)
    if found["error"].any():
        return [Pathwise(part=SMALL_BALL, excess=[np.nan], witness=lab.witness(search, found))]
    directions, states = (
        found[column].dropna().to_numpy(float).reshape(len(tried), -1)
        for column in ("direction", "state")
    )
    test = (partial(SteppedTest, draws=500) if stepped else SmallBallTest)(
        scenario, sigmas, directions, states
    )
    rows = lab.run(test, effort * lab.pick(25, 100, 1000))
    return [
        Attainable(
            part=SMALL_BALL,
            at={"σ_z": c.sigma_z},
            beside={
                "λ": _vector(directions[point]),
                "from (x, η)" if stepped else "from z": _vector(states[point]),
            },
            bound=c.p_z,
            at_least=True,
            margin=0.02,
            **tally(rows.loc[rows["point"] == point, "count"], test.draws),
        )
        for point, c in enumerate(tried)
    ]


def _state_bound(scenario: Scenario, lab: Lab, b_z: float) -> Check:
    stepped = scenario.plant.linear_form is None
    path = LongPath(scenario, lab.pick(10**5, 10**6, 10**6)) if stepped else WorstPath(scenario)
    ((norm, t),) = lab.once(path)[["norm", "t"]].astype(float).to_numpy()
    return Inequality(
        part=STATE_BOUND,
        at={"t": float(t)},
        beside={"share of b_z": float(norm / b_z)},
        left=float(norm),
        right=b_z,
        names=("‖z_t‖", "b_z"),
    )


def _vector(x: Array) -> str:
    entries = [number(float(entry)) for entry in x[:_ENTRIES_SHOWN] + 0.0]
    return f"({', '.join(entries + ['…'] * (len(x) > _ENTRIES_SHOWN))})"
