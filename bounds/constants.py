"""The constants of Assumption 2.5, σ_z, p_z and b_z: their proofs, and the choice among them.

The proofs here serve every system that has a linear form. Any other system brings its own.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag, solve_discrete_lyapunov

from bounds.arrays import Array
from bounds.errors import InputError
from bounds.laws.law import SIDES, Law
from bounds.scenarios.scenario import Scenario
from bounds.systems.system import SmallBall

# b_z: a proven bound on ‖z_t‖, from the bounding box of the reachable set


_NEGLIGIBLE = 1e-15  # the norm of F^L at which the bound on the regressor stops doubling L
_MOST_ENTRIES = 2**22
_ROUNDING = 1 + 1e-12  # b_z is raised by this factor


def noise_gain(scenario: Scenario) -> Array:
    """Return G, of shape (n_z, n_x + n_u): z_{t+1} = F z_t + G ξ_t for some ‖ξ_t‖∞ ≤ 1."""
    _, G_w, G_eta, _ = scenario.dynamics
    eta_max = 0.0 if scenario.input is None else scenario.input.noise_set.radii
    return np.hstack([G_w * scenario.disturbance.noise_set.radii, G_eta * eta_max])


def reachable_box(scenario: Scenario, axes: Array | None = None) -> Array:
    """Return a bound on each |z_t^i|, for all t: sup_t |F^t z0| + Σ_t |F^t G| 1.

    The coordinates are those along the rows of the orthogonal matrix `axes`, if it is given.

    The number L of terms doubles each round. They are summed one by one while they fit in memory.
    After that, the next L terms are bounded by |F^L| times the first L. Once ρ = ‖F^L‖∞ is
    negligible, all later terms are covered by a geometric series of ratio ρ.
    """
    if not scenario.is_stable:
        raise InputError("The loop is unstable, so no b_z bounds ‖z‖.")
    Q = np.eye(scenario.n_z) if axes is None else axes
    power = Q @ scenario.dynamics.F @ Q.T
    impulses, start = Q @ noise_gain(scenario), Q @ scenario.dynamics.z0[:, None]
    forced, free = np.abs(impulses).sum(axis=1), np.abs(start).max(axis=1)
    with np.errstate(over="ignore", invalid="ignore"):
        while _NEGLIGIBLE < (rho := np.linalg.norm(power, np.inf)) < np.inf:
            if impulses.size <= _MOST_ENTRIES:
                impulses = np.hstack([impulses, power @ impulses])
                start = np.hstack([start, power @ start])
                forced, free = np.abs(impulses).sum(axis=1), np.abs(start).max(axis=1)
            else:
                forced = forced + np.abs(power) @ forced
                free = np.maximum(free, np.abs(power) @ free)
            power = power @ power
        box = forced + free
        box = (box + rho / (1 - rho) * box.max()) * _ROUNDING
    if not np.isfinite(box).all():
        raise InputError("The loop is too close to unstable for a bound on ‖z‖ to be computed.")
    return box


def state_bound(scenario: Scenario) -> float:
    """Return the proven b_z, with ‖z_t‖₂ ≤ b_z on every path.

    Examples
    --------
    >>> from bounds import load_scenario
    >>> round(state_bound(load_scenario("scalar-uniform")), 2)
    10.05
    """
    return float(np.linalg.norm(reachable_box(scenario)))


# σ_z and p_z: proven pairs with P(|λ·z_{t+1}| ≥ σ_z | F_t) ≥ p_z for every unit vector λ.
#
# Given F_t, λ·z_{t+1} = c + μ·ξ. Here c is known, ξ gathers the fresh noise (w_t, η_{t+1}), and
# μ = Sλ with S = [G_w, G_eta]ᵀ. Each route below bounds the small-ball probability for every c, and
# yields pairs along its curve. The derivations are in docs/appendix/proofs.md.


_STEPS = [step / 20 for step in range(1, 20)]


def small_ball_pairs(scenario: Scenario, steps: Sequence[float] = _STEPS) -> list[SmallBall]:
    """Return valid pairs from every route that applies, less those that another beats in both."""
    if scenario.excitation.fresh < scenario.n_z:  # some λ sees no fresh noise at all
        return []
    pairs = list(_exact(scenario, steps))
    for scale, chance in _scales_given_past(scenario).items():
        laws, S = _fresh_noise(scenario, scale)
        found = *_bounded_density(laws, S, steps), *_paley_zygmund(laws, S, steps)
        pairs += [pair._replace(p_z=chance * pair.p_z) for pair in found]
    frontier: list[SmallBall] = []
    for pair in sorted(pairs, reverse=True):
        if pair.sigma_z > 0 and pair.p_z > (frontier[-1].p_z if frontier else 0):
            frontier.append(pair)
    return frontier


def _scales_given_past(scenario: Scenario) -> dict[float, float]:
    """Return sizes that the fresh part of w has at least, each with its least chance."""
    if scenario.process is None or scenario.is_regression:
        return {1.0: 1.0}
    return scenario.process.scales_given_past()


def _fresh_noise(scenario: Scenario, scale: float = 1.0) -> tuple[list[Law], Array]:
    """Return the independent laws that make up ξ, and S, if w is `scale` times its law's draw."""
    dynamics = scenario.dynamics
    blocks = [] if scenario.is_regression else [(scenario.disturbance, scale * dynamics.G_w)]
    if scenario.input is not None:
        blocks.append((scenario.input, dynamics.G_eta))
    return [law for law, _ in blocks], np.hstack([gain for _, gain in blocks]).T


