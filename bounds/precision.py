"""Arithmetic in many digits, at a precision that no other thread and no caller shares.

mpmath's own functions keep one precision for the whole process. Here each thread has a context.
"""

import threading
from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any

import mpmath


class _Own(threading.local):
    def __init__(self) -> None:
        self.context = mpmath.MPContext()


_own = _Own()


def mp() -> Any:
    """Return this thread's mpmath context, which has a float's precision until it is set."""
    return _own.context


class PreciseFunction:
    """A function that SymPy's `lambdify` made for mpmath, run in the calling thread's context."""

    def __init__(self, function: Any) -> None:
        self._function, self._own = function, threading.local()

    def __call__(self, *arguments: Any) -> Any:
        try:
            function = self._own.function
        except AttributeError:
            function = self._own.function = self._moved_to(mp())
        return function(*arguments)

    def __reduce__(self) -> tuple:
        return PreciseFunction, (self._function,)

    def _moved_to(self, context: Any) -> Callable[..., Any]:
        names = _names_in_mpmath()
        members = {
            key: getattr(context, names[id(value)]) if id(value) in names else value
            for key, value in self._function.__globals__.items()
        }
        return FunctionType(self._function.__code__, members)


@cache
def _names_in_mpmath() -> dict[int, str]:
    """Return the name of each of mpmath's functions and constants that a context has too."""
    return {
        id(value): name
        for name, value in vars(mpmath).items()
        if not name.startswith("_") and hasattr(mpmath.mp, name)
    }
