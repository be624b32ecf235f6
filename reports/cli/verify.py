"""`sme-bounds verify`."""

import sys
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bounds.limits import trial_count
from reports.cli import options, printing

if TYPE_CHECKING:
    from reports.verification.examining import Result
    from reports.verification.report import Report

_WIDTH = 100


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
    rows: Annotated[
        bool, typer.Option("--rows", help="Print a row for every verdict, as --claim does.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Examine the claims, write a report and print its findings.

    Exits with 1 if a verdict is not the expected one.
    """
    from montecarlo.running.messages import log_counts
    from reports.verification.report import TWO_SIDED
    from reports.verification.verify import verify as run

    def show(result: "Result") -> None:
        said = " ".join(result.case.doubts) if result.verdict == "refuted" else result.reason
        reason = f": {said}" if said else ""
        verdict = result.summary + result.against_expectation
        line = f"{result.claim:<24} {result.scenario:<22} {verdict}{reason}"
        print(line, file=sys.stderr if as_json else sys.stdout, flush=True)

    # Without rows, a long run would show no sign of life between its longer experiments.
    advance = log_counts("Verdicts so far: {}".format)
    with_rows = rows or bool(claim) or as_json
    report = run(
        profile,
        claims=claim or (),
        scenarios=scenario or (),
        out=out,
        figures=figures,
        runner=flags.runner(),
        on_result=show if with_rows else lambda _: advance(1),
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
        _print_findings(report, out, with_rows)
    raise typer.Exit(0 if report.as_expected else 1)


def _print_findings(report: "Report", out: Path, after_rows: bool) -> None:
    from reports.rendering.markdown import Markup, shown
    from reports.verification.caveats import left_out, warnings
    from reports.verification.findings import findings, status, surprises

    def section(title: str, sentences: Iterable[str]) -> str:
        wrap = textwrap.TextWrapper(
            _WIDTH, "- ", "  ", break_long_words=False, break_on_hyphens=False
        )
        lines = [wrap.fill(shown(Markup(sentence))) for sentence in sentences]
        return "\n".join([title, *lines]) if lines else ""

    more = "" if after_rows else " --rows prints every verdict."
    paragraphs = (
        section("Findings", findings(report)),
        section("Take care", warnings(report)),
        section("Not examined", left_out(report)),
        section("Not as expected", surprises(report)),
        f"{status(report)}{more}\nReport: {out / 'README.md'}",
    )
    print("\n" * after_rows + "\n\n".join(filter(None, paragraphs)))
