"""Writing a file so that readers find all of it or none of it."""

import os
import re
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO, TypeVar
from uuid import uuid4

from bounds.errors import InputError

_PARTIAL = re.compile(r"\.[0-9a-f]{32}\.partial")
_ABANDONED_SECONDS = 24 * 3600

# Windows refuses to replace a file that any process has open, and to open one that is being
# replaced. Another run, a virus scanner or an indexer lets go within these waits.
_WAIT_SECONDS = (0.01, 0.02, 0.04, 0.08, 0.16, 0.32)

T = TypeVar("T")


class NotReplacedError(InputError):
    """Finished output could not take its place. The message says where it was kept."""


@contextmanager
def atomic_file(path: Path, *, rescue: bool = False) -> Iterator[BinaryIO]:
    """Yield a file that takes the place of `path` if the block succeeds, and vanishes if not.

    With `rescue`, a finished file that cannot take that place is kept beside it.
    """
    partial = path.with_name(f".{uuid4().hex}.partial")
    file = partial.open("xb")
    keep = False
    try:
        yield file
        file.flush()
        os.fsync(file.fileno())
        file.close()
        keep = rescue
        patiently(lambda: partial.replace(path))
    except OSError as cause:
        if not keep:
            raise
        kept = partial
        with suppress(OSError):
            kept = partial.rename(free_name_beside(path))
        raise not_replaced(path, cause, kept) from cause
    finally:
        with suppress(OSError):  # On a full disk closing fails too, which would hide the cause.
            file.close()
        if not keep:
            with suppress(OSError):
                partial.unlink()


def users_file(path: Path) -> AbstractContextManager[BinaryIO]:
    """Open a file that the user named for output. An earlier one stays until this is finished."""
    # A pipe or a device cannot be replaced, and a link should go on pointing where it did.
    if path.exists() and not path.is_file():
        return path.open("wb")
    return atomic_file(Path(os.path.realpath(path)), rescue=True)


def write_atomically(path: Path, content: bytes) -> None:
    """Put `content` at `path` in one step, unless it is there or another process puts it there."""
    if _holds(path, content):
        return
    try:
        with atomic_file(path) as file:
            file.write(content)
    except PermissionError:
        if not _holds(path, content):
            raise


def _holds(path: Path, content: bytes) -> bool:
    try:
        return patiently(path.read_bytes) == content
    except OSError:
        return False


def patiently(operation: Callable[[], T]) -> T:
    """Do something to a file, and try again for a moment while that is refused."""
    for seconds in _WAIT_SECONDS:
        with suppress(PermissionError):
            return operation()
        time.sleep(seconds)
    return operation()


def free_name_beside(path: Path) -> Path:
    """Return the first of rows.new.csv, rows.new2.csv, ... that is not taken, for rows.csv."""
    names = (f"{path.stem}.new{n if n > 1 else ''}{path.suffix}" for n in count(1))
    return next(other for other in map(path.with_name, names) if not os.path.lexists(other))


def not_replaced(path: Path, cause: OSError, kept: Path) -> NotReplacedError:
    """Return the error for output that was meant for `path`, and is at `kept`."""
    return NotReplacedError(
        f"Cannot replace {path}: {cause.strerror or cause}. Another program, such as a "
        f"spreadsheet, may have it open. The new results are kept in {kept}."
    )


@contextmanager
def explaining(failure: str, advice: str = "") -> Iterator[None]:
    """Turn an error of the file system into an `InputError`: what failed, why, and any advice."""
    try:
        yield
    except OSError as cause:
        raise InputError(f"{failure}: {cause.strerror or cause}. {advice}".rstrip()) from cause


def is_partial(name: str) -> bool:
    """Say whether `name` is that of a file still being written, or left by a killed process."""
    return _PARTIAL.fullmatch(name) is not None


def remove_abandoned(folder: Path) -> None:
    """Remove the partial files that are too old for any live process to be writing."""
    for path in folder.glob(".*.partial"):
        with suppress(OSError):
            if is_partial(path.name) and time.time() - path.stat().st_mtime > _ABANDONED_SECONDS:
                path.unlink()
