"""The built-in laws on a set other than a box: uniform, and a truncated Gaussian."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from bounds.arrays import Array
from bounds.errors import InputError
from bounds.laws.on_sets import SetLaw
from bounds.laws.parameters import scale
from bounds.laws.solid_law import SURVEY, SolidLaw, Summary
from bounds.noise.ball import Ball, lengths
from bounds.noise.solid import unit_faces


# To a user, every law on a set is a `SetLaw`, though these two run no code of a user's.
@SetLaw.register
class UniformOnSet(SolidLaw):
    """Uniform on the set."""

    name = "uniform"
    _exact = True
    _seconds_per_draw = 2.5e-8

    def _weight(self, w: Array) -> Array:
        return np.ones(len(w))

    @cached_property
    def _summary(self) -> Summary:
        return Summary(1.0, *self._solid.moments(), 1.0, 1.0)

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return self._solid.sample(rng, size)


@SetLaw.register
class GaussianOnSet(SolidLaw):
    """N(0, sigma² I), conditioned on the set."""

    name = "truncated-gaussian"

    sigma: float

    def __init__(self, /, w_max: Any = None, **parameters: Any) -> None:
        super().__init__(w_max, **parameters)
        self.sigma = scale(self.sigma, "sigma")
        if not 1e-3 <= self.sigma / self.w_max <= 1e3:
            raise InputError("sigma must be within a factor of 1000 of the set's size.")
        if not self._solid.gauge(np.zeros(self.n)) < 1:
            raise InputError("A truncated Gaussian is centred on 0, which must be inside its set.")

    def _weight(self, w: Array) -> Array:
        return np.exp(-0.5 * lengths(w / self.sigma) ** 2)

    def ceiling(self, distance: float = 0.0) -> float:
        return self._summary.ceiling * math.exp(-0.5 * (max(distance, 0) / self.sigma) ** 2)

    @cached_property
    def _summary(self) -> Summary:
        """Integrate along rays from 0 in closed form. On a ball all rays are alike."""
        from scipy.special import hyp1f1

        solid, n = self._solid, self.n
        if n > 1 and not isinstance(solid, Ball):
            w = self._survey()
            rim, shares = w / self._share_of_ray(w)[:, None], np.full(len(w), 1 / len(w))
        else:
            axes = np.vstack([np.eye(n), -np.eye(n)])
            rim, shares = axes * solid.support(axes)[:, None], solid.support(axes)
            shares = shares / shares.sum()
        x = lengths(rim / self.sigma) ** 2 / 2
        zeroth, first, second = (
            shares * n / (n + k) * hyp1f1((n + k) / 2, (n + k) / 2 + 1, -x) for k in range(3)
        )
        if not (total := float(zeroth.sum())) > 1e-250:
            raise InputError(f"sigma is too small for {solid} in {n} dimensions.")
        mean = np.zeros(n) if solid.symmetric else first @ rim / total
        ends = [solid.diameter / 2 * np.eye(n)[0]] if solid.sphering else solid.extremes()
        least = float(self._weight(np.vstack([rim, ends])).min())
        return Summary(total, mean, rim.T * second @ rim / total, least / total, 1 / total)

    def _share_of_ray(self, w: Array) -> Array:
        """Return how far each point is along its way from 0 to the boundary."""
        if faces := unit_faces(self._solid):
            return (w @ faces.normals.T / faces.offsets).max(axis=1)
        if self._solid.centre.any():
            raise InputError("A truncated Gaussian on a curved set needs that set's centre at 0.")
        return self._solid.gauge(w)

    def _accepted(self, rng: np.random.Generator, wanted: int) -> Array:
        """Reject from the uniform law, or else from the whole Gaussian if that is narrow."""
        from scipy.special import gammainc

        solid, half = self._solid, self.n / 2
        inside = gammainc(half, 0.5 * (solid.inradius / self.sigma) ** 2)
        if self.ceiling() * max(inside, 0.02) <= 1:
            return super()._accepted(rng, wanted)
        size = min(int(1.05 * wanted / max(inside, 0.02)) + 16, SURVEY)
        w = self.sigma * rng.standard_normal((size, self.n))
        if isinstance(solid, Ball) and inside < 0.02:  # draw the radius from its own law
            from scipy.special import gammaincinv

            radii = self.sigma * np.sqrt(2 * gammaincinv(half, inside * rng.random(wanted)))
            return w[:wanted] * (radii[: len(w)] / lengths(w[:wanted]))[:, None]
        return w[solid.gauge(w) <= 1]

    @property
    def provenance(self) -> dict[str, str]:
        moments = "proven" if isinstance(self._solid, Ball) else "estimated"
        return super().provenance | {"tail exponent": "proven", "moments": moments}


def built_in(name: str) -> type[SolidLaw]:
    for cls in (UniformOnSet, GaussianOnSet):
        if cls.name == name:
            return cls
    raise InputError(
        f"The law '{name}' is for a box alone. On other sets there are 'uniform', "
        "'truncated-gaussian', and your own subclass of bounds.SetLaw."
    )
