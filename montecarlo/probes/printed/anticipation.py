"""A regressor that knows the disturbance of its own step."""

from dataclasses import dataclass

import numpy as np

from montecarlo.probes.probe import Probe
from montecarlo.running.experiment import Row


@dataclass(frozen=True, eq=False)
class Anticipation(Probe):
    """The `diameter` after T steps of a scalar regression, with z_t = sign(w_t) as its regressor.

    For a symmetric law, z alone is then a sequence of fair signs, as in `regression-sign`.
    """

    kind = "anticipation"
    columns = ("diameter",)

    T: int

    def trial(self, rng: np.random.Generator) -> list[Row]:
        from montecarlo.sets.membership import membership_set  # loads Numba

        w = self.scenario.disturbance.sample(rng, self.T)
        z = np.copysign(1.0, w)
        found = membership_set(z, z @ self.scenario.theta.T + w, self.scenario.w_max)
        return [{"diameter": found.diameter().lower}]
