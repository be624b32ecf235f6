"""A law's parameters: which ones its class declares, and whether the given values can be used."""

import inspect
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from bounds.errors import InputError, suggestion
from bounds.limits import positive
from bounds.noise.noise_set import set_hint

REQUIRED = object()
SMALLEST_SCALE, LARGEST_SCALE = 1e-60, 1e60  # fourth powers stay within double precision

_PLAIN = (Real, str, list, tuple, np.ndarray)


def declared_parameters(cls: type, reserved: set[str]) -> dict[str, Any]:
    """Return the public class attributes that are plain values, or only annotated, by name."""
    found: dict[str, Any] = {}
    for ancestor in reversed(cls.__mro__):
        for key in inspect.get_annotations(ancestor):
            found.setdefault(key, REQUIRED)
        for key, value in vars(ancestor).items():
            if isinstance(value, _PLAIN) or (value is None and key in found):
                found[key] = value
            else:
                found.pop(key, None)
    return {key: value for key, value in found.items() if key[0] != "_" and key not in reserved}


def bind(
    name: str,
    declared: Mapping[str, Any],
    given: Mapping[str, Any],
    kind: str = "law",
    of_set: tuple[str, ...] = ("w_max",),
) -> dict[str, Any]:
    """Return the value of each declared parameter: the given one, or else its default."""
    for key in given:
        if key not in declared:
            hint = suggestion(key, [*of_set, *declared] if kind == "law" else declared)
            if kind == "law" and key.casefold() not in map(str.casefold, (*of_set, *declared)):
                hint = f"{hint} {set_hint([key])}".rstrip()
            raise InputError(f"The {kind} '{name}' has no parameter '{key}'. {hint}")
    values = {}
    for key, default in declared.items():
        value = given.get(key, default)
        if value is REQUIRED:
            raise InputError(f"The {kind} '{name}' needs the parameter '{key}'.")
        if _is_number(default) and not _is_number(value):
            raise InputError(f"{key} must be a number, not {value!r}.")
        values[key] = _plain(value, key)
    return values


def scale(value: object, name: str) -> float:
    """Return a positive length, such as w_max, whose moments neither overflow nor underflow."""
    number = positive(value, name)
    if not SMALLEST_SCALE <= number <= LARGEST_SCALE:
        raise InputError(
            f"{name} must lie between {SMALLEST_SCALE:g} and {LARGEST_SCALE:g}, not {number:g}."
        )
    return number


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _plain(value: Any, key: str) -> Any:
    """Return `value` in the types of JSON, so that it can be hashed, printed and sent."""
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        if not np.isfinite(float(value)):
            raise InputError(f"{key} must be finite, not {value!r}.")
        return float(value)
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item, key) for item in value]
    if isinstance(value, Mapping):
        return {str(name): _plain(item, key) for name, item in value.items()}
    raise InputError(f"{key} must be a number, a string or a list of them, not {value!r}.")
