"""When Python runs a kernel, and when it is compiled."""

import os
import runpy
import subprocess
import sys
from itertools import count
from pathlib import Path
from types import ModuleType

import numba
import numpy as np
import pytest

from montecarlo.compiling import allowance

SOURCE = """
from montecarlo.compiling import patient

@patient
def add_up(totals, times, divisor):
    for _ in range(times):
        for i in range(len(totals)):
            totals[i] += 1.0
    return 1.0 / divisor
"""


@pytest.fixture
def new_run(tmp_path, monkeypatch):
    """Return a call that ends one run and gives the next one's kernel. A look takes 0.25 s."""
    (tmp_path / "kernel.py").write_text(SOURCE)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setitem(sys.modules, "kernel", ModuleType("kernel"))
    monkeypatch.setattr("time.thread_time", count(0, 0.25).__next__)
    endings = []
    monkeypatch.setattr(allowance, "atexit", ModuleType("atexit"))
    allowance.atexit.register = endings.append

    def start():
        while endings:
            endings.pop()()
        allowance.allowance_for.cache_clear()
        return runpy.run_path(str(tmp_path / "kernel.py"), run_name="kernel")["add_up"]

    yield start
    allowance.allowance_for.cache_clear()


def compiles(kernel, times=1, size=3, divisor=1.0):
    totals = np.zeros(size)
    assert kernel(totals, times, divisor) == (1.0 if divisor else np.inf)
    assert (totals == times).all()
    return kernel._dispatcher is not None


def test_a_run_compiles_once_python_has_had_two_seconds_and_later_runs_load_that(new_run):
    kernel = new_run()
    assert [compiles(kernel) for _ in range(5)] == [False] * 4 + [True]
    assert compiles(kernel := new_run())
    assert sum(kernel.dispatcher.stats.cache_hits.values()) == 1


@pytest.mark.parametrize("call", [{"times": 10**7}, {"size": 10**6}, {"divisor": 0.0}])
def test_a_call_that_is_given_up_starts_again_from_its_arguments(new_run, call):
    assert compiles(new_run(), **call)


def test_many_small_runs_compile_in_the_end(new_run):
    assert [compiles(new_run()) for _ in range(25)] == [False] * 24 + [True]


def test_a_warm_up_compiles_at_once(new_run):
    with allowance.at_once():
        assert compiles(new_run())


def test_a_damaged_record_is_ignored(new_run, tmp_path):
    compiles(new_run()), new_run()
    (record,) = tmp_path.rglob("interpreted-*")
    record.write_bytes(b"\xff\x00 1e\n")
    assert not compiles(new_run())


@pytest.mark.slow
def test_a_first_estimate_on_a_small_file_needs_no_numba(tmp_path, cli):
    root = Path(__file__).parents[3]
    line = f"estimate {root / 'examples/data/oscillator.csv'} --w-max 0.05 --json"
    code = "import sys; sys.modules['numba'] = None; from reports.cli.main import main; main()"
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first = subprocess.check_output([sys.executable, "-c", code, *line.split()], env=env, cwd=root)
    with allowance.at_once():
        assert first.decode() == cli(line, status=0).out
