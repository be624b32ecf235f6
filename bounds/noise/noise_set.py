"""The interface that every noise set fills in."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bounds.arrays import Array, finite_array
from bounds.errors import InputError
from bounds.limits import dimension
from bounds.plugins import build, named_class, named_classes

Group = tuple[int, ...]


class Facets(NamedTuple):
    """The polytope {v : normals v ≤ offsets}, in the coordinates of one group."""

    normals: Array
    offsets: Array


class Sphering(NamedTuple):
    """The set {w : ‖matrix w‖₂ ≤ radius}. The matrix has norm 1, so it lengthens no vector."""

    matrix: Array
    radius: float

    @property
    def longest_axis(self) -> Array:
        """The unit vector along which the set reaches furthest."""
        return np.linalg.svd(self.matrix)[2][-1]

    def of_rows(self, entries: Array) -> Array:
        """Turn a map to the entries of θ, row by row, into the map to those of matrix · θ."""
        return (self.matrix @ entries.reshape(len(self.matrix), -1)).reshape(entries.shape)

    def farthest(self, other: "NoiseSet") -> float:
        """Return a bound on ‖matrix w‖₂ over another set, which is exact if that has a sphering."""
        if other.sphering is None:
            return float(np.linalg.norm(np.abs(self.matrix) @ other.radii))
        stretch = self.matrix @ np.linalg.inv(other.sphering.matrix)
        return other.sphering.radius * float(np.linalg.norm(stretch, 2))


class NoiseSet(ABC):
    """A compact convex set W in Rⁿ: where a law lies, or what the estimator assumes.

    W is a product over its `groups` of coordinates. A subclass sets `name`, and its constructor
    takes n and then the keys of its table in a scenario file.

    Parameters
    ----------
    n
        The number of coordinates.

    See Also
    --------
    make_noise_set : Returns one, and has an example.
    """

    name: ClassVar[str]

    def __init__(self, n: int) -> None:
        self.n = n

    @classmethod
    def dimension_of(cls, keys: dict[str, Any]) -> int:
        """Return the n that these keys are written for, or 1 if they suit any."""
        return 1

    @property
    @abstractmethod
    def parameters(self) -> dict[str, Any]:
        """What determines the set besides its name and n, as JSON content."""

    @abstractmethod
    def support(self, directions: Array) -> Array:
        """Return max d·w over W, for each row d."""

    @abstractmethod
    def gauge(self, points: Array) -> Array:
        """Return the factor by which W must be scaled about its centre to reach each row."""

    @abstractmethod
    def facets(self, group: Group) -> Facets | None:
        """Return the factor of W on one of its `groups`, or None if that is not a polytope."""

    @property
    def groups(self) -> tuple[Group, ...]:
        """The coordinates that W ties together. By default, all of them."""
        return (tuple(range(self.n)),)

    @property
    def sphering(self) -> Sphering | None:
        """The coordinates in which W is a ball, if there are any. They give it closed forms."""
        return None

    @property
    def half_width(self) -> float | None:
        """The w_max for which W is the paper's box [-w_max, w_max]ⁿ, if there is one."""
        return None

    @property
    def radii(self) -> Array:
        """The largest |w^j| over W, for each coordinate."""
        return np.maximum(self.support(np.eye(self.n)), self.support(-np.eye(self.n)))

    @property
    def widths(self) -> Array:
        """The length of W along each coordinate, which is 0 for one without noise."""
        return self.support(np.eye(self.n)) + self.support(-np.eye(self.n))

    def identity(self) -> list[Any]:
        """Return all that determines the set, as JSON content."""
        return [self.name, self.n, sorted(self.parameters.items())]

    def __repr__(self) -> str:
        values = "".join(f"{key}={value!r}, " for key, value in self.parameters.items())
        return f"{self.name}({values}n={self.n})"


def keys_of_set(name: object) -> tuple[str, ...]:
    """Return the keys that the noise set of this name takes, or none if there is no such set."""
    cls = named_classes(__package__, NoiseSet).get(str(name))
    return tuple(inspect.signature(cls).parameters)[1:] if cls else ()


def require_set(name: object) -> None:
    """Raise an `InputError` unless a noise set has this name."""
    named_class(__package__, NoiseSet, "noise set", name)


def set_hint(keys: Iterable[str]) -> str:
    """Return a sentence that names the set which one of these keys belongs to, or nothing."""
    foreign = {key.casefold() for key in keys} - set(keys_of_set("box"))
    for name in named_classes(__package__, NoiseSet):
        for key in keys_of_set(name):
            if key.casefold() in foreign:
                return f"The key '{key}' goes with set = \"{name}\"."
    return ""


def numeric(value: object, name: str) -> Array:
    """Return a key's numbers. Booleans and strings, which NumPy would convert, are refused."""
    array = finite_array(value, name)
    for entry in np.asarray(value, dtype=object).flat:
        if isinstance(entry, bool | np.bool_ | str):
            raise InputError(f"{name} must hold real numbers, not {entry!r}.")
    return array


def dimension_of_set(name: object, keys: dict[str, Any]) -> int:
    """Return the n that the keys of the named set are written for, or 1 if they suit any."""
    return named_classes(__package__, NoiseSet).get(str(name), NoiseSet).dimension_of(keys)


def make_noise_set(name: str, n: int, /, **parameters: Any) -> NoiseSet:
    """Return a noise set in Rⁿ, for `membership_set` or as a scenario's estimator.

    Parameters
    ----------
    name, parameters
        "box", with `w_max` or with `low` and `high`; "ball" or "l1-ball", with the radius `w_max`;
        "polytope", with the `H` and `h` of H w ≤ h; or "ellipsoid", with the `P` of wᵀ P w ≤ 1.
    n
        The number of coordinates.

    Returns
    -------
    NoiseSet
        The set, with its support function and its gauge.

    Examples
    --------
    >>> make_noise_set("box", 2, w_max=[1.0, 3.0]).radii
    array([1., 3.])
    """
    n = dimension(n, "of a noise set")
    if name == "box" and (hint := set_hint(parameters)):
        raise InputError(f"The noise set 'box' takes only w_max, or low and high. {hint}")
    return build(__package__, NoiseSet, "noise set", name, n, **parameters)
