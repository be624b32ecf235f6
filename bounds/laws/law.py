"""The interface that every law fills in, and what can be read off one without simulating."""

import copy
import hashlib
import json
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bounds.arrays import Array
from bounds.errors import InputError
from bounds.laws.parameters import bind, declared_parameters, scale
from bounds.limits import MAX_HORIZON, dimension
from bounds.noise.box import Box
from bounds.noise.noise_set import NoiseSet


@dataclass(frozen=True)
class Draws:
    """The disturbances `w`, of shape (size, n), and a way to their slacks.

    Near an edge, w_max - w has few digits left. So slacks are computed from the random numbers
    behind `w` (the `source`), and only for the rows that are asked for.
    """

    w: Array
    source: Array
    slacks_of: Callable[[Array], tuple[Array, Array]]

    @classmethod
    def of_fractions(cls, x: Array, w_max: float) -> "Draws":
        """Return the draws w = w_max·x, whose slacks are as precise as 1 ± x."""
        return cls(w_max * x, x, lambda x: (w_max * (1 + x), w_max * (1 - x)))

    def slacks(self, rows: Any = slice(None)) -> tuple[Array, Array]:
        """Return (w_max + w, w_max - w) for `rows`, which is any NumPy index of the first axis."""
        return self.slacks_of(self.source[rows])


SIDES = (-1, +1)
# The labels of the assumptions that concern laws, as Li et al. number them
BOUNDED_IID, EXCITING, TIGHT = "2.2", "2.5", "2.6"
Coordinates = int | NDArray[np.intp]  # one coordinate, or one for each value
QUANTITIES = ("q_w", "tail exponent", "moments", "density bound")


