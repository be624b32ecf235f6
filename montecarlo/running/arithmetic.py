"""The same floating-point arithmetic wherever a trial runs.

A threaded BLAS adds in an order that depends on its number of threads, and joblib and Dask set
that number from the number of workers. So every trial runs on one thread.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from importlib import import_module

import numpy as np
from threadpoolctl import ThreadpoolController


class _OneThread:
    """Holds the limit, which is global to the process, until the last thread in it has left."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._inside = 0
        self._limit = ExitStack()

    def __enter__(self) -> None:
        # SciPy has a BLAS of its own, which escapes the limit if a trial is the first to load it.
        import_module("scipy.linalg")
        with self._lock:
            if not self._inside:
                self._limit.enter_context(_thread_pools(len(sys.modules)).limit(limits=1))
            self._inside += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._limit.close()


@lru_cache(maxsize=1)
def _thread_pools(modules_loaded: int) -> ThreadpoolController:
    """Find the loaded thread pools. That is slow, so it is repeated only after new imports."""
    return ThreadpoolController()


_ONE_THREAD = _OneThread()


@contextmanager
def reproducible_arithmetic() -> Iterator[None]:
    """Use one BLAS thread and NumPy's default error handling, and then restore the caller's."""
    with _ONE_THREAD, np.errstate(all="warn", under="ignore"):
        yield
