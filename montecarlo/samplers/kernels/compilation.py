"""How kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

OPTIONS = {
    "fastmath": {"reassoc", "contract"},  # sums may be reordered; inf and NaN keep their meaning
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,  # kernels allocate nothing, so they need not count references to their arrays
}


def kernel(function: Function) -> Function:
    """Compile `function` at its first call, and cache the code if there is anywhere to write."""
    # Numba notices a change to a kernel's own file, but not to the kernels that it calls.
    function.__qualname__ += f"_{_sources_digest()}"
    try:
        return numba.njit(cache=True, **OPTIONS)(function)
    except RuntimeError:  # neither the install nor the user's cache directory is writable
        return numba.njit(**OPTIONS)(function)


def inner(function: Function) -> Function:
    """Compile a function that only kernels call. Its code is cached as part of theirs."""
    return numba.njit(no_cpython_wrapper=True, **OPTIONS)(function)


def inlined(function: Function) -> Function:
    """Like `inner`, for a thin layer over large functions: they are then optimised once less."""
    return numba.njit(inline="always", **OPTIONS)(function)


@cache
def _sources_digest() -> str:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:8]
