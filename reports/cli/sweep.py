"""`sme-bounds sweep`: a grid of scenarios, with an exponent against each axis."""

import sys
import textwrap
from collections.abc import Iterable
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from bounds import limits
from bounds.errors import InputError
from reports.cli import options, printing


@options.simulates
def sweep(
    flags: options.RunnerFlags,
    scenario: Annotated[
        str,
        typer.Argument(
            metavar="SCENARIO",
            help="A built-in name, a TOML file, FILE.py:FUNCTION, or a family that `list` shows.",
        ),
    ],
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=V,V,…",
            help="An axis: a key of the file, such as input.w_max, or an argument. May repeat.",
        ),
    ] = None,
    horizons: Annotated[
        list[str] | None,
        typer.Option("-T", "--horizon", metavar="N", help="1000 by default. Several are an axis."),
    ] = None,
    trials: Annotated[str, typer.Option(metavar="N", help="How many at each point.")] = "1000",
    estimator: options.EstimatorNames = None,
    measure: options.MeasureNames = None,
    risk: Annotated[
        float | None,
        typer.Option(
            metavar="R", help="Measure the quantile at 1 − R: 0.5 by default, or a claim's risk."
        ),
    ] = None,
    claim: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE",
            help="Conjectures, or a theorem's id: add the bound, or the fitted constant.",
        ),
    ] = None,
    budget: Annotated[
        float, typer.Option(metavar="SECONDS", help="About the CPU time of a fit at each point.")
    ] = 10,
    sampler: options.SamplerName = "auto",
    confidence: options.Confidence = 0.95,
    out: options.Out = Path("sme-sweep"),
    json: options.Json = False,
) -> None:
    """Vary a scenario over a grid, and fit how the diameter or a claim's constant scales."""
    axes: dict[str, object] = {}
    for each in vary or ():
        key, is_pair, values = (part.strip() for part in each.partition("="))
        if not (key and is_pair) or key in axes:
            raise InputError(f"Give each key once, as in --vary input.w_max=1,2, and not '{each}'.")
        axes[key] = values
    if not (axes or horizons or claim):
        raise InputError("Give an axis, as in --vary input.w_max=0.5,1,2, or -T several times.")

    from reports.sweeping.sweep import sweep as run

    with redirect_stdout(sys.stderr):  # What a user's function prints is not part of the result.
        found = run(
            scenario,
            axes,
            horizons or None,
            limits.trial_count(trials),
            estimator=estimator or None,
            measure=measure or None,
            risk=risk,
            claim=claim or None,
            budget=budget,
            sampler=sampler,
            confidence=confidence,
            out=out,
            runner=flags.runner(),
        )
    given = {"vary": vary, "horizon": horizons, "claim": claim, "sampler": [sampler]}
    given["risk"] = None if risk is None else [str(risk)]
    words = [f"--{flag}={value}" for flag, values in given.items() for value in values or ()]
    words += [*options.observable_flags(estimator, measure), *["--trials=1"] * bool(found.trials)]
    if found.budget:  # Which trials a fit asks for depends on those before them.
        words += [f"--budget={budget}", f"--confidence={confidence}", f"--seed={flags.seed}"]
    failed = printing.with_replays(found.failures, "sweep", scenario, *words)
    if json:
        printing.print_json(found.to_dict() | {"failed_trials": failed})
        return
    paragraphs = [
        found._title,
        printing.aligned(found._point_table()),
        _wrapped(found._remarks()),
        printing.aligned(found._fit_table()),
        _wrapped(found._conclusions()),
        f"Page: {out / 'README.md'}",
    ]
    printing.print_paragraphs(paragraphs, failed)


def _wrapped(lines: Iterable[str]) -> str:
    return "\n".join(textwrap.fill(line, 100, break_on_hyphens=False) for line in lines)
