"""A polyhedron given by inequalities, at any scale and of any shape."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bounds.arrays import Array, finite_array
from bounds.errors import InputError
from bounds.limits import positive
from montecarlo.compiling.allowance import at_once
from montecarlo.sets import programs
from montecarlo.sets.bracket import bracket
from montecarlo.sets.diameter import Diameter, NumericalError
from montecarlo.sets.forecast import has_too_many_vertices
from montecarlo.sets.frame import Frame, centred, find_frame
from montecarlo.sets.kernels.pairs import largest_distance
from montecarlo.sets.scaling import EPS
from montecarlo.sets.thinning import box_around, reaching, thin
from montecarlo.sets.vertices import (
    Corners,
    corners_in,
    degenerate_corners,
    distinct,
    quick_corners,
)

Status = Literal["bounded", "unbounded", "empty"]

EXACT_DIMENSION = 10
MAX_EFFORT = 1000
_QUICK_DIMENSION = 7
_FEW = 1024  # new constraints, up to which each is first held against the set as it is


class ConvexRegion(ABC):
    """A convex set in Rⁿ that knows its `status` and its support function."""

    n: int

    @cached_property
    @abstractmethod
    def status(self) -> Status: ...

    @abstractmethod
    def support(self, directions: ArrayLike) -> Array: ...

    def bounding_box(self) -> tuple[Array, Array]:
        """Return the least and the greatest value of each coordinate. NaN if the set is empty."""
        if self.status == "empty":
            return np.full(self.n, np.nan), np.full(self.n, np.nan)
        return -self.support(-np.eye(self.n)), self.support(np.eye(self.n))

    def _checked_directions(self, directions: ArrayLike) -> Array:
        given = finite_array(directions, "directions")
        if given.ndim not in (1, 2) or given.shape[-1] != self.n:
            raise InputError(f"directions must have shape (m, {self.n}), not {given.shape}.")
        return given

    def _checked_point(self, x: ArrayLike) -> Array:
        point = finite_array(x, "x")
        if point.shape != (self.n,):
            raise InputError(f"The point must have shape ({self.n},), not {point.shape}.")
        return point


class Polytope(ConvexRegion):
    """The set {x : normals x <= offsets}, with normals of shape (k, n) and offsets of shape (k,).

    It may be empty, unbounded, flat or one point. A computation that fails its own checks raises
    `NumericalError`.

    Parameters
    ----------
    normals, offsets
        One row and one number for each constraint.
    rounding
        The absolute error that the offsets may carry beyond their last digit.

    Examples
    --------
    >>> box = Polytope([[1, 0], [-1, 0], [0, 1], [0, -1]], [3, 0, 4, 0])
    >>> box.status, round(box.diameter().upper, 9)
    ('bounded', 5.0)
    """

    _is_pruned = False

    def __init__(self, normals: ArrayLike, offsets: ArrayLike, *, rounding: float = 0.0) -> None:
        self.normals = _own(normals, "normals")
        self.offsets = finite_array(offsets, "offsets")
        self.rounding = rounding
        shape = self.normals.shape
        if len(shape) != 2 or not shape[1] or self.offsets.shape != shape[:1]:
            raise InputError(
                f"normals and offsets must have shapes (k, n) and (k,), "
                f"not {shape} and {self.offsets.shape}."
            )
        self.n = shape[1]

    def __repr__(self) -> str:
        return f"<Polytope of {len(self.offsets)} constraints in R^{self.n}>"

    @cached_property
    def status(self) -> Status:
        """Whether the set is "bounded", "unbounded" or "empty"."""
        if self._quick is not None:
            return "bounded"
        if self._frame is None:
            return "empty"
        return "unbounded" if self._frame.lines.size or self._ray is not None else "bounded"

    def diameter(self, *, exact: bool = True, effort: float = 1.0) -> Diameter:
        """Return max ‖x - x'‖ over the set.

        It is exact up to dimension 10 and 200,000 vertices (fewer with over 20,000 constraints),
        and in any dimension for a degenerate set with few vertices. Otherwise it is a certified
        bracket. With `exact=False` a bracket is also given wherever it is cheaper. The work spent
        on narrowing a bracket is proportional to `effort`.
        """
        effort = positive(effort, "effort", most=MAX_EFFORT)
        if self.status != "bounded":
            value = math.nan if self.status == "empty" else math.inf
            return Diameter(value, value)
        if (corners := self._listed(exact)).points is None:
            return bracket(self._centred, effort)
        value = largest_distance(corners.points)
        return Diameter(value / (1 + 2 * corners.excess), value * (1 + corners.excess))

    def _listed(self, exact: bool = True) -> Corners:
        """Return the corners of a bounded set, without points where those would cost too much."""
        if self._quick or self._located.axes.shape[1] <= (EXACT_DIMENSION if exact else 2):
            return self._corners
        return self._degenerate_corners if exact else Corners(self._located.origin, None)

    def vertices(self) -> Array:
        """Return the vertices as rows, counterclockwise if n = 2. An empty set has none.

        If constraints nearly coincide, these may be the vertices of a set up to 0.01% larger.
        """
        if self.status != "bounded":
            if self.status == "unbounded":
                raise InputError("The set is unbounded, so its vertices do not describe it.")
            return np.empty((0, self.n))
        if self._corners.points is None:
            raise NumericalError("There are too many vertices to list.")
        return self._corners.origin + distinct(self._corners)

    def support(self, directions: ArrayLike) -> Array:
        """Return max d·x over the set for each row d: inf if unbounded along d, -inf if empty."""
        given = self._checked_directions(directions)
        rows = np.atleast_2d(given)
        if self._quick and self._quick.points is not None and len(rows) <= 1024:
            values = rows @ self._quick.origin + (rows @ self._quick.points.T).max(axis=1)
        elif self.status == "empty":
            values = np.full(len(rows), -np.inf)
        else:
            values = rows @ self._centred.origin + programs.extents(self._centred, rows)
        return values.reshape(given.shape[:-1])

    def center(self) -> Array:
        """Return a point well inside the set, near its analytic centre if it is bounded.

        NaN if the set is empty.
        """
        return np.full(self.n, np.nan) if self.status == "empty" else self._centred.origin.copy()

    def contains(self, x: ArrayLike) -> bool:
        """Return whether x meets every constraint, up to the rounding of its terms."""
        point = self._checked_point(x)
        size = np.abs(self.offsets) + np.abs(self.normals) @ np.abs(point)
        excess = self.normals @ point - self.offsets
        return bool(np.all(excess <= 4 * self.rounding + 4 * (self.n + 2) * EPS * size))

    def margin(self) -> tuple[float, Array]:
        """Return the largest r with normals x + r <= offsets for some x, and that x.

        The normals are taken as they are, not normalised. r < 0 for an empty set.
        """
        return programs.margin(self.normals, self.offsets)

    def unbounded_directions(self) -> Array:
        """Return unit rows along which the set has no end: its lines, and a ray if it has one."""
        if self.status != "unbounded":
            return np.empty((0, self.n))
        rows = np.vstack([self._located.lines.T, *([] if self._ray is None else [self._ray])])
        return rows / np.linalg.norm(rows, axis=1, keepdims=True)

    def pruned(self) -> "Polytope":
        """Return the same set without constraints that do not touch it. Its margin may differ."""
        A, b = self._screened
        if self.status == "bounded":
            keep = self._reaches(A, b, self.rounding) & A.any(axis=1)
            A, b = A[keep], b[keep]
        rows = np.unique(np.column_stack([A, b]), axis=0)
        found = Polytope(rows[:, :-1], rows[:, -1], rounding=self.rounding)
        found._is_pruned = True
        return found

    def _cut(self, other: "Polytope") -> "Polytope":
        """Return the pruned intersection.

        Most samples miss the set. It is then returned itself, with all that is known about it.
        """
        if self._is_pruned and self.status == "bounded" and len(other.offsets) <= _FEW:
            rounding = max(self.rounding, other.rounding)
            if not self._reaches(other.normals, other.offsets, rounding).any():
                return self
        return intersection(self, other).pruned()

    def _reaches(self, A: Array, b: Array, rounding: float) -> NDArray[np.bool_]:
        """Return whether a bounded set may get as far as each of these constraints."""
        origin, points, *_ = self._quick or Corners(self._centred.origin, None)
        doubt = 4 * rounding + 16 * EPS * (np.abs(b) + np.abs(A) @ np.abs(origin))
        gap = (b - A @ origin - doubt) * (1 - 1e-6)
        if points is None:
            return reaching(self._centred, self._box, A, gap)
        return (A @ points.T).max(axis=1) >= gap

    @cached_property
    def _box(self) -> tuple[Array, Array]:
        return box_around(self._centred)

    @cached_property
    def _screened(self) -> tuple[Array, Array]:
        if len(self.offsets) <= programs.MANY:
            return self.normals, self.offsets
        kept = thin(self.normals, self.offsets, self.rounding)
        return self.normals[kept], self.offsets[kept]

    @cached_property
    def _quick(self) -> Corners | None:
        """The vertices, where the set is plain enough to need no frame."""
        return quick_corners(*self._screened, self.rounding) if self.n <= _QUICK_DIMENSION else None

    @cached_property
    def _frame(self) -> Frame | None:
        A, b = self._screened
        return find_frame(A, b, np.full(len(b), self.rounding))

    @property
    def _located(self) -> Frame:
        assert self._frame is not None
        return self._frame

    @cached_property
    def _ray(self) -> Array | None:
        return programs.find_ray(self._located)

    @cached_property
    def _centred(self) -> Frame:
        frame = self._located
        return centred(frame) if frame.A.size and self._ray is None else frame

    @cached_property
    def _corners(self) -> Corners:
        return self._quick or corners_in(self._located)

    @cached_property
    def _degenerate_corners(self) -> Corners:
        return degenerate_corners(self._centred)


def diameter_of(normals: Array, offsets: Array, rounding: float = 0.0) -> Diameter:
    """Return `Polytope.diameter`, sooner for a small set. The arrays must be finite and fit."""
    if normals.shape[1] <= _QUICK_DIMENSION and len(offsets) <= programs.MANY:
        corners = quick_corners(normals, offsets, rounding)
        if corners is not None and corners.points is not None:
            value = largest_distance(corners.points)
            return Diameter(value, value)
    return Polytope(normals, offsets, rounding=rounding).diameter()


def forgo_hopeless_vertices(polytope: Polytope) -> None:
    """Let the diameter be a bracket at once, if the vertices are forecast to be far too many."""
    if polytope.status != "bounded" or polytope._quick or polytope.n > EXACT_DIMENSION:
        return
    if has_too_many_vertices(polytope._centred):
        polytope._corners = Corners(polytope._centred.origin, None)


def intersection(first: Polytope, second: Polytope) -> Polytope:
    """Return the set of both polytopes' constraints, with the rounding of the second."""
    normals = np.vstack([first.normals, second.normals])
    return Polytope(normals, np.append(first.offsets, second.offsets), rounding=second.rounding)


def _own(value: ArrayLike, name: str) -> Array:
    """Copy `value`, unless it is a large read-only array, which the rows of a set can share."""
    if (
        isinstance(value, np.ndarray)
        and not value.flags.writeable
        and value.dtype == np.float64
        and value.ndim == 2
        and len(value) > programs.MANY
        and np.isfinite(value).all()
    ):
        return value
    return finite_array(value, name)


def compile_kernels() -> None:
    """Measure a cube, which calls the kernels that every trial needs."""
    cube = Polytope(np.vstack([np.eye(3), -np.eye(3)]), np.ones(6))
    with at_once():
        cube.diameter()
        cube.margin()
