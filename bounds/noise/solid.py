"""Noise sets that a law can be stated on, and the band of one along the estimator's boundary."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bounds.arrays import Array
from bounds.noise.noise_set import Facets, NoiseSet

Widths = float | Array  # of a band: one τ, or one for each face

TOUCHING = 1e-12  # a distance below this share of a set's size is rounding, and is taken as 0


class Band(ABC):
    """The points of a solid whose slack is at most τ, at some face of the estimator's set.

    A slack is the distance from a face. `faces` is None where the one face is a sphere in the
    coordinates of the solid's `sphering`, and the slack is measured in those. No face is nearer to
    the origin than `distance`, and `gaps` are the least slacks over the solid.
    """

    faces: Facets | None
    distance: float
    gaps: Array

    @abstractmethod
    def envelope(self, tau: Widths) -> float:
        """Return the share of the solid's volume that `propose` stands for. It may exceed 1."""

    @abstractmethod
    def propose(self, rng: np.random.Generator, tau: Widths, size: int) -> tuple[Array, Array, Any]:
        """Return points, their slacks at each face, and whether each is accepted.

        The accepted ones are uniform on the band, and their share is its share of the envelope.
        The slack that puts each in the band is drawn, and so has all its digits.
        """

    @abstractmethod
    def slacks(self, w: Array) -> Array:
        """Return the slack of each row at each face, as a difference of floats."""


class Caps(Band):
    """The band along flat faces with unit normals, which is a union of caps."""

    faces: Facets

    def __init__(self, solid: "Solid", faces: Facets) -> None:
        self.faces, self.distance = faces, float(faces.offsets.min())
        self.gaps = solid.snapped(faces.offsets - solid.support(faces.normals))

    @abstractmethod
    def _in_caps(self, rng: np.random.Generator, tau: Widths, size: int) -> tuple[Any, ...]:
        """Return points, the face of each, its slack there, and whether it is accepted."""

    def propose(self, rng: np.random.Generator, tau: Widths, size: int) -> tuple[Array, Array, Any]:
        w, face, slack, accepted = self._in_caps(rng, tau, size)
        slacks = self.slacks(w)
        slacks[np.arange(size), face] = slack
        # Where caps overlap, a point belongs to the face alone that it is nearest to, for its τ.
        return w, slacks, accepted & ((slacks / tau).argmin(axis=1) == face)

    def slacks(self, w: Array) -> Array:
        return np.maximum(self.faces.offsets - w @ self.faces.normals.T, 0.0)


def pick(rng: np.random.Generator, weights: Array, size: int) -> NDArray[np.intp]:
    """Return `size` indices, each drawn in proportion to its weight."""
    totals = np.cumsum(weights)
    return totals[:-1].searchsorted(rng.random(size) * totals[-1], side="right")


class Solid(NoiseSet):
    """A noise set with an interior, whose uniform law is known.

    It holds the ball of radius `inradius` about its `centre`, and no two of its points are more
    than `diameter` apart. It is `symmetric` if it equals its reflection in the origin.
    """

    centre: Array
    inradius: float
    diameter: float
    symmetric: bool

    @abstractmethod
    def sample(self, rng: np.random.Generator, size: int) -> Array:
        """Return `size` uniform points."""

    @abstractmethod
    def moments(self) -> tuple[Array, Array]:
        """Return E w and E w wᵀ under the uniform law."""

    @abstractmethod
    def cap_share(self, normal: Array, depth: Array) -> Array:
        """Return the share of the volume within each `depth` of the top along a unit normal."""

    @abstractmethod
    def cap_exponent(self, normal: Array) -> float:
        """Return the α with `cap_share` ~ depth^α."""

    @abstractmethod
    def caps(self, faces: Facets) -> Band:
        """Return the band along these faces, which have unit normals."""

    def corner_share(self, radius: Array) -> Array:
        """Return a lower bound on the share within `radius` of any point of the boundary.

        The set, shrunk by radius / diameter towards that point, lies within both.
        """
        return np.minimum(radius / self.diameter, 1.0) ** self.n

    def log_volume(self) -> float | None:
        """Return the logarithm of the volume, in units of the unit ball's, if it is known."""
        if (ball := self.sphering) is None:
            return None
        return self.n * math.log(ball.radius) - float(np.linalg.slogdet(ball.matrix)[1])

    def extremes(self) -> Array:
        """Return the points of the boundary that random ones would miss: the corners."""
        return np.empty((0, self.n))

    def rim(self, inset: float = 0.0) -> Array:
        """Return points all over the boundary, moved inwards by this share of the way."""
        w = self.sample(np.random.default_rng(1), 2**14)
        rim = np.vstack([(w - self.centre) / self.gauge(w)[:, None], self.extremes() - self.centre])
        return self.centre + (1 - inset) * rim

    def band(self, estimator: NoiseSet) -> Band | None:
        """Return the band along the estimator's boundary, or None if it cannot be drawn from."""
        faces = unit_faces(estimator)
        return None if faces is None else self.caps(faces)

    def sticks_out(self, estimator: NoiseSet) -> bool:
        """Return whether some of the set is known to lie outside the estimator's."""
        if (faces := unit_faces(estimator)) is not None:
            return bool((self.snapped(faces.offsets - self.support(faces.normals)) < 0).any())
        if self.sphering and (outer := estimator.sphering):
            return outer.farthest(self) > outer.radius * (1 + TOUCHING)
        points = self.extremes() if len(self.extremes()) else self.rim()
        return bool(estimator.gauge(points).max() > 1 + TOUCHING)

    def snapped(self, distances: Array) -> Array:
        """Return the distances, with 0 for those that are only rounding."""
        return np.where(np.abs(distances) <= TOUCHING * self.radii.max(), 0.0, distances)


def unit_faces(noise: NoiseSet) -> Facets | None:
    """Return the facets of all groups in Rⁿ, with unit normals, or None if some are curved."""
    normals, offsets = [], []
    for group in noise.groups:
        if (facets := noise.facets(group)) is None:
            return None
        lengths = np.linalg.norm(facets.normals, axis=1)
        normals.append(facets.normals / lengths[:, None] @ np.eye(noise.n)[list(group)])
        offsets.append(facets.offsets / lengths)
    return Facets(np.vstack(normals), np.concatenate(offsets))
