"""Inner loops, which Numba compiles when they are first needed, and keeps on disk."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from montecarlo.compiling.kernel import Kernel

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F, **options: Any) -> F:
    """Compile `function` at its first call. With no usable cache, do so in each run."""
    return cast(F, Kernel(function, {"cache": True, **options}))


def patient(function: F) -> F:
    """Like `compiled`, but Python runs it for as long as that is quicker than compiling it.

    It must give the same bits either way, and so must all that it calls. That rules out
    `fastmath`, sums by NumPy, and powers such as x ** 2, which Python leaves to the C library.
    It may change its arguments only if they are arrays.
    """
    return cast(F, Kernel(function, {"cache": True}, patient=True))


def inner(function: F, **options: Any) -> F:
    """Compile a function that only compiled code calls. It is cached as part of its callers."""
    return cast(F, Kernel(function, {"no_cpython_wrapper": True, **options}))


def lean(function: F) -> F:
    """Like `inner`, for a function that allocates nothing and so need not count references."""
    return inner(function, _nrt=False)
