"""All that is worked out about a linear form before its first trial, and how far it may run."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bounds.arrays import Array
from bounds.assumptions import PAPER_BOX
from bounds.constants import noise_gain
from bounds.errors import InputError
from bounds.scenarios.scenario import Scenario
from bounds.systems.system import Dynamics, System, tied_parameters
from montecarlo.sets.error_set import blank_set
from montecarlo.sets.membership import MembershipSet

# The impulse response of a scenario, tabulated so that the state can jump many steps at once


class Response(NamedTuple):
    """For k up to the stride, z_{t+k} = F^k z_t + the last k steps' columns of `to_w` and `to_eta`.

    Those columns multiply (w_t, ..., w_{t+k-1}) and (η_{t+1}, ..., η_{t+k}).
    """

    powers: Array  # (stride + 1, n_z, n_z)
    to_w: Array  # (n_z, stride·n_x)
    to_eta: Array  # (n_z, stride·n_u)


def aligned(*shape: int) -> Array:
    """Return an empty array that starts on a cache line, so that no vector load straddles two."""
    room = np.empty(math.prod(shape) + 7)
    first = -room.ctypes.data % 64 // 8
    return room[first : first + len(room) - 7].reshape(shape)


def tabulate(scenario: Scenario) -> Response:
    F, G_w, G_eta, _ = scenario.dynamics
    stride = 1 if not scenario.is_stable else 64 if scenario.n_z <= 32 else 16
    powers = [np.eye(len(F))]
    for _ in range(stride):
        powers.append(F @ powers[-1])
    to_w, to_eta = (
        np.concatenate([P @ G for P in powers[-2::-1]], 1, aligned(len(F), stride * G.shape[1]))
        for G in (G_w, G_eta)
    )
    return Response(np.array(powers), to_w, to_eta)


def whitening(scenario: Scenario) -> Array:
    """Return a matrix W under which z would have unit covariance if the noise were ±its bound.

    Boxes fit well in these coordinates, and rounding is alike in all of them. The square root of
    the Gramian is built by doubling, for as long as the loop neither forgets nor explodes.
    """
    root = _triangle(noise_gain(scenario).T)
    power, first = scenario.dynamics.F, 0
    while 2**first + scenario.excitation.fresh <= scenario.n_z:  # until the noise has spread
        root = _triangle(np.vstack([root, root @ power.T]))
        power, first = power @ power, first + 1
    for doublings in range(first, 16):
        later = root @ power.T
        if np.abs(np.linalg.solve(root.T, later.T)).max() < 1e-3:
            break
        root = _triangle(np.vstack([root, later]))
        if scenario.spectral_radius > 30 ** (0.5**doublings):
            break
        power = power @ power
    return np.ascontiguousarray(np.linalg.inv(root).T)


def _triangle(matrix: Array) -> Array:
    """Return a triangle R with RᵀR = matrixᵀ matrix, which is square unless `matrix` is wide."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


# How far the state can reach, and how fast a stable loop forgets its past.
#
# Everything here is in whitened coordinates, where the units of z have dropped out. With H_k the
# response of z to noise k steps old, scaled by the noise's bounds, the noise older than k steps
# moves coordinate i by at most Σ_{l ≥ k} ‖row i of H_l‖₁.


TRUNCATION = 1e-12  # the share of the size of z by which skipping may change it
MAX_WINDOW = 2**19  # steps that a loop may remember, beyond which it is not skipped
MAX_TABLE = 2**22  # entries in the table of powers of F


