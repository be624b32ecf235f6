"""Numbers as spreadsheets and people write them."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from decimal import Decimal
from numbers import Integral, Real

import numpy as np

from bounds.arrays import Array
from bounds.errors import InputError

MISSING = frozenset(("", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "-", "--", "?"))
_LONGEST = 1000
_SPELLINGS = str.maketrans("．＋－−–dD\xa0\u202f\u2009'’", ".+---ee     ")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([ {other}])\d{{3}}(\1\d{{3}})*(\{mark}\d*)?")
    for mark, other in (".,", ",.")
}


class Stored(str):
    """A cell that its file stores as a number, so that no decimal mark applies to it."""

    __slots__ = ()


def as_cell(value: object) -> str:
    """Return a value of any type as a cell. Text that is too long for a number is cut short."""
    if isinstance(value, str | bytes):
        text = value if isinstance(value, str) else value[: _LONGEST + 1].decode("latin-1")
        return text if len(text) <= _LONGEST else text[:_LONGEST] + "…"
    if isinstance(value, Integral | np.bool_):
        return Stored(int(value))
    if isinstance(value, Real | Decimal):
        with suppress(ValueError, OverflowError):
            return Stored(float(value))
    return "" if value is None else str(value)


def numeral(cell: str, mark: str) -> float:
    """Read a cell with this decimal mark. Return NaN if it is missing, inf if it is no number."""
    if type(cell) is Stored:
        return float(cell)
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


def is_figure(cell: str) -> bool:
    """Whether a cell is a number, or digits and signs that may be meant for one."""
    if is_numeral(cell):
        return True
    has_digits = any(map(str.isdigit, cell)) and not any(map(str.isalpha, cell))
    return has_digits and not re.fullmatch(r"\[.*\]|\(1\)", cell.strip())  # which are units


def is_spreadsheet_error(cell: str) -> bool:
    return cell.isupper() and " " not in cell and (cell.endswith(("!", "?")) or cell == "#N/A")


def is_word(cell: str) -> bool:
    """Whether a cell is a name, a unit or a label, as opposed to a value: good, bad or missing."""
    text = cell.strip()
    if text.casefold() in MISSING or is_spreadsheet_error(text) or is_figure(text):
        return False
    return not re.match(r"(?i)[-+.]*(\d(?!/[a-z])|inf(inity)?$)|.*\s[-+]?\d+[.,]\d+$", text)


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
