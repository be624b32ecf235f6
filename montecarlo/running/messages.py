"""Progress and warnings, which go to standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress
from rich.console import Console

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
    """Show a bar if standard error is a terminal, and yield the call that advances it."""
    console = Console(stderr=True) if shown and total else None
    if console is None or not (console.is_terminal or console.is_jupyter):
        yield lambda trials: None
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
