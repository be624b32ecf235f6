"""The interface that every kind of system fills in."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from bounds.arrays import Array
from bounds.errors import InputError
from bounds.laws.law import Law

Layout = NDArray[np.intp]
KNOWN = -1  # in a layout, an entry of θ* that is not estimated


def numbered(labels: Layout) -> Layout | None:
    """Return the layout in which entries with equal labels share a parameter, unless `KNOWN`."""
    free = labels != KNOWN
    if not free.any():
        raise InputError("Every entry of θ is known, so there is nothing to estimate.")
    layout = np.full(labels.shape, KNOWN, np.intp)
    layout[free] = np.unique(labels[free], return_inverse=True)[1]
    return None if layout.max() + 1 == layout.size else layout


def tied_parameters(groups: Iterable[Layout]) -> list[Layout]:
    """Return the least sets of parameters such that each group of entries has its own in one."""
    tied: list[set[int]] = []
    for group in groups:
        if own := set(map(int, group)) - {KNOWN}:
            joined = own.union(*(other for other in tied if other & own))
            tied = [*(other for other in tied if not other & own), joined]
    return [np.array(each) for each in sorted(map(sorted, tied))]


class Dynamics(NamedTuple):
    """The linear form of a system.

    z_0 = z0 + G_eta η_0,   z_{t+1} = F z_t + G_w w_t + G_eta η_{t+1},   y_t = θ* z_t + w_t.
    """

    F: Array
    G_w: Array
    G_eta: Array
    z0: Array


class Directions(NamedTuple):
    """The directions that the noise drives a linear form in."""

    fresh: int  # how many of them one step's noise reaches
    lasting: int  # how many z goes on spanning, once its start is forgotten
    basis: Array  # (n_z, r), orthonormal: the least subspace that holds every z_t


def excitation_of(form: Dynamics, disturbance: Law, input: Law | None, stable: bool) -> Directions:
    """Follow each coordinate that has noise, and the mean of the others, through the recursion."""
    F, G_w, G_eta, z0 = form
    n_z, sets = len(F), [law.noise_set for law in (disturbance, input) if law is not None]
    G, varies = np.hstack([G_w, G_eta]), np.concatenate([each.widths > 0 for each in sets])
    fresh = _extended(np.empty((n_z, 0)), G[:, varies])
    if fresh.shape[1] == n_z:
        return Directions(n_z, n_z, np.eye(n_z))
    drive = G[:, ~varies] @ np.concatenate([each.support(np.eye(each.n)) for each in sets])[~varies]
    lasting = reached = _closed(F, fresh)
    if stable:
        mean = np.asarray(np.linalg.solve(np.eye(n_z) - F, drive), np.float64)
        lasting = _extended(reached, mean[:, None])
    basis = _closed(F, _extended(reached, np.column_stack([drive, z0])))
    return Directions(fresh.shape[1], lasting.shape[1], basis)


def _extended(basis: Array, columns: Array) -> Array:
    """Return an orthonormal basis that also spans the `columns`, and starts with `basis`."""
    for column in columns.T:
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)
        if (length := np.linalg.norm(rest)) > 1e-12 * np.linalg.norm(column):
            basis = np.column_stack([basis, rest / length])
    return basis


def _closed(F: Array, basis: Array) -> Array:
    """Return `basis`, extended until F maps its span into itself."""
    done = 0
    while done < basis.shape[1] < len(F):
        images = F @ basis[:, done:]
        images[np.abs(images) < 1e-14 * (np.abs(F) @ np.abs(basis[:, done:]))] = 0.0
        done, basis = basis.shape[1], _extended(basis, images)
    return basis


class SmallBall(NamedTuple):
    """A pair with P(|λ·z_{t+1}| ≥ σ_z | F_t) ≥ p_z for every unit λ, and where it came from."""

    sigma_z: float
    p_z: float
    route: str
    status: str  # "proven", or "estimated" if it rests on a figure of the law that is not proven


class System(ABC):
    """Data y_t = θ* z_t + w_t, where z_t comes from the state x_t and the input's draw η_t.

    A model f + Φ θ + w has this form, with Φ's entries as z and with f taken off y. A subclass
    that sets `name` can be a scenario file's `model`, whose `parameters` go to its constructor.

    Attributes
    ----------
    theta, x0, n_u
        θ*, of shape (n_x, n_z); the first state; and the dimension of η, which may be 0.
    layout
        For each entry of θ*, the index of the parameter that it is, or `KNOWN`. Entries may share
        a parameter. None means that each entry is a parameter of its own.
    """

    name: ClassVar[str]
    theta: Array
    x0: Array
    n_u: int
    layout: Layout | None = None
    _is_built_in = False  # of a system without a linear form: whether it is known to hide no mode

    @abstractmethod
    def step(self, x: Array, eta: Array, w: Array) -> tuple[Array, Array]:
        """Return z_t and x_{t+1}. z_t must not depend on w_t."""

    @abstractmethod
    def identity(self) -> list[Any]:
        """Return, as JSON content, all that determines the steps and the parameters."""

    def roll_out(self, x: Array, eta: Array, w: Array) -> tuple[Array, Array]:
        """Return z for a block of steps from the state x, and the state after them."""
        z = np.empty((len(w), self.theta.shape[1]))
        for t in range(len(w)):
            z[t], x = self.step(x, eta[t], w[t])
        return z, x

    @property
    def seconds_per_step(self) -> float:
        """The price of a step of `roll_out`, from a formula."""
        return 5e-6

    def why_slow(self) -> str:
        """Return a sentence on what keeps `roll_out` from the speed that it could have, if any."""
        return ""

    def up_to_date(self) -> Self:
        """Return it, or another if a global that its author's code reads has changed."""
        return self

    @property
    def blocks(self) -> dict[str, slice]:
        """The columns of θ* that have a name, by which a scenario can call them known."""
        return {}

    @property
    def linear_form(self) -> Dynamics | None:
        """The same steps as a linear recursion, from which constants and fast samplers follow."""
        return None

    @cached_property
    def spectral_radius(self) -> float:
        """That of the linear form, and NaN if there is none."""
        form = self.linear_form
        return math.nan if form is None else float(np.abs(np.linalg.eigvals(form.F)).max())

    @property
    def is_stable(self) -> bool:
        """Whether there is a linear form, and it forgets its past."""
        # Rounding can put an eigenvalue that lies on the unit circle just inside it.
        return self.spectral_radius < 1 - 1e-12

    def instability(self) -> str:
        """Say what is wrong with a linear form that is not stable."""
        return f"the loop has spectral radius {self.spectral_radius:.6g}, so z is not bounded."

    def regressor_bound(self, disturbance: Law, input: Law | None) -> float | None:
        """Return a b_z from a proof of the system's own, in place of the linear form's."""
        return None

    def small_balls(self, disturbance: Law, input: Law | None) -> list[SmallBall]:
        """Return pairs (σ_z, p_z) from a proof of the system's own, likewise."""
        return []
