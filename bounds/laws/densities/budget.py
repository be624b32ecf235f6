"""A limit on SymPy's work, since it can search for an integral without end."""

import inspect
import sys
from collections.abc import Callable
from types import FrameType
from typing import Any, TypeVar

import mpmath

CALLS = 1_000_000

Result = TypeVar("Result")


class _Exhausted(BaseException):
    """Not an `Exception`, so that no handler inside SymPy takes it for one failed method."""


def attempt(work: Callable[[], Result], calls: int = CALLS) -> Result | None:
    """Return `work()`, or None if it fails or makes more than `calls` function calls.

    Counting calls, and not seconds, gives the same outcome on a busy machine and in any thread.
    """

    def count(frame: FrameType, event: str, argument: Any) -> Any:
        nonlocal calls
        calls -= 1
        if calls < 0 and event in ("call", "line") and _can_be_left(frame):
            raise _Exhausted
        # Dense polynomials of a huge degree loop for ever without a call, so their lines count too.
        return count if "dense" in frame.f_code.co_filename[-20:] else None

    tracer, precision = sys.gettrace(), mpmath.mp.prec
    sys.settrace(count)
    try:
        return work()
    except (_Exhausted, Exception):  # SymPy gives up with errors of every kind
        return None
    finally:
        sys.settrace(tracer)
        mpmath.mp.prec = precision


def _can_be_left(frame: FrameType) -> bool:
    """Whether an exception raised here reaches the caller, and interrupts no import."""
    if frame.f_code.co_flags & inspect.CO_GENERATOR:
        return False
    if not frame.f_globals.get("__name__", "").startswith(("sympy.", "mpmath.")):
        return False
    caller: FrameType | None = frame
    while caller is not None and caller.f_code is not attempt.__code__:
        if caller.f_code.co_name == "<module>":
            return False
        caller = caller.f_back
    return True