@dataclass(frozen=True)
class Memory:
    """The window of L steps beyond which the past moves z by less than `truncation`.

    The part of z older than c chunks has |γ·z| ≤ |γ|·tails[c] - min(|γ_{-2}|, |γ_{-1}|) savings[c].
    An oscillation fills a disc in the last two axes, and the saving is for the corners of its box.
    """

    whitening: Array  # (n_z, n_z)
    chunk: int
    powers: Array  # (chunks, n_z, n_z): F^(c·chunk), not whitened
    tails: Array  # (chunks + 1, n_z): what all but the newest c chunks can add to each |z_i|
    savings: Array  # (chunks + 1,)
    settled: int  # from this step on, x_0 is forgotten too
    truncation: float  # relative to the largest ‖z‖ that the noise can cause

    @property
    def window(self) -> int:
        return self.chunk * len(self.powers)

    @property
    def steps_per_mark(self) -> float:
        """About how many steps of the direct sampler cost as much as deciding one mark."""
        return 6 + self.window / 80

    @property
    def reach(self) -> Array:
        """A bound on each |z_i| from step `settled` on."""
        return self.tails[0]


def remember(scenario: Scenario, response: Response) -> Memory | None:
    """Return the scenario's memory, or None if it is unstable or too long to tabulate."""
    if not scenario.is_stable:
        return None
    W = whitening(scenario)
    chunk = _chunk(scenario, len(response.powers) - 1)
    inverse = np.linalg.inv(W)
    step = W @ response.powers[chunk] @ inverse
    powers = _powers_until_forgotten(step, min(MAX_WINDOW // chunk, MAX_TABLE // step.size))
    if powers is None:
        return None
    newest = W @ np.hstack(list(response.powers[:chunk] @ noise_gain(scenario)))
    rotation = _principal_axes(powers[:-1], newest)
    tails = _tails(rotation, powers[:-1], newest)
    savings = np.zeros(len(tails))
    if len(W) > 1:
        diagonals = _tails(np.array([[1, 1], [1, -1]]) @ rotation[-2:], powers[:-1], newest)
        savings = np.maximum(tails[:, -2:].sum(axis=1) - diagonals.max(axis=1), 0.0)
    # The noise beyond the window acts through F^L, so ‖z‖ ≤ ‖tails[0]‖ + ‖F^L‖ sup‖z‖.
    size = float(np.linalg.norm(tails[0])) / (1 - TRUNCATION)
    start = np.linalg.norm(W @ response.powers[:chunk] @ scenario.dynamics.z0, axis=1).max()
    start *= np.linalg.norm(powers, axis=(1, 2)).max() / size
    windows = 0 if start == 0 else 1 + max(0, math.ceil(math.log(start, 2 / TRUNCATION)))
    truncation = TRUNCATION if powers[-1].any() else 0.0
    return Memory(
        whitening=rotation @ W,
        chunk=chunk,
        powers=_powers(response.powers[chunk], len(powers) - 1),
        tails=(tails + truncation * size) * (1 + 1e-9),
        savings=savings,
        settled=windows * chunk * (len(powers) - 1),
        truncation=truncation,
    )


def _tails(directions: Array, powers: Array, newest: Array) -> Array:
    """Return the most that all but the newest c chunks can add along each direction, for each c."""
    parts = np.array([np.abs(directions @ P @ newest).sum(axis=1) for P in powers])
    return np.vstack([np.cumsum(parts[::-1], axis=0)[::-1], np.zeros(len(directions))])


def _chunk(scenario: Scenario, stride: int) -> int:
    """Return how many steps to reveal at a time: a fraction of the loop's time constant."""
    if not scenario.dynamics.F.any():
        return 1
    return min(stride, max(16, int(0.5 / (1 - scenario.spectral_radius)) // 16 * 16))


def _powers_until_forgotten(step: Array, most: int) -> Array | None:
    """Return I, step, step², ... up to the first with a norm of at most half the truncation."""
    if not np.linalg.norm(np.linalg.matrix_power(step, most)) <= TRUNCATION / 4:
        return None
    powers = [np.eye(len(step))]
    while np.linalg.norm(powers[-1]) > TRUNCATION / 2:
        powers.append(step @ powers[-1])
    return np.array(powers)


def _powers(step: Array, count: int) -> Array:
    powers = [np.eye(len(step))]
    for _ in range(count - 1):
        powers.append(step @ powers[-1])
    return np.array(powers)


def _principal_axes(powers: Array, newest: Array) -> Array:
    """Return a rotation that lines the axes up with the long directions of the reachable set."""
    shape = np.zeros_like(powers[0])
    for power in powers[:: 1 + len(powers) // 256]:
        columns = power @ newest
        lengths = np.maximum(np.linalg.norm(columns, axis=0), np.finfo(float).tiny)
        shape += (columns / lengths) @ columns.T
    return np.linalg.eigh(shape)[1].T


# The rows of θ, and the estimator's box


class RowPlan(NamedTuple):
    """What the samplers do with each row. They screen it as if all its entries were unknown.

    A row is `screened` if it has unknown entries and an interval of some length. The set of a
    factor's parameters is where the normals of each of its rows, times that row's matrix, allow.
    """

    screened: NDArray[np.bool_]  # (n_x,)
    centre: Array  # (n_x,), of the estimator's box
    half_widths: Array
    spare: Array  # (2, n_x): to add to the law's lower and upper slacks; inf if not screened
    factors: list[list[tuple[int, Array]]] | None  # None in the paper's setting: a row is a factor
    unspanned: bool  # whether z cannot ever bound some factor
    retires: bool  # whether the rows may differ so much that one is a point long before another
    blank: MembershipSet  # the set before any sample


def plan_rows(scenario: Scenario) -> RowPlan:
    """The law and the estimator must have boxes."""
    assumed, spare, basis = scenario.noise_set, scenario.spare_room, scenario.excitation.basis
    assert spare is not None
    half_widths = assumed.widths / 2
    screened = (half_widths > 0) & ~scenario.known.all(axis=1)
    if not screened.any():  # one row's normals tell what z has spanned
        screened[np.argmax(half_widths > 0)] = True
    centre = assumed.support(np.eye(scenario.n_x)) - half_widths
    factors, layout = None, scenario.plant.layout
    if PAPER_BOX.broken_by(scenario) or basis.shape[1] < scenario.n_z:
        if layout is None:
            layout = np.arange(scenario.theta.size).reshape(scenario.theta.shape)
        to_z = basis if basis.shape[1] < scenario.n_z else np.eye(scenario.n_z)
        factors = [
            [
                (j, to_z.T @ (row[:, None] == tied))
                for j, row in enumerate(layout)
                if {*row} & {*tied}
            ]
            for tied in tied_parameters(layout)
        ]
    stacks = (np.vstack([matrix for _, matrix in factor]) for factor in factors or ())
    return RowPlan(
        screened,
        centre,
        half_widths,
        np.where(screened, spare, np.inf),
        factors,
        any(np.linalg.matrix_rank(stack, 1e-10) < stack.shape[1] for stack in stacks),
        factors is not None or bool(scenario.disturbance._component_laws()),
        blank_set(scenario),
    )


class InSubspace(System):
    """A linear form whose z stays in a subspace, in the coordinates of an orthonormal `basis`."""

    def __init__(self, whole: Scenario, basis: Array) -> None:
        F, G_w, G_eta, z0 = whole.dynamics
        self._form = Dynamics(basis.T @ F @ basis, basis.T @ G_w, basis.T @ G_eta, basis.T @ z0)
        self._whole, self._basis = whole.plant, basis
        self.theta, self.x0, self.n_u = whole.theta @ basis, whole.x0, whole.n_u

    def step(self, x: Array, eta: Array, w: Array) -> tuple[Array, Array]:
        z, x = self._whole.step(x, eta, w)
        return z @ self._basis, x

    def identity(self) -> list[Any]:
        return self._whole.identity()

    @property
    def linear_form(self) -> Dynamics:
        return self._form


def why_no_model(scenario: Scenario) -> str | None:
    """Return why the tables cannot be built for the scenario, or None if they can."""
    if scenario.plant.linear_form is None:
        return "the system has no linear form"
    if scenario.excitation.lasting < scenario.excitation.basis.shape[1]:
        return "the start reaches directions of z that the noise does not keep up"
    return None if scenario.excitation.lasting else "z is always 0"


def is_stepped(scenario: Scenario) -> bool:
    """Return whether only the system's own steps give the whole of z."""
    return bool(why_no_model(scenario)) or scenario.excitation.lasting < scenario.n_z


# The tables together, built once in each process


CACHED = 16
_models: dict[str, "Model"] = {}


@dataclass(frozen=True)
class Model:
    """If z stays in a subspace, the tables and their `scenario` are in its coordinates."""

    scenario: Scenario
    response: Response
    memory: Memory | None  # None if the loop is unstable, or forgets too slowly
    whitening: Array
    rows: RowPlan | None  # None unless both the law and the estimator have boxes


def model_of(scenario: Scenario) -> Model:
    """Return the scenario's model, whose tables each process builds once."""
    model = _models.get(scenario.fingerprint)
    if model is None:
        rows = None if scenario.spare_room is None else plan_rows(scenario)
        spanning, basis = scenario, scenario.excitation.basis
        if basis.shape[1] < scenario.n_z:
            plant = InSubspace(scenario, basis)
            spanning = replace(scenario, theta=plant.theta, model=plant)
        response = tabulate(spanning)
        memory = remember(spanning, response)
        W = whitening(spanning) if memory is None else memory.whitening
        if len(_models) >= CACHED:
            _models.clear()
        model = _models[scenario.fingerprint] = Model(spanning, response, memory, W, rows)
    if model.scenario is not scenario and model.scenario.n_z == scenario.n_z:
        model = _models[scenario.fingerprint] = replace(model, scenario=scenario)
    return model


# When a horizon can be simulated at all

MAX_GROWTH = 1e9  # beyond this, new noise keeps fewer than seven digits in the state


def check_horizon(scenario: Scenario, T: int) -> None:
    """Raise an error that says why, if sets at the horizon T would have lost their precision."""
    scenario.disturbance.require_horizon(T)
    check_growth(scenario, T)
    if why_no_model(scenario):
        return
    model = model_of(scenario)
    start = float(np.abs(model.whitening @ model.scenario.dynamics.z0).max())
    if start > MAX_GROWTH:
        raise InputError(
            f"x0 is {start:.1e} times as large as the states that the noise excites, so rounding "
            f"drowns the disturbance. The limit is {MAX_GROWTH:.0e} times."
        )


def check_growth(scenario: Scenario, T: int) -> None:
    """Raise an error if an unstable loop would drown the noise within T steps."""
    if scenario.plant.linear_form is None or scenario.is_stable:
        return
    if _growth(scenario, T) <= MAX_GROWTH:
        return
    fine, drowned = 1, T
    while drowned - fine > 1:
        middle = (fine + drowned) // 2
        fine, drowned = (
            (middle, drowned) if _growth(scenario, middle) <= MAX_GROWTH else (fine, middle)
        )
    raise InputError(
        f"The loop of '{scenario.name}' is unstable (spectral radius "
        f"{scenario.spectral_radius:.6g}): after {fine:,} steps the state has grown "
        f"{MAX_GROWTH:.0e}-fold, and rounding drowns the disturbance. Ask for T ≤ {fine:,}, "
        "or give a stabilising K."
    )


def _growth(scenario: Scenario, T: int) -> float:
    """Return the factor by which T - 1 steps magnify one step's noise, or the initial state."""
    noise = noise_gain(scenario)
    sources = np.column_stack([noise, scenario.dynamics.z0])
    with np.errstate(all="ignore"):
        grown = np.linalg.matrix_power(scenario.dynamics.F, T - 1) @ sources
        factor = float(np.abs(grown).max() / np.abs(noise).max())
    return math.inf if math.isnan(factor) else factor
