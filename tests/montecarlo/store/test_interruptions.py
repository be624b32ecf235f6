"""Real processes that are interrupted, killed, short of disk space or sharing a store."""

import os
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

from montecarlo.running.runner import Runner
from tests.montecarlo.running.experiments import Awkward
from tests.montecarlo.running.support import (
    ENVIRONMENT,
    assert_same_bits,
    contents,
    logged,
    uninterrupted,
    wait_until,
)

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals and process groups")

# Trial 30 waits for as long as the file `gate` exists.
STUDY = """
import resource, signal, sys
from pathlib import Path
from bounds.errors import InputError
from montecarlo.running.runner import Runner
from tests.montecarlo.running.experiments import Awkward
from tests.montecarlo.running.support import first_draw

signal.signal(signal.SIGINT, signal.default_int_handler)  # As in a terminal.
jobs, trials, largest_file = map(int, sys.argv[1:])
if largest_file:
    resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file))
try:
    experiment = Awkward(held=(first_draw(30),), gate=Path("gate").absolute())
    print(len(Runner(jobs=jobs, store="store").run(experiment, trials)))
except KeyboardInterrupt:
    sys.exit(130)
except InputError as error:
    sys.exit(str(error))
"""


@pytest.fixture
def start(tmp_path):
    """Start a study in a process group of its own."""
    processes = []

    def start(jobs, trials, largest_file=0):
        command = [sys.executable, "-B", "-c", STUDY, str(jobs), str(trials), str(largest_file)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        processes.append(
            subprocess.Popen(command, cwd=tmp_path, env=ENVIRONMENT, process_group=0, **pipes)
        )
        return processes[-1]

    yield start
    for process in processes:
        if process.returncode is None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.communicate()


def resume(folder, trials):
    """Check that a rerun ends as an uninterrupted run does, and return the trials it computed."""
    rows = Runner(jobs=1, store=folder / "store").run(Awkward(log=folder / "log"), trials)
    assert_same_bits(rows, Runner(jobs=1, store=folder / "whole").run(Awkward(), trials))
    assert contents(folder / "store") == contents(folder / "whole")
    return len(logged(folder / "log"))


def press_ctrl_c(process):
    os.killpg(process.pid, signal.SIGINT)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stop", "jobs", "status"),
    [(press_ctrl_c, 1, 130), (press_ctrl_c, 2, 130), (subprocess.Popen.kill, 2, -9)],
)
def test_a_stopped_run_resumes_and_leaves_no_worker_behind(start, tmp_path, stop, jobs, status):
    (tmp_path / "gate").touch()
    process = start(jobs, 80)
    # A second worker goes on past the held batch, and its work must be kept too.
    finished = 7 if jobs == 1 else 19
    wait_until(lambda: len(list(tmp_path.glob("store/*/*.csv"))) == finished)
    wait_until((tmp_path / "gate.reached").exists)
    stop(process)
    _, errors = process.communicate(timeout=60)  # Returns once the workers' pipes close too.
    assert process.returncode == status
    assert "Traceback" not in errors
    assert resume(tmp_path, 80) == 80 - 4 * finished


def test_a_write_that_runs_out_of_space_is_a_clear_error_and_leaves_no_half_batch(start, tmp_path):
    # The limit on file size cuts a write short as a full disk does, once the batches have grown.
    process = start(1, 600, largest_file=2000)
    _, errors = process.communicate(timeout=60)
    assert errors.startswith("Cannot write to the store")
    assert "resumes" in errors
    assert resume(tmp_path, 600) == 600 - 512


@pytest.mark.slow
def test_two_processes_share_a_new_store(start, tmp_path):
    (tmp_path / "gate").touch()
    first, second = start(1, 150), start(1, 202)
    wait_until(lambda: len(logged(tmp_path / "gate.reached")) == 2)
    (tmp_path / "gate").unlink()
    assert first.communicate(timeout=60) == ("300\n", "")
    assert second.communicate(timeout=60) == ("404\n", "")
    stored = Runner(store=tmp_path / "store", stored_only=True).run(Awkward(), 202)
    assert_same_bits(stored, uninterrupted(202))
