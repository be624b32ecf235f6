"""Measuring the `sample` command in a process of its own, or in this one."""

import io
import subprocess
import sys
import time
from contextlib import redirect_stdout
from typing import NamedTuple

# Linux's ru_maxrss starts from the peak of whichever process called exec, so a small process
# starts the command and reports on it.
_LAUNCHER = """
import resource, subprocess, sys
main = "from reports.cli.main import main; main()"
subprocess.run([sys.executable, "-c", main, "sample", *sys.argv[1:]], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class Run(NamedTuple):
    seconds: float  # by the wall clock
    peak_megabytes: float  # of the largest process, workers included
    output: str


def run_sample(*arguments: str) -> Run:
    start = time.perf_counter()
    printed = subprocess.check_output([sys.executable, "-c", _LAUNCHER, *arguments], text=True)
    seconds = time.perf_counter() - start
    output, peak = printed.rstrip().rsplit("\n", 1)
    return Run(seconds, int(peak) * (1 if sys.platform == "darwin" else 1024) / 1e6, output)


def call_sample(*arguments: str) -> None:
    """Run the command here, with one job, so that start-up takes no part in its CPU time."""
    from reports.cli.main import app

    with redirect_stdout(io.StringIO()):
        app(["sample", *arguments, "--jobs", "1"], standalone_mode=False)
