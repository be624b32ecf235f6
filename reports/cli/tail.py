"""`sme-bounds tail`: far tails of the diameter."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bounds import limits
from montecarlo.running.messages import shell_command
from reports.cli import options
from reports.cli.sample import aligned, failure_lines
from reports.rendering.markdown import interval, number

if TYPE_CHECKING:
    from montecarlo.planning.probability import TailPoint


def tail(
    scenario: options.ScenarioArgument,
    horizon: Annotated[
        str, typer.Option("-T", "--horizon", metavar="N", help="The horizon: 1000 or 1e9.")
    ],
    delta: Annotated[
        list[float], typer.Option(metavar="D", help="Estimate P(diameter > D). May repeat.")
    ],
    more: Annotated[list[float] | None, typer.Argument(metavar="[D]...", hidden=True)] = None,
    precision: options.Precision = 0.1,
    budget: Annotated[
        float, typer.Option(metavar="SECONDS", help="About the most CPU time for each D.")
    ] = 120,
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
    """Estimate P(diameter > D) at one horizon, down to 1e-12, with an interval."""
    from bounds.scenarios.loading import load_scenario

    T, loaded, deltas = limits.horizon(horizon), load_scenario(scenario), [*delta, *(more or ())]

    from montecarlo.calls import tail as call
    from montecarlo.running.runner import Runner

    effort: dict[str, Any] = {
        "precision": precision,
        "budget": budget,
        "confidence": confidence,
        "sampler": sampler,
    }
    with Runner(seed, jobs, store, scheduler, True, stored_only, replay) as runner:
        found = call.tail(loaded, T, deltas, **effort, runner=runner)
    flags = [("horizon", T), *(("delta", each) for each in deltas), *effort.items(), ("seed", seed)]
    command = ["sme-bounds", "tail", scenario, *(f"--{flag}={value}" for flag, value in flags)]
    failed = [
        {**asdict(failure), "replay": shell_command([*command, "--replay", failure.token])}
        for failure in found.failures
    ]
    if json:
        about = {"scenario": found.scenario, "seed": found.seed, "confidence": confidence}
        about["sets"] = loaded.sets_in_words
        points = [asdict(point) for point in found.points]
        options.print_json(
            {**about, "tail": points, "warnings": found.warnings, "failed_trials": failed}
        )
        return
    header = ["δ", "P(diam > δ)", f"{100 * confidence:g}% interval", "method"]
    paragraphs = [
        f"{found.scenario}: T = {number(T)}, seed {found.seed}\n{loaded.sets_in_words}",
        aligned([header, *map(_cells, found.points)]),
        *(f"δ = {point.delta:g}: {point.note}" for point in found.points if point.note),
    ]
    if any(point.approximate and point.trusted for point in found.points):
        paragraphs.append(
            "* Approximate, from the spread of independent runs. The level is aimed at, not proven."
        )
    print("\n\n".join(paragraphs + failure_lines(failed)))


def _cells(point: "TailPoint") -> list[str]:
    value, ends = number(point.probability, 3), interval(point.low, point.high, 3)
    how = f"{point.method}, {point.runs:,} runs of {point.size:,}"
    if point.method == "plain":
        how = f"{point.runs:,} plain trials"
    elif point.method == "impossible":
        how = "exact"
    elif point.method == "easier event":
        value = f"< {number(point.high, 3)}"
    if not point.trusted:
        value, ends = "no verdict", f"at least {number(point.low, 3)}"
    return [f"{point.delta:g}", value, ends + " *" * (point.approximate and point.trusted), how]
