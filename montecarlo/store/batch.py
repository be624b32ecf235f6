"""The rows of consecutive trials, as they pass between workers and as they lie on disk."""

import csv
import io
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain

import numpy as np

Cell = float | int | bool | str | None

_DTYPES: dict[type, type] = {float: np.float64, int: np.int64, bool: np.bool_}

# A row records its exception by name. The last two are those of Qhull and of CVXPY's solvers.
_NUMERICAL = {"NumericalError", "QhullError", "SolverError"}


@dataclass(frozen=True)
class Batch:
    """The rows of the trials in `span`, by column. `trial` and `error` are always there.

    Every cell keeps the type that its trial gave it, and `None` marks an absent one. A table's
    types can thus be settled from all its cells, wherever the batches happened to be cut.
    """

    span: range
    columns: dict[str, np.ndarray]

    @classmethod
    def from_rows(cls, span: range, rows: Sequence[Mapping[str, Cell]]) -> "Batch":
        """Gather rows into columns, in the order in which their names first appear."""
        names = dict.fromkeys(chain(["trial", "error"], *rows))
        return cls(span, {name: pack([row.get(name) for row in rows]) for name in names})

    def __len__(self) -> int:
        return len(self.columns["trial"])

    def within(self, span: range) -> "Batch":
        """Return the part that belongs to the trials in `span`."""
        if span == self.span:
            return self
        first, last = np.searchsorted(self.columns["trial"], [span.start, span.stop])
        cells = {name: column[first:last].tolist() for name, column in self.columns.items()}
        rows = [
            {name: cell for name, cell in zip(cells, row, strict=True) if cell is not None}
            for row in zip(*cells.values(), strict=True)
        ]
        return Batch.from_rows(span, rows)

    def errors(self) -> dict[int, str]:
        """Return the error of each trial that failed, by its index."""
        failed = self.columns["error"] != ""
        trials, errors = self.columns["trial"][failed], self.columns["error"][failed]
        return dict(zip(trials.tolist(), errors.tolist(), strict=True))

    def faults(self) -> set[int]:
        """Return the trials whose failure was not numerical, and so may not happen again."""
        numerical = _NUMERICAL | _family(ArithmeticError) | _family(np.linalg.LinAlgError)
        return {i for i, error in self.errors().items() if error.split(":")[0] not in numerical}


def _family(kind: type) -> set[str]:
    return {kind.__name__}.union(*map(_family, kind.__subclasses__()))


def pack(cells: Iterable[Cell]) -> np.ndarray:
    """Return cells as a numeric array if they are all of one such type, else as objects."""
    values = list(cells)
    types = set(map(type, values))
    if len(types) == 1 and (dtype := _DTYPES.get(types.pop())):
        return np.array(values, dtype=dtype)
    return np.array([sys.intern(v) if type(v) is str else v for v in values], dtype=object)


# A batch as CSV from which every cell comes back with its type and all its bits.
#
# Floats are written in their shortest exact form, which always tells them from integers. An absent
# cell is empty. Text that would read as anything else, or as a spreadsheet formula, gets an
# apostrophe in front.


_WORDS: dict[str, Cell] = {"": None, "True": True, "False": False}
_NUMBER = re.compile(r"(-?[0-9]+)|-?(?:[0-9.]+(?:e[-+][0-9]+)?|inf)|nan")


def encode(batch: Batch) -> bytes:
    """Return the batch as UTF-8 CSV, with `trial` first and `error` last."""
    names = [name for name in batch.columns if name != "error"]
    columns = [_write_column(batch.columns[name]) for name in names]
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow([*names, "error"])
    writer.writerows(zip(*columns, batch.columns["error"], strict=True))
    return text.getvalue().encode(errors="surrogatepass")


def decode(span: range, content: bytes) -> Batch:
    """Return the batch that `encode` wrote."""
    names, *rows = csv.reader(io.StringIO(content.decode(errors="surrogatepass"), newline=""))
    columns = {
        name: pack(row[i] if name == "error" else _read(row[i]) for row in rows)
        for i, name in enumerate(names)
    }
    return Batch(span, columns)


def may_hold_errors(content: bytes) -> bool:
    """Say without decoding whether a trial may have failed: an empty `error` ends in a comma."""
    return content.count(b"\r\n") != 1 + content.count(b",\r\n")


def _write_column(column: np.ndarray) -> Iterable[str]:
    return map(_write if column.dtype == object else repr, column.tolist())


def _write(cell: Cell) -> str:
    if cell is None:
        return ""
    return _write_text(cell) if isinstance(cell, str) else repr(cell)


@lru_cache(maxsize=256)
def _write_text(text: str) -> str:
    ambiguous = text in _WORDS or text[0] in "'=+-@" or _NUMBER.fullmatch(text)
    return f"'{text}" if ambiguous else text


@lru_cache(maxsize=256)
def _read(text: str) -> Cell:
    if number := _NUMBER.fullmatch(text):
        return int(text) if number[1] else float(text)
    return _WORDS.get(text, text.removeprefix("'"))
