"""Laws on a ball, an l1 ball or a polytope: uniform, truncated Gaussian, and a user's own."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np

from bounds.arrays import Array, matrix
from bounds.errors import InputError, reject_near_misses
from bounds.laws.identity import digest, numbers_behind, text_of
from bounds.laws.law import (
    BOUNDED_IID,
    QUANTITIES,
    TIGHT,
    Draws,
    Law,
    nonzero_mean,
    singular_covariance,
)
from bounds.laws.marginal import rounded
from bounds.laws.memory import dependence
from bounds.laws.parameters import scale
from bounds.noise.ball import Ball, lengths
from bounds.noise.box import Box
from bounds.noise.noise_set import Facets, make_noise_set
from bounds.noise.solid import Band, Solid, unit_faces
from bounds.plugins import Source, name_in_file, source_of, user_code

PILOT = 2**18  # points, from a fixed seed, for whatever has no closed form
HEADROOM = 1.25  # a user's density is taken to stay below this multiple of the largest value seen
LEAST_YIELD = 1e-4  # of a sampler by rejection
_SET_KEYS = ("w_max", "H", "h", "low", "high")
_CAP_DEPTHS = np.concatenate([np.geomspace(1e-9, 0.03, 16), np.linspace(0.05, 0.95, 19)])
_SMALLEST = -200  # the logarithm of the least depth that is sought, for the set's size
_NEAREST = 3000  # the draws from which a gap at the boundary is judged


class Summary(NamedTuple):
    """The mean of the given density over the set, and the law's first two moments.

    The density relative to the uniform law lies between `floor` and `ceiling`.
    """

    total: float
    mean: Array
    second: Array
    floor: float
    ceiling: float
    is_even: bool = True  # whether the density is the same at w and -w, where the set holds both


def invert(mass: Callable[[Any], Any], p: float, most: float) -> float:
    """Return the least ε ≤ `most` with mass(ε) ≥ p, to a relative 1e-12 and never below it."""
    from scipy.optimize import brentq

    def excess(log_share: float) -> float:
        return math.log(max(float(mass(most * math.exp(log_share))), 1e-300) / p)

    if p <= mass(0.0):
        return 0.0
    if excess(0) <= 0 or excess(_SMALLEST) >= 0:
        return most if excess(0) <= 0 else most * math.exp(_SMALLEST)
    return most * math.exp(brentq(excess, _SMALLEST, 0, xtol=1e-13, maxiter=300) + 1e-12)


class SetLaw(Law):
    """A law of your own on a ball, an l1 ball or a polytope. Write one of these methods:

    - `density(self, w)`: for points w of shape (size, self.n), in their own units, an array of
      shape (size,). It must be bounded, and need not be normalised.
    - `sampler(self, rng, size)`: draws of shape (size, self.n). Such a law cannot be skipped, and
      the theorems that need a bound on its density do not apply.

    Plain class attributes are parameters, which a scenario can set.

    Parameters
    ----------
    set
        "ball" or "l1-ball", with the radius `w_max`; "polytope", with `H` and `h`; or "box".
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

    _hooks = ("density", "sampler", "set", "H", "h", "low", "high")
    _exact = False  # whether the edge masses, and all else, are in closed form
    _seconds_per_draw = 8e-8

    def __init__(self, /, w_max: Any = None, **parameters: Any) -> None:
        cls = type(self)
        written = {key: getattr(cls, key) for key in self._hooks[2:] if hasattr(cls, key)}
        given = written | parameters | ({} if w_max is None else {"w_max": w_max})
        self._kind = given.pop("set", "polytope" if "H" in given else None)
        self._keys = {key: given.pop(key) for key in _SET_KEYS if key in given}
        super().__init__(**given)
        if self._kind is None:
            raise InputError(f"The law '{self.name}' needs a set, such as set = \"ball\".")
        if self._kind == "polytope" and "H" in self._keys:
            self.n = matrix(self._keys["H"], "H").shape[1]
        elif self._kind != "polytope" and "low" not in self._keys:
            self._keys.setdefault("w_max", self.w_max)
        if self._kind == "box":
            self.n = max(self.n, *(np.size(value) for value in self._keys.values()))
        self._place()
        if self._is_users:
            with self._located():
                reject_near_misses(cls, SetLaw, ("density", "sampler", "name"))
                if hasattr(self, "density") == hasattr(self, "sampler"):
                    raise InputError(f"{self.name} must define either density or sampler.")

    def _place(self) -> None:
        """Build the set in the law's dimension, and forget what was derived in another."""
        for derived in ("_summary", "_cap_tables", "_key", "_witnesses", "_memory", "_first_seen"):
            vars(self).pop(derived, None)
        found = make_noise_set(self._kind, self.n, **self._keys)
        if isinstance(found, Box) and (faces := unit_faces(found)):
            found = make_noise_set("polytope", self.n, H=faces.normals, h=faces.offsets)
        if not isinstance(found, Solid):
            raise InputError(f"No law can be stated on the set '{found.name}'.")
        self._solid, self.w_max = found, scale(found.radii.max(), "The set's size")

    def with_dimension(self, n: int) -> Self:
        if type(self).n not in (1, n):
            raise InputError(f"The law '{self.name}' has n = {type(self).n}, but {n} is needed.")
        resized = super().with_dimension(n)
        if n != self.n or self._has_changed():
            resized._place()
        _ = resized._summary  # an error in it is reported now, and not halfway through a run
        return resized

    @property
    def noise_set(self) -> Solid:
        return self._solid

    @property
    def parameters(self) -> dict[str, Any]:
        own = {key: getattr(self, key) for key in self._parameter_names}
        return {"set": self._solid.name, **self._solid.parameters, **own}

    def _in_words(self, where: str = "") -> str:
        own = "".join(f", {key} = {getattr(self, key)}" for key in self._parameter_names)
        return f"{self.name} on {where or self._solid}{own}"

    # The density, relative to that of the uniform law

    @property
    def known_by_draws(self) -> bool:
        return hasattr(self, "sampler")

    @property
    def floor(self) -> float:
        """The least relative density on the set; 0 if it is not known."""
        return self._summary.floor

    @property
    def floor_status(self) -> str:
        """Whether `floor` is "proven", or "estimated" as it rests on random points."""
        return self.provenance["moments"]

    def ceiling(self, distance: float = 0.0) -> float:
        """Return a bound on the relative density, at least this far from the origin."""
        return self._summary.ceiling

    def relative_density(self, w: Array) -> Array:
        """Return the density at each row of w, as a multiple of the uniform law's."""
        values = self._weight(w) / self._summary.total
        if values.max(initial=0) > self._summary.ceiling * (1 + 1e-9):
            raise InputError(
                f"The density of '{self.name}' is unbounded, or has a peak too narrow to be found: "
                f"at {_point(w[values.argmax()])} it is {values.max():.3g} times its mean."
            )
        return values

    def _weight(self, w: Array) -> Array:
        with self._located():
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
                    f"density is {values[bad[0]]:.3g} at {_point(w[bad[0]])}. It must be finite "
                    "and at least 0 on the whole set, with its boundary."
                )
        return np.maximum(values, 0.0)

    def _pilot(self) -> Array:
        """Return uniform points, in opposite pairs if the set allows it, or the author's draws."""
        rng, size = np.random.default_rng(0), min(PILOT, 2**22 // self.n)
        if self.known_by_draws:
            return self.sample(rng, size)
        w = self._solid.sample(rng, size)
        return np.vstack([w, -w]) if self._solid.symmetric else w

    def _rim(self, inset: float = 0.0) -> Array:
        """Return points all over the boundary, moved inwards by this share of the way."""
        solid = self._solid
        w = solid.sample(np.random.default_rng(1), 2**14)
        rim = np.vstack(
            [(w - solid.centre) / solid.gauge(w)[:, None], solid.extremes() - solid.centre]
        )
        return solid.centre + (1 - inset) * rim

    @cached_property
    def _summary(self) -> Summary:
        w, self._first_seen = self._pilot(), self._look()
        if self.known_by_draws:
            return Summary(1.0, w.mean(axis=0), w.T @ w / len(w), 0.0, math.inf, False)
        weights = self._weight(w)
        if not (total := float(weights.mean())) > 0:
            raise InputError(f"The density of '{self.name}' is 0 all over {self._solid}.")
        seen = np.append(weights, self._weight(np.vstack([self._rim(1e-15), self._solid.centre])))
        floor, ceiling = float(seen.min()) / total, HEADROOM * float(seen.max()) / total
        if ceiling * LEAST_YIELD > 1:
            raise InputError(
                f"The density of '{self.name}' reaches {seen.max() / total:.3g} times its mean, "
                "which is too peaked to draw from. Write a sampler in its place."
            )
        is_even = self._solid.symmetric and np.allclose(
            weights, np.roll(weights, len(w) // 2), 1e-12, 0
        )
        weights, floor = weights / weights.sum(), floor * (floor > 1e-7)
        return Summary(total, weights @ w, w.T * weights @ w, floor, ceiling, is_even)

    # Sampling

    def draw(self, rng: np.random.Generator, size: int) -> Draws:
        w, w_max = self.sample(rng, size), self.w_max
        return Draws(w, w, lambda w: (w_max + w, w_max - w))

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        if self.known_by_draws:
            with self._located():
                w = np.array(self._method(rng, size), np.float64)
                if w.shape != (size, self.n) or not np.isfinite(w).all():
                    raise InputError(
                        f"sampler must return finite numbers, of shape (size, self.n) = "
                        f"{(size, self.n)}. It gave the shape {w.shape}."
                    )
            return w
        found, missing = [np.empty((0, self.n))], size
        while missing > 0:
            found.append(self._accepted(rng, missing)[:missing])
            missing -= len(found[-1])
        return np.vstack(found)

    def _accepted(self, rng: np.random.Generator, wanted: int) -> Array:
        """Return about this many draws, by rejection from the uniform law."""
        w = self._solid.sample(rng, min(int(1.05 * wanted * self.ceiling()) + 16, PILOT))
        return w[rng.random(len(w)) * self.ceiling() < self.relative_density(w)]

    def quantile(self, u: Array) -> Array:
        raise InputError(f"'{self.name}' is a law on {self._solid}, so has no quantile function.")

    @property
    def independent(self) -> bool:
        return False

    # The mass near a plane that touches the set, or near the estimator's boundary

    def band_mass(self, band: Band, tau: float) -> float:
        """Estimate the probability of a slack of at most τ."""
        if not (envelope := band.envelope(tau)):
            return 0.0
        w, _, accepted = band.propose(np.random.default_rng(0), tau, 2048)
        return envelope * float(self.relative_density(w[accepted]).sum()) / len(w)

    def cap_mass(self, normal: Array, depth: Array) -> Array:
        """Return the mass within each `depth` of the top of the set, along a unit normal."""
        if self._exact:
            return self._solid.cap_share(normal, depth)
        depths, values = self._cap_table(normal)
        if self.known_by_draws:
            return np.interp(depth, depths, values, left=0.0)
        return np.minimum(
            self._solid.cap_share(normal, depth) * np.interp(depth, depths, values), 1
        )

    def cap_exponent(self, normal: Array) -> float:
        """Return the α with `cap_mass` ~ depth^α, which draws alone cannot show."""
        if self.known_by_draws:
            return math.inf
        if self.floor > 0 or not self._is_users:
            return self._solid.cap_exponent(normal)
        depths, means = self._cap_table(normal)
        if not means[1] > 0:
            return math.inf
        fading = math.log(means[3] / means[1]) / math.log(depths[3] / depths[1])
        return self._solid.cap_exponent(normal) + round(fading, 2)

    @cached_property
    def _cap_tables(self) -> dict[bytes, tuple[Array, Array]]:
        return {}

    def _cap_table(self, normal: Array) -> tuple[Array, Array]:
        """Return depths from 0 on, and the mean relative density of their caps, or else masses."""
        if (key := normal.tobytes()) not in self._cap_tables:
            top, width = float(self._solid.support(normal)), self._width(normal)
            if self.known_by_draws:
                depths = np.sort(top - self._pilot() @ normal)
                ranks = np.unique(np.geomspace(1, len(depths), 200).astype(int))
                self._cap_tables[key] = depths[ranks - 1], ranks / len(depths)
                return self._cap_tables[key]
            cap, table = self._solid.caps(Facets(normal[None], np.array([top]))), []
            for depth in width * _CAP_DEPTHS:
                w, _, accepted = cap.propose(np.random.default_rng(0), depth, 4096)
                if accepted.any():
                    table.append((depth, self.relative_density(w[accepted]).mean()))
            depths, means = np.array([(0.0, table[0][1] * (self.floor > 0)), *table, (width, 1)]).T
            self._cap_tables[key] = depths, means
        return self._cap_tables[key]

    def _width(self, normal: Array) -> float:
        return float(self._solid.support(normal) + self._solid.support(-normal))

    # The edges of the box ±w_max around the set

    @property
    def distinct_coordinates(self) -> range:
        is_round = not self._is_users and self._kind in ("ball", "l1-ball")
        return range(1 if is_round else self.n)

    def edge_gap(self, side: int, j: int = 0) -> float:
        return float(self._solid.snapped(self.w_max - self._solid.support(self._axis(side, j))))

    def edge_exponent(self, side: int, j: int = 0) -> float:
        return math.inf if self.edge_gap(side, j) else self.cap_exponent(self._axis(side, j))

    def _mass(self, eps: Array, side: int, j: int) -> Array:
        return self.cap_mass(self._axis(side, j), np.maximum(eps - self.edge_gap(side, j), 0))

    def _quantile(self, p: Array, side: int, j: int) -> Array:
        axis = self._axis(side, j)
        depths = [invert(partial(self.cap_mass, axis), q, self._width(axis)) for q in p.flat]
        return self.edge_gap(side, j) + np.reshape(depths, p.shape)

    def _axis(self, side: int, j: int) -> Array:
        return side * np.eye(self.n)[j]

    # Moments

    @property
    def mean(self) -> Array:
        return self._summary.mean

    @property
    def covariance(self) -> Array:
        return self._summary.second - np.outer(self.mean, self.mean)

    @property
    def kurtosis(self) -> float:
        """A built-in law is log-concave, with 9 at most, or 6 if it is symmetric and 3 on a ball.

        For any law, E X⁴ ≤ max X² E X², and X is at most the set's width.
        """
        if not self._is_users:
            return 3.0 if isinstance(self._solid, Ball) else 6.0 if self.symmetric else 9.0
        reach = self._solid.diameter
        if self._solid.symmetric:
            reach = reach / 2 + float(np.linalg.norm(self.mean))
        least = float(np.linalg.eigvalsh(self.covariance)[0])
        return max(3.0, reach**2 / least) if least > 0 else math.inf

    @property
    def density_bound(self) -> float:
        return math.inf

    @property
    def symmetric(self) -> bool:
        return self._solid.symmetric and self._summary.is_even

    # How far the above can be trusted

    @property
    def provenance(self) -> dict[str, str]:
        marks = dict.fromkeys(QUANTITIES, "proven" if self._exact else "estimated")
        return marks | {"density bound": "proven"}  # none is claimed

    def _mean_tolerance(self) -> float:
        """Five standard errors of the pilot, whose weights are at most the ceiling."""
        if self._exact or self.symmetric:
            return super()._mean_tolerance()
        spread = 1.0 if self.known_by_draws or not self._is_users else self.ceiling()
        variance = spread * self.covariance.diagonal().max() / min(PILOT, 2**22 // self.n)
        return 5 * math.sqrt(max(variance, 0)) / self.w_max

    @property
    def _has_joint_density(self) -> bool:
        return not self.known_by_draws

    @property
    def _has_authors_sampler(self) -> bool:
        return self.known_by_draws

    def _dependence(self) -> str | None:
        return self._memory

    @cached_property
    def _memory(self) -> str | None:
        return dependence(self.sample, self.n) if self.known_by_draws else None

    def _leaves_box(self) -> bool:
        return self._witnesses[0] is not None

    def outside(self, w: Array) -> str | None:
        """Return one of the draws `w` that lies outside the set, or None."""
        gauge = self._solid.gauge(w)
        if gauge.max() <= 1 + 1e-9:
            return None
        return f"The draw {_point(w[gauge.argmax()])} lies outside {self._solid}."

    def unreached(self) -> str | None:
        """Return a part of the boundary that the law is seen to stay away from, or None."""
        return self._witnesses[1]

    @cached_property
    def _witnesses(self) -> tuple[str | None, str | None]:
        if self.known_by_draws:
            w = self._pilot()
            depths = np.sort(1 - self._solid.gauge(w))[:_NEAREST]
            short = f"The set is not tight: the draws reach {1 - depths[0]:.4g} times its size."
            return self.outside(w), short if depths[0] > max(depths[-1] / 2, 1e-9) else None
        if self._is_users and not (weights := self._weight(rim := self._rim(1e-3))).all():
            where = _point(rim[weights.argmin()])
            return None, f"The set is not tight: the density is 0 just inside it, at {where}."
        return None, None

    def broken_assumptions(self) -> dict[str, str]:
        found = {
            BOUNDED_IID: [
                self._witnesses[0],
                nonzero_mean(self),
                singular_covariance(self),
                self._memory,
            ],
            TIGHT: [self.unreached()],
        }
        return {key: " ".join(filter(None, each)) for key, each in found.items() if any(each)}

    # The author's class

    @property
    def _is_users(self) -> bool:
        return type(self).__module__ != __name__ or type(self) is SetLaw

    @property
    def _method(self) -> Any:
        return getattr(self, "sampler", None) or getattr(self, "density", None)

    def _located(self) -> AbstractContextManager[None]:
        if code := getattr(self._method, "__code__", None):
            return user_code(code.co_filename, code.co_firstlineno)
        return user_code(type(self).__qualname__)

    def _look(self) -> str:
        """Return a hash of what the author's code gives at this moment, and of its numbers."""
        rng = np.random.default_rng(2)
        if self.known_by_draws:
            values = self.sample(rng, 64).ravel()
        else:
            values = self._weight(self._solid.sample(rng, 64))
        return digest([rounded(values, 12), *numbers_behind(self._method)])

    def _has_changed(self) -> bool:
        """What differs on every call, as an unseeded generator does, is no change."""
        return "_first_seen" in vars(self) and self._first_seen != self._look() == self._look()

    def _definition(self) -> str:
        return self._key if self._is_users else self.name

    @cached_property
    def _key(self) -> str:
        """The class's text, the numbers that it reaches, and some of what it computes."""
        computed = rounded([self._summary.total, *self.covariance.diagonal()], 7)
        return digest([text_of(type(self)), *numbers_behind(self._method), computed])

    def __reduce__(self) -> tuple:
        """Send a class from a user's file as its source."""
        source = source_of(type(self))
        name = source and name_in_file(type(self))
        return _blank, ((source, name) if name else type(self),), vars(self)


def _blank(origin: type | tuple[Source, str]) -> Any:
    return object.__new__(
        origin if isinstance(origin, type) else vars(origin[0].module())[origin[1]]
    )


def _point(w: Array) -> str:
    return f"({', '.join(f'{entry:.4g}' for entry in w)})"


class UniformOnSet(SetLaw):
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


class GaussianOnSet(SetLaw):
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
        if faces := unit_faces(solid) if n > 1 else None:
            w = self._pilot()
            rim = w / (w @ faces.normals.T / faces.offsets).max(axis=1)[:, None]
            shares = np.full(len(rim), 1 / len(rim))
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
        least = float(self._weight(np.vstack([rim, solid.extremes()])).min())
        return Summary(total, mean, rim.T * second @ rim / total, least / total, 1 / total)

    def _accepted(self, rng: np.random.Generator, wanted: int) -> Array:
        """Reject from the uniform law, or else from the whole Gaussian if that is narrow."""
        from scipy.special import gammainc

        solid, half = self._solid, self.n / 2
        inside = gammainc(half, 0.5 * (solid.inradius / self.sigma) ** 2)
        if self.ceiling() * max(inside, 0.02) <= 1:
            return super()._accepted(rng, wanted)
        size = min(int(1.05 * wanted / max(inside, 0.02)) + 16, PILOT)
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


def built_in(name: str) -> type[SetLaw]:
    for cls in (UniformOnSet, GaussianOnSet):
        if cls.name == name:
            return cls
    raise InputError(
        f"The law '{name}' is for a box alone. On other sets there are 'uniform', "
        "'truncated-gaussian', and your own subclass of bounds.SetLaw."
    )
