"""A law on a solid set: its draws, its masses near the boundary, and its moments."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np

from bounds.arrays import Array
from bounds.errors import InputError
from bounds.laws.law import (
    QUANTITIES,
    Draws,
    Law,
)
from bounds.laws.parameters import scale
from bounds.noise.ball import Ball
from bounds.noise.box import Box
from bounds.noise.noise_set import (
    Facets,
    dimension_of_set,
    keys_of_set,
    make_noise_set,
    require_set,
)
from bounds.noise.solid import Band, Solid, unit_faces

SURVEY = 2**18  # points, from a fixed seed, for whatever has no closed form
MOST_ERROR = 0.02  # the standard error that a survey may leave in a density's normalisation
_CAP_DEPTHS = np.concatenate([np.geomspace(1e-9, 0.03, 16), np.linspace(0.05, 0.95, 19)])
_SMALLEST = -200  # the logarithm of the least depth that is sought, for the set's size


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


def relative_error(terms: Array, independent: int) -> float:
    """Return the relative standard error of the mean of terms, of which so many are independent."""
    mean = float(terms.mean())
    return float((terms / mean).std()) / math.sqrt(independent) if mean > 0 else math.inf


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


class SolidLaw(Law):
    """A law with a density on a `Solid`. A subclass gives that density, and its `Summary`."""

    _hooks: tuple[str, ...] = ("set", "H", "h", "low", "high")
    _exact = False  # whether the edge masses, and all else, are in closed form
    _seconds_per_draw = 8e-8
    _derived: tuple[str, ...] = ("_summary", "_cap_tables")  # cached for one dimension

    def __init__(self, /, w_max: Any = None, **parameters: Any) -> None:
        given = parameters | ({} if w_max is None else {"w_max": w_max})
        is_polytope = "H" in given or hasattr(self, "H")
        self._kind = given.pop("set", getattr(self, "set", "polytope" if is_polytope else None))
        if self._kind is not None:
            require_set(self._kind)
        taken = keys_of_set(self._kind)
        names = [key for key in (*SolidLaw._hooks, *taken) if key not in ("set", "w_max")]
        self._hooks = (*self._hooks, *names)
        self._keys = {key: getattr(self, key) for key in names if hasattr(self, key)}
        self._keys |= {key: given.pop(key) for key in ("w_max", *names) if key in given}
        super().__init__(**given)
        if self._kind is None:
            raise InputError(f"The law '{self.name}' needs a set, such as set = \"ball\".")
        if "w_max" in taken and "low" not in self._keys:
            self._keys.setdefault("w_max", self.w_max)
        self.n = max(self.n, dimension_of_set(self._kind, self._keys))
        self._place()

    @property
    def _keys_of_set(self) -> tuple[str, ...]:
        return ("set", *keys_of_set(self._kind))

    def _place(self) -> None:
        """Build the set in the law's dimension, and forget what was derived in another."""
        for derived in self._derived:
            vars(self).pop(derived, None)
        found = make_noise_set(self._kind, self.n, **self._keys)
        if isinstance(found, Box) and (faces := unit_faces(found)):
            found = make_noise_set("polytope", self.n, H=faces.normals, h=faces.offsets)
        if not isinstance(found, Solid):
            raise InputError(f"No law can be stated on the set '{found.name}'.")
        self._solid, self.w_max = found, scale(found.radii.max(), "The set's size")

    def with_dimension(self, n: int) -> Self:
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
                f"at {point_in_words(w[values.argmax()])} it is {values.max():.3g} times its mean."
            )
        return values

    @abstractmethod
    def _weight(self, w: Array) -> Array:
        """Return the density at each row of w, up to a factor."""

    @cached_property
    @abstractmethod
    def _summary(self) -> Summary: ...

    @property
    def _survey_size(self) -> int:
        return min(SURVEY, 2**22 // self.n)

    def _survey(self) -> Array:
        """Return uniform points, in opposite pairs if the set allows it."""
        w = self._solid.sample(np.random.default_rng(0), self._survey_size)
        return np.vstack([w, -w]) if self._solid.symmetric else w

    def _require_precision(self, error: float, advice: str) -> None:
        """Refuse a survey that leaves this relative standard error, if that is too much."""
        if not error <= MOST_ERROR:
            raise InputError(
                f"The mass of '{self.name}' lies in too small a part of {self._solid} to be "
                f"surveyed: its normalisation has a standard error of {error:.1%}, and "
                f"{MOST_ERROR:.0%} is the most allowed. {advice}"
            )

    # Sampling

    def draw(self, rng: np.random.Generator, size: int) -> Draws:
        w, w_max = self.sample(rng, size), self.w_max
        return Draws(w, w, lambda w: (w_max + w, w_max - w))

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        found, missing = [np.empty((0, self.n))], size
        while missing > 0:
            found.append(self._accepted(rng, missing)[:missing])
            missing -= len(found[-1])
        return np.vstack(found)

    def _accepted(self, rng: np.random.Generator, wanted: int) -> Array:
        """Return about this many draws, by rejection from the uniform law."""
        w = self._solid.sample(rng, min(int(1.05 * wanted * self.ceiling()) + 16, SURVEY))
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
        mean_density = np.interp(depth, *self._cap_table(normal))
        return np.minimum(self._solid.cap_share(normal, depth) * mean_density, 1)

    def cap_exponent(self, normal: Array) -> float:
        """Return the α with `cap_mass` ~ depth^α."""
        return self._solid.cap_exponent(normal)

    @cached_property
    def _cap_tables(self) -> dict[bytes, tuple[Array, Array]]:
        return {}

    def _cap_table(self, normal: Array) -> tuple[Array, Array]:
        if (key := normal.tobytes()) not in self._cap_tables:
            self._cap_tables[key] = self._tabulate_caps(normal, float(self._solid.support(normal)))
        return self._cap_tables[key]

    def _tabulate_caps(self, normal: Array, top: float) -> tuple[Array, Array]:
        """Return depths from 0 on, and the mean relative density of their caps."""
        cap, width = self._solid.caps(Facets(normal[None], np.array([top]))), self._width(normal)
        table = []
        for depth in width * _CAP_DEPTHS:
            w, _, accepted = cap.propose(np.random.default_rng(0), depth, 4096)
            if accepted.any():
                table.append((depth, self.relative_density(w[accepted]).mean()))
        depths, means = np.array([(0.0, table[0][1] * (self.floor > 0)), *table, (width, 1)]).T
        return depths, means

    def _width(self, normal: Array) -> float:
        return float(self._solid.support(normal) + self._solid.support(-normal))

    # The edges of the box ±w_max around the set

    @property
    def distinct_coordinates(self) -> range:
        return range(1 if self._kind in ("ball", "l1-ball") else self.n)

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
        """A log-concave law has 9 at most, or 6 if it is symmetric and 3 if it is round."""
        is_round = isinstance(self._solid, Ball) or (self._exact and self._solid.sphering)
        return 3.0 if is_round else 6.0 if self.symmetric else 9.0

    @property
    def symmetric(self) -> bool:
        return self._solid.symmetric and self._summary.is_even

    # How far the above can be trusted

    @property
    def provenance(self) -> dict[str, str]:
        marks = dict.fromkeys(QUANTITIES, "proven" if self._exact else "estimated")
        return marks | {"density bound": "proven"}  # none is claimed

    def _mean_tolerance(self) -> float:
        """Five standard errors of the survey."""
        if self._exact or self.symmetric:
            return super()._mean_tolerance()
        variance = self._survey_spread * self.covariance.diagonal().max() / self._survey_size
        return 5 * math.sqrt(max(variance, 0)) / self.w_max

    @property
    def _survey_spread(self) -> float:
        """A bound on the factor by which the survey's weights raise the variance of its mean."""
        return 1.0

    @property
    def _has_joint_density(self) -> bool:
        return not self.known_by_draws

    def _leaves_box(self) -> bool:
        return self._witnesses[0] is not None

    def outside(self, w: Array) -> str | None:
        """Return one of the draws `w` that lies outside the set, or None."""
        gauge = self._solid.gauge(w)
        if gauge.max() <= 1 + 1e-9:
            return None
        return f"The draw {point_in_words(w[gauge.argmax()])} lies outside {self._solid}."

    def unreached(self) -> str | None:
        """Return a part of the boundary that the law is seen to stay away from, or None."""
        return self._witnesses[1]

    @property
    def _witnesses(self) -> tuple[str | None, str | None]:
        return None, None


def point_in_words(w: Array) -> str:
    return f"({', '.join(f'{entry:.4g}' for entry in w)})"
