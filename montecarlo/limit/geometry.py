"""A diameter by brute force: Qhull on every constraint, and HiGHS in high dimension.

A cell is {g: normals·g ≤ offsets}, with unit normals and offsets ≥ 0, in whitened coordinates g.
Its diameter is taken in the coordinates γ = frame·g.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from bounds.arrays import Array

EXACT_DIMENSION = 8  # above this, a cell has too many vertices to list in every trial
THIN = 1e-8  # a smaller offset, for the size of its cell, is raised so that 0 lies inside
_CHORD_STEPS = 8


class Outline(NamedTuple):
    """The points of a cell that decide its diameter, and a bracket on that diameter."""

    points: Array
    lower: float
    upper: float


def whitening(normals: Array) -> Array | None:
    """Return a frame that gives `normals @ frame` unit second moments, or None if none does."""
    triangle = np.linalg.qr(normals, mode="r")
    sizes = np.linalg.norm(triangle, axis=0)
    if not sizes.all() or np.linalg.matrix_rank(triangle / sizes, tol=1e-12) < len(sizes):
        return None
    return math.sqrt(len(normals)) * np.linalg.inv(triangle)


def open_direction(normals: Array) -> Array | None:
    """Return a unit d with normals·d ≤ 0, or None if the normals, which must span, surround 0."""
    mean = normals.mean(axis=0)
    weights, distance = scipy.optimize.nnls(normals.T, -mean, maxiter=1000 * len(mean))
    return None if distance <= 1e-10 else -(mean + weights @ normals) / distance


def outline(normals: Array, offsets: Array, frame: Array) -> Outline | None:
    """Return the vertices of a cell, or support points in high dimension. None if unbounded."""
    measure = _exact if len(frame) <= EXACT_DIMENSION else _bracket
    if _is_closed(normals[offsets == 0]):
        return Outline(np.zeros((1, len(frame))), 0.0, 0.0)
    positive = np.sort(offsets[offsets > 0])
    if not len(positive):
        return None
    size = positive[: 10 * len(frame)][-1]
    while found := measure(normals, np.maximum(offsets / size, THIN), frame):
        radius = size * np.linalg.norm(found.points, axis=1).max()
        if offsets.min() >= THIN * size or radius >= 0.01 * size or radius < positive[0]:
            return Outline(size * found.points, size * found.lower, size * found.upper)
        size = radius
    return None


def set_diameter(normals: Array, slacks: Array) -> tuple[float, float]:
    """Bracket the diameter of {γ: normals·γ ≤ slacks}, which holds 0. It may be infinite."""
    frame = whitening(normals)
    if frame is None:
        return math.inf, math.inf
    lengths = np.linalg.norm(normals @ frame, axis=1)
    used = lengths > 0
    units, offsets = normals[used] @ frame / lengths[used, None], slacks[used] / lengths[used]
    found = outline(units, offsets, frame) if _is_closed(units) else None
    return (math.inf, math.inf) if found is None else (found.lower, found.upper)


def farthest_pair(points: Array) -> tuple[float, list[int]]:
    """Return the largest distance between two of the points, and their positions."""
    radii = np.linalg.norm(points - points.mean(axis=0), axis=1)
    order = np.argsort(-radii)
    best, pair = 0.0, [0, 0]
    for start in range(0, len(order), 64):
        some = order[start : start + 64]
        if 2 * radii[some[0]] <= best:
            break
        distances = scipy.spatial.distance.cdist(points[some], points)
        i, j = divmod(int(distances.argmax()), len(points))
        if distances[i, j] > best:
            best, pair = float(distances[i, j]), [int(some[i]), j]
    return best, pair


def _is_closed(normals: Array) -> bool:
    count, n = normals.shape
    return count > n and np.linalg.matrix_rank(normals) == n and open_direction(normals) is None


def _exact(normals: Array, offsets: Array, frame: Array) -> Outline | None:
    """Each facet of the hull of normals / offsets is a vertex of the cell."""
    dual = normals / offsets[:, None]
    if len(dual) <= len(frame):
        return None
    if len(frame) == 1:
        facets = np.array([[1.0, -dual.max()], [-1.0, dual.min()]])
    else:
        try:
            facets = scipy.spatial.ConvexHull(dual).equations
        except scipy.spatial.QhullError:
            if not _is_closed(normals):
                return None
            facets = scipy.spatial.ConvexHull(dual, qhull_options="QJ").equations
    if facets[:, -1].max() >= 0:
        return None
    vertices = facets[:, :-1] / -facets[:, -1:]
    diameter = farthest_pair(vertices @ frame.T)[0]
    return Outline(vertices, diameter, diameter)


def _bracket(normals: Array, offsets: Array, frame: Array) -> Outline | None:
    """The upper end is the diagonal of a bounding box, and the lower end a chord."""
    if not _is_closed(normals):
        return None
    points: list[Array] = []

    def chord(direction: Array) -> Array:
        cost = direction @ frame / np.linalg.norm(direction @ frame)
        for sign in (-1, +1):
            solved = scipy.optimize.linprog(
                sign * cost, normals, offsets, bounds=(None, None), options={"presolve": False}
            )
            if not solved.success:
                raise ArithmeticError(f"HiGHS found no support point: {solved.message}")
            points.append(solved.x)
        return frame @ (points[-2] - points[-1])

    axes = np.linalg.svd(frame)[0].T
    chords = np.array([chord(axis) for axis in axes])
    longest = max(chords, key=np.linalg.norm)
    for _ in range(_CHORD_STEPS):
        if np.linalg.norm(longer := chord(longest)) <= 1.001 * np.linalg.norm(longest):
            break
        longest = longer
    widths = (chords * axes).sum(axis=1)
    lower = farthest_pair(np.array(points) @ frame.T)[0]
    return Outline(np.array(points), lower, max(lower, float(np.linalg.norm(widths))))
