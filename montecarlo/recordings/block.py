"""Find the block of rows and columns that holds the samples of a text file or a sheet."""

import csv
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

from bounds.errors import InputError
from montecarlo.recordings.columns import tidy
from montecarlo.recordings.numerals import is_figure, is_numeral, is_spreadsheet_error, is_word

DELIMITERS = ";\t,| "  # ties go to the first, so that one column may hold decimal commas
_TOP = 200  # this many rows of the block are looked at, for names that may stand among them
_ABOVE = 1000  # of the rows above it, this many at the top and at the bottom are kept
_SAMPLE = 40  # rows show the shape of the block
_CELLS = 100_000  # and at most about this many cells


class Row(NamedTuple):
    """The cells of a row, and its last line, counted from 1."""

    line: int
    cells: list[str]
    breaks: int = 0  # of lines, within its cells

    @property
    def first_line(self) -> int:
        return self.line - self.breaks

    def cell(self, column: int) -> str:
        return self.cells[column].strip() if column < len(self.cells) else ""

    @property
    def is_blank(self) -> bool:
        return not any(map(str.strip, self.cells))

    @property
    def is_comment(self) -> bool:
        return self.cell(0).startswith(("#", "%")) and not is_spreadsheet_error(self.cell(0))


@dataclass(frozen=True, eq=False)
class Grid:
    """Lines of text and their delimiter, where " " is any run of blanks; or the rows of a sheet."""

    lines: Sequence[Any]
    delimiter: str = ""
    as_cells: Callable[[Any], list[str]] = list  # for the rows of a sheet

    @property
    def place_name(self) -> str:
        return "Line" if self.delimiter else "Row"

    def rows(self, after: int = 0, last: int | None = None) -> Iterator[tuple[int, list[str]]]:
        """Yield the line and the cells of each row below the line `after`."""
        lines: Iterable[Any] = map(self.lines.__getitem__, range(len(self.lines))[after:last])
        if not self.delimiter:
            yield from enumerate(map(self.as_cells, lines), after + 1)
            return
        if self.delimiter == " ":
            lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                yield after + reader.line_num, cells
        except csv.Error as error:
            line = after + reader.line_num
            raise InputError(f"Line {line}: {error}. Is a quotation mark open?") from None

    def filled(self, after: int = 0, last: int | None = None) -> Iterator[Row]:
        """Yield the rows that are not blank, as far as they can be split at this delimiter."""
        with suppress(InputError):
            for line, cells in self.rows(after, last):
                if not (row := Row(line, cells, line - after - 1)).is_blank:
                    yield row
                after = line

    def names(self, row: Row) -> list[str]:
        """Return a row as names, without the comment sign that NumPy and MATLAB put before it."""
        names = [tidy(cell) for cell in row.cells]
        if names and names[0].startswith(("#", "%")):
            names[0] = names[0].lstrip("#% ")
        while self.delimiter == " " and row.is_comment and names and not names[0].strip("#%"):
            del names[0]
        while names and not names[-1]:
            names.pop()
        return names


@dataclass(frozen=True, eq=False)
class SampleBlock:
    """The shape that most rows of numbers have."""

    grid: Grid
    width: int  # up to the last cell that is not empty
    cells: int  # with the empty ones after it
    numeric: tuple[int, ...]  # the columns that hold numbers
    lead: int  # the first column that holds anything
    worded: frozenset[tuple[int, bool]]  # the columns of words, and whether those hold digits
    is_solid: bool  # whether most of the rows that were sampled have this shape

    @property
    def score(self) -> float:
        """How much of it is numbers. The share settles "0,5 1,5", which splits at commas too."""
        share = (len(self.numeric) + len(self.worded) / 100) / max(1, self.width)
        return 2 * len(self.numeric) - self.width + share

    def label(self, row: Row) -> int | None:
        """Return the column of the word that makes a row a setting, as in "rate,10".

        A word that has a value of its own before the block begins stands beside the block.
        """
        filled = list(islice((i for i, cell in enumerate(row.cells) if cell.strip()), 2))
        if not filled or filled[0] > self.lead or not is_word(word := row.cell(filled[0])):
            return None
        is_beside = len(filled) == 2 and filled[1] < self.lead
        is_usual = (filled[0], _has_digits(word)) in self.worded or (
            filled[0],
            False,
        ) in self.worded
        return None if is_beside or is_usual else filled[0]

    def holds(self, row: Row, used: Sequence[int] = ()) -> bool:
        """Whether a row is plainly one of samples."""
        if row.is_comment or not any(is_figure(row.cell(i)) for i in (*self.numeric, *used)):
            return False
        return self.label(row) is None and not (used and all(is_word(row.cell(i)) for i in used))

    def is_as_wide(self, row: Row) -> bool:
        """Whether a row has the block's cells, and beyond them at most remarks."""
        if len(row.cells) <= self.cells:
            return len(row.cells) >= self.width
        whole = all(is_figure(row.cell(i)) for i in self.numeric)
        return whole and not is_figure(row.cell(self.cells))

    @cached_property
    def widths(self) -> set[int]:
        """Its width, and those of the rows at the top that fill a column which is mostly empty."""
        rows = (row for row in self.head if self.holds(row) and len(row.cells) <= self.cells)
        return {self.width, *(max(self.width, len(self.grid.names(row))) for row in rows)}

    @cached_property
    def is_regular(self) -> bool:
        """Whether the rows of samples at the top all have the same number of cells."""
        return all(len(row.cells) == self.cells for row in self.head if self.holds(row))

    @cached_property
    def head(self) -> list[Row]:
        """The rows from the top of the file into the block, without the blank ones."""
        rows, inside = [], 0
        for row in _few(self.grid.filled(0, None if self.is_solid else _TOP), 20 * _CELLS):
            rows.append(row)
            if (inside := inside + self.holds(row)) == _TOP or len(rows) > 4 * _ABOVE:
                break
            if len(rows) > 3 * _ABOVE and not inside:
                del rows[_ABOVE:-_ABOVE]
        return rows


