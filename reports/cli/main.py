"""The `sme-bounds` command: its subcommands, and what becomes of errors."""

import io
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from bounds.errors import InputError
from montecarlo.running.own_process import tune_memory
from montecarlo.running.replay import Replayed
from montecarlo.sets.diameter import NumericalError
from reports.cli import (
    bound,
    catalogue,
    estimate,
    fit,
    law,
    plan,
    refute,
    reproduce,
    sample,
    sweep,
    tail,
    verify,
)

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command()(verify.verify)
app.command()(refute.refute)
app.command()(fit.fit)
app.command()(bound.bound)
app.command()(sample.sample)
app.command()(sweep.sweep)
app.command()(tail.tail)
app.command()(plan.plan)
app.command()(estimate.estimate)
app.command()(reproduce.reproduce)
app.command("list")(catalogue.list_everything)
app.add_typer(law.app, name="law")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(version("sme-bounds"))
        raise typer.Exit


@app.callback()
def _overview(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Test the bounds on set membership estimation of Li et al., ICML 2024, by Monte Carlo.

    Exit status: 0 done, 1 an unexpected verdict, a failed check or a counterexample, 2 bad input.
    """


def main() -> None:
    """Run the command line. Whatever a user can put right is one line, without a traceback."""
    tune_memory()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a legacy code page has no δ or Θ
            stream.reconfigure(errors="backslashreplace")
    try:
        app()
    except (InputError, OSError, MemoryError, NumericalError) as error:
        print(f"Error: {str(error) or 'There is not enough memory.'}", file=sys.stderr)
        sys.exit(2)
    except Replayed as replayed:
        print(replayed)
        sys.exit(1 if replayed.error else 0)
