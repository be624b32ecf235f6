"""Handing a function to Numba, with whichever of the options and the cache this Numba allows."""

from collections.abc import Sequence
from types import FunctionType
from typing import Any

from numba import njit, version_info

from montecarlo.compiling.caching import guard_cache

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_UNDOCUMENTED = ("_nrt", "no_cfunc_wrapper", "no_cpython_wrapper")  # They only save time.
_KNOWN_PIPELINES = ((0, 60), (0, 68))  # the first and last versions that `ForLinking` is tested on


def dispatcher_for(function: FunctionType, digests: Sequence[str], options: dict[str, Any]) -> Any:
    """Return `function` as Numba's. What is cached for it serves only the same `digests`."""
    options = _accepted(options)
    if options.pop("cache", False):
        function.__qualname__ = "_".join([function.__name__, *digests])
        try:
            dispatcher = njit(cache=True, **options)(function)
            guard_cache(dispatcher)
        except (RuntimeError, OSError, AttributeError, ImportError):
            pass  # There is nowhere to write, or Numba has changed.
        else:
            return dispatcher
    elif options.get("no_cpython_wrapper") and _pipeline_is_known():
        from montecarlo.compiling.pipeline import ForLinking

        options["pipeline_class"] = ForLinking
    return njit(**options)(function)


def _pipeline_is_known() -> bool:
    first, last = _KNOWN_PIPELINES
    return None not in version_info.short and first <= version_info.short <= last


def _accepted(options: dict[str, Any]) -> dict[str, Any]:
    """Add the common options, and leave out the undocumented ones that this Numba lacks."""
    try:
        from numba.core.cpu import CPUTargetOptions as known
    except ImportError:
        known = None
    options = _OPTIONS | options
    return {k: v for k, v in options.items() if k not in _UNDOCUMENTED or hasattr(known, k)}
