"""The shape of a noise whose size is unknown, and its test against a recording."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.special import bdtrc, expit

from bounds.arrays import Array
from bounds.errors import InputError
from bounds.laws.law import SIDES, Law, outside_support
from bounds.laws.registry import make_law
from bounds.noise.box import Box
from montecarlo.configured import _name_and_settings
from montecarlo.sets.scaling import column_scale, triangular_root

LEVELS = expit(np.arange(20.7, -4.6, -0.04))  # the h_k, falling from 1 − 1e-9 to 0.01
TESTED = np.searchsorted(-LEVELS, [-0.98, -0.95, -0.9, -0.8, -0.65, -0.5, -0.35, -0.2])
_CELLS = 128  # K, the places of an interval within the shape that are told apart
_REFITS = 25


@dataclass(frozen=True, eq=False)
class NoiseShape:
    """For each h of `LEVELS`, a lower bound on the mass `outside` any interval ±h·`size` about c.

    `size` is the largest |w| of the law that stated the shape. No certificate reads it.
    """

    name: str
    size: float
    outside: Array

    def level(self, mass: float) -> float:
        """Return the largest h that leaves this mass outside, or else the least h."""
        return float(LEVELS[min(int(np.searchsorted(self.outside, mass)), len(LEVELS) - 1)])


def shape_law(given: object) -> Law:
    """Return a law that is given as itself, or by a name with any parameters in brackets."""
    if isinstance(given, Law):
        return given
    if not isinstance(given, str):
        raise InputError(f"The noise must be a law or its name, such as 'uniform', not {given!r}.")
    hint = "Write parameters as in 'truncated-gaussian(sigma=0.5)', for a bound of 1."
    try:
        name, parameters = _name_and_settings(given.strip(), "law")
    except InputError:
        raise InputError(f"Cannot read the law '{given}'. {hint}") from None
    try:
        return make_law(name, **parameters)
    except InputError as error:
        if "needs the parameter" not in str(error):
            raise
        raise InputError(f"{error} {hint}") from None


def shapes_of(law: Law, n: int) -> list[NoiseShape]:
    """Return the shape of each of n outputs, from a law on one coordinate or on n.

    An output without noise has any shape, at the size 0. It takes that of the first with noise.
    """
    if law.n not in (1, n):
        raise InputError(f"The noise's law has {law.n} coordinates, for {n} responses.")
    law = law.with_dimension(n)
    shapes = [_shape(law, j if j in law.distinct_coordinates else 0) for j in range(n)]
    if (noisy := next(filter(None, shapes), None)) is None:
        raise InputError(f"The law '{law.name}' has no noise, and so no shape.")
    return [shape or replace(noisy, size=0.0) for shape in shapes]


@lru_cache(maxsize=64)
def _shape(law: Law, j: int) -> NoiseShape | None:
    if law._leaves_box() or law._may_leave_box():
        witness = outside_support(law) or "Its draws are not seen to end at an edge."
        raise InputError(f"The law '{law.name}' is not the shape of a bounded noise. {witness}")
    if memory := law._dependence():
        raise InputError(f"The draws of '{law.name}' are not independent. {memory}")
    box = law.noise_set if isinstance(law.noise_set, Box) else Box(law.n, law.w_max)
    edges = {-1: -box.low[j], +1: box.high[j]}
    bound = max(edges[side] - law.edge_gap(side, j) for side in SIDES)
    if bound <= 0:
        return None
    # An interval leaves 2(1 − h) uncovered at the two ends together. Each cell of the ways to
    # split that length is given the least of it at both ends.
    ends = np.outer(2 * bound * (1 - LEVELS), np.arange(1, _CELLS) / _CELLS) * (1 - 1e-6)
    lower, upper = (
        np.pad(law.edge_mass(ends + (edges[side] - bound), side, j), [(0, 0), (1, 0)])
        for side in SIDES
    )
    outside = np.maximum.accumulate((lower + upper[:, ::-1]).min(axis=1))
    return NoiseShape(_name(law, j), float(bound), np.minimum(outside, 1 - 1 / _CELLS))


def _name(law: Law, j: int) -> str:
    if law._component_laws():
        return f"coordinate {j + 1} of {law!r}" if law.n > 1 else repr(law)
    given = law.parameters
    if given.get("w_max") == 1 or len(given) == 1:
        given = {key: value for key, value in given.items() if key != "w_max"}
    settings = ", ".join(f"{key}={value}" for key, value in given.items())
    name = f"{law.name}({settings})" if settings else law.name
    return f"{name} (as estimated from its draws)" if law.known_by_draws else name


@dataclass(frozen=True)
class Crowding:
    """`count` of `samples` residuals are within `level` times w̄, where the shape `allows` a share.

    If the shape is right, `p_value` is at most α with a probability of at most α.
    """

    level: float
    count: int
    samples: int
    allows: float
    p_value: float


def forecast_errors(z: Array, y: Array) -> Array:
    """Return the errors of least squares on samples after those that it was fitted to."""
    T, n = z.shape
    starts = np.unique(np.linspace(max(2 * n, T // _REFITS), T, _REFITS).astype(int))
    samples, errors = np.hstack([z, y]), [np.empty((0, y.shape[1]))]
    root, fitted = samples[:0], 0
    for start, end in zip(starts[starts < T], starts[1:], strict=False):
        root, fitted = triangular_root(np.vstack([root, samples[fitted:start]])), start
        scale = column_scale(root[:n, :n])
        theta = np.linalg.lstsq(root[:n, :n] * scale, root[:n, n:], rcond=1e-14)[0]
        errors.append(y[start:end] - (z[start:end] * scale) @ theta)
    return _less_memory(np.vstack(errors))


def _less_memory(errors: Array) -> Array:
    """Take off each error what the last one foretells, so that correlated noise crowds too."""
    last = np.vstack([np.zeros_like(errors[:1]), errors[:-1]])
    products, squares = np.cumsum(errors * last, axis=0), np.cumsum(errors**2, axis=0)
    slopes = products / np.where(squares > 0, squares, 1.0)
    return errors - last * np.vstack([np.zeros_like(slopes[:1]), slopes[:-1]])


def crowding(sizes: Array, least_bound: float, shape: NoiseShape) -> Crowding:
    """Return the level at which the `sizes` of forecast errors most contradict the shape."""
    levels, allowed = LEVELS[TESTED], 1 - shape.outside[TESTED]
    counts = np.searchsorted(np.sort(sizes), levels * least_bound)
    chances = bdtrc(counts - 1, len(sizes), allowed)
    k = int(chances.argmin())
    p_value = min(1.0, len(levels) * float(chances[k]))
    return Crowding(float(levels[k]), int(counts[k]), len(sizes), float(allowed[k]), p_value)
