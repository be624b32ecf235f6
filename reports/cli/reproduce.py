"""`sme-bounds reproduce`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from reports.cli import options, printing


@options.simulates
def reproduce(
    flags: options.RunnerFlags,
    figures: Annotated[
        list[str] | None,
        typer.Argument(metavar="[FIGURE]...", help="figure-1 to figure-4; all by default."),
    ] = None,
    out: options.Out = Path("sme-figures"),
    reduced: Annotated[
        bool,
        typer.Option("--reduced", help="Fewer trials and smaller sizes: seconds, not minutes."),
    ] = False,
) -> None:
    """Regenerate the paper's figures, with their data and a page that compares the values."""
    from reports.reproduction.page import reproduce as run

    found = run(figures, out, flags.runner(), reduced)
    for name, reason in found.not_run.items():
        print(f"{name} was not run. {reason}", file=sys.stderr)
    printing.warn_of(found.failures, "page")
    print(f"Page: {out / 'README.md'}")
