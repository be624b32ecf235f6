"""Running trials in this process: their arithmetic and their rows."""

import math
import re
import reprlib
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from importlib import import_module

import numpy as np
from threadpoolctl import ThreadpoolController

from bounds.errors import InputError
from montecarlo.running.experiment import Experiment, Row
from montecarlo.running.seeding import Seeds
from montecarlo.store.batch import Batch, Cell

# The same floating-point arithmetic wherever a trial runs.
#
# A threaded BLAS adds in an order that depends on its number of threads, and joblib and Dask set
# that number from the number of workers. So every trial runs on one thread.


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


# Running trials in this process, and turning those that raise into rows


# These tell of the input or the machine, not of the trial, so they stop the run.
NOT_THE_TRIALS_FAULT = (InputError, MemoryError, OSError, ImportError)

_LONGEST_ERROR = 300
_LONGEST_TEXT = 10_000
_INT64 = range(-(2**63), 2**63)
_FLOATS, _BOOLEANS, _INTEGERS = (float, np.floating), (bool, np.bool_), (int, np.integer)


class StorableRows(list[Row]):
    """Rows that are already as `storable_row` would return them."""


def run_batch(experiment: Experiment, seed: int, span: range) -> Batch:
    """Run the trials in `span`."""
    calls = experiment._trial_calls(Seeds(seed, experiment.stream, span))
    rows = []
    with reproducible_arithmetic():
        for index, call in zip(span, calls, strict=True):
            try:
                own, error = call(), ""
            except NOT_THE_TRIALS_FAULT:
                raise
            except Exception as cause:
                own, error = experiment.failed_rows() or [{}], describe(cause)
            for row in own if type(own) is StorableRows else map(storable_row, own):
                rows.append({"trial": index, "error": error, **row})
    return Batch.from_rows(span, rows)


def describe(cause: BaseException) -> str:
    """Return an exception as one short printable line, the same in every process."""
    first_line = next(iter(str(cause).strip().splitlines()), "")
    message = re.sub(r" at 0x[0-9a-fA-F]+", "", first_line)[:_LONGEST_ERROR]
    message = "".join(letter if letter.isprintable() else " " for letter in message)
    return f"{type(cause).__name__}: {message}" if message else type(cause).__name__


def storable_row(row: Mapping[str, object]) -> dict[str, Cell]:
    """Return a trial's row in Python's own types, or refuse what could not be stored exactly."""
    if type(row) is not dict and not isinstance(row, Mapping):
        raise InputError(f"A trial must return a list of dicts, but one row is {row!r}.")
    if "trial" in row or "error" in row:
        raise InputError("A trial may not return 'trial' or 'error': the runner adds them.")
    cells: dict[str, Cell] = {}
    for name, value in row.items():
        if type(name) is str and (  # Most cells are stored as they are.
            (type(value) is float and value == value)
            or (type(value) is str and len(value) <= _LONGEST_TEXT)
            or (type(value) is int and value in _INT64)
        ):
            cells[name] = value
        elif value is not None:
            cells[name] = _cell(name, value)
    return cells


def _cell(name: str, value: object) -> Cell:
    if not isinstance(name, str):
        raise InputError(f"A trial's columns must be named by strings, not by {name!r}.")
    if isinstance(value, _FLOATS):
        return math.nan if math.isnan(value) else float(value)  # One NaN, as CSV has only one.
    if isinstance(value, str) and len(value) <= _LONGEST_TEXT:
        return str.__str__(value)
    if isinstance(value, _BOOLEANS):
        return bool(value)
    if isinstance(value, _INTEGERS) and int(value) in _INT64:
        return int(value)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return _cell(name, value.item())
    raise InputError(
        f"Column '{name}' of a trial holds {reprlib.repr(value)}. "
        "Use floats, 64-bit integers, booleans and short strings."
    )