class Law(ABC):
    """The law of a vector w in the box [-w_max, w_max]^n: a disturbance, or an input.

    Get one from `make_law`, and define your own by subclassing `CustomLaw`. The central quantity
    is that of Assumption 2.6, where a coordinate with an interval of its own has its own edges:

        q_w(ε) = min over j of min(P(w^j ≤ -w_max + ε), P(w^j ≥ w_max - ε)).

    Parameters
    ----------
    w_max
        The bound on each coordinate, which is 1 by default.
    **parameters
        New values for the plain attributes of the class.

    Examples
    --------
    >>> from bounds.laws.registry import make_law
    >>> law = make_law("triangular", w_max=2.0).with_dimension(3)
    >>> law.q_w(1.0), law.q_w_inverse(0.125), law.tail_exponents
    (0.125, 1.0, (2.0, 2.0))
    >>> law.sample(np.random.default_rng(0), 5).shape
    (5, 3)
    """

    name: str = ""
    n: int = 1
    w_max: float = 1.0
    _hooks: tuple[str, ...] = ()  # class attributes that define the law, and are not parameters
    _judged_rows: tuple[int, ...] = ()  # if given, q_w and its like consider these alone
    _seconds_per_draw: float = 6e-8  # of one coordinate on a 3 GHz core, for the cost formulas

    def __init__(self, /, w_max: float | None = None, **parameters: Any) -> None:
        self.name = self.name or type(self).__name__
        self.w_max = scale(self.w_max if w_max is None else w_max, "w_max")
        declared = declared_parameters(type(self), reserved={*dir(Law), *self._hooks})
        self._parameter_names = tuple(declared)
        vars(self).update(bind(self.name, declared, parameters, of_set=self._keys_of_set))

    @property
    def _keys_of_set(self) -> tuple[str, ...]:
        """The keys that state the law's set, which a slip may have been meant for."""
        return ("w_max",)

    # Identity

    @property
    def parameters(self) -> dict[str, Any]:
        """The keys of the law's table in a scenario, w_max first."""
        return {key: getattr(self, key) for key in ("w_max", *self._parameter_names)}

    @property
    def fingerprint(self) -> str:
        """A SHA-256 hash of the definition, the parameters and the dimension."""
        content = json.dumps([self._definition(), self.parameters, self.n], sort_keys=True)
        return hashlib.sha256(content.encode()).hexdigest()

    def with_dimension(self, n: int) -> Self:
        """Return the same law on n coordinates."""
        resized = copy.copy(self)
        resized.n = dimension(n, "of a law")
        return resized

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Law) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        values = ", ".join(f"{key}={value!r}" for key, value in self.parameters.items())
        return f"{self.name}({values}, n={self.n})"

    def _in_words(self, where: str = "") -> str:
        """Describe the law for a page, as if it lay on `where` if that is given."""
        others = "".join(f", {key} = {x}" for key, x in self.parameters.items() if key != "w_max")
        return f"{self.name} on {where or str(self.noise_set).removeprefix('the box ')}{others}"

    def _component_laws(self) -> dict[str, "Law"]:
        """Return the laws that this one is made of, each under words that place it."""
        return {}

    # Edges

    @property
    def noise_set(self) -> NoiseSet:
        """The set that the law is stated on, which the estimator assumes unless told otherwise."""
        return Box(self.n, self.w_max)

    def edge_mass(self, eps: ArrayLike, side: int, j: Coordinates = 0) -> Array:
        """Return P(w_max - side·w^j ≤ eps), elementwise. `side` is +1 or -1."""
        eps = np.asarray(eps, dtype=np.float64)
        width = 2 * self.w_max
        mass = self._each(self._mass, np.minimum(np.maximum(eps, 0), width), side, j)
        mass = np.minimum(np.maximum(mass, 0), 1)
        return np.where(eps < 0, 0.0, np.where(eps >= width, 1.0, mass))[()]

    def _both_edge_masses(self, eps: ArrayLike, j: Coordinates) -> tuple[Array, Array]:
        """Return `edge_mass` at the lower edge and at the upper. They may be one array."""
        return self.edge_mass(eps, -1, j), self.edge_mass(eps, +1, j)

    def edge_quantile(self, p: ArrayLike, side: int, j: Coordinates = 0) -> Array:
        """Return the least eps ≥ 0 with `edge_mass(eps, side, j)` ≥ p, elementwise."""
        p = np.asarray(p, dtype=np.float64)
        eps = np.clip(self._each(self._quantile, np.clip(p, 0, 1), side, j), 0, 2 * self.w_max)
        return np.where(p <= 0, 0.0, np.where(p > 1, np.inf, eps))[()]

    def q_w(self, eps: float) -> float:
        """Return the least edge mass, over both sides and all coordinates."""
        return self._over_edges(min, min, lambda side, j: self.edge_mass(eps, side, j))

    def q_w_inverse(self, p: float) -> float:
        """Return the least eps with q_w(eps) ≥ p."""
        return self._over_edges(max, max, lambda side, j: self.edge_quantile(p, side, j))

    def q_bar(self, eps: float) -> float:
        """Return the larger edge mass of the coordinate for which that is least."""
        return self._over_edges(min, max, lambda side, j: self.edge_mass(eps, side, j))

    def q_bar_inverse(self, p: float) -> float:
        """Return the least eps with q_bar(eps) ≥ p."""
        return self._over_edges(max, min, lambda side, j: self.edge_quantile(p, side, j))

    @property
    def q_w_expression(self) -> Any:
        """q_w on (0, 2 w_max) in the positive SymPy symbols `epsilon` and `w_max`, or None."""
        return None

    @property
    def tail_exponents(self) -> tuple[float, float]:
        """The α of q_w(ε) ~ ε^α, and of q_bar: 0 for mass on the edge, inf if no power fits."""
        return (
            self._over_edges(max, max, self.edge_exponent),
            self._over_edges(max, min, self.edge_exponent),
        )

    @property
    def has_boundary_mass(self) -> bool:
        """Whether some coordinate lies exactly on an edge with positive probability."""
        return self._over_edges(max, max, lambda side, j: self.edge_mass(0.0, side, j)) > 0

    @property
    def distinct_coordinates(self) -> range:
        """Coordinates that between them show every marginal law."""
        return range(1)

    def _judged_on(self, rows: tuple[int, ...]) -> Self:
        """Return the same law, with q_w, q_bar and the exponents taken over these coordinates."""
        if len(self.distinct_coordinates) == 1 or len(rows) == self.n:
            return self
        judged = copy.copy(self)
        judged._judged_rows = rows
        return judged

    @property
    def _deciding_coordinates(self) -> Sequence[int]:
        return self._judged_rows or self.distinct_coordinates

    @abstractmethod
    def edge_exponent(self, side: int, j: int = 0) -> float:
        """Return the α with `edge_mass(ε, side, j)` ~ ε^α as ε → 0."""

    def edge_gap(self, side: int, j: int = 0) -> float:
        """Return the distance from the support to this edge: negative if it crosses the edge."""
        return 0.0

    # Moments and shape

    @property
    @abstractmethod
    def mean(self) -> Array:
        """E w, of shape (n,)."""

    @property
    @abstractmethod
    def covariance(self) -> Array:
        """Cov w, of shape (n, n)."""

    @property
    @abstractmethod
    def kurtosis(self) -> float:
        """A bound, at least 3, on the kurtosis of every linear form μ·w."""

    @property
    def density_bound(self) -> float:
        """A bound on each coordinate's density; inf if there is none, or they are dependent."""
        return math.inf

    @property
    @abstractmethod
    def symmetric(self) -> bool:
        """Whether w and -w are known to have the same law."""

    @property
    def independent(self) -> bool:
        """Whether the coordinates are independent. `distinct_coordinates` says if they differ."""
        return True

    # How far the above can be trusted

    @property
    def provenance(self) -> dict[str, str]:
        """For each derived quantity, whether it is "proven", "estimated" or "declared"."""
        return dict.fromkeys(QUANTITIES, "proven")

    @property
    def max_horizon(self) -> float:
        """The largest T at which the slacks that decide the diameter keep their precision."""
        if outside_support(self):
            return 0
        unresolved = self._unresolved_mass()
        return math.inf if unresolved * MAX_HORIZON <= 1 else math.floor(1 / unresolved)

    def require_horizon(self, T: int) -> None:
        """Raise an `InputError` that says why, if T is above `max_horizon`."""
        if witness := outside_support(self):
            raise InputError(f"The law '{self.name}' breaks Assumption 2.2. {witness}")
        if self.max_horizon < T:
            raise InputError(
                f"T = {T:.3g} is above the horizon {self.max_horizon:.3g} of '{self.name}'. "
                "That law is computed in floats, and longer runs hinge on draws nearer to an edge "
                "than floats can tell. A density written with SymPy's functions, with no sampler, "
                "reaches furthest."
            )

    @property
    def known_by_draws(self) -> bool:
        """Whether the sampler is the only definition, so that edge masses are estimated from it."""
        return False

    def broken_assumptions(self) -> dict[str, str]:
        """Return the reason why the law breaks Assumption "2.2" or "2.6", for each that it does."""
        outside, loose = self._witnesses
        first = [outside, nonzero_mean(self), singular_covariance(self), self._dependence()]
        found = {BOUNDED_IID: " ".join(filter(None, first)), TIGHT: loose}
        return {key: reason for key, reason in found.items() if reason}

    @property
    def _witnesses(self) -> tuple[str | None, str | None]:
        """A point of the law outside its set, and a part of the boundary that it does not reach."""
        loose = (unreached_edge(self, side) for side in SIDES)
        return outside_support(self), " ".join(filter(None, loose))

    # Sampling

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        """Return `size` independent draws, of shape (size, n)."""
        return self.draw(rng, size).w

    def draw(self, rng: np.random.Generator, size: int) -> Draws:
        """Return the draws of `sample`, with access to their slacks at full precision."""
        return self._draws_at(rng.random((size, self.n)))

    def _draws_at(self, u: Array) -> Draws:
        """Return the draws that these uniforms give. For independent coordinates."""
        return Draws(self.quantile(u), u, self._slacks)

    @abstractmethod
    def quantile(self, u: Array) -> Array:
        """Return w from uniforms on [0, 1), whose last axis is j. For independent coordinates."""

    # For subclasses

    @abstractmethod
    def _mass(self, eps: Array, side: int, j: int) -> Array:
        """Return `edge_mass` for 0 ≤ eps ≤ 2 w_max."""

    @abstractmethod
    def _quantile(self, p: Array, side: int, j: int) -> Array:
        """Return `edge_quantile` for 0 ≤ p ≤ 1."""

    def _definition(self) -> str:
        """Return the text that, with the parameters, determines the law."""
        return self.name

    def _mass_beyond(self, size: float) -> float:
        """Return a lower bound on P(|w| ≥ size), for a law of one coordinate and a size above 0.

        It is exact unless the size is so small that its distance from an edge would round it away.
        """
        edges = {side: float(self.noise_set.support(np.full(1, side))) for side in SIDES}
        size = max(size, 1e-6 * max(map(abs, edges.values())))
        return sum(float(self.edge_mass(edge - size, side)) for side, edge in edges.items())

    def _density_bounds(self) -> Array:
        """Return `density_bound` for each coordinate."""
        return np.full(self.n, self.density_bound)

    def _symmetric_about_mean(self) -> bool:
        return self.symmetric

    def _unresolved_mass(self) -> float:
        """Return the mass that lies too near an edge for its slack to be computed."""
        return 0.0

    @property
    def _has_joint_density(self) -> bool:
        """Whether w is known to have a density, and so to vary in every direction."""
        return False

    @property
    def _has_authors_sampler(self) -> bool:
        """Whether a user's code makes the draws, so that only draws can show where they lie."""
        return False

    def _dependence(self) -> str | None:
        """Return a witness that the draws of a user's sampler are not i.i.d., or None."""
        return next(filter(None, (p._dependence() for p in self._component_laws().values())), None)

    def _leaves_box(self) -> bool:
        """Whether the law is known to take a value outside its box."""
        return self.max_horizon == 0

    def _may_leave_box(self) -> bool:
        """Whether draws leave it undecided if the law stays in its box."""
        return False

    def _has_changed(self) -> bool:
        """Whether a user's code gives other results than when the law first ran it."""
        return False

    def _mean_tolerance(self) -> float:
        """Return the largest |mean| / w_max that cannot be told from zero."""
        return 1e-9

    def _require_independence(self) -> None:
        if not self.independent:
            raise InputError(f"'{self.name}' has dependent coordinates, so no quantile function.")

    def _slacks(self, u: Array) -> tuple[Array, Array]:
        """Return both slacks of `quantile(u)`, each draw measured from the nearer edge."""
        upper = u >= 0.5
        j = 0 if len(self.distinct_coordinates) == 1 else np.arange(self.n)
        near = self._near_slacks(np.minimum(u, 1 - u), upper, j)
        far = 2 * self.w_max - near
        return np.where(upper, far, near), np.where(upper, near, far)

    def _near_slacks(self, p: Array, upper: NDArray[np.bool_], j: Coordinates) -> Array:
        """Return `edge_quantile` at the upper edge where `upper`, and elsewhere at the lower.

        If the two edges are alike, no p may be above 1/2.
        """
        near = np.empty_like(p)
        for side, chosen in zip(SIDES, (~upper, upper), strict=True):
            own = np.broadcast_to(j, p.shape)[chosen] if isinstance(j, np.ndarray) else j
            near[chosen] = self.edge_quantile(p[chosen], side, own)
        return near

    def _each(self, function: Callable, values: Array, side: int, j: Coordinates) -> Array:
        """Apply `_mass` or `_quantile` to each value at its own coordinate."""
        if not isinstance(j, np.ndarray):
            return function(values, side, j)
        if len(self.distinct_coordinates) == 1:
            return function(values, side, 0)
        values, columns = np.broadcast_arrays(values, j)
        result = np.empty(values.shape)
        for column in np.unique(columns).tolist():
            result[columns == column] = function(values[columns == column], side, column)
        return result

    def _over_edges(
        self, over_j: Callable, over_sides: Callable, value: Callable[[int, int], Any]
    ) -> float:
        return over_j(
            over_sides(float(value(side, j)) for side in SIDES) for j in self._deciding_coordinates
        )


