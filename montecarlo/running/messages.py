"""Progress and warnings, which go to standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress
from rich.console import Console

LOG_SECONDS = 60.0

_LONG_SECONDS = 30 * 60
_UNITS = {"years": 365 * 86400, "days": 86400, "hours": 3600, "minutes": 60}


def warn(message: str) -> None:
    """Print a warning."""
    print(f"Warning: {message}", file=sys.stderr, flush=True)


def warn_if_long(label: str, trials: int, seconds: float, workers: int, stored: bool) -> None:
    """Say beforehand that `trials` of `seconds` each will take very long, if they will."""
    total = -(-trials // workers) * seconds
    if total < _LONG_SECONDS:
        return
    unit = next(unit for unit, length in _UNITS.items() if total >= 2 * length)
    advice = "" if stored else " With --store DIR, an interrupted run can be resumed."
    warn(
        f"{label}: {trials:,} trial(s) will take roughly {total / _UNITS[unit]:,.0f} {unit} "
        f"on {workers} worker(s).{advice}"
    )


@contextmanager
def progress_bar(label: str, total: int, shown: bool) -> Iterator[Callable[[int], None]]:
    """Show a bar, or in a log a line now and then, and yield the call that advances it."""
    if not (shown and total):
        yield lambda trials: None
        return
    console = Console(stderr=True)
    if not (console.is_terminal or console.is_jupyter):
        yield _log_lines(label, total)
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


def _log_lines(label: str, total: int) -> Callable[[int], None]:
    done, last = 0, time.monotonic()

    def advance(trials: int) -> None:
        nonlocal done, last
        done += trials
        if time.monotonic() - last >= LOG_SECONDS:
            last = time.monotonic()
            print(f"{label}: {done:,} of {total:,} trials", file=sys.stderr, flush=True)

    return advance
