"""How local workers start and end, in real processes."""

import os
import signal
import subprocess
import sys
from contextlib import suppress

import joblib
import pytest
from joblib.parallel import LokyBackend

from bounds.errors import InputError
from montecarlo.running.runner import Runner
from montecarlo.running.worker import LocalBackend
from tests.montecarlo.running.experiments import Scripted
from tests.montecarlo.running.support import ENVIRONMENT, wait_until

SHADOWED = """
import os
from montecarlo.running.runner import Runner
from tests.montecarlo.running.experiments import Scripted

experiment = Scripted(lambda rng: [{"pid": os.getpid(), "safe": "PYTHONSAFEPATH" in os.environ}])
rows = Runner(jobs=2).run(experiment, 20)
print(len(rows), os.getpid() in set(rows.pid), rows.safe.any(), "PYTHONSAFEPATH" in os.environ)
"""

WARMING = """
import time
from pathlib import Path
from montecarlo import Runner
from montecarlo.samplers.shell import ShellSampler
from montecarlo.samplers.skip import SkipSampler
from montecarlo.sets import polytope

polytope.compile_kernels = lambda: (Path("begun").touch(), time.sleep(600))
SkipSampler.warm_ups = ShellSampler.warm_ups = ()  # One worker has no task.
Runner(jobs=2).warm_up()
"""


@pytest.mark.slow
def test_workers_import_nothing_from_the_current_folder(tmp_path):
    for name in ("signal", "random", "multiprocessing", "joblib", "numpy"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the wrong module')")
    command = [sys.executable, "-P", "-c", SHADOWED]  # -P: the path that a console script has
    done = subprocess.run(command, cwd=tmp_path, env=ENVIRONMENT, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("20 False False False\n", "")


def test_workers_that_replace_others_ignore_the_current_folder_too():
    with joblib.parallel_config(backend=LocalBackend(LokyBackend(nesting_level=0)), n_jobs=2):
        flags = joblib.Parallel()(joblib.delayed(lambda: sys.flags.safe_path)() for _ in range(2))
    assert flags == [True, True]


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs signals and process groups")
def test_workers_do_not_outlive_a_sigterm_during_warm_up(tmp_path):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    command = [sys.executable, "-c", WARMING]
    process = subprocess.Popen(command, cwd=tmp_path, env=ENVIRONMENT, process_group=0, **pipes)
    try:
        wait_until((tmp_path / "begun").exists)
        process.terminate()
        process.communicate(timeout=60)  # Returns once the workers' pipes close too.
        assert process.returncode == -signal.SIGTERM
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


@pytest.mark.slow
def test_a_users_own_initializer_still_runs():
    experiment = Scripted(lambda rng: [{"depth": sys.getrecursionlimit()}])
    with joblib.parallel_config("loky", initializer=sys.setrecursionlimit, initargs=(4321,)):
        assert set(Runner(jobs=2).run(experiment, 20).depth) == {4321}


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs exit codes")
def test_workers_that_exit_by_themselves_are_not_said_to_lack_memory():
    with pytest.raises(InputError, match=r"ended with EXIT\(3\)") as caught:
        Runner(jobs=2).run(Scripted(lambda rng: os._exit(3)), 20)
    assert "memory" not in str(caught.value)
