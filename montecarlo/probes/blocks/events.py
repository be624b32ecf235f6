"""The objects of Appendix D.3: blocks, the event E_2, stopping times, and the set Γ_T.

Block k holds the steps km + 1, …, km + m. Leading axes, where there are any, run over paths.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bounds.arrays import Array

if TYPE_CHECKING:
    from montecarlo.sets.polytope import Polytope


def in_blocks(series: Array, m: int) -> Array:
    """Return the whole blocks of a series (..., T, n), with shape (..., ⌊(T − 1)/m⌋, m, n)."""
    *paths, T, n = series.shape
    k = (T - 1) // m
    return series[..., 1 : k * m + 1, :].reshape(*paths, k, m, n)


def least_excitation(z: Array, m: int) -> Array:
    """Return √λ_min((1/m) Σ z zᵀ) for each block. E_2 says that all of them are at least a1."""
    blocks = in_blocks(z, m)
    # Singular values keep the digits that the matrix of squares would lose.
    least = np.linalg.svd(blocks, compute_uv=False)[..., -1] / np.sqrt(m)
    return least if m >= z.shape[-1] else np.zeros_like(least)


class Stops(NamedTuple):
    """For each block, the step km + L at which ‖γ_i z‖∞ first reaches η (Lemmas D.6 and D.7).

    `L` is m + 1 if there is no such step, and the other fields are then 0. `j` is the row that
    attains the norm. With b its sign, `bz` is b z and `bw` is b w^j, at that step.
    """

    L: NDArray[np.intp]
    j: NDArray[np.intp]
    bz: Array
    bw: Array

    def gain(self, gamma: Array) -> Array:
        """Return the least b (γ z)^j over the blocks of one path."""
        return np.sum(gamma[self.j] * self.bz, axis=-1).min()

    def slack(self, w_max: float) -> Array:
        """Return the least w_max + b w^j over the blocks. ∩ G_{i,k} needs it above the edge."""
        return w_max + self.bw.min(axis=-1)


def stops(z: Array, w: Array, gamma_i: Array, m: int, eta: float) -> Stops:
    """Return the stopping times of the net point `gamma_i`, of shape (n_x, n_z)."""
    z, w = in_blocks(z, m), in_blocks(w, m)
    reached = np.abs(z @ gamma_i.T).max(axis=-1) >= eta
    found, first = reached.any(axis=-1), reached.argmax(axis=-1)
    z, w = (np.take_along_axis(x, first[..., None, None], axis=-2)[..., 0, :] for x in (z, w))
    image = z @ gamma_i.T
    j = np.abs(image).argmax(axis=-1)[..., None]
    b = np.sign(np.take_along_axis(image, j, axis=-1)) * found[..., None]
    bw = b * np.take_along_axis(w, j, axis=-1)
    return Stops(np.where(found, first + 1, m + 1), j[..., 0] * found, b * z, bw[..., 0])


def error_rows(z: Array, w: Array, w_max: float) -> "tuple[Polytope, ...]":
    """Return the rows of Γ_T = Θ_T − θ*, which is the membership set of the data y = w."""
    from montecarlo.sets.membership import membership_set  # loads Numba

    return membership_set(z, w, w_max).rows


def best_gain(z: Array, w: Array, w_max: float, stopped: Stops) -> float:
    """Return the largest `stopped.gain` over Γ_T. E_{1,i} says that it is above the edge.

    The rows of γ are free of each other, so each is one linear program in (γ_j, r + w_max), with
    r ≤ γ_j·bz at its own blocks. The shift by w_max puts the origin inside.
    """
    from montecarlo.sets.polytope import Polytope

    rows, along_r = error_rows(z, w, w_max), np.eye(z.shape[1] + 1)[-1]
    gains = []
    for j in np.unique(stopped.j):
        bz = stopped.bz[stopped.j == j]
        own = np.column_stack([rows[j].normals, np.zeros(len(rows[j].offsets))])
        normals = np.vstack([own, np.column_stack([-bz, np.ones(len(bz))]), -along_r])
        offsets = np.concatenate([rows[j].offsets, np.full(len(bz) + 1, w_max)])
        program = Polytope(normals, offsets, rounding=rows[j].rounding)
        gains.append(float(program.support(along_r)) - w_max)
    return min(gains)
