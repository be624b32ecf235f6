"""How often blocks are persistently exciting: the event E_2 of Lemma 4.1."""

import math
from dataclasses import dataclass

import numpy as np

from bounds.arrays import Array
from montecarlo.probes.blocks.events import least_excitation
from montecarlo.probes.probe import Probe
from montecarlo.running.experiment import Row
from montecarlo.samplers.trajectory import simulate

MOST_CELLS = 2**21  # numbers in the regressors of one path
_PILOT_BLOCKS = 2048


@dataclass(frozen=True, eq=False)
class WeakBlocks(Probe):
    """For each of the `lengths` m, the `share` of one path's blocks that are excited below a1."""

    kind = "weak-blocks"
    columns = ("m", "share")

    a1: float
    lengths: tuple[int, ...]

    def trial(self, rng: np.random.Generator) -> list[Row]:
        T = min(_PILOT_BLOCKS * max(self.lengths), MOST_CELLS // self.scenario.n_z // 4) + 1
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

    E_2 says that this ratio is at least 1. More steps only add to Σ z zᵀ, so a block that is too
    long to hold is followed only until its first steps have settled that. It then has no upper end.
    """

    kind = "excitation"
    columns = ("lower", "upper")

    a1: float
    m: int
    k: int

    def trial(self, rng: np.random.Generator) -> list[Row]:
        T, longest = self.k * self.m + 1, MOST_CELLS // self.scenario.n_z
        if longest >= T:
            ratio = least_excitation(simulate(self.scenario, T, rng).z, self.m).min() / self.a1
            return [{"lower": ratio, "upper": ratio}]
        if self.k > 1:
            raise ValueError("Only a single block can be cut short.")
        seed, steps = int(rng.integers(2**63)), 4 * self.scenario.n_z
        while (ratio := self._so_far(simulate(self.scenario, steps + 1, seed).z)) < 1:
            if (steps := 4 * steps) > longest:
                break
        return [{"lower": ratio, "upper": math.inf}]

    def _so_far(self, z: Array) -> float:
        steps = len(z) - 1
        return float(least_excitation(z, steps)[0]) * math.sqrt(steps / self.m) / self.a1
