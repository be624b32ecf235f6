"""The sheets of an Excel workbook, as rows of cells that keep their types."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from bounds.errors import InputError
from montecarlo.recordings import formats
from montecarlo.recordings.block import Grid
from montecarlo.recordings.columns import tidy
from montecarlo.recordings.numerals import as_cell

_LAST_ROW = 2**20  # of any sheet
_LARGEST_TREE = 2**24  # bytes of XML that openpyxl would hold at once
_PARSED = r"(?i).*(worksheets/|sharedStrings|styles|workbook|\.rels|Content_Types|docProps/).*"


class Workbook:
    """A workbook whose sheets are read when they are asked for. `names` has hidden ones last."""

    def __init__(self, path: Path, data: bytes) -> None:
        self._path, self._data, self._count = path, data, 0
        self._rows: list[Sequence[Any]] = []  # of the sheet that was read last
        formats.engine("openpyxl")
        with formats.reading(path):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                self._is_stale = _inspect(archive, path)
            self._book = self._opened(values=True)
        sheets = sorted(self._book.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
        self.names: list[str] = [sheet.title for sheet in sheets]
        if not self.names:
            raise InputError(f"'{path}' has no sheet of cells.")

    def _opened(self, *, values: bool) -> Any:
        return formats.engine("openpyxl").load_workbook(
            io.BytesIO(self._data), read_only=True, data_only=values, keep_links=False
        )

    def grid(self, name: str) -> Grid:
        self._rows = []
        timed: set[int] = set()  # the columns that have held a time without a date
        with formats.reading(self._path):
            for row in _rows(self._book[name]):
                self._count += max(1, len(row))
                formats.check_values(self._count)
                if timed or datetime.time in map(type, row):
                    row = [self._elapsed(value, i, timed) for i, value in enumerate(row)]
                self._rows.append(row)
        return Grid(self._rows, as_cells=lambda row: list(map(_cell, row)))

    def _elapsed(self, value: Any, column: int, timed: set[int]) -> Any:
        """Return a time as a duration if it has run past 24 hours, and so into a workbook's dates.

        A workbook counts days from its epoch, and tells a time from a date only by that number.
        """
        if isinstance(value, datetime.time):
            timed.add(column)
        elif column in timed and isinstance(value, datetime.datetime) and value.year < 1910:
            days = formats.engine("openpyxl.utils.datetime").to_excel(value, self._book.epoch)
            return datetime.timedelta(days=days)
        return value

    def check_computed(self, name: str, first: int, columns: Sequence[int]) -> None:
        """Refuse a column of the last `grid` whose formulas, from row `first` on, have no results.

        Programs that write formulas store nothing or 0 for each, and ask for them to be computed.
        """

        def stored(row: int, column: int) -> Any:
            return self._rows[row][column] if column < len(self._rows[row]) else None

        rows = range(first - 1, len(self._rows))
        doubts = any if self._is_stale else all
        unset = (None, 0) if self._is_stale else (None,)
        columns = [i for i in columns if doubts(stored(row, i) in unset for row in rows)]
        results: dict[int, list[tuple[int, bool]]] = {i: [] for i in columns}
        with formats.reading(self._path):
            for row, cells in enumerate(self._formulas(name) if columns else ()):
                for i in columns:
                    if row in rows and i < len(cells) and _is_formula(cells[i]):
                        results[i].append((row + 1, stored(row, i) in unset))
        for i, found in results.items():
            if found and all(lacks for _, lacks in found):
                cell = f"{formats.engine('openpyxl.utils').get_column_letter(i + 1)}{found[0][0]}"
                raise InputError(
                    f"The formulas of sheet '{tidy(name)}', such as that in {cell}, were never "
                    "computed. Open the workbook in a spreadsheet, recalculate it and save it."
                )

    def _formulas(self, name: str) -> Iterator[Sequence[Any]]:
        with zipfile.ZipFile(io.BytesIO(self._data)) as archive:
            sheets = (part for part in archive.namelist() if "worksheets/" in part)
            if not any(re.search(rb"[<:]f[ >/]", archive.read(part)) for part in sheets):
                return
        yield from _rows(self._opened(values=False)[name])


def _inspect(archive: zipfile.ZipFile, path: Path) -> bool:
    """Refuse what openpyxl cannot read within limits. Return whether results are marked stale."""
    is_stale = False
    for name in filter(re.compile(_PARSED).fullmatch, archive.namelist()):
        part = archive.read(name)
        if _has_large_tree(part, is_streamed=bool(re.search("worksheets/|sharedStrings", name))):
            raise InputError(
                f"The part '{tidy(name)}' of '{path}' is too large to read. Copy the table into a "
                "new workbook, or save it as CSV."
            )
        if name.endswith("workbook.xml"):
            if b"purl.oclc.org/ooxml/spreadsheetml" in part:
                raise InputError(
                    f"'{path}' is a Strict Open XML workbook, which openpyxl cannot read. Save it "
                    "as an ordinary Excel workbook (.xlsx), or as CSV."
                )
            is_stale = bool(re.search(rb"""fullCalcOnLoad=["'](1|true)""", part))
    return is_stale


def _has_large_tree(part: bytes, *, is_streamed: bool) -> bool:
    """Whether too much XML would be held at once. Rows and shared texts are parsed one by one."""
    at = 0
    while len(part) - at > _LARGEST_TREE:
        end = max(part.rfind(tag, at + 1, at + _LARGEST_TREE) for tag in (b"row>", b"si>"))
        if not is_streamed or end < 0:
            return True
        at = end
    return False


def _rows(sheet: Any) -> Iterator[Sequence[Any]]:
    sheet.reset_dimensions()  # some programs state them wrongly, which would cut rows off
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > _LAST_ROW:
            raise InputError(f"It has a cell below row {_LAST_ROW:,}, the last of any workbook.")
        yield row


def _is_formula(value: Any) -> bool:
    return value.startswith("=") if isinstance(value, str) else "Formula" in type(value).__name__


def _cell(value: Any) -> str:
    if isinstance(value, datetime.datetime | datetime.time):
        return value.isoformat(timespec="milliseconds").removesuffix("T00:00:00.000")
    if isinstance(value, datetime.timedelta):
        sign = "-" * (value.days < 0)
        minutes, rest = divmod(round(abs(value.total_seconds()) * 1000), 60_000)
        return f"{sign}{minutes // 60:02}:{minutes % 60:02}:{rest / 1000:06.3f}"
    return as_cell(value)
