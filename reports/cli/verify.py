"""`sme-bounds verify`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bounds.limits import trial_count
from reports.cli import options, printing

if TYPE_CHECKING:
    from reports.verification.examining import Result


@options.simulates
def verify(
    flags: options.RunnerFlags,
    profile: Annotated[str, typer.Option(help="quick, standard or full.")] = "quick",
    claim: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="A claim's id, or a .py file of conjectures. Repeats."),
    ] = None,
    scenario: Annotated[
        list[str] | None,
        typer.Option(metavar="S", help="A built-in name, a TOML file, or 'all'. Repeats."),
    ] = None,
    trials: Annotated[
        str | None,
        typer.Option(metavar="N", help="Exactly this many for each experiment, at any cost."),
    ] = None,
    out: options.Out = Path("sme-report"),
    figures: Annotated[
        bool, typer.Option("--figures", help="Also reproduce the paper's figures in the report.")
    ] = False,
    latex: Annotated[
        bool, typer.Option("--latex", help="Also write PDF figures and booktabs tables.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Examine the claims and write a report. Exits with 1 if a verdict is not the expected one."""
    from reports.verification.report import TWO_SIDED
    from reports.verification.verify import verify as run

    def show(result: "Result") -> None:
        surprise = "" if result.as_expected else f" (expected {result.expected})"
        said = " ".join(result.case.doubts) if result.verdict == "refuted" else result.reason
        reason = f": {said}" if said else ""
        line = f"{result.claim:<24} {result.scenario:<22} {result.summary}{surprise}{reason}"
        print(line, file=sys.stderr if as_json else sys.stdout, flush=True)

    report = run(
        profile,
        claims=claim or (),
        scenarios=scenario or (),
        out=out,
        figures=figures,
        runner=flags.runner(),
        on_result=show,
        trials=None if trials is None else trial_count(trials),
        latex=latex,
    )
    for missing, how in report.not_run:
        print(f"{missing.id} was not run. It needs: {how}", file=sys.stderr)
    if claim and scenario and report.one_sided:
        both = " ".join(f"--claim {name}" for name in TWO_SIDED)
        print(f"To check the simulation itself from both sides, add: {both}", file=sys.stderr)
    printing.warn_of(report.failures, "report")
    if as_json:
        printing.print_json(report.to_dict())
    else:
        surprises = sum(not result.as_expected for result in report.results)
        outcome = f"{surprises} not as expected" if surprises else "all as expected"
        if not surprises and not report.as_expected:
            outcome = f"not as expected: {', and '.join(report._unmet)}"
        elif not any(result.verdict in ("confirmed", "refuted") for result in report.results):
            outcome += ", but nothing was confirmed or refuted"
        print(f"\n{len(report.results)} verdict(s), {outcome}. Report: {out / 'README.md'}")
    raise typer.Exit(0 if report.as_expected else 1)
