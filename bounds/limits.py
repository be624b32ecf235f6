"""The stated limits on dimension, horizon and trials, and the checks that refuse past them."""

import math
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation
from typing import Any

from bounds.errors import InputError

MAX_DIMENSION = 200
MAX_HORIZON = 10**18
MAX_TRIALS = 10**8


def whole_number(value: object, name: str, *, least: int = 1, most: int) -> int:
    """Read a count written as `1000`, `1e9` or `1_000`, exactly, and check its range."""
    try:
        number = Decimal(str(value).strip())
    except InvalidOperation:
        number = Decimal("NaN")
    if not number.is_finite() or number != number.to_integral_value():
        raise InputError(f"{name} must be a whole number such as 1000 or 1e9, not '{value}'.")
    if number < least:
        raise InputError(f"{name} must be at least {least}, not {value}.")
    if number > most:
        raise InputError(f"{name} is {value}, above the limit of {most:,}.")
    return int(number)


def several(given: object) -> tuple[Any, ...]:
    """Read an argument that is one item or many. A string is one."""
    return tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)


def horizon(value: object) -> int:
    """Return the horizon T as an exact integer."""
    return whole_number(value, "The horizon T", most=MAX_HORIZON)


def trial_count(value: object) -> int:
    """Return a number of trials as an exact integer."""
    return whole_number(value, "The number of trials", most=MAX_TRIALS)


def dimension(value: object, name: str) -> int:
    """Return the dimension called `name` as an integer."""
    return whole_number(value, f"The dimension {name}", most=MAX_DIMENSION)


def as_float(value: Any) -> float:
    """Return `value` as a float, or NaN if it is no number."""
    try:
        return math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def positive(value: object, name: str, *, most: float = math.inf) -> float:
    """Return `value` as a finite float above zero."""
    number = as_float(value)
    if not 0 < number < math.inf:
        raise InputError(f"{name} must be a finite number above 0, not {value!r}.")
    if number > most:
        raise InputError(f"{name} is {number:g}, above the limit of {most:g}.")
    return number


def probability(value: object, name: str) -> float:
    """Return `value` as a float strictly between 0 and 1."""
    number = positive(value, name)
    if number >= 1:
        raise InputError(f"{name} must be below 1, not {value!r}.")
    return number
