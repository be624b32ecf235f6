"""The first answer after installing, when nothing is compiled, and the time that `list` takes.

Times are CPU time, workers included, so code that is compiled twice counts twice.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.measuring import Result, duration

_ROOT = Path(__file__).parents[1]
_MAIN = "from reports.cli.main import main; main()"
_COMPILED_MAIN = f"from montecarlo.compiling.allowance import at_once\nwith at_once(): {_MAIN}"
_ESTIMATE = "estimate examples/data/oscillator.csv --w-max 0.05"
_TARGETS = {
    _ESTIMATE: 3,
    "sample scalar-uniform -T 500": 6,
    "sample scalar-uniform -T 1e3 -T 1e9 --trials 100": 6,
}


def run() -> Iterator[Result]:
    for line, target in _TARGETS.items():
        with TemporaryDirectory() as cache:
            first, later = _seconds(cache, line), _usual(cache, line)
            yield _result(f"`{line}`", "first run ÷ a later one", first, later, target)
            if line == _ESTIMATE:
                _seconds(cache, line, _COMPILED_MAIN)
                ratio = "a later run ÷ one with its kernels compiled and cached"
                yield _result(f"`{line}`", ratio, later, _usual(cache, line), 1)
    with TemporaryDirectory() as cache:
        numpy = _usual(cache, "", "import numpy")
        yield _result("a first `list`", "÷ importing NumPy", _seconds(cache, "list"), numpy, 25)
        yield _result("a later `list`", "÷ importing NumPy", _usual(cache, "list"), numpy, 5)


def _result(work: str, ratio: str, above: float, below: float, target: float) -> Result:
    return Result(work, ratio, above / below, "≤", target, f"{duration(above)}, {duration(below)}")


def _usual(cache: str, line: str, code: str = _MAIN) -> float:
    return median(_seconds(cache, line, code) for _ in range(3))


def _seconds(cache: str, line: str, code: str = _MAIN) -> float:
    """Return the CPU time of one command, whose compiled code is kept in the folder `cache`."""
    # An idle thread of BLAS spins, which would count as work.
    env = os.environ | {"NUMBA_CACHE_DIR": cache, "OPENBLAS_NUM_THREADS": "1"}
    command, before = [sys.executable, "-c", code, *line.split()], os.times()
    subprocess.run(command, cwd=_ROOT, env=env, check=True, capture_output=True)
    after = os.times()
    return (
        after.children_user + after.children_system - before.children_user - before.children_system
    )