def find_blocks(grids: Sequence[Grid], after: int) -> list[SampleBlock]:
    """Return the blocks that there may be below the line `after`, as each grid splits the lines."""
    blocks = [block for grid in grids for block in _shapes(grid, after)]
    tabbed = [each for each in blocks if each.grid.delimiter == "\t" and len(each.numeric) > 1]

    def loses_cells(block: SampleBlock) -> bool:
        """Whether it takes the two tabs around an empty cell for one run of blanks."""
        has_rival = any(len(each.numeric) >= len(block.numeric) for each in tabbed)
        return block.grid.delimiter == " " and has_rival and not block.is_regular

    return [block for block in blocks if not loses_cells(block)]


def _shapes(grid: Grid, after: int) -> list[SampleBlock]:
    """Return the shapes of the rows below the line `after`: at the foot, throughout and at the top.

    They differ only where more settings than samples stand above or below the block.
    """
    count = len(grid.lines)
    half = (after + count) // 2
    stride = max(2, (count - half) // _SAMPLE)
    # Two lines at a time, since every other one may be blank.
    spread = (row for at in range(half, count, stride) for row in grid.filled(at, at + 2))

    def window(start: int) -> list[Row]:
        return [row for row in _few(grid.filled(start, start + _TOP), _CELLS) if not row.is_comment]

    foot, top = window(max(after, count - _TOP)), window(after)
    foot = foot[len(foot) // 2 :][-_SAMPLE // 2 :]
    last = [] if any(is_word(row.cell(0)) for row in foot[-3:]) else foot[-3:]
    blocks: dict[object, SampleBlock] = {}
    for sample in (foot, last, list(_few(spread, _CELLS)), top):
        block = _block(grid, [row for row in sample if not row.is_comment])
        blocks.setdefault((block.width, block.numeric, block.is_solid), block)
    return [block for block in blocks.values() if block.numeric] or [block]


def _has_digits(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def _few(rows: Iterable[Row], cells: int) -> Iterator[Row]:
    """Yield rows until they have held this many cells."""
    for row in rows:
        yield row
        if (cells := cells - len(row.cells)) < 0:
            return


def _block(grid: Grid, sample: list[Row]) -> SampleBlock:
    rows = [row for row in sample if any(map(is_figure, row.cells))]
    if not rows:
        return SampleBlock(grid, 0, 0, (), 0, frozenset(), False)
    lengths = Counter(len(row.cells) for row in rows)
    cells = max(lengths, key=lambda length: (lengths[length], length))
    rows = [row for row in rows if len(row.cells) == cells]
    width = max(len(grid.names(row)) for row in rows)

    def mostly(test: Callable[[str], bool]) -> tuple[int, ...]:
        counts = (sum(test(row.cell(i)) for row in rows) for i in range(width))
        return tuple(i for i, count in enumerate(counts) if 2 * count >= len(rows))

    lead = min(mostly(bool), default=0)
    ends = ((i, rows[-1].cell(i)) for i in mostly(is_word))
    worded = frozenset((i, _has_digits(cell)) for i, cell in ends if not is_figure(cell))
    numeric = mostly(is_numeral)
    is_solid = bool(numeric) and 2 * len(rows) >= len(sample)
    return SampleBlock(grid, width, cells, numeric, lead, worded, is_solid)
