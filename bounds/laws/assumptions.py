"""The parts of Assumptions 2.2 and 2.6 that can be read off a law without simulating."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from bounds.laws.law import Law

EDGE_NAMES = {-1: "lower", +1: "upper"}
SINGULAR = 1e-12  # a covariance with a smaller ratio of eigenvalues is singular


def broken_assumptions(law: "Law") -> dict[str, str]:
    """Return the witnesses against each assumption that `law` breaks."""
    witnesses = {
        "2.2": [outside_support(law), nonzero_mean(law), singular_covariance(law)],
        "2.6": [unreached_edge(law, side) for side in EDGE_NAMES],
    }
    return {key: " ".join(filter(None, found)) for key, found in witnesses.items() if any(found)}


def outside_support(law: "Law") -> str | None:
    """Return a point of the support that lies outside the box, or None."""
    for j in law.distinct_coordinates:
        for side in EDGE_NAMES:
            if (gap := law.edge_gap(side, j)) < 0:
                return (
                    f"Coordinate {j + 1} reaches {side * (law.w_max - gap):.10g}, "
                    f"outside the box ±{law.w_max:g}."
                )
    return None


def nonzero_mean(law: "Law") -> str | None:
    """Return a witness that E w ≠ 0, or None."""
    mean = law.mean
    j = int(np.argmax(np.abs(mean)))
    if abs(mean[j]) <= law._mean_tolerance() * law.w_max:
        return None
    return f"The mean of coordinate {j + 1} is {mean[j]:.6g}, not 0."


def singular_covariance(law: "Law") -> str | None:
    """Return a direction in which w does not vary, or None."""
    variances, directions = np.linalg.eigh(law.covariance)
    if variances[0] > SINGULAR * variances[-1]:
        return None
    direction = directions[:, 0].round(3)
    direction = direction * np.sign(direction[np.argmax(np.abs(direction))]) + 0.0
    shown = ", ".join(f"{entry:g}" for entry in direction)
    return f"The covariance is singular: w does not vary along ({shown})."


def unreached_edge(law: "Law", side: int) -> str | None:
    """Return a band along this edge of the box that holds no mass, or None."""
    for j in law.distinct_coordinates:
        if (gap := law.edge_gap(side, j)) > 0:
            return (
                f"w_max is not tight: coordinate {j + 1} stays {gap:.6g} away from "
                f"the {EDGE_NAMES[side]} edge {side * law.w_max:g}."
            )
    return None
