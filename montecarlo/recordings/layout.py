"""Find the delimiter and the header of a text table, below any title."""

import csv
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from bounds.errors import InputError
from montecarlo.recordings.columns import Roles, Wanted, assign_roles, tidy
from montecarlo.recordings.numerals import is_numeral

_DELIMITERS = ";\t,| "  # ties go to the first, so that one column may hold decimal commas
_HEAD = 200  # the header must be within this many lines of the top


@dataclass(frozen=True)
class Layout:
    delimiter: str
    line: int  # the header's last line, counted from 1
    header: list[str]
    roles: Roles


def rows(
    lines: Iterable[str], delimiter: str, *, bare: bool = False
) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's last line and its cells. A delimiter of " " means any run of blanks.

    With `bare`, a comment sign that stands apart is not taken for a cell.
    """
    if delimiter == " ":
        lines = (
            line.replace("\t", " ").lstrip("#% " if bare else " ").strip() + "\n" for line in lines
        )
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"Line {reader.line_num}: {error}. Is a quotation mark open?") from None


def find_layout(lines: list[str], wanted: Wanted) -> Layout:
    """Choose the row that names the most wanted columns and has numbers below them."""
    best: tuple[tuple[int, ...], Layout | InputError] = ((-1,), InputError("The file is empty."))
    for delimiter in _DELIMITERS:
        head = [
            row for row in rows(lines[:_HEAD], delimiter, bare=True) if any(map(str.strip, row[1]))
        ]
        for index, (line, cells) in enumerate(head):
            header = _header(cells)
            below = [cells for _, cells in head[index + 1 : index + 4]]
            if not header or (index and sum(map(is_numeral, header)) > len(header) / 2):
                continue
            score, found = _judged(header, below, wanted)
            if score > best[0]:
                layout = (
                    Layout(delimiter, line, header, found) if isinstance(found, Roles) else found
                )
                best = score, layout
    if isinstance(best[1], InputError):
        raise best[1]
    return best[1]


def _judged(
    header: list[str], below: list[list[str]], wanted: Wanted
) -> tuple[tuple[int, ...], Roles | InputError]:
    """Score a possible header. One that does not match is kept only for its error message."""
    numeric = [{i for i, cell in enumerate(cells) if is_numeral(cell)} for cells in below]
    fitting = [
        len(found & set(range(len(header)))) if len(_header(cells)) <= len(header) else 0
        for found, cells in zip(numeric, below, strict=True)
    ]
    named = sum(bool(name) and not is_numeral(name) for name in header)
    try:
        roles = assign_roles(header, wanted)
    except InputError as error:
        headless = InputError("The first row holds numbers. Add a header such as x1,x2,u1.")
        return (0, max(fitting, default=0), named, sum(fitting)), error if named else headless
    filled = sum(len(found.intersection(roles.used)) for found in numeric)
    plausible = bool(filled) or named == len(roles.used)
    return (plausible, filled, len(roles.used), sum(fitting)), roles


def _header(cells: list[str]) -> list[str]:
    names = [tidy(cell) for cell in cells]
    if names[0].startswith(("#", "%")):  # as NumPy's savetxt and MATLAB write it
        names[0] = names[0].lstrip("#% ")
    while names and not names[-1]:
        names.pop()
    return names
