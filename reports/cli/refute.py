"""`sme-bounds refute`: search for a counterexample."""

import sys
import textwrap
from pathlib import Path
from typing import Annotated

import typer

from bounds.errors import InputError
from reports.cli import options, printing


@options.simulates
def refute(
    flags: options.RunnerFlags,
    claim: Annotated[
        str, typer.Argument(metavar="FILE", help="A .py file of conjectures, or a bound's id.")
    ],
    ranges: Annotated[
        list[str] | None,
        typer.Option(
            "--range",
            metavar="NAME=VALUES",
            help="Where to search, as n_x=1..3, pole=0.9 or law=uniform,arcsine. Repeats. The "
            "names are kind, n_x, n_u, pole, coupling, x0, gain, feedback, w_max, u_max, law, "
            "input_law, T and risk.",
        ),
    ] = None,
    budget: Annotated[
        float, typer.Option(metavar="SECONDS", help="About the CPU time for each conjecture.")
    ] = 120,
    out: options.Out = Path("sme-refutation"),
    as_json: options.Json = False,
) -> None:
    """Search for a scenario on which a conjecture fails. Exits with 1 if one is found."""
    given: dict[str, object] = {}
    for each in ranges or ():
        name, is_pair, values = (part.strip() for part in each.partition("="))
        if not is_pair or name in given:
            raise InputError(f"Give each range once, as in --range n_x=1..3, and not '{each}'.")
        given[name] = values

    from reports.refutation.refute import refute as run

    found = run(
        claim,
        ranges=given,
        budget=budget,
        out=out,
        runner=flags.runner(progress=False),
        on_progress=lambda line: print(line, file=sys.stderr, flush=True),
    )
    printing.warn_of(found.failures, "page")
    if as_json:
        printing.print_json(found.to_dict())
    else:
        for attack in found.attacks:
            print("\n".join(textwrap.fill(line, 100) for line in attack.summary()))
            if example := attack.counterexample:
                verb = "shows it" if example.shown else "tests it, with too few trials to show it"
                print(f"This command {verb}:\n  {example.command}")
            print()
        print(f"Page: {out / 'README.md'}")
    raise typer.Exit(1 if found.refuted else 0)
