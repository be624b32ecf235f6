"""The largest error in Γ_T on paths where E_2 holds: the event of Lemma 4.2."""

from dataclasses import dataclass

import numpy as np

from montecarlo.probes.blocks.events import error_rows, least_excitation
from montecarlo.probes.probe import Probe
from montecarlo.running.experiment import Row
from montecarlo.samplers.trajectory import simulate


@dataclass(frozen=True, eq=False)
class ExcitedRadius(Probe):
    """Whether k blocks of m steps are all `excited`, and a bracket on sup ‖γ‖_F over Γ_T.

    The bracket, `lower` to `upper`, comes from each row's bounding box. It is 0 where E_2 fails, so
    that E_1 ∩ E_2 is the event that it exceeds δ/2.
    """

    kind = "excited-radius"
    columns = ("excited", "lower", "upper")

    a1: float
    m: int
    k: int

    def trial(self, rng: np.random.Generator) -> list[Row]:
        path = simulate(self.scenario, self.k * self.m + 1, rng)
        if least_excitation(path.z, self.m).min() < self.a1:
            return [{"excited": False, "lower": 0.0, "upper": 0.0}]
        rows = error_rows(path.z, path.w, self.scenario.w_max)
        extents = np.abs([row.bounding_box() for row in rows]).max(axis=1)
        lower, upper = np.linalg.norm(extents.max(axis=1)), np.linalg.norm(extents)
        return [{"excited": True, "lower": lower, "upper": upper}]
