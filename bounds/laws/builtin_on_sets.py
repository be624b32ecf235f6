"""The built-in laws on a set other than a box: uniform, and a truncated Gaussian."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from bounds.arrays import Array
from bounds.errors import InputError
from bounds.laws.on_sets import SetLaw
from bounds.laws.parameters import scale
from bounds.laws.solid_law import SURVEY, SolidLaw, Summary, relative_error
from bounds.noise.ball import Ball, lengths
from bounds.noise.solid import unit_faces

_SOUND = 0.01  # the standard error up to which rays through uniform points are kept
_PILOT = 2**13  # the aimed rays that check them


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
        solid, n = self._solid, self.n
        if n > 1 and not isinstance(solid, Ball):
            rim, shares, zeroth = self._surveyed_rays()
        else:
            axes = np.vstack([np.eye(n), -np.eye(n)])
            rim, shares = axes * solid.support(axes)[:, None], solid.support(axes)
            shares = shares / shares.sum()
            zeroth = self._along(rim, shares, 0)
        first, second = (self._along(rim, shares, k) for k in (1, 2))
        if not (total := float(zeroth.sum())) > 1e-250:
            raise InputError(f"sigma is too small for {solid} in {n} dimensions.")
        mean = np.zeros(n) if solid.symmetric else first @ rim / total
        ends = [solid.diameter / 2 * np.eye(n)[0]] if solid.sphering else solid.extremes()
        least = float(self._weight(np.vstack([rim, ends])).min())
        return Summary(total, mean, rim.T * second @ rim / total, least / total, 1 / total)

    def _along(self, rim: Array, shares: Array, k: int) -> Array:
        """Integrate the weight times tᵏ over the points t · rim of cones with these shares."""
        from scipy.special import hyp1f1

        n, x = self.n, lengths(rim / self.sigma) ** 2 / 2
        return shares * n / (n + k) * hyp1f1((n + k) / 2, (n + k) / 2 + 1, -x)

    def _surveyed_rays(self) -> tuple[Array, Array, Array]:
        """Return the ends of rays, the shares of the volume that they stand for, and their masses.

        Rays through uniform points can miss the mass altogether, and then show no spread. So they
        are kept only if they are precise, and agree with a few rays that are aimed at it.
        """
        w, size = self._survey(), self._survey_size
        rim, shares = w / self._share_of_ray(w)[:, None], np.full(len(w), 1 / len(w))
        masses = self._along(rim, shares, 0)
        error = relative_error(masses, size)
        if (log_volume := self._solid.log_volume()) is not None:
            pilot = self._aimed_rays(log_volume, _PILOT)[2]
            allowed = _SOUND / 2 + 4 * math.hypot(error, relative_error(pilot, _PILOT))
            if error > _SOUND or abs(masses.sum() - pilot.sum()) > allowed * masses.sum():
                rim, shares, masses = self._aimed_rays(log_volume, size)
                error = relative_error(masses, size)
        if masses.any():
            self._require_precision(error, "Use a rounder set, or a larger sigma.")
        return rim, shares, masses

    def _aimed_rays(self, log_volume: float, size: int) -> tuple[Array, Array, Array]:
        """Draw rays from a Gaussian whose precision is the law's own plus the uniform law's."""
        variances, axes = np.linalg.eigh(self._solid.moments()[1])
        scales = (self.sigma**-2 + 1 / np.maximum(variances, 1e-16 * variances[-1])) ** -0.5
        z = np.random.default_rng(0).standard_normal((size, self.n))
        w = z * scales @ axes.T
        reach = 1 / self._share_of_ray(w)
        log_shares = self.n * np.log(reach * lengths(z)) + np.log(scales).sum() - log_volume
        rim, shares = w * reach[:, None], np.exp(log_shares) / size
        return rim, shares, self._along(rim, shares, 0)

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
