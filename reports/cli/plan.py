"""`sme-bounds plan`: how many samples a diameter takes."""

import math
import textwrap
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from montecarlo.running.messages import shell_command
from reports.cli import options
from reports.cli.sample import aligned, failure_lines
from reports.rendering.markdown import number

if TYPE_CHECKING:
    from montecarlo.calls.plan import Plan
    from montecarlo.planning.horizon import Measured


def plan(
    scenario: options.ScenarioArgument,
    delta: Annotated[float, typer.Option(metavar="D", help="The diameter to come down to.")],
    risk: Annotated[float, typer.Option(metavar="R", help="The chance of being wider.")] = 0.05,
    precision: options.Precision = 0.03,
    budget: Annotated[
        float, typer.Option(metavar="SECONDS", help="About the most CPU time to simulate for.")
    ] = 60,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="plain, cloning, limit, or auto.")
    ] = "auto",
    sampler: options.SamplerName = "auto",
    confidence: options.Confidence = 0.95,
    json: options.Json = False,
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    store: options.Store = None,
    stored_only: options.StoredOnly = False,
    scheduler: options.Scheduler = None,
    replay: options.Replay = None,
) -> None:
    """Find how many samples bring the diameter down to D, beside what each bound promises."""
    from montecarlo.calls import plan as call
    from montecarlo.running.runner import Runner

    question: dict[str, Any] = {
        "delta": delta,
        "risk": risk,
        "precision": precision,
        "budget": budget,
        "method": method,
        "sampler": sampler,
        "confidence": confidence,
    }
    with Runner(seed, jobs, store, scheduler, True, stored_only, replay) as runner:
        found = call.plan(scenario, **question, runner=runner)
    flags = (f"--{flag}={value}" for flag, value in (question | {"seed": seed}).items())
    command = ["sme-bounds", "plan", scenario, *flags, "--replay"]
    failed = [
        {**asdict(failure), "replay": shell_command([*command, failure.token])}
        for failure in found.failures
    ]
    if json:
        fields = {key: value for key, value in asdict(found).items() if key != "failures"}
        options.print_json({"horizons": found.horizons, **fields, "failed_trials": failed})
        return
    title = f"{found.scenario}: P(diam > {delta:g}) ≤ {risk:g}, seed {found.seed}"
    paragraphs = [title, _answer(found.measured, confidence), *_theorems(found)]
    print("\n\n".join(paragraphs + failure_lines(failed)))


def _samples(T: float) -> str:
    return f"{T:,}" if T < 1e15 else number(float(T), 4)


def _answer(found: "Measured", confidence: float) -> str:
    level = f"{'approximate ' * found.approximate}{100 * confidence:g}%"
    how = f"{found.method}, from {found.trials:,} runs of {found.size:,}"
    if found.size == 1:
        how = f"{found.trials:,} {'plain trials' if found.method == 'plain' else 'limit-law draws'}"
    lines = [
        f"Samples needed: {_samples(found.horizon)} "
        f"({level} interval {_samples(found.low)} to {_samples(found.high)})",
        f"Method: {how}",
    ]
    if found.status == "unreachable":
        lines = ["This δ is unreachable, with any number of samples."]
    elif found.method == "proof":
        lines = [f"Samples needed: {found.horizon}"]
    elif not math.isfinite(found.horizon):
        start = "This δ was not reached. " * (found.status == "not reached")
        lines[0] = f"{start}Samples needed: at least {_samples(found.low)} ({level} confidence)"
    return "\n".join([*lines, *textwrap.wrap(found.note, 100)])


def _theorems(found: "Plan") -> list[str]:
    """Theorems that say the same share a row, and so do those that are silent for one reason."""
    rows, silent = dict[tuple[str, float], list[str]](), dict[str, list[str]]()
    for promise in found.promises:
        if math.isnan(promise.horizon):
            silent.setdefault(promise.reason, []).append(promise.theorem)
    stated = (promise for promise in found.promises if not math.isnan(promise.horizon))
    for promise in sorted(stated, key=lambda p: (not p.is_lower, p.horizon)):
        rows.setdefault((promise.says, promise.horizon), []).append(promise.theorem)
    table = [["samples", "over measured", "the bound says"]]
    for says, T in rows:
        known = math.isfinite(T + found.measured.horizon)
        ratio = number(T / found.measured.horizon) if known else "–"
        table.append([_samples(T) if math.inf > T else "over 1e18", ratio, says])
    bounds = ["bound", *map(", ".join, rows.values())]
    lines = map("   ".join, zip(aligned(table).splitlines(), bounds, strict=True))
    reasons = (f"Not applicable: {', '.join(names)}. {why}" for why, names in silent.items())
    wrapped = [textwrap.fill(reason, 100, subsequent_indent="  ") for reason in reasons]
    return [text for text in ("\n".join(lines) * bool(rows), "\n".join(wrapped)) if text]
