"""How a local worker starts and ends, and what any worker does with one task."""

import gc
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from joblib.externals.loky import process_executor
from joblib.parallel import LokyBackend

from montecarlo.running.experiment import Experiment
from montecarlo.running.own_process import tune_memory
from montecarlo.running.trials import run_batch
from montecarlo.store.batch import Batch

# Python starts a worker with the current folder first on its path, unless this variable is set.
# A signal.py there would be imported before the worker takes over its parent's path.
_SAFE_PATH = "PYTHONSAFEPATH"


class _Last(threading.local):
    """What a thread keeps between tasks. `modules` counts those loaded, in a worker of our own."""

    pickled: bytes | None = None
    experiment: Experiment
    modules: int | None = None


_last = _Last()
_starting = threading.RLock()


class LocalBackend(LokyBackend):
    """Serves one `joblib.Parallel` call, with the settings of the backend that it is made from."""

    def __init__(self, configured: LokyBackend) -> None:
        self.__dict__.update(vars(configured))
        theirs = getattr(configured, "backend_kwargs", {})
        then = theirs.get("initializer"), theirs.get("initargs", ())
        with _starting:
            arguments = (os.getpid(), bool(os.environ.get(_SAFE_PATH)), *then)
        self.backend_kwargs = {**theirs, "initializer": _begin, "initargs": arguments}

    def _prepare_worker_env(self, *details: Any, **named: Any) -> dict[str, str]:
        # For workers that replace others during a run. If joblib stops calling this, the first
        # ones are still covered by `ignoring_current_folder`.
        return {**super()._prepare_worker_env(*details, **named), _SAFE_PATH: "1"}


@contextmanager
def ignoring_current_folder() -> Iterator[None]:
    """Keep the current folder off the path of the workers, and their trackers, that start here."""
    with _starting:
        before = os.environ.get(_SAFE_PATH)
        os.environ[_SAFE_PATH] = "1"
        try:
            yield
        finally:
            if before is None:
                del os.environ[_SAFE_PATH]
            else:
                os.environ[_SAFE_PATH] = before


def work(pickled: bytes, seed: int, span: range) -> Batch:
    """Run one batch of a pickled experiment.

    Each thread keeps its last experiment, and with it whatever that has derived or compiled.
    """
    if _last.pickled != pickled:
        _last.experiment, _last.pickled = pickle.loads(pickled), pickled
    batch = run_batch(_last.experiment, seed, span)
    if _last.modules not in (None, len(sys.modules)):
        # Without psutil, joblib collects all garbage each second, and would search every library.
        gc.freeze()
        _last.modules = len(sys.modules)
    return batch


def work_on_each(pickled: bytes, seed: int, spans: Sequence[range]) -> dict[range, Batch]:
    """Run several batches as one task."""
    return {span: work(pickled, seed, span) for span in spans}


def _begin(parent: int, safe_path: bool, then: Callable | None, arguments: tuple) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed, with or without a task."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=_exit_without, args=(parent,), daemon=True).start()
    tune_memory()
    _last.modules = 0  # Only a process of our own has its objects frozen.
    # joblib takes 300 MB of growth for a leak, and replaces the worker. The libraries near that.
    process_executor._MAX_MEMORY_LEAK_SIZE = 2 * 10**9
    if not safe_path:  # A script that a trial starts must find its neighbours.
        os.environ.pop(_SAFE_PATH, None)
    if then is not None:
        then(*arguments)


def _exit_without(parent: int) -> None:
    # The parent may have died already. Only a fork server stands between it and its workers.
    served = "ForkServer" in type(multiprocessing.current_process()).__name__
    starter = os.getppid() if served else parent
    with suppress(OSError):
        while os.getppid() == starter:
            os.kill(parent, 0)  # Sends nothing: it only fails if the process is gone.
            time.sleep(0.5)
    os._exit(1)
