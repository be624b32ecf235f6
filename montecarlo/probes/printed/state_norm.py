"""How large the regressor gets on a random path."""

from dataclasses import dataclass

import numpy as np

from montecarlo.probes.probe import Probe
from montecarlo.running.experiment import Row
from montecarlo.samplers.trajectory import simulate


@dataclass(frozen=True, eq=False)
class LargestState(Probe):
    """The largest `norm` ‖z_t‖₂ in T steps."""

    kind = "largest-state"
    columns = ("norm",)

    T: int

    def trial(self, rng: np.random.Generator) -> list[Row]:
        return [{"norm": np.linalg.norm(simulate(self.scenario, self.T, rng).z, axis=1).max()}]
