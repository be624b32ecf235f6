"""Measuring the `sample` command in a process of its own, or in this one."""

import gc
import io
import subprocess
import sys
import time
from contextlib import redirect_stdout
from typing import NamedTuple
from unittest import mock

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
    from reports.cli.main import main

    line, thresholds = ["sme-bounds", "sample", *arguments, "--jobs", "1"], gc.get_threshold()
    try:
        with mock.patch.object(sys, "argv", line), redirect_stdout(io.StringIO()):
            main()
    except SystemExit as stop:
        if stop.code:
            raise
    finally:
        gc.set_threshold(*thresholds)  # The command sets its own.
