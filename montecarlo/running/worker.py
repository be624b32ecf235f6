"""What a worker does with one task."""

import os
import pickle
import signal
import threading
import time
from contextlib import suppress
from functools import cache

from montecarlo.running.trials import run_batch
from montecarlo.store.batch import Batch

_last = threading.local()


def work(pickled: bytes, seed: int, span: range, parent: int | None) -> Batch:
    """Run one batch of a pickled experiment. `parent` is the process that owns this worker, if any.

    Each thread keeps its last experiment, and with it whatever that has derived or compiled.
    """
    if parent is not None and parent != os.getpid():
        _belong_to(parent)
    if getattr(_last, "pickled", None) != pickled:
        _last.experiment, _last.pickled = pickle.loads(pickled), pickled
    return run_batch(_last.experiment, seed, span)


@cache
def _belong_to(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=_exit_without, args=(parent,), daemon=True).start()


def _exit_without(parent: int) -> None:
    starter = os.getppid()
    with suppress(OSError):
        while os.getppid() == starter:
            os.kill(parent, 0)  # Sends nothing: it only fails if the process is gone.
            time.sleep(0.5)
    os._exit(1)
