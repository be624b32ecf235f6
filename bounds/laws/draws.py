"""A block of disturbances, with their distances to the edges of the box."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from bounds.arrays import Array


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
