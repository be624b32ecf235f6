"""The Euclidean ball."""

import math
from typing import Any

import numpy as np

from bounds.arrays import Array
from bounds.limits import positive
from bounds.noise.noise_set import Facets, Group, NoiseSet, Sphering
from bounds.noise.solid import Band, Caps, Solid, Widths, pick


def lengths(rows: Array) -> Array:
    """Return the Euclidean norms along the last axis, several times faster than NumPy's `norm`."""
    return np.sqrt(np.einsum("...i,...i->...", rows, rows))


class Ball(Solid):
    """‖w‖₂ ≤ w_max."""

    name = "ball"
    symmetric = True

    def __init__(self, n: int, w_max: float) -> None:
        super().__init__(n)
        self.radius = self.inradius = positive(w_max, "The ball's radius w_max")
        self.centre, self.diameter = np.zeros(n), 2 * self.radius

    def __str__(self) -> str:
        return f"the ball ‖w‖₂ ≤ {self.radius:g}"

    @property
    def parameters(self) -> dict[str, Any]:
        return {"w_max": self.radius}

    def support(self, directions: Array) -> Array:
        return self.radius * lengths(directions)

    def gauge(self, points: Array) -> Array:
        return lengths(points / self.radius)

    def facets(self, group: Group) -> Facets | None:
        return Facets(np.array([[-1.0], [1.0]]), np.full(2, self.radius)) if self.n == 1 else None

    @property
    def sphering(self) -> Sphering:
        return Sphering(np.eye(self.n), self.radius)

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        w = rng.standard_normal((size, self.n))
        squares = np.einsum("ij,ij->i", w, w)
        # These are the first n coordinates of a uniform point on the sphere in n + 2 dimensions.
        w *= (self.radius / np.sqrt(squares + 2 * rng.standard_exponential(size)))[:, None]
        return w

    def moments(self) -> tuple[Array, Array]:
        return self.centre, np.eye(self.n) * self.radius**2 / (self.n + 2)

    def cap_share(self, normal: Array, depth: Array) -> Array:
        return self._cap(depth / self.diameter)

    def cap_exponent(self, normal: Array) -> float:
        return (self.n + 1) / 2

    def corner_share(self, radius: Array) -> Array:
        """Return the exact share: the two balls meet in a lens, which is a cap of each."""
        x = np.minimum(radius / self.radius, 2.0)
        return self._cap(x**2 / 4) + x**self.n * self._cap(1 / 2 - x / 4)

    def caps(self, faces: Facets) -> Caps:
        return _BallCaps(self, faces)

    def band(self, estimator: NoiseSet) -> Band | None:
        is_own = self.n > 1 and estimator.identity() == self.identity()
        return self.shell() if is_own else super().band(estimator)

    def shell(self) -> Band:
        """Return the band along its own sphere."""
        return _Shell(self)

    def _cap(self, share_of_diameter: Array) -> Array:
        from scipy.special import betainc

        return betainc((self.n + 1) / 2, (self.n + 1) / 2, np.clip(share_of_diameter, 0, 1))


class _Shell(Band):
    faces = None

    def __init__(self, ball: Ball) -> None:
        self.n, self.distance, self.gaps = ball.n, ball.radius, np.zeros(1)

    def envelope(self, tau: Widths) -> float:
        depth = float(np.max(tau)) / self.distance
        return -math.expm1(self.n * math.log1p(-depth)) if depth < 1 else 1.0

    def propose(self, rng: np.random.Generator, tau: Widths, size: int) -> tuple[Array, Array, Any]:
        depth = -np.expm1(np.log1p(-self.envelope(tau) * rng.random(size)) / self.n)
        w = rng.standard_normal((size, self.n))
        w *= (self.distance * (1 - depth) / lengths(w))[:, None]
        return w, self.distance * depth[:, None], np.ones(size, bool)

    def slacks(self, w: Array) -> Array:
        return np.maximum(self.distance - lengths(w), 0.0)[:, None]


class _BallCaps(Caps):
    """At the depth x of the unit ball, a section has the radius √(x (2 − x)), which is ≤ √(2x)."""

    def __init__(self, ball: Ball, faces: Facets) -> None:
        super().__init__(ball, faces)
        self.n, self.radius, self.alpha = ball.n, ball.radius, (ball.n + 1) / 2
        section = math.exp(math.lgamma(self.alpha + 0.5) - math.lgamma(self.alpha))
        self._factor = section / math.sqrt(math.pi) * 2 ** (self.alpha - 1) / self.alpha

    def _depths(self, tau: Widths) -> Array:
        return np.clip((tau - self.gaps) / self.radius, 0, 2)

    def envelope(self, tau: Widths) -> float:
        return self._factor * float(np.sum(self._depths(tau) ** self.alpha))

    def _in_caps(self, rng: np.random.Generator, tau: Widths, size: int) -> tuple[Any, ...]:
        depths = self._depths(tau)
        face = pick(rng, depths**self.alpha, size)
        x, normals = depths[face] * rng.random(size) ** (1 / self.alpha), self.faces.normals[face]
        w = (1 - x)[:, None] * normals
        if self.n > 1:
            aside = rng.standard_normal((size, self.n))
            aside -= np.einsum("ij,ij->i", aside, normals)[:, None] * normals
            reach = np.sqrt(x * (2 - x)) * rng.random(size) ** (1 / (self.n - 1))
            w += aside * (reach / lengths(aside))[:, None]
        accepted = rng.random(size) < (1 - x / 2) ** (self.alpha - 1)
        return self.radius * w, face, self.gaps[face] + self.radius * x, accepted
