"""Whether one net point survives every block: the events of Lemma 4.4."""

from dataclasses import dataclass

import numpy as np

from bounds.arrays import Array
from montecarlo.probes.blocks.events import best_gain, least_excitation, stops
from montecarlo.probes.paths import short_paths
from montecarlo.probes.probe import Probe
from montecarlo.running.experiment import Row


@dataclass(frozen=True, eq=False)
class _AtNetPoint(Probe):
    gamma_i: Array
    a1: float
    eta: float
    m: int
    k: int


@dataclass(frozen=True, eq=False)
class Survival(_AtNetPoint):
    """Of several `paths`, the number that are `excited` (E_2), and the `count` with ∩ G_{i,k}."""

    kind = "survival"
    columns = ("excited", "count")

    edge: float
    paths: int = 500

    def trial(self, rng: np.random.Generator) -> list[Row]:
        z, w = short_paths(self.scenario, self.k * self.m + 1, self.paths, rng)
        excited = least_excitation(z, self.m).min(axis=-1) >= self.a1
        slack = stops(z, w, self.gamma_i, self.m, self.eta).slack(self.scenario.w_max)
        return [{"excited": excited.sum(), "count": np.sum(excited & (slack > self.edge))}]


@dataclass(frozen=True, eq=False)
class Thresholds(_AtNetPoint):
    """The edges below which one path has E_{1,i} ∩ E_2 (`gain`) and ∩ G_{i,k} (`slack`).

    Both are 0 where the path is not `excited`.
    """

    kind = "thresholds"
    columns = ("excited", "gain", "slack")

    def trial(self, rng: np.random.Generator) -> list[Row]:
        (z,), (w,) = short_paths(self.scenario, self.k * self.m + 1, 1, rng)
        if least_excitation(z, self.m).min() < self.a1:
            return [{"excited": False, "gain": 0.0, "slack": 0.0}]
        w_max, stopped = self.scenario.w_max, stops(z, w, self.gamma_i, self.m, self.eta)
        gain = best_gain(z, w, w_max, stopped)
        return [{"excited": True, "gain": gain, "slack": stopped.slack(w_max)}]
