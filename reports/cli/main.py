"""The `sme-bounds` command: its subcommands, and what becomes of errors."""

import sys
from importlib import import_module

import typer

from bounds.errors import InputError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for _name in ("verify", "bound", "sample", "estimate", "reproduce", "law"):
    try:
        _module = import_module(f"reports.cli.{_name}")
    except ModuleNotFoundError:
        continue
    if _name == "law":
        app.add_typer(_module.app, name="law")
    else:
        app.command()(getattr(_module, _name))
app.callback()(lambda: None)


def main() -> None:
    from montecarlo.running.replay import Replayed

    try:
        app()
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except Replayed as replayed:
        print(replayed)
        sys.exit(1 if replayed.error else 0)
