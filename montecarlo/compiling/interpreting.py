"""Running a kernel in Python, in such a way that the call can be given up at any point."""

import threading
import time
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

_MOST_CELLS = 200_000  # Python takes a tenth of a second for each pass over this many.
_LOOPS_BETWEEN_LOOKS = 64  # A look at the clock takes as long as a few short loops.

Copier = Callable[[dict[str, Any]], Callable[..., Any]]


class _Watch(threading.local):
    deadline = 0.0
    loops = 0


_watch = _Watch()


def attempt(copier: Copier, arguments: tuple[Any, ...], seconds: float) -> tuple[bool, Any]:
    """Return whether the call ended within `seconds` of CPU time, and if so what it gave.

    If it did not, its arrays are as they were, and compiled code can start on it afresh.
    """
    arrays = [each for each in arguments if isinstance(each, np.ndarray)]
    if sum(array.size for array in arrays) > _MOST_CELLS:
        return False, None
    if any(array.dtype not in (np.float64, np.int64) for array in arrays):
        return False, None  # NumPy and Numba promote the narrower types differently.
    before = [(array, array.copy()) for array in arrays if array.flags.writeable]
    _watch.deadline, _watch.loops = time.thread_time() + seconds, 0
    try:
        with np.errstate(all="ignore"):
            return True, _plain(_watched(copier)(*arguments))
    except Exception:  # Time is up, or Python raises where Numba would not, as for 1.0 / 0.0.
        for array, content in before:
            array[...] = content
        return False, None


@cache
def _watched(copier: Copier) -> Callable[..., Any]:
    return copier({"range": _range_in_time})


def _range_in_time(*limits: int) -> range:
    _watch.loops = loops = _watch.loops + 1
    if not loops % _LOOPS_BETWEEN_LOOKS and time.thread_time() > _watch.deadline:
        raise TimeoutError
    return range(*limits)


def _plain(result: Any) -> Any:
    """Compiled code returns Python's numbers, and not NumPy's."""
    if isinstance(result, tuple):
        return tuple(map(_plain, result))
    return result.item() if isinstance(result, np.generic) else result
