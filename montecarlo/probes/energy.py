"""The sum of squares of one linear form of z, which Theorem D.4 bounds from below."""

from dataclasses import dataclass

import numpy as np

from bounds.arrays import Array
from montecarlo.probes.paths import short_paths
from montecarlo.probes.probe import Probe
from montecarlo.running.experiment import Row


@dataclass(frozen=True, eq=False)
class LowEnergy(Probe):
    """For each horizon T, `count` the `paths` with Σ_{t=1..T} (direction·z_t)² ≤ its floor."""

    kind = "low-energy"
    columns = ("T", "count")

    direction: Array
    horizons: tuple[int, ...]
    floors: tuple[float, ...]
    paths: int = 100

    def trial(self, rng: np.random.Generator) -> list[Row]:
        z, _ = short_paths(self.scenario, max(self.horizons) + 1, self.paths, rng)
        energy = np.cumsum((z[:, 1:] @ self.direction) ** 2, axis=1)
        return [
            {"T": T, "count": np.sum(energy[:, T - 1] <= floor)}
            for T, floor in zip(self.horizons, self.floors, strict=True)
        ]

    def failed_rows(self) -> list[Row]:
        return [{"T": T} for T in self.horizons]
