"""The ellipsoid, which is a ball in other coordinates."""

from typing import Any

import numpy as np

from bounds.arrays import Array, matrix
from bounds.errors import InputError
from bounds.noise.ball import Ball, lengths
from bounds.noise.noise_set import Facets, Group, NoiseSet, Sphering, numeric
from bounds.noise.solid import Band, Solid, Widths

_LONGEST = 1e6  # the longest semi-axis over the shortest
_FLAT = 1e-8  # the least eigenvalue of P, once its diagonal is scaled to 1


class EllipsoidSet(Solid):
    """wᵀ P w ≤ 1, for a symmetric and positive definite P.

    It is the largest ball within it, stretched. So w = stretch · u for a point u of that ball.
    """

    name = "ellipsoid"
    symmetric = True

    def __init__(self, n: int, P: Any) -> None:
        super().__init__(n)
        self.P = _checked(matrix(numeric(P, "P"), "P", rows=n, columns=n))
        root = np.linalg.cholesky(self.P).T
        axes = 1 / np.linalg.svd(root, compute_uv=False)
        if axes[-1] > _LONGEST * axes[0]:
            raise InputError(
                f"The ellipsoid is too nearly flat: its semi-axes run from {axes[0]:.3g} to "
                f"{axes[-1]:.3g}, which is over a factor of {_LONGEST:g}. Rescale the coordinates."
            )
        self.centre, self.inradius, self.diameter = np.zeros(n), float(axes[0]), 2 * float(axes[-1])
        self._ball, self._shrink = Ball(n, self.inradius), self.inradius * root
        self._stretch = np.linalg.inv(self._shrink)

    @classmethod
    def dimension_of(cls, keys: dict[str, Any]) -> int:
        return len(matrix(keys["P"], "P")) if "P" in keys else 1

    def __str__(self) -> str:
        axes = f"{self.inradius:g} to {self.diameter / 2:g}"
        return f"the ellipsoid wᵀPw ≤ 1 with semi-axes from {axes}"

    @property
    def parameters(self) -> dict[str, Any]:
        return {"P": (self.P + 0.0).tolist()}

    def support(self, directions: Array) -> Array:
        return self._ball.support(directions @ self._stretch)

    def gauge(self, points: Array) -> Array:
        return self._ball.gauge(points @ self._shrink.T)

    def facets(self, group: Group) -> Facets | None:
        return self._ball.facets(group)  # those of an interval, if n = 1

    @property
    def sphering(self) -> Sphering:
        return Sphering(self._shrink, self.inradius)

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return self._ball.sample(rng, size) @ self._stretch.T

    def moments(self) -> tuple[Array, Array]:
        return self.centre, self._stretch @ self._ball.moments()[1] @ self._stretch.T

    def cap_share(self, normal: Array, depth: Array) -> Array:
        return self._ball.cap_share(normal, depth / lengths(normal @ self._stretch))

    def cap_exponent(self, normal: Array) -> float:
        return self._ball.cap_exponent(normal)

    def corner_share(self, radius: Array) -> Array:
        """Stretching moves no two points further apart than it does those on the longest axis."""
        return self._ball.corner_share(radius * self._ball.diameter / self.diameter)

    def caps(self, faces: Facets) -> Band:
        normals = faces.normals @ self._stretch
        scales = lengths(normals)
        inner = self._ball.caps(Facets(normals / scales[:, None], faces.offsets / scales))
        inner.gaps = self.snapped(faces.offsets - self.support(faces.normals)) / scales
        return _Stretched(self, inner, faces, scales)

    def band(self, estimator: NoiseSet) -> Band | None:
        if self.n > 1 and estimator.identity() == self.identity():
            return _Stretched(self, self._ball.shell(), None, np.ones(1))
        return super().band(estimator)


class _Stretched(Band):
    """The ball's band `inner`, on the ellipsoid. The slack at each face grows by its scale."""

    def __init__(
        self, solid: EllipsoidSet, inner: Band, faces: Facets | None, scales: Array
    ) -> None:
        self.solid, self.inner, self.faces, self.scales = solid, inner, faces, scales
        self.distance = inner.distance if faces is None else float(faces.offsets.min())
        self.gaps = inner.gaps * scales

    def envelope(self, tau: Widths) -> float:
        return self.inner.envelope(tau / self.scales)

    def propose(self, rng: np.random.Generator, tau: Widths, size: int) -> tuple[Array, Array, Any]:
        u, slacks, accepted = self.inner.propose(rng, tau / self.scales, size)
        return u @ self.solid._stretch.T, slacks * self.scales, accepted

    def slacks(self, w: Array) -> Array:
        return self.inner.slacks(w @ self.solid._shrink.T) * self.scales


def _checked(P: Array) -> Array:
    """Return P without the asymmetry that rounding leaves, or say why it is of no ellipsoid."""
    for j in np.flatnonzero(P.diagonal() <= 0):
        raise InputError(
            f"P must be positive definite, but its diagonal holds {P[j, j]:g} in row {j + 1}. "
            "So wᵀPw ≤ 1 does not bound that coordinate."
        )
    sizes = np.sqrt(P.diagonal())
    with np.errstate(over="ignore"):
        scaled = (P / sizes / sizes[:, None]).clip(-1e100, 1e100)
    for i, j in np.argwhere(np.abs(scaled - scaled.T) > _FLAT):
        raise InputError(
            f"P must be symmetric, but it holds {P[i, j]:.10g} in row {i + 1} and column {j + 1}, "
            f"and {P[j, i]:.10g} in row {j + 1} and column {i + 1}."
        )
    values, vectors = np.linalg.eigh(scaled)
    if values[0] < _FLAT:
        ray = vectors[:, 0] / sizes
        along = ", ".join(f"{entry:.3g}" for entry in ray / ray[np.abs(ray).argmax()] + 0.0)
        fault = "has no end" if values[0] < 1e-15 else "is too nearly endless"
        raise InputError(f"P must be positive definite, but wᵀPw ≤ 1 {fault} along ({along}).")
    return P / 2 + P.T / 2
