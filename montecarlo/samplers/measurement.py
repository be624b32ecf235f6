"""From the constraints kept at a horizon to the numbers of one result row."""

import math
from collections.abc import Sequence

import numpy as np

from bounds.arrays import Array
from montecarlo.samplers.screen import Screen
from montecarlo.sets.diameter import Diameter
from montecarlo.sets.errors import NumericalError
from montecarlo.sets.polytope import Polytope

Constraints = tuple[Array, Array]


def measure(screen: Screen, inflation: float | None, z_box: Array) -> dict[str, float | str]:
    """Return the status, the diameter and the gaps; with an inflation, the looser sets too.

    `z_box` bounds each |z_t^i|.
    """
    rows = [screen.constraints(j) for j in range(len(screen.kept.boxes))]
    if screen.is_point():
        diameters, gap = [Diameter(0.0, 0.0)] * len(rows), 0.0
    else:
        diameters = [_diameter(*row) for row in rows]
        gap = min(Polytope(*row).margin()[0] for row in rows)
    if gap < (1 - 1e-6) * screen.least_slack:  # θ* itself attains the least slack
        raise NumericalError("w̄_max was found to be above the largest disturbance.")
    diameter = Diameter.of_product(diameters)
    result: dict[str, float | str] = {
        "status": "bounded" if diameter.upper < math.inf else "unbounded",
        "diameter_lower": diameter.lower,
        "diameter_upper": diameter.upper,
        "w_bar_gap": max(gap, screen.least_slack),
        "w_gap": screen.least_slack,
    }
    if inflation is not None:
        for name, excess in (("loose", inflation), ("ucb", inflation - gap)):
            bracket = _with_excess(rows, diameters, excess, z_box)
            result |= {f"{name}_lower": bracket.lower, f"{name}_upper": bracket.upper}
    return result


def _diameter(normals: Array, offsets: Array) -> Diameter:
    diameter = Polytope(normals, offsets).diameter()
    if math.isnan(diameter.upper):
        raise NumericalError("A set that holds θ* was found to be empty.")
    return diameter


def _with_excess(
    rows: Sequence[Constraints], diameters: Sequence[Diameter], excess: float, z_box: Array
) -> Diameter:
    """Bracket the diameter of the set whose bound is w_max + excess, which is at least w̄_max.

    Below w_max the kept constraints give the set exactly. Above, they give a larger set, since
    dropped ones may bind again. And about each point of Θ_T, a row holds a ball of radius
    excess / ‖z_box‖, and a segment of half-length excess / z_box[i] along each axis i.
    """
    if excess == 0:
        return Diameter.of_product(diameters)
    shifted = [
        Polytope(normals, offsets + excess, rounding=1e-9 * max(-excess, 0.0)).diameter()
        for normals, offsets in rows
    ]
    if np.isnan([part.upper for part in shifted]).any():
        raise NumericalError("A set with a bound of at least w̄_max was found to be empty.")
    outer = Diameter.of_product(shifted)
    if excess < 0:
        return outer
    ball, segment = 2 * excess / math.hypot(*z_box), 2 * excess / float(z_box.min())
    lower = math.hypot(*(max(part.lower + ball, segment) for part in diameters))
    return Diameter(min(lower, outer.upper), outer.upper)
