"""Which of the paper's assumptions a scenario breaks."""

from collections.abc import Iterable

import numpy as np

from bounds.scenarios.scenario import Scenario

ASSUMPTIONS = {
    "2.2": "bounded i.i.d. disturbances",
    "2.5": "BMSB and bounded z",
    "2.6": "a tight bound on w",
}


def why_not_covered(scenario: Scenario, needed: Iterable[str] = ASSUMPTIONS) -> str | None:
    """Name each of the `needed` assumptions that the scenario breaks, or return None."""
    broken = dict(scenario.disturbance.broken_assumptions())
    if not scenario.is_stable:
        loop = "A + BK" if scenario.K.any() else "A"
        broken["2.5"] = (
            f"the loop is unstable, as {loop} has spectral radius "
            f"{scenario.spectral_radius:.6g}, so z is not bounded"
        )
    elif scenario.input is not None and scenario.input.max_horizon == 0:
        broken["2.5"] = "the input leaves its own box, so b_z does not bound z"
    elif scenario.input is not None and (
        np.linalg.matrix_rank(scenario.input.covariance) < scenario.n_u
    ):
        broken["2.5"] = "the input's covariance is singular, so some direction is never excited"
    reasons = [
        f"Assumption {number} ({ASSUMPTIONS[number]}) fails: {broken[number].rstrip('.')}."
        for number in needed
        if number in broken
    ]
    return " ".join(reasons) or None
