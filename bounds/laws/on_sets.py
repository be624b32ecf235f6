"""The class that users subclass to state a law on a set, by its density or by a sampler."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from bounds.arrays import Array
from bounds.errors import InputError, reject_near_misses
from bounds.laws.authored import AuthoredLaw
from bounds.laws.identity import digest, numbers_behind, text_of
from bounds.laws.marginal import rounded
from bounds.laws.memory import dependence
from bounds.laws.solid_law import SolidLaw, Summary, point_in_words, relative_error
from bounds.plugins import Source, restore
from bounds.users_classes import located

HEADROOM = 1.25  # a user's density is taken to stay below this multiple of the largest value seen
LEAST_YIELD = 1e-4  # of a sampler by rejection
_NEAREST = 3000  # the draws from which a gap at the boundary is judged


class SetLaw(AuthoredLaw, SolidLaw):
    """A law of your own on a ball, an ellipsoid or a polytope. Write one of these methods:

    - `density(self, w)`: for points w of shape (size, self.n), in their own units, an array of
      shape (size,). It must be bounded, and need not be normalised.
    - `sampler(self, rng, size)`: draws of shape (size, self.n). Such a law cannot be skipped, and
      the theorems that need a bound on its density do not apply.

    Plain class attributes are parameters, which a scenario can set.

    Parameters
    ----------
    set
        "ball" or "l1-ball", with the radius `w_max`; "polytope", with `H` and `h`; "ellipsoid",
        with `P`; or "box".
    w_max
        The radius of a ball, or the half-width of a box.
    **parameters
        Those keys of the set, and new values for the plain attributes of the class.

    Examples
    --------
    >>> class Rim(SetLaw):
    ...     def density(self, w):
    ...         return 1 + (w**2).sum(axis=1)
    >>> law = Rim(set="ball", w_max=1.0).with_dimension(2)
    >>> law.covariance.diagonal().round(2)
    array([0.28, 0.28])
    """

    _hooks = ("density", "sampler", *SolidLaw._hooks)
    _derived = (*SolidLaw._derived, "_key", "_witnesses", "_memory", "_first_seen")

    def __init__(self, /, w_max: Any = None, **parameters: Any) -> None:
        super().__init__(w_max, **parameters)
        with located(self, self._hook):
            reject_near_misses(type(self), SetLaw, ("density", "sampler", "name"))
            if hasattr(self, "density") == hasattr(self, "sampler"):
                raise InputError(f"{self.name} must define either density or sampler.")

    @property
    def _hook(self) -> str:
        return "sampler" if self.known_by_draws else "density"

    @property
    def _method(self) -> Any:
        return getattr(self, self._hook)

    @property
    def distinct_coordinates(self) -> range:
        return range(self.n)

    @property
    def kurtosis(self) -> float:
        """For any law, E X⁴ ≤ max X² E X², and X is at most the set's width."""
        reach = self._solid.diameter
        if self._solid.symmetric:
            reach = reach / 2 + float(np.linalg.norm(self.mean))
        least = float(np.linalg.eigvalsh(self.covariance)[0])
        return max(3.0, reach**2 / least) if least > 0 else math.inf

    def _weight(self, w: Array) -> Array:
        with located(self, "density"):
            values = np.asarray(self._method(w.copy()), np.float64)
            if values.shape not in ((), (len(w),)):
                raise InputError(
                    f"density must return one number for each row of w, an array of shape "
                    f"{(len(w),)}, not {values.shape}. Coordinate j is w[:, j]."
                )
            if values.ndim == 0 and len(w) > 1:  # a constant, or else a sum over all the points
                alone = np.asarray(self._method(w[:1].copy()), np.float64)
                if not np.array_equal(alone.ravel(), values.ravel(), equal_nan=True):
                    raise InputError(
                        "density must return one number for each row of w, and gave one for all "
                        "of them. A sum or a norm over the coordinates needs axis=1."
                    )
            values = values + np.zeros(len(w))
            rounding = 1e-9 * np.abs(values[np.isfinite(values)]).max(initial=1e-3)
            if (bad := np.flatnonzero(~np.isfinite(values) | (values < -rounding))).size:
                raise InputError(
                    f"density is {values[bad[0]]:.3g} at {point_in_words(w[bad[0]])}. It must be "
                    "finite and at least 0 on the whole set, with its boundary."
                )
        return np.maximum(values, 0.0)

    @cached_property
    def _summary(self) -> Summary:
        w = self._survey()
        self._remember()
        if self.known_by_draws:
            return Summary(1.0, w.mean(axis=0), w.T @ w / len(w), 0.0, math.inf, False)
        weights = self._weight(w)
        if not (total := float(weights.mean())) > 0:
            raise InputError(f"The density of '{self.name}' is 0 all over {self._solid}.")
        others = np.vstack([self._solid.rim(1e-15), self._solid.centre])
        seen = np.append(weights, self._weight(others))
        floor, ceiling = float(seen.min()) / total, HEADROOM * float(seen.max()) / total
        if ceiling * LEAST_YIELD > 1:
            raise InputError(
                f"The density of '{self.name}' reaches {seen.max() / total:.3g} times its mean, "
                "which is too peaked to draw from. Write a sampler in its place."
            )
        error = relative_error(weights, self._survey_size)
        self._require_precision(error, "Use a smaller set, or write a sampler in its place.")
        is_even = self._solid.symmetric and np.allclose(
            weights, np.roll(weights, len(w) // 2), 1e-12, 0
        )
        weights, floor = weights / weights.sum(), floor * (floor > 1e-7)
        return Summary(total, weights @ w, w.T * weights @ w, floor, ceiling, is_even)

    @property
    def _survey_spread(self) -> float:
        return 1.0 if self.known_by_draws else self.ceiling()

    def cap_exponent(self, normal: Array) -> float:
        """Return the α with `cap_mass` ~ depth^α, which draws alone cannot show."""
        if self.known_by_draws:
            return math.inf
        if self.floor > 0:
            return super().cap_exponent(normal)
        depths, means = self._cap_table(normal)
        if not means[1] > 0:
            return math.inf
        fading = math.log(means[3] / means[1]) / math.log(depths[3] / depths[1])
        return super().cap_exponent(normal) + round(fading, 2)

    @cached_property
    def _witnesses(self) -> tuple[str | None, str | None]:
        if self.known_by_draws:
            w = self._survey()
            depths = np.sort(1 - self._solid.gauge(w))[:_NEAREST]
            short = f"The set is not tight: the draws reach {1 - depths[0]:.4g} times its size."
            return self.outside(w), short if depths[0] > max(depths[-1] / 2, 1e-9) else None
        if not (weights := self._weight(rim := self._solid.rim(1e-3))).all():
            where = point_in_words(rim[weights.argmin()])
            return None, f"The set is not tight: the density is 0 just inside it, at {where}."
        return None, None

    # With a sampler

    @property
    def known_by_draws(self) -> bool:
        return hasattr(self, "sampler")

    @property
    def _has_authors_sampler(self) -> bool:
        return self.known_by_draws

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        if not self.known_by_draws:
            return super().sample(rng, size)
        with located(self, "sampler"):
            w = np.array(self._method(rng, size), np.float64)
            if w.shape != (size, self.n) or not np.isfinite(w).all():
                raise InputError(
                    f"sampler must return finite numbers, of shape (size, self.n) = "
                    f"{(size, self.n)}. It gave the shape {w.shape}."
                )
        return w

    def _survey(self) -> Array:
        if not self.known_by_draws:
            return super()._survey()
        return self.sample(np.random.default_rng(0), self._survey_size)

    def cap_mass(self, normal: Array, depth: Array) -> Array:
        if not self.known_by_draws:
            return super().cap_mass(normal, depth)
        return np.interp(depth, *self._cap_table(normal), left=0.0)

    def _tabulate_caps(self, normal: Array, top: float) -> tuple[Array, Array]:
        """Draws give the masses of the caps, in place of their mean densities."""
        if not self.known_by_draws:
            return super()._tabulate_caps(normal, top)
        depths = np.sort(top - self._survey() @ normal)
        ranks = np.unique(np.geomspace(1, len(depths), 200).astype(int))
        return depths[ranks - 1], ranks / len(depths)

    def _dependence(self) -> str | None:
        return self._memory

    @cached_property
    def _memory(self) -> str | None:
        return dependence(self.sample, self.n) if self.known_by_draws else None

    # Identity

    def _snapshot(self) -> tuple[str, ...]:
        rng = np.random.default_rng(2)
        if self.known_by_draws:
            values = self.sample(rng, 64).ravel()
        else:
            values = self._weight(self._solid.sample(rng, 64))
        return (digest([rounded(values, 12), *numbers_behind(self._method)]),)

    def _make_key(self) -> str:
        """Return a hash of the class's text, the numbers that it reaches, and some moments."""
        computed = rounded([self._summary.total, *self.covariance.diagonal()], 7)
        return digest([text_of(type(self)), *numbers_behind(self._method), computed])


def _blank(origin: type | tuple[Source, str]) -> Any:
    """Return an instance without attributes. Saved pickles of a `SetLaw` name this function."""
    return restore(origin, {})
