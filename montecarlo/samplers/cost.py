"""A rough model of what a trial costs."""

import math
from collections.abc import Sequence

from bounds.scenarios.scenario import Scenario


def seconds_per_trial(
    scenario: Scenario, horizons: Sequence[int], sampler: str, sets: int
) -> float:
    T = horizons[-1] if not scenario.disturbance.has_boundary_mass else min(horizons[-1], 1e4)
    steps = T if sampler == "direct" else min(T, 500 * scenario.n_z**4 * math.log(T + 1) / 4)
    return (
        6e-9 * (scenario.n_x + scenario.n_u) * steps
        + sets * len(horizons) * 3e-4 * scenario.n_x * 1.4**scenario.n_z
    )
