"""Compilation of inner loops, cached on disk wherever that is possible."""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from numba import njit

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: F, **options: Any) -> F:
    """Compile `function` at its first call. With no writable cache, do so in each run."""
    # Numba notices a change to a function's own file, but not to the neighbours that it calls.
    function.__qualname__ += f"_{_digest(Path(inspect.getfile(function)).parent)}"
    try:
        return njit(cache=True, **_OPTIONS, **options)(function)
    except RuntimeError:
        return njit(**_OPTIONS, **options)(function)


def inner(function: F, **options: Any) -> F:
    """Compile a function that only compiled code calls. It is cached as part of its callers."""
    return njit(no_cpython_wrapper=True, **_OPTIONS, **options)(function)


def lean(function: F) -> F:
    """Like `inner`, for a function that allocates nothing and so need not count references."""
    return inner(function, _nrt=False)


@cache
def _digest(folder: Path) -> str:
    sources = b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(sources).hexdigest()[:8]
