"""Small experiments for testing the runner. Workers import this module."""

import math
import os
import signal
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.linalg
from threadpoolctl import threadpool_info

from montecarlo.running.experiment import Experiment

HORIZONS = (10, 10**18 - 1)


def _sign(log):
    with log.open("a") as file:
        file.write(f"{os.getpid()}\n")


@dataclass
class Awkward(Experiment):
    """Returns the values that are hardest to carry exactly, and fails in a share of trials.

    The fields after `version` do not change results. Each trial adds its process id to `log`. One
    whose first draw is in `fatal` kills its process (once only, if `log` is given), and one whose
    first draw is in `held` waits while the file `gate` exists.
    """

    failure_rate: float = 0.1
    version: int = 1
    cost: float = 0.01
    log: Path | None = None
    fatal: tuple[float, ...] = ()
    held: tuple[float, ...] = ()
    gate: Path | None = None

    columns = ("T", "u")

    def identity(self):
        return {"kind": "awkward", "version": self.version, "failure_rate": self.failure_rate}

    @property
    def stream(self):
        return "awkward"

    @property
    def seconds_per_trial(self):
        return self.cost

    def failed_rows(self):
        return [{"T": T} for T in HORIZONS]

    def trial(self, rng):
        u = rng.random()
        self._misbehave(u)
        if u < self.failure_rate:
            raise FloatingPointError(f'overflow, "quoted", in {object()}\nsecond line')
        return [
            {
                "T": T,
                "u": u,
                "edge": rng.choice([math.inf, -math.inf, -math.nan, -0.0, 5e-324, 1e22]),
                "count": rng.integers(2**62),
                "heads": np.bool_(u > 0.5),
                "text": rng.choice(["", "1", "nan", "True", "=1+1", "a,\r\nδ", "'"]),
                "mixed": 1 if u < 0.9 else 0.5,
                **({"rare": 7} if u > 0.95 else {}),
            }
            for T in HORIZONS
        ]

    def _misbehave(self, u):
        if self.log is not None:
            _sign(self.log)
        if u in self.fatal and self._first_death():
            os.kill(os.getpid(), signal.SIGKILL)
        if u in self.held:
            _sign(self.gate.with_suffix(".reached"))
            while self.gate.exists():
                time.sleep(0.02)

    def _first_death(self):
        if self.log is None:
            return True
        died = self.log.with_suffix(".died")
        first = not died.exists()
        died.touch()
        return first


class LinearAlgebra(Experiment):
    """Long sums, whose last bits depend on how many threads share them."""

    seconds_per_trial = 1.0

    def identity(self):
        return {"kind": "linear-algebra"}

    def trial(self, rng):
        x = rng.standard_normal(200_000)
        threads = max(pool["num_threads"] for pool in threadpool_info())
        return [{"numpy": x @ x, "scipy": scipy.linalg.blas.ddot(x, x), "threads": threads}]


class Scripted(Experiment):
    """Runs the function that it is given."""

    def __init__(self, function):
        self.function = function

    def identity(self):
        return {"kind": "scripted"}

    def trial(self, rng):
        return self.function(rng)
