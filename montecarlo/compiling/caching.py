"""Numba's cache on disk, made safe against damage and against processes that compile at once."""

import gc
import hashlib
import pickle
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

_LONGEST_WAIT = 120.0  # seconds, after which the process that is compiling is taken to be stopped


def guard_cache(dispatcher: Any) -> None:
    """Have a dispatcher forgive its cache's faults, and wait for code that is being compiled."""
    from numba.core.compiler_lock import global_compiler_lock

    cache = _ForgivingCache(dispatcher._cache, dispatcher.py_func.__name__)
    load_or_compile = dispatcher.compile

    def in_turn(signature: Any) -> Any:
        # Kernels are locked in the order in which they call each other, so none can deadlock.
        with global_compiler_lock, cache.turn, _collecting_seldom():
            return load_or_compile(signature)

    dispatcher._cache, dispatcher.compile = cache, in_turn


class _ForgivingCache:
    """Numba's cache of one function, in which a file that cannot be read or written is a miss."""

    def __init__(self, cache: Any, name: str) -> None:
        self._inner, self._lock = cache, Path(cache.cache_path, f"{name}.lock")
        self.turn = ExitStack()  # holds the lock from a miss until the code is saved
        cache._cache_file = _CheckedFiles(cache._cache_file)
        self._load, self._save, self._clear = cache.load_overload, cache.save_overload, cache.flush

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)

    def load_overload(self, *details: Any, **named: Any) -> Any:
        if (code := self._loaded(*details, **named)) is not None:
            return code
        self.turn.close()
        self.turn.enter_context(_alone(self._lock))
        return self._loaded(*details, **named)

    def _loaded(self, *details: Any, **named: Any) -> Any:
        with suppress(Exception):  # Unpickling a damaged file can raise nearly anything.
            return self._load(*details, **named)
        return None

    def save_overload(self, *details: Any, **named: Any) -> None:
        try:
            self._save(*details, **named)
        except Exception:
            with suppress(Exception):  # Saving reads the index, so a damaged one must go first.
                self._clear()
                self._save(*details, **named)


class _CheckedFiles:
    """The files of that cache, with a checksum, since garbled machine code crashes the process."""

    def __init__(self, files: Any) -> None:
        self._inner = files
        self._load, self._save, self._pickled = files.load, files.save, files._dump

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)

    def save(self, key: Any, code: Any) -> None:
        content = self._pickled((key, code))
        self._save(key, (hashlib.sha256(content).digest(), content))

    def load(self, key: Any) -> Any:
        checksum, content = self._load(key) or (None, b"")
        if checksum != hashlib.sha256(content).digest():
            return None
        saved_for, code = pickle.loads(content)
        # Numba writes the index first, so a failed write can leave it naming other code.
        return code if saved_for == key else None


@contextmanager
def _alone(lock: Path) -> Iterator[None]:
    """Wait until no other process holds `lock`, and hold it. Where that cannot be, go on anyway."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                file, end = stack.enter_context(lock.open("a")), time.monotonic() + _LONGEST_WAIT
                while time.monotonic() < end:
                    with suppress(BlockingIOError):
                        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        break
                    time.sleep(0.1)
        yield


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """Compiling makes millions of objects, which Python would search for cycles again and again."""
    usual, *older = gc.get_threshold()
    gc.set_threshold(usual and max(usual, 50_000), *older)
    try:
        yield
    finally:
        gc.set_threshold(usual, *older)