def _status(laws: list[Law], figure: str) -> str:
    return "proven" if all(law.provenance[figure] == "proven" for law in laws) else "estimated"


def _density_bounds(laws: list[Law]) -> Array:
    return np.concatenate([law._density_bounds() for law in laws])


def _least_singular_value(matrix: Array) -> float:
    return float(np.linalg.svd(matrix, compute_uv=False)[-1])


def _bounded_density(laws: list[Law], S: Array, steps: Sequence[float]) -> Iterator[SmallBall]:
    """Rudelson and Vershynin (arXiv:1402.4492), Theorem 1.2, after scaling each density to ≤ 1."""
    varies = np.concatenate([law.noise_set.widths > 0 for law in laws])
    M, S = _density_bounds(laws)[varies], S[varies]
    if not np.isfinite(M).all():
        return
    peak = (1 if len(M) == 1 else math.sqrt(2)) / _least_singular_value(S / M[:, None])
    status = _status(laws, "density bound")
    for p_z in steps:
        yield SmallBall((1 - p_z) / (2 * peak), p_z, "bounded densities", status)


def _paley_zygmund(laws: list[Law], S: Array, steps: Sequence[float]) -> Iterator[SmallBall]:
    """Paley–Zygmund for (c + μ·ξ)². A sum of independent forms has kurtosis ≤ max(3, theirs)."""
    values, vectors = np.linalg.eigh(block_diag(*(law.covariance for law in laws)))
    v = _least_singular_value((vectors * np.sqrt(values.clip(min=0))).T @ S) ** 2
    kappa = max(3.0, *(law.kurtosis for law in laws))
    fourth_moment = kappa if all(law._symmetric_about_mean() for law in laws) else 8 * kappa
    for step in steps:
        theta = step**2
        p_z = (1 - theta) ** 2 / fourth_moment
        yield SmallBall(math.sqrt(theta * v), p_z, "Paley–Zygmund", _status(laws, "moments"))


def _exact(scenario: Scenario, steps: Sequence[float]) -> Iterator[SmallBall]:
    """With one i.i.d. regressor, c = 0 and p_z is the mass of the input's two tails."""
    law = scenario.input
    if law is None or not scenario.is_regression or scenario.n_z > 1:
        return
    for step in [*steps, 1.0]:
        sigma_z = step * law.w_max
        p_z = law._mass_beyond(sigma_z)
        yield SmallBall(sigma_z, min(p_z, 1.0), "the input's own tails", _status([law], "q_w"))


# How weakly z is excited in its worst direction: on average, and at the most


def second_moment(scenario: Scenario) -> Array:
    """Return the limit of E z_t z_tᵀ."""
    if scenario.process is not None and not scenario.is_regression:
        raise InputError(f"E z zᵀ is not derived for noise with memory, from {scenario.process}.")
    F, G_w, G_eta, _ = scenario.dynamics
    covariance, mean = np.zeros_like(F), np.zeros(len(F))
    for gain, law in ((G_w, scenario.disturbance), (G_eta, scenario.input)):
        if law is not None:
            covariance += gain @ law.covariance @ gain.T
            mean += gain @ law.mean
    settled = np.linalg.solve(np.eye(len(F)) - F, mean)
    return np.asarray(solve_discrete_lyapunov(F, covariance) + np.outer(settled, settled))


def true_excitation(scenario: Scenario) -> float:
    """Return √λ_min(E z zᵀ), the largest a1 with which long blocks are persistently exciting."""
    return float(np.sqrt(np.linalg.eigvalsh(second_moment(scenario))[0]))


def narrowest_reach(scenario: Scenario) -> float:
    """Return a proven h ≥ sup_t |λ·z_t|, for the best λ among the coordinate and principal axes."""
    principal = np.linalg.eigh(second_moment(replace(scenario, process=None)))[1].T  # any axes do
    return float(min(reachable_box(scenario).min(), reachable_box(scenario, principal).min()))


# The sets of constants that a bound may choose from, each with its origin


