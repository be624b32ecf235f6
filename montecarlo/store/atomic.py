"""Writing a file so that readers find all of it or none of it."""

import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO
from uuid import uuid4

_PARTIAL = re.compile(r"\.[0-9a-f]{32}\.partial")
_ABANDONED_SECONDS = 24 * 3600


@contextmanager
def atomic_file(path: Path) -> Iterator[BinaryIO]:
    """Yield a file that takes the place of `path` if the block succeeds, and vanishes if not."""
    partial = path.with_name(f".{uuid4().hex}.partial")
    file = partial.open("xb")
    try:
        yield file
        file.flush()
        os.fsync(file.fileno())
        file.close()
        partial.replace(path)
    finally:
        with suppress(OSError):  # On a full disk closing fails too, which would hide the cause.
            file.close()
        with suppress(OSError):
            partial.unlink()


def write_atomically(path: Path, content: bytes) -> None:
    """Put `content` at `path` in one step."""
    with atomic_file(path) as file:
        file.write(content)


def is_partial(name: str) -> bool:
    """Say whether `name` is that of a file still being written, or left by a killed process."""
    return _PARTIAL.fullmatch(name) is not None


def remove_abandoned(folder: Path) -> None:
    """Remove the partial files that are too old for any live process to be writing."""
    for path in folder.glob(".*.partial"):
        with suppress(OSError):
            if is_partial(path.name) and time.time() - path.stat().st_mtime > _ABANDONED_SECONDS:
                path.unlink()
