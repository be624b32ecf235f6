"""The `sme-bounds` command: its subcommands, and what becomes of errors."""

import io
import sys
from functools import partial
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
    options,
    plan,
    refute,
    reproduce,
    sample,
    sweep,
    tail,
    verify,
)

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
_command = partial(app.command, cls=options.Command)
_command()(verify.verify)
_command()(refute.refute)
_command()(fit.fit)
_command()(bound.bound)
_command()(sample.sample)
_command()(sweep.sweep)
_command()(tail.tail)
_command()(plan.plan)
_command()(estimate.estimate)
_command()(reproduce.reproduce)
_command("list")(catalogue.list_everything)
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