@dataclass(frozen=True)
class Constants:
    """σ_z, p_z and b_z of Assumption 2.5. One that a bound does not use is NaN."""

    sigma_z: float
    p_z: float
    b_z: float
    small_ball_origin: str
    b_z_origin: str


UNUSED = Constants(math.nan, math.nan, math.nan, "not used", "not used")


@lru_cache(maxsize=256)
def valid_constants(scenario: Scenario) -> tuple[Constants, ...]:
    """Return the derived constants, along their curves, or those that the scenario assumes."""
    base, pairs = only_b_z(scenario), _pairs(scenario)
    if not pairs:
        why = "z is not excited"
        if scenario.process is not None:
            why = f"z is not known to be excited given the past, under {scenario.process}"
        raise InputError(f"No σ_z and p_z can be proven for {scenario.name}: {why}.")
    _refuse_contradiction(scenario, base.b_z, pairs)
    return tuple(
        replace(base, sigma_z=sigma_z, p_z=p_z, small_ball_origin=f"{status} ({route})")
        for sigma_z, p_z, route, status in pairs
    )


@lru_cache(maxsize=256)
def only_b_z(scenario: Scenario) -> Constants:
    """Return b_z alone, for a formula in which σ_z and p_z play no part."""
    if "b_z" in scenario.assumed:
        b_z, origin = scenario.assumed["b_z"], "assumed (given in the scenario)"
    elif own := scenario.plant.regressor_bound(scenario.disturbance, scenario.input):
        b_z, origin = own, "proven (by the system)"
    else:
        b_z, origin = state_bound(scenario), "proven (box of the reachable set)"
    if scenario.assumed:
        _refuse_contradiction(scenario, b_z, _pairs(scenario))
    return replace(UNUSED, b_z=b_z, b_z_origin=origin)


def _pairs(scenario: Scenario, steps: Sequence[float] = _STEPS) -> list[SmallBall]:
    assumed, plant = scenario.assumed, scenario.plant
    if "sigma_z" in assumed:
        return [SmallBall(assumed["sigma_z"], assumed["p_z"], "given in the scenario", "assumed")]
    own = [] if scenario.process else plant.small_balls(scenario.disturbance, scenario.input)
    return own if own or plant.linear_form is None else small_ball_pairs(scenario, steps)


def _refuse_contradiction(scenario: Scenario, b_z: float, pairs: list[SmallBall]) -> None:
    if (sigma_z := max((pair.sigma_z for pair in pairs), default=0.0)) > b_z:
        raise InputError(
            f"The constants of {scenario.name} contradict each other: sigma_z = {sigma_z:.4g} "
            f"exceeds b_z = {b_z:.4g}, the bound on ‖z‖."
        )


# What the sharp bounds use in place of σ_z, p_z and b_z. docs/appendix/sharp.md derives it.


_FINE_STEPS = [step / 512 for step in range(1, 512)]
_CONDITION = 1e-12  # eigenvalues move by this share of the largest, to the safe side
_FORGOTTEN = 2.0**-10  # κ_2 over the largest Y_2
_LONGEST_MEMORY = 2**40


class Levels(NamedTuple):
    """The law of a variable that takes each level, from the largest down, and otherwise is 0."""

    levels: Array
    masses: Array
    origins: frozenset[str] = frozenset()  # each route that it rests on, with its label

    @classmethod
    def with_tails(cls, levels: ArrayLike, tails: ArrayLike, origins: Iterable[str]) -> "Levels":
        """Return the least variable that reaches each level with the probability in `tails`."""
        order = np.argsort(levels)[::-1]
        masses = np.diff(np.maximum.accumulate(np.asarray(tails)[order]), prepend=0)
        return cls(np.asarray(levels)[order][masses > 0], masses[masses > 0], frozenset(origins))


def _from_pairs(pairs: Sequence[SmallBall]) -> Levels:
    levels, tails = [pair.sigma_z for pair in pairs], [pair.p_z for pair in pairs]
    return Levels.with_tails(levels, tails, (f"{pair.status} ({pair.route})" for pair in pairs))


def small_ball_law(scenario: Scenario) -> Levels:
    """Return Y, with P(|λ·z_{t+1}| ≥ σ | F_t) ≥ P(Y ≥ σ) for all σ: every valid pair at once."""
    return _from_pairs(_pairs(scenario, _FINE_STEPS))


