"""Whether UCB-SME holds θ* when its margin is the heuristic of Appendix I.3."""

from dataclasses import dataclass

import numpy as np

from montecarlo.probes.probe import Probe
from montecarlo.running.experiment import Row
from montecarlo.samplers.trajectory import simulate


@dataclass(frozen=True, eq=False)
class HeuristicCoverage(Probe):
    """Whether the set `holds` θ* after T steps, and the least `beta` with which it would."""

    kind = "heuristic-coverage"
    columns = ("holds", "beta")

    T: int
    beta: float

    def trial(self, rng: np.random.Generator) -> list[Row]:
        from montecarlo.estimators.ucb import heuristic_margin, ucb_set  # loads Numba

        scenario, path = self.scenario, simulate(self.scenario, self.T, rng)
        margin = heuristic_margin(np.vstack([scenario.x0, path.y]), scenario.n_z, self.T, self.beta)
        found = ucb_set(path.z, path.y, margin)
        needed = self.beta * (np.abs(path.w).max() - found.w_bar) / margin
        return [{"holds": found.set.contains(scenario.theta), "beta": needed}]
