"""The size of each estimator's set on one trajectory, as rows for the runner."""

import numpy as np

from bounds.arrays import Array
from bounds.laws.law import Law
from montecarlo.estimators.least_squares import LeastSquaresRegion, least_squares_region
from montecarlo.running.experiment import Row
from montecarlo.sets.membership import MembershipSet

COLUMNS = ("lower", "upper", "holds_truth", "paper_method")


def variance_proxy(law: Law) -> float:
    """Return Appendix I.1's L."""
    return 4 / 3 if law.name == "uniform" else 1.0


def baseline(z: Array, y: Array, law: Law, theta: Array) -> LeastSquaresRegion:
    """Return Appendix I.1's 90% region, with λ = 0.1 and S = ‖θ*‖_F."""
    return least_squares_region(z, y, sigma=variance_proxy(law), S=float(np.linalg.norm(theta)))


def set_row(method: str, models: MembershipSet, theta: Array, *, exact: bool = True) -> Row:
    diameter = models.diameter(exact=exact)
    return value_row(method, diameter.lower) | {
        "upper": diameter.upper,
        "holds_truth": models.contains(theta),
    }


def region_row(region: LeastSquaresRegion, theta: Array) -> Row:
    return value_row("lse", region.diameter) | {"holds_truth": region.contains(theta)}


def value_row(method: str, value: float) -> Row:
    return {"method": method, "lower": value, "upper": value}
