"""How often blocks are persistently exciting: the event E_2 of Lemma 4.1."""

import math
from dataclasses import dataclass

import numpy as np

from bounds.arrays import Array
from montecarlo.probes.blocks.events import least_excitation
from montecarlo.probes.probe import Probe
from montecarlo.running.experiment import Row
from montecarlo.samplers.trajectory import simulate

MOST_CELLS = 2**19  # numbers in the regressors of one path
_PILOT_BLOCKS = 2048


@dataclass(frozen=True, eq=False)
class WeakBlocks(Probe):
    """For each of the `lengths` m, the `share` of one path's blocks that are excited below a1."""

    kind = "weak-blocks"
    columns = ("m", "share")

    a1: float
    lengths: tuple[int, ...]

    def trial(self, rng: np.random.Generator) -> list[Row]:
        T = min(_PILOT_BLOCKS * max(self.lengths), MOST_CELLS // self.scenario.n_z) + 1
        z = simulate(self.scenario, T, rng).z
        return [
            {"m": m, "share": np.mean(least_excitation(z[: _PILOT_BLOCKS * m + 1], m) < self.a1)}
            for m in self.lengths
        ]

    def failed_rows(self) -> list[Row]:
        return [{"m": m} for m in self.lengths]


@dataclass(frozen=True, eq=False)
class Excitation(Probe):
    """A bracket, `lower` to `upper`, on the least excitation of k blocks of m steps, over a1.

    E_2 says that this ratio is at least 1. More steps only add to Σ z zᵀ, so a single block is
    followed only until its first steps have settled that, however long it is. If it was cut short,
    the bracket has no upper end.
    """

    kind = "excitation"
    columns = ("lower", "upper")

    a1: float
    m: int
    k: int

    def trial(self, rng: np.random.Generator) -> list[Row]:
        if self.k > 1:
            z = simulate(self.scenario, self.k * self.m + 1, rng).z
            ratio = least_excitation(z, self.m).min() / self.a1
            return [{"lower": ratio, "upper": ratio}]
        seed, longest = int(rng.integers(2**63)), min(self.m, MOST_CELLS // self.scenario.n_z)
        steps, ratio = self.scenario.n_z / 2, 0.0
        while ratio < 1 and steps < longest:
            steps = min(4 * steps, longest)
            ratio = self._so_far(simulate(self.scenario, int(steps) + 1, seed).z)
        return [{"lower": ratio, "upper": ratio if steps == self.m else math.inf}]

    def _so_far(self, z: Array) -> float:
        steps = len(z) - 1
        return float(least_excitation(z, steps)[0]) * math.sqrt(steps / self.m) / self.a1
