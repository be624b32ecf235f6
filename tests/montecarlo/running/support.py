"""Checks and waits that the tests of the runner, the store and the cluster share."""

import os
import time
from pathlib import Path

import pandas as pd

from montecarlo.running.runner import Runner
from montecarlo.running.seeding import trial_rng
from tests.montecarlo.running.experiments import Awkward

# Lets other processes import tests.montecarlo.running.experiments.
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(Path(__file__).parents[3])}


def assert_same_bits(left, right):
    pd.testing.assert_frame_equal(left, right, check_exact=True)
    for name in left.select_dtypes("float"):
        assert left[name].to_numpy().tobytes() == right[name].to_numpy().tobytes(), name


def uninterrupted(trials):
    return Runner(jobs=1).run(Awkward(), trials)


def first_draw(trial):
    return trial_rng(0, "awkward", trial).random()


def logged(log):
    """The process id of each trial that ran."""
    return [int(line) for line in log.read_text().split()] if log.exists() else []


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