def reachable_ellipsoid(scenario: Scenario) -> Array:
    """Return the semi-axes of a centred ellipsoid that holds every z_t.

    It is the ball of radius b_z, unless the linear form proves one of less volume.
    """
    b_z = only_b_z(scenario).b_z
    ball = np.full(scenario.n_z, b_z)
    if scenario.plant.linear_form is None or "b_z" in scenario.assumed:
        return ball
    power, impulses = scenario.dynamics.F, noise_gain(scenario)
    start, negligible = scenario.dynamics.z0[:, None], _least_singular_value(impulses) / 100
    while (rest := np.linalg.norm(power, 2) * b_z) > negligible:
        if impulses.size > _MOST_ENTRIES:
            return ball
        impulses = np.hstack([impulses, power @ impulses])
        start, power = np.hstack([start, power @ start]), power @ power
    whitening = np.eye(scenario.n_z)
    for _ in range(6):
        weights = np.linalg.norm(whitening @ impulses, axis=0).clip(min=1e-100)
        values, vectors = np.linalg.eigh(weights.sum() * (impulses / weights) @ impulses.T)
        axes = np.sqrt(values + _CONDITION * values[-1])
        whitening = vectors.T / axes[:, None]
    axes = axes * (1 + np.linalg.norm(whitening @ start, axis=0).max() + rest / axes[0])
    return axes if np.log(axes).sum() < np.log(ball).sum() else ball


class Settling(NamedTuple):
    """After `steps`, z has all but forgotten its start, and is excited as `law` and `scales` say.

    These are m_0, Y_2, the s_i, Λ and κ_2 of the bound from blocks.
    """

    steps: int
    law: Levels
    scales: Array
    Lambda: float
    kappa: float


def settling(scenario: Scenario) -> Settling | None:
    """Return None without a linear form, if the noise has memory, or if constants are assumed."""
    if scenario.plant.linear_form is None or scenario.process or scenario.assumed:
        return None
    (laws, S), F = _fresh_noise(scenario), scenario.dynamics.F
    if len(S) < scenario.n_z:
        return None
    gains = S / _density_bounds(laws)[:, None]
    if has_densities := bool(np.isfinite(_density_bounds(laws)).all()):
        origin = f"{_status(laws, 'density bound')} (bounded densities)"
        law = Levels.with_tails(_FINE_STEPS, _FINE_STEPS[::-1], [origin])
    else:
        law = _from_pairs(small_ball_pairs(scenario, _FINE_STEPS))
    if not len(law.levels):
        return None
    kappa, b_z = _FORGOTTEN * law.levels[0], only_b_z(scenario).b_z
    m, power, gramian = 1, F, gains.T @ gains
    while m <= _LONGEST_MEMORY:
        scales = _coordinate_scales(gains, gramian) if has_densities else np.ones(scenario.n_z)
        Lambda = math.sqrt(scenario.n_x * np.sum(scales**-2))
        allowed, doubled = kappa / (8 * Lambda * b_z), power @ power
        if scenario.is_regression:
            return Settling(0, law, scales, Lambda, kappa)
        if np.linalg.norm(doubled, 2) < allowed:
            for steps in sorted({m + eighths * m // 8 for eighths in range(9)}):
                if np.linalg.norm(np.linalg.matrix_power(F, steps), 2) < allowed:
                    return Settling(steps, law, scales, Lambda, kappa)
        m, power, gramian = 2 * m, doubled, gramian + power @ gramian @ power.T
    return None


def _coordinate_scales(gains: Array, gramian: Array) -> Array:
    """Return s_i such that d·ζ has a density of at most 1 / (2 s_i |d_i|), for every vector d."""
    values, vectors = np.linalg.eigh(gramian)
    values = np.maximum(values - _CONDITION * values[-1], 0)
    values = np.maximum(values, _least_singular_value(gains) ** 2)
    alone = np.abs(gains[np.count_nonzero(gains, axis=1) == 1])
    return np.maximum((8 * vectors**2 @ (1 / values)) ** -0.5, alone.max(axis=0, initial=0) / 2)


def input_direction(scenario: Scenario) -> Levels | None:
    """Return a Z that is stochastically at least |g·z_t|, for a unit g with g·z_t ∝ η_t^i.

    There is none without an input, or for a system that is not the paper's.
    """
    law = scenario.input
    if law is None or scenario.model is not None or law.noise_set.half_width != law.w_max:
        return None
    shares = np.array([0, *_FINE_STEPS, 1])
    found, origins = [], [f"{_status([law], 'q_w')} (the input's own tails)"]
    for i, stretch in enumerate(np.sqrt(1 + np.sum(scenario.K**2, axis=1))):
        j = i if i in law.distinct_coordinates else 0
        beyond = sum(law.edge_mass(law.w_max * (1 - shares[1:-1]), side, j) for side in SIDES)
        tails = np.append(1, np.minimum(beyond, 1))
        found.append(Levels.with_tails(shares[1:] * law.w_max / stretch, tails, origins))
    return min(found, key=lambda Z: Z.levels @ Z.masses)


def least_reach(scenario: Scenario) -> float:
    """Return an h ≥ sup_t |g·z_t| for some unit g: the narrowest reach, if that can be proven."""
    b_z = only_b_z(scenario).b_z
    return b_z if scenario.plant.linear_form is None else min(b_z, narrowest_reach(scenario))
