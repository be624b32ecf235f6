"""The stored batches of one experiment at one seed.

A batch is one file, named for its trials and its checksum. Equal work gives equal names and equal
bytes, and a file appears by one rename, so processes can share a shelf without locks.
"""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

from bounds.errors import InputError
from montecarlo.store.atomic import explaining, patiently, remove_abandoned, write_atomically
from montecarlo.store.batch import Batch, decode, encode, may_hold_errors

DESCRIPTION = "experiment.json"

_BATCH_NAME = re.compile(r"([0-9]{9})-([0-9]{9})-[0-9a-f]{16}\.csv")


@dataclass(frozen=True, slots=True)
class Piece:
    """Consecutive trials, and the file that holds them if one does."""

    span: range
    file: Path | None = None


class Shelf:
    """A folder of batches. Without a `description` to put beside them, it is only read."""

    def __init__(self, folder: Path, description: bytes | None = None) -> None:
        self.folder = folder
        self._description = description
        self._prepared = False
        self._batch_in = lru_cache(maxsize=2)(_batch_in)  # Faults cut one file into many pieces.
        self.has_faults = False  # whether the last cover passed over a stored failure

    def cover(
        self, trials: range, warn: Callable[[str], None], *, with_faults: bool = False
    ) -> list[Piece]:
        """Split `trials` into those whose results sound files hold, and those missing.

        A failure that is not numerical is no result. It counts as missing or, `with_faults`, is
        given where no file has a result for its trial. Files may overlap, since processes may have
        asked for different numbers of trials, and since such a trial is stored again.
        """
        results, faulty = [], []
        for held, file in self._files():
            if max(held.start, trials.start) >= min(held.stop, trials.stop):
                continue
            if (content := _sound_content(file)) is None:
                warn(f"The stored batch {file} is damaged, and {self._discard(file)}.")
                continue
            faults = decode(held, content).faults() if may_hold_errors(content) else set()
            edges = [held.start - 1, *sorted(faults), held.stop]
            results += [Piece(range(a + 1, b), file) for a, b in pairwise(edges)]
            if faults:
                faulty.append(Piece(held, file))
        pieces = _tile(trials, results)
        self.has_faults = any(
            part.file for gap in pieces if not gap.file for part in _tile(gap.span, faulty)
        )
        if with_faults:
            pieces = [part for p in pieces for part in ([p] if p.file else _tile(p.span, faulty))]
        if results and self._description is not None:
            with suppress(OSError):  # A store that has every trial need not be writable.
                self._prepare()
        return pieces

    def read(self, piece: Piece) -> Batch:
        """Return the trials of a stored piece."""
        return self._batch_in(piece.file).within(piece.span)

    def write(self, batch: Batch) -> None:
        """Keep a finished batch."""
        content = encode(batch)
        advice = "The trials stored so far are kept, and the same command resumes from them."
        with explaining(f"Cannot write to the store at {self.folder}", advice):
            self._prepare()
            write_atomically(_path(self.folder, batch.span, content), content)

    def _files(self) -> list[tuple[range, Path]]:
        """List the batches by first trial, the longest first."""
        found = []
        with explaining(f"Cannot read the store at {self.folder}"), suppress(FileNotFoundError):
            found = [(_span(file.name), file) for file in self.folder.iterdir()]
        return sorted(found, key=lambda item: (item[0].start, -item[0].stop, item[1]))

    def _discard(self, file: Path) -> str:
        if self._description is None:
            return "is left out"
        with suppress(OSError):
            file.unlink()
        return "its trials are computed again"

    def _prepare(self) -> None:
        if self._prepared or self._description is None:
            return
        self.folder.mkdir(exist_ok=True)
        path = self.folder / DESCRIPTION
        try:
            write_atomically(path, self._description)
        except PermissionError:
            if not path.is_file():  # If it is there, another process has it, with its own label.
                raise
        remove_abandoned(self.folder)
        self._prepared = True


def _tile(trials: range, held: list[Piece]) -> list[Piece]:
    """Cut `trials` into parts of the pieces `held`, and the gaps between them."""
    pieces, reached = [], trials.start
    for piece in sorted(held, key=lambda piece: (piece.span.start, -piece.span.stop)):
        if span := range(max(piece.span.start, reached), min(piece.span.stop, trials.stop)):
            pieces += [Piece(range(reached, span.start)), Piece(span, piece.file)]
            reached = span.stop
    return [piece for piece in [*pieces, Piece(range(reached, trials.stop))] if piece.span]


def _batch_in(file: Path | None) -> Batch:
    if file is None or (content := _sound_content(file)) is None:
        raise InputError(f"The stored batch {file} changed during the run. Run again.")
    return decode(_span(file.name), content)


def _path(folder: Path, span: range, content: bytes) -> Path:
    """Name a batch. The checksum covers its place too, so that a moved file does not pass."""
    trials = f"{span.start:09d}-{span.stop - 1:09d}"
    checksum = hashlib.sha256(f"{folder.name}/{trials}".encode() + content).hexdigest()
    return folder / f"{trials}-{checksum[:16]}.csv"


def _span(name: str) -> range:
    """Return the trials that a file's name promises: none, if it is not a batch's name."""
    match = _BATCH_NAME.fullmatch(name)
    return range(int(match[1]), int(match[2]) + 1) if match else range(0)


def _sound_content(file: Path) -> bytes | None:
    try:
        content = patiently(file.read_bytes)
    except OSError:
        return None
    return content if _path(file.parent, _span(file.name), content) == file else None
