"""How often a law's draws fall near an edge of the box."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bounds.laws.law import SIDES, Law
from montecarlo.running.experiment import Experiment, Row

DRAWS = 100_000


@dataclass(frozen=True, eq=False)
class EdgeCounts(Experiment):
    """The `count` of `DRAWS` draws whose first coordinate is within `eps` of the edge `side`."""

    columns = ("side", "count")

    law: Law
    eps: float

    def identity(self) -> dict[str, Any]:
        return {"kind": "edge-counts", "version": 1, "law": self.law.fingerprint, "eps": self.eps}

    @property
    def label(self) -> str:
        return f"{self.law.name}: edge counts"

    def trial(self, rng: np.random.Generator) -> list[Row]:
        w = self.law.sample(rng, DRAWS)[:, 0]
        return [
            {"side": side, "count": int(np.sum(self.law.w_max - side * w <= self.eps))}
            for side in SIDES
        ]

    def failed_rows(self) -> list[Row]:
        return [{"side": side} for side in SIDES]
