"""The membership set of any noise set that is not a polytope, as a `BallSection`.

A ball and its linear images have closed forms. Any other set needs only its gauge and its support
function: the support makes each plane a true bound, and the gauge proves each inner point.
"""

import numpy as np
from numpy.typing import NDArray

from bounds.arrays import Array
from bounds.errors import InputError
from bounds.noise.ball import lengths
from bounds.noise.noise_set import NoiseSet
from montecarlo.sets.curved import BallSection, Residuals
from montecarlo.sets.scaling import EPS

_STEP = 1e-6  # of the differences that give a normal, for the size of the point
_OCTAVES, _HALVINGS = 40.0, 34  # a reach is sought within 2^±40, to a relative 1e-8


def curved_section(z: Array, y: Array, noise: NoiseSet, entries: Array) -> BallSection:
    """Return {x : y_t − θ z_t is in `noise` for all t}, where θ is `entries` x, row by row."""
    if noise.sphering is not None:
        shrink, radius = noise.sphering
        w, size = y @ shrink.T, lengths(np.abs(y) @ np.abs(shrink).T)
        samples = Residuals(z, w, radius - lengths(w), radius, noise.sphering.of_rows(entries))
    elif (radius := float(noise.widths.min()) / 2) > 0:
        slacks, size = radius * (1 - noise.gauge(y)), lengths(y) + radius * noise.gauge(y)
        samples = GaugeResiduals(z, y, slacks, radius, entries, noise)
    else:
        raise InputError(f"The noise set '{noise.name}' is curved, so it must have an interior.")
    return BallSection(samples, 4 * EPS * (radius + float(size.max(initial=0))))


class GaugeResiduals(Residuals):
    """The samples w_t − M_t x ∈ `noise`. A slack is `radius` times what the gauge lacks of 1."""

    def _level(self, w: Array) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            gauge = self.noise.gauge(w.reshape(-1, w.shape[-1]))
        return self.radius * gauge.reshape(w.shape[:-1])

    def moved(self, x: Array) -> Residuals:
        w = self.w - self.shifts(x)
        return self._replace(w=w, slacks=self.slacks + (self._level(self.w) - self._level(w)))

    def normals(self, towards: Array) -> Array:
        steps = _STEP * np.maximum(self.noise.widths, np.abs(towards))
        moves = steps[:, None, :] * np.eye(self.noise.n)
        ahead, behind = (self._level(towards[:, None] + way * moves) for way in (1, -1))
        normals = (ahead - behind) / (2 * steps)
        is_central = lengths(normals) < _STEP * self.radius / self.noise.widths.max()
        normals[is_central] = np.eye(self.noise.n)[0]  # any plane will do there
        return normals

    def offsets(self, normals: Array) -> Array:
        room = self.noise.support(normals) - np.einsum("ij,ij->i", normals, self.w)
        return self.slacks + room - (self.radius - self._level(self.w))

    def reach(self, points: Array) -> Array:
        v, most = self.shifts(points), self._level(self.w) + self.slacks
        low, step = np.full(v.shape[:-1], -_OCTAVES), _OCTAVES
        for _ in range(_HALVINGS):
            low += step * (self._level(self.w - np.exp2(low + step)[..., None] * v) <= most)
            step /= 2
        return np.where(low > -_OCTAVES, np.exp2(low), 0.0)

    def may_touch(self, z: Array, high: Array, low: Array) -> NDArray[np.bool_]:
        """The set is convex, so it holds a box of moves if it holds n times each half-axis."""
        n, sizes = self.noise.n, np.abs(z) @ np.maximum(high, low).T
        moves = n * (1 + 1e-6) * sizes[:, None, :] * np.vstack([np.eye(n), -np.eye(n)])
        return ~(self._level(self.w[:, None] + moves).max(axis=1) < self.radius)
