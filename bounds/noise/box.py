"""The box: an interval for each coordinate."""

from typing import Any

import numpy as np

from bounds.arrays import Array, finite_array
from bounds.errors import InputError
from bounds.noise.noise_set import Facets, Group, NoiseSet, numeric

_ENDS = np.array([[-1.0], [1.0]])
_ENDS.flags.writeable = False


class Box(NoiseSet):
    """low ≤ w ≤ high, or |w| ≤ w_max. Each is one number, or one for each coordinate."""

    name = "box"

    def __init__(self, n: int, w_max: Any = None, low: Any = None, high: Any = None) -> None:
        super().__init__(n)
        if (low is None) != (high is None) or (w_max is None) == (low is None):
            raise InputError("A box takes either w_max, or both low and high.")
        self.high = self._each(high, "high") if w_max is None else self._each(w_max, "w_max")
        self.low = self._each(low, "low") if w_max is None else 0.0 - self.high
        for j in np.flatnonzero(self.low > self.high)[:1]:
            rule = "low must be at most high" if w_max is None else "w_max must be at least 0"
            raise InputError(f"The interval of coordinate {j + 1} is empty: {rule}.")

    @classmethod
    def dimension_of(cls, keys: dict[str, Any]) -> int:
        return max((np.size(value) for value in keys.values()), default=1)

    def _each(self, value: Any, key: str) -> Array:
        numbers = finite_array(value, key)
        if numbers.shape not in ((), (self.n,)) or np.asarray(value).dtype.kind in "bU":
            raise InputError(f"{key} must be one number, or {self.n}: one for each coordinate.")
        return numeric(value, key) + np.zeros(self.n)

    @property
    def parameters(self) -> dict[str, Any]:
        return {"low": self.low.tolist(), "high": self.high.tolist()}

    def support(self, directions: Array) -> Array:
        return np.maximum(directions * self.low, directions * self.high).sum(axis=-1)

    def gauge(self, points: Array) -> Array:
        away, half = np.abs(points - self.centre), self.half_widths
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(away > 0, away / half, 0.0).max(axis=-1)

    def facets(self, group: Group) -> Facets:
        (j,) = group
        return Facets(_ENDS, np.array([0.0 - self.low[j], self.high[j]]))

    @property
    def groups(self) -> tuple[Group, ...]:
        return tuple((j,) for j in range(self.n))

    @property
    def half_width(self) -> float | None:
        sizes = {*self.high.tolist(), *(-self.low).tolist()}
        return sizes.pop() if len(sizes) == 1 else None

    @property
    def centre(self) -> Array:
        return (self.low + self.high) / 2

    @property
    def half_widths(self) -> Array:
        return (self.high - self.low) / 2

    def __str__(self) -> str:
        sides = [interval_in_words(*ends) for ends in zip(self.low, self.high, strict=True)]
        return "the box " + (sides[0] if len(set(sides)) == 1 else " × ".join(sides))


def interval_in_words(low: float, high: float) -> str:
    if low == high:
        return f"{{{high + 0.0:.12g}}}"
    return f"±{high:.12g}" if low == -high else f"[{low + 0.0:.12g}, {high:.12g}]"
