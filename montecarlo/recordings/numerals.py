"""Numbers as spreadsheets and people write them."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from bounds.arrays import Array
from bounds.errors import InputError

MISSING = frozenset(("", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "-", "--", "?"))
_SPELLINGS = str.maketrans("−–dD\xa0\u202f\u2009'’", "--ee     ")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([ {other}])\d{{3}}(\1\d{{3}})*(\{mark}\d*)?")
    for mark, other in (".,", ",.")
}


def numeral(cell: str, mark: str) -> float:
    """Read a cell with this decimal mark. Return NaN if it is missing, inf if it is no number."""
    other = "," if mark == "." else "."
    if other not in cell and "_" not in cell:
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            pass
    if cell.strip().casefold() in MISSING:
        return math.nan
    text = cell.translate(_SPELLINGS).strip()
    if _GROUPED[mark].fullmatch(text):
        text = text.replace(other, "").replace(" ", "")
    try:
        return math.inf if other in text or "_" in text else float(text.replace(",", "."))
    except ValueError:
        return math.inf


def numerals(cells: Sequence[str], mark: str) -> Array:
    """Apply `numeral` to a column, at once where it holds nothing but plain numbers."""
    if mark == "." and "_" not in "".join(cells):
        with suppress(ValueError):
            return np.array([float(cell or "nan") for cell in cells])
    return np.array([numeral(cell, mark) for cell in cells])


def is_numeral(cell: str) -> bool:
    return any(math.isfinite(numeral(cell, mark)) for mark in ".,")


def read_numerals(
    columns: Sequence[Sequence[str]],
    decimal: str | None,
    delimiter: str,
    where: Callable[[int, int], str],
) -> Array:
    """Return the columns side by side, with one decimal mark for all and NaN for missing cells."""
    has_comma = any("," in "".join(column) for column in columns)
    marks = decimal or (".," if has_comma or delimiter == ";" else ".")
    readings = {mark: np.array([numerals(column, mark) for column in columns]).T for mark in marks}
    valid = [mark for mark in marks if not np.isinf(readings[mark]).any()]
    if not valid:
        mark = min(marks, key=lambda mark: np.isinf(readings[mark]).sum())
        row, column = np.argwhere(np.isinf(readings[mark]))[0]
        cell = columns[column][row]
        hint = f" with the decimal mark '{mark}' of the other cells" if is_numeral(cell) else ""
        raise InputError(f"{where(row, column)}: {cell[:40]!r} is not a finite number{hint}.")
    differing = np.argwhere(np.abs(readings[valid[0]] - readings[valid[-1]]) > 0)
    if len(differing):
        if delimiter == ";" and not any("." in cell for column in columns for cell in column):
            return readings[","]
        row, column = differing[0]
        raise InputError(
            f"{where(row, column)}: {columns[column][row]!r} could be "
            f"{readings['.'][row, column]:.15g} or {readings[','][row, column]:.15g}. "
            "Give the decimal mark, with --decimal point or --decimal comma."
        )
    return readings[valid[0]]
