"""The first time at which a trajectory's diameter is at most δ."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bounds.scenarios.scenario import Scenario
from montecarlo.running.experiment import Experiment, Row
from montecarlo.samplers.sampler import samplers
from montecarlo.statistics import exceeds


@dataclass(frozen=True)
class HittingExperiment(Experiment):
    """Each trial finds when its diameter falls to `delta`, from T = `first` to `last`.

    Each checkpoint is `ratio` times later than the one before. The time lies between `time_lower`
    and `time_upper`, which is infinite if it has not come. `diameter` is the last upper end.
    """

    scenario: Scenario
    delta: float
    first: int
    last: int
    ratio: float
    sampler: str
    seconds: float
    columns = ("time_lower", "time_upper", "diameter")

    def identity(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("delta", "first", "last", "ratio", "sampler")}
        versions = [1, samplers()[self.sampler].version_for(self.scenario)]
        return {"kind": "hitting", "version": versions, "scenario": self.scenario.fingerprint} | own

    @property
    def label(self) -> str:
        return f"{self.scenario.name} until diam ≤ {self.delta:.3g} ({self.sampler})"

    @property
    def seconds_per_trial(self) -> float:
        return self.seconds

    def trial(self, rng: np.random.Generator) -> list[Row]:
        trial, delta = samplers()[self.sampler].start(self.scenario, rng), self.delta
        too_few, T = 0, self.first
        while True:
            trial.advance(T)
            diameter = trial.error_set().diameter()
            too_few = T if exceeds(diameter.lower, delta) else too_few
            if (done := not exceeds(diameter.upper, delta)) or self.last <= T:
                found = float(too_few + 1), float(T) if done else math.inf, diameter.upper
                return [dict(zip(self.columns, found, strict=True))]
            T = min(self.last, max(T + 1, int(T * self.ratio)))
