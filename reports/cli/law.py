"""`sme-bounds law`: start a law, or audit one."""

import sys
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bounds.errors import InputError
from reports.cli.options import Command, Json, ScenarioArgument
from reports.cli.printing import print_json
from reports.rendering.markdown import number

if TYPE_CHECKING:
    from bounds.laws.audit import Audit

app = typer.Typer(no_args_is_help=True, help="Start a disturbance law of your own, or audit one.")

_MARKS = {True: "ok", False: "FAILED", None: "-"}
_LONGEST_FORMULA = 200


@app.command()
def new(name: Annotated[str, typer.Argument(metavar="NAME", help="Such as my_law.")]) -> None:
    """Write NAME.py and NAME.toml here: a working law and a scenario to edit."""
    from bounds.laws.files import write_starter

    law, scenario = write_starter(name, Path())
    print(f"Wrote {law} and {scenario}. Edit the density in {law}, then run:")
    print(f"  sme-bounds law check {scenario}")
    print(f"  sme-bounds verify --scenario {scenario}")


@app.command(cls=Command)
def check(
    scenario: ScenarioArgument,
    seed: Annotated[int, typer.Option(min=0, help="Fixes the audit's draws.")] = 0,
    json: Json = False,
) -> None:
    """Audit a scenario's laws against Assumptions 2.2 and 2.6. Exits with 1 if a check fails."""
    from bounds.assumptions import has_memory
    from bounds.laws.audit import Finding, audit_input, audit_law
    from bounds.laws.law import BOUNDED_IID
    from bounds.scenarios.loading import load_scenario

    if scenario.endswith(".py") or ".py:" in scenario:
        raise InputError(f"Give the scenario's TOML file, not the law '{scenario}' that it names.")
    with redirect_stdout(sys.stderr):  # whatever a law file prints is not part of the result
        loaded = load_scenario(scenario)
        audit = audit_law(loaded.disturbance, seed=seed)
        of_input = audit_input(loaded.input, seed=seed) if loaded.input else None
    if reason := has_memory(loaded):
        detail = f"By design, {reason}. The other checks are of the law that it starts from."
        memory = Finding("memory", BOUNDED_IID, False, detail)
        audit = replace(audit, findings=(*audit.findings, memory))
    failures = audit.failures + (of_input.failures if of_input else [])
    if json:
        overall = {"passed": not failures, "input": of_input and of_input.to_dict()}
        print_json({"scenario": loaded.name, "seed": seed} | audit.to_dict() | overall)
    else:
        print(f"Disturbance {audit.law!r}", *_properties(audit), "", *_findings(audit), sep="\n")
        if of_input:
            print(f"\nInput {of_input.law!r}", *_findings(of_input), sep="\n")
        broken = " and ".join(sorted({f"Assumption {f.assumption}" for f in failures}))
        print(f"\nFailed: {broken}." if failures else f"\n{_conclusion(audit, of_input)}")
    if failures:
        raise typer.Exit(1)


def _conclusion(*audits: "Audit | None") -> str:
    """Return what it means that no check failed."""
    made = [audit for audit in audits if audit]
    if any(audit._undecided for audit in made):
        return "Undecided: no check failed, but a sampler's tail is not seen to end at the edge."
    passed, law = "Passed: Assumptions 2.2 and 2.6 hold", made[0].law
    if law._component_laws() and law.noise_set.half_width is None:
        passed += " in the form for any box, which allows a mean and coordinates without noise"
    if any(audit.law._has_authors_sampler for audit in made):
        return f"{passed}, as far as the sampler's draws can show."
    return f"{passed}."


def _properties(audit: "Audit") -> list[str]:
    from bounds.laws.law import SIDES
    from bounds.laws.solid_law import SolidLaw

    law, formula = audit.law, audit.to_dict()["q_w"]
    if formula is None or len(formula) > _LONGEST_FORMULA:
        formula = f"{number(law.q_w(law.w_max / 100), 4)} at epsilon = w_max/100"
    variances = dict.fromkeys(number(variance, 4) for variance in law.covariance.diagonal())
    of_q_w, of_q_bar = map(number, law.tail_exponents)
    unequal = f"{of_q_w} at the thinner edge, {of_q_bar} at the other"
    values = {
        "q_w": formula,
        "tail exponent": of_q_w if of_q_w == of_q_bar else unequal,
        "moments": f"variance {', '.join(variances)}; kurtosis at most {number(law.kurtosis)}",
        "density bound": number(law.density_bound, 4),
    }
    marks = dict(law.provenance)
    if law.density_bound == float("inf"):
        marks["density bound"], values["density bound"] = "-", "none is claimed"
    lines = [f"  {key:<15} {marks[key]:<10} {value}" for key, value in values.items()]
    if isinstance(law, SolidLaw):
        box = f"the box ±{law.w_max:.4g} around the set"
        lines.append(f"  q_w and the tail exponent are about {box}, not the set's own boundary.")
        if any(law.edge_gap(side, j) for side in SIDES for j in law.distinct_coordinates):
            lines.append("  The set does not reach every face of that box, so q_w starts at 0.")
            lines.append("  Θ_T can shrink all the same, if the estimator assumes the set itself.")
    if 0 < law.max_horizon < float("inf"):
        lines.append(f"  Floats limit this law to horizons up to {number(float(law.max_horizon))}.")
    return lines


def _findings(audit: "Audit") -> list[str]:
    marks = {f: "?" if f in audit._undecided else _MARKS[f.passed] for f in audit.findings}
    return [f"  {mark:<7}{f.assumption}  {f.check:<18} {f.detail}" for f, mark in marks.items()]