# The parts of Assumptions 2.2 and 2.6 that can be read off a law without simulating


EDGE_NAMES = {-1: "lower", +1: "upper"}
SINGULAR = 1e-12  # a covariance with a smaller ratio of eigenvalues is singular


def outside_support(law: Law) -> str | None:
    """Return a point of the support that lies outside the box, or None."""
    for j in law.distinct_coordinates:
        for side in EDGE_NAMES:
            if (gap := law.edge_gap(side, j)) < 0:
                return (
                    f"Coordinate {j + 1} reaches {side * (law.w_max - gap):.10g}, "
                    f"outside the box ±{law.w_max:g}."
                )
    return None


def nonzero_mean(law: Law) -> str | None:
    """Return a witness that E w ≠ 0, or None."""
    mean = law.mean
    j = int(np.argmax(np.abs(mean)))
    if abs(mean[j]) <= law._mean_tolerance() * law.w_max:
        return None
    return f"The mean of coordinate {j + 1} is {mean[j]:.6g}, not 0."


def singular_covariance(law: Law) -> str | None:
    """Return a direction in which w does not vary, or None."""
    variances, directions = np.linalg.eigh(law.covariance)
    if law._has_joint_density or variances[0] > SINGULAR * variances[-1]:
        return None
    direction = directions[:, 0].round(3)
    direction = direction * np.sign(direction[np.argmax(np.abs(direction))]) + 0.0
    shown = ", ".join(f"{entry:g}" for entry in direction)
    return f"The covariance is singular: w does not vary along ({shown})."


def unreached_edge(law: Law, side: int) -> str | None:
    """Return a band along this edge of the box that holds no mass, or None."""
    for j in law.distinct_coordinates:
        if (gap := law.edge_gap(side, j)) > 0:
            return (
                f"w_max is not tight: coordinate {j + 1} stays {gap:.6g} away from "
                f"the {EDGE_NAMES[side]} edge {side * law.w_max:g}."
            )
    return None
