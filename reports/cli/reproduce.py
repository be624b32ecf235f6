"""`sme-bounds reproduce`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from reports.cli import options


def reproduce(
    figures: Annotated[
        list[str] | None,
        typer.Argument(metavar="[FIGURE]...", help="figure-1 to figure-4; all by default."),
    ] = None,
    out: options.Out = Path("sme-figures"),
    reduced: Annotated[
        bool,
        typer.Option("--reduced", help="Fewer trials and smaller sizes: seconds, not minutes."),
    ] = False,
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    store: options.Store = None,
    stored_only: options.StoredOnly = False,
    scheduler: options.Scheduler = None,
    replay: options.Replay = None,
) -> None:
    """Regenerate the paper's figures, with their data and a page that compares the values."""
    from montecarlo.running.runner import Runner
    from reports.reproduction.page import reproduce as run

    runner = Runner(seed, jobs, store, scheduler, True, stored_only, replay)
    found = run(figures, out, runner, reduced)
    for name, reason in found.not_run.items():
        print(f"{name} was not run. {reason}", file=sys.stderr)
    if found.failures:
        print(f"Warning: {len(found.failures)} trial(s) failed; see the page.", file=sys.stderr)
    print(f"Page: {out / 'README.md'}")
