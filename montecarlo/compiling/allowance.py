"""How long Python may run a folder's kernels before compiling them is the better bargain."""

import atexit
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path

from bounds.cache import cache_folder

# Compiling the kernels that measure a set takes about this long. Once all runs together have
# lost as much to Python, they are compiled, so nobody loses over twice what they had to.
_SECONDS_IN_ALL = 12.0
_SECONDS_IN_A_RUN = 2.0  # A run that needs more will most likely need far more.
_SECONDS_TO_LOAD = 0.5  # Loading Numba and cached code takes this, so a shorter run loses nothing.

_at_once = ContextVar("at_once", default=False)


@contextmanager
def at_once() -> Iterator[None]:
    """Within this, every kernel is compiled at its first call."""
    token = _at_once.set(True)
    try:
        yield
    finally:
        _at_once.reset(token)


class Allowance:
    """Its `record` has a line for each kernel that is compiled, and for the time that a run lost.

    The record decides only how a kernel is run, so one that is lost or damaged costs only time.
    """

    def __init__(self, record: Path | None) -> None:
        self._record, self._spent = record, 0.0
        self._compiled: set[str] = set()
        self._lost = 0.0
        for line in self._lines():
            try:
                self._lost += abs(float(line))
            except ValueError:
                self._compiled.add(line)

    def seconds_for(self, name: str) -> float:
        """Return how long the next call of this kernel may take in Python."""
        if _at_once.get() or name in self._compiled or not self._lost < _SECONDS_IN_ALL:
            return 0.0
        return _SECONDS_IN_A_RUN - self._spent

    @contextmanager
    def spending(self) -> Iterator[None]:
        start = time.thread_time()
        try:
            yield
        finally:
            self._spent += time.thread_time() - start

    def note_compiled(self, name: str) -> None:
        if name not in self._compiled:
            self._compiled.add(name)
            self._append(name)

    def close(self) -> None:
        """Record what this run has lost."""
        saved = 0.0 if "numba" in sys.modules else _SECONDS_TO_LOAD
        if self._spent > saved:
            self._append(f"{self._spent - saved:.4f}")

    def _lines(self) -> list[str]:
        with suppress(OSError):
            return self._record.read_text("ascii", "replace").split() if self._record else []
        return []

    def _append(self, line: str) -> None:
        if self._record is not None:
            with suppress(OSError), self._record.open("a", encoding="utf-8") as file:
                file.write(f"{line}\n")


@cache
def allowance_for(sources: Path, digest: str) -> Allowance:
    """Return this run's allowance for the kernels in the folder `sources`."""
    folder = cache_folder(sources)
    allowance = Allowance(folder and folder / f"interpreted-{digest}.txt")
    atexit.register(allowance.close)
    return allowance
