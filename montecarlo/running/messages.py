"""What a run tells its user: progress and warnings on standard error, and commands to paste."""

import os
import re
import shlex
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from typing import NamedTuple

from bounds.errors import InputError

LOG_SECONDS = 60.0

_LONG_SECONDS = 30 * 60  # an experiment that is expected to take longer says so first
_ASK_SECONDS = 86400  # and one that takes the whole work past this asks, on a terminal
_UNITS = {"years": 365 * 86400, "days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}


def warn(message: str) -> None:
    """Print a warning."""
    print(f"Warning: {message}", file=sys.stderr, flush=True)


class Work(NamedTuple):
    """Trials to compute, of `seconds` each. `cheaper` says what would cut the cost of one."""

    label: str
    trials: int
    seconds: float
    cheaper: Callable[[], list[str]]

    def wall_seconds(self, workers: int) -> float:
        return -(-self.trials // workers) * self.seconds

    def cheaper_ways(self, workers: int) -> list[str]:
        ways = self.cheaper()
        if self.trials > 1:
            ways.append(f"fewer trials, at {duration(self.seconds)} each")
        if self.trials > workers:
            ways.append("more workers, with --jobs N or --scheduler ADDRESS")
        return ways


class Forecast:
    """Tells of long work before it starts, and asks once in a run whether to spend over a day."""

    def __init__(self, may_ask: bool, stored: bool) -> None:
        self._may_ask, self._stored = may_ask, stored
        self._seconds = 0.0
        self._agreed = False

    def announce(self, work: Work, workers: int) -> None:
        """Add `work` to the run. Raise `InputError` if the user declines."""
        own, total = work.wall_seconds(workers), self._total([work], workers)
        first_over_a_day = self.would_ask([work], workers)
        if own >= _LONG_SECONDS or first_over_a_day:
            text = (
                f"{work.label}: {work.trials:,} trial(s) will take {duration(own)} "
                f"on {workers} worker(s)."
            )
            if duration(total) != duration(own):
                text += f" That brings this run to {duration(total)}."
            self._warn(text, work.cheaper_ways(workers) if first_over_a_day else [])
        if first_over_a_day:
            self._ask(total)
        self._seconds = total

    def would_ask(self, works: Sequence[Work], workers: int) -> bool:
        """Whether `works` would be the first to take the run past a day."""
        return self._total(works, workers) > _ASK_SECONDS and not self._agreed

    def foresee(self, works: Sequence[Work], workers: int) -> None:
        """Ask now if `works` will take the run past a day. Each is announced in its turn."""
        if self.would_ask(works, workers):
            total = self._total(works, workers)
            longest = max(works, key=lambda work: work.wall_seconds(workers))
            self._warn(
                f"The {len(works)} experiment(s) that can be planned will take {duration(total)} "
                f"on {workers} worker(s). The longest is {longest.label}, with "
                f"{longest.trials:,} trial(s).",
                longest.cheaper_ways(workers),
            )
            self._ask(total)

    def _total(self, works: Sequence[Work], workers: int) -> float:
        return self._seconds + sum(work.wall_seconds(workers) for work in works)

    def _warn(self, text: str, cheaper: Sequence[str]) -> None:
        if not self._stored:
            text += " With --store DIR, an interrupted run can be resumed."
        warn(text + "".join(f"\n  Cheaper: {way}." for way in cheaper))

    def _ask(self, total: float) -> None:
        if self._may_ask and _someone_can_answer() and not _says_yes("Go on?"):
            raise InputError(
                f"Stopped before a run of {duration(total)}. To start it with no question, "
                "take standard input from an empty file or a pipe."
            )
        self._agreed = True


def duration(seconds: float) -> str:
    """Put an expected time into words.

    >>> duration(3 * 86400), duration(0.004)
    ('roughly 3 days', 'under 2 seconds')
    """
    for unit, length in _UNITS.items():
        if seconds >= 2 * length:
            return f"roughly {seconds / length:,.0f} {unit}"
    return "under 2 seconds"


def _someone_can_answer() -> bool:
    try:
        if not (sys.stdin.isatty() and sys.stderr.isatty()):
            return False
    except (AttributeError, ValueError):  # There is no stream, or it is closed.
        return False
    with suppress(AttributeError, OSError):  # A job in the background would be stopped by reading.
        return os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    return True


def _says_yes(question: str) -> bool:
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")


@contextmanager
def progress_bar(
    label: str, total: int, shown: bool, unit: str | None = None
) -> Iterator[Callable[[int], None]]:
    """Show a bar, or in a log a line now and then, and yield the call that advances it.

    Work in another `unit` than trials is also logged as it begins.
    """
    if not (shown and total):
        yield lambda trials: None
        return
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    if not (console.is_terminal or console.is_jupyter):
        if unit:
            print(f"{label}: {total:,} {unit}", file=sys.stderr, flush=True)
        yield log_counts(lambda done: f"{label}: {done:,} of {total:,} {unit or 'trials'}")
        return
    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
    ) as bar:
        task = bar.add_task(label, total=total)
        yield lambda trials: bar.advance(task, trials)


def log_counts(line: Callable[[int], str]) -> Callable[[int], None]:
    """Return a call that adds to a count, and now and then prints the `line` for it on stderr."""
    done, last = 0, time.monotonic()

    def advance(more: int) -> None:
        nonlocal done, last
        done += more
        if time.monotonic() - last >= LOG_SECONDS:
            last = time.monotonic()
            print(line(done), file=sys.stderr, flush=True)

    return advance


def shell_command(words: Sequence[str]) -> str:
    """Return the line that runs `words` in the user's shell: a POSIX one, cmd or PowerShell."""
    shell = _users_shell()
    if shell == "cmd":
        return " ".join(map(_for_cmd, words))
    if shell in ("powershell", "pwsh"):
        line = " ".join(map(_for_powershell, words))
        return f"& {line}" if line.startswith("'") else line  # A quoted name alone is only text.
    return shlex.join(words)


@cache
def _users_shell() -> str:
    """Name the nearest shell among this process's ancestors, or else the system's usual one."""
    try:
        return import_module("shellingham").detect_shell()[0]
    except (ImportError, OSError, RuntimeError):
        return "cmd" if os.name == "nt" else "sh"


def _for_cmd(word: str) -> str:
    if re.fullmatch(r"[\w@+:./\\-]+", word):
        return word
    # cmd expands %NAME% even inside quotes, so each % stands outside them, behind a caret.
    parts = (re.sub(r'(\\*)("|\Z)', r"\1\1\2\2", part) for part in word.split("%"))
    return "^%".join(f'"{part}"' for part in parts)


def _for_powershell(word: str) -> str:
    # Left bare, a word such as 1e9 or 1kb could be read as a number.
    if re.fullmatch(r"--?[A-Za-z][\w-]*|[A-Za-z][\w:./\\-]*|0|[1-9][0-9]*", word):
        return word
    return "'" + re.sub("(['‘’‚‛])", r"\1\1", word) + "'"
