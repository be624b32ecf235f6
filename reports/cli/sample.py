"""`sme-bounds sample`: the distribution of the diameter, by simulation."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bounds import limits
from bounds.errors import InputError
from montecarlo.running.messages import shell_command
from reports.cli import options
from reports.rendering.markdown import interval, number

if TYPE_CHECKING:
    from montecarlo.calls.sample import Sample
    from montecarlo.calls.sample_limit import LimitSample

_FAILURES_SHOWN = 5


def sample(
    scenario: options.ScenarioArgument,
    horizons: Annotated[
        list[str] | None,
        typer.Option("-T", "--horizon", metavar="N", help="A horizon: 1000 or 1e9. May repeat."),
    ] = None,
    trials: Annotated[str, typer.Option(metavar="N", help="How many trajectories.")] = "1000",
    delta: Annotated[
        float | None, typer.Option(metavar="D", help="Estimate P(diameter > D).")
    ] = None,
    sampler: options.SamplerName = "auto",
    confidence: options.Confidence = 0.95,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write every trial's rows here.")
    ] = None,
    limit: Annotated[
        bool, typer.Option("--limit", help="Draw the limit of T^(1/α)·diameter, in place of -T.")
    ] = False,
    json: options.Json = False,
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    store: options.Store = None,
    stored_only: options.StoredOnly = False,
    scheduler: options.Scheduler = None,
    replay: options.Replay = None,
) -> None:
    """Simulate the diameter of the membership set: its tail, its quantiles and its slope."""
    from bounds.scenarios.loading import load_scenario

    if limit and (horizons or sampler != "auto"):
        raise InputError("The limit law has no horizon and no sampler: drop -T and --sampler.")
    if not limit and not horizons:
        raise InputError("Give a horizon with -T (--horizon), or ask for --limit.")
    Ts, count = [limits.horizon(T) for T in horizons or ()], limits.trial_count(trials)
    limits.probability(confidence, "--confidence")
    loaded = load_scenario(scenario)

    from montecarlo.calls.sample import sample_experiment
    from montecarlo.calls.sample_limit import draw_limit
    from montecarlo.experiments.diameters import DiameterExperiment
    from montecarlo.running.runner import Runner
    from montecarlo.statistics import threshold

    delta = None if delta is None else threshold(delta)
    with Runner(seed, jobs, store, scheduler, True, stored_only, replay) as runner:
        if limit:
            draws, not_replaced = draw_limit(loaded, count, runner, csv)
            summary = _limit_summary(draws, scenario, delta, confidence)
        else:
            experiment = DiameterExperiment(loaded, Ts, sampler)
            diameters, not_replaced = sample_experiment(experiment, count, runner, csv)
            summary = _summary(diameters, scenario, delta, confidence)
    summary["sets"] = loaded.sets_in_words
    if json:
        options.print_json(summary)
    else:
        print("\n\n".join((_limit_paragraphs if limit else _paragraphs)(summary)))
    if not_replaced is not None:
        raise not_replaced


def _summary(
    diameters: "Sample", source: str, delta: float | None, confidence: float
) -> dict[str, Any]:
    slope = diameters.slope(confidence)
    horizons = [word for T in diameters.horizons for word in ("-T", str(T))]
    command = ["sme-bounds", "sample", source, *horizons, "--sampler", diameters.sampler]
    return {
        **_statistics(diameters, command, delta, confidence),
        "horizons": diameters.horizons,
        "sampler": diameters.sampler,
        "truncation": diameters.truncation,
        "slope": None if slope is None else slope._asdict(),
        "why_no_slope": diameters.why_no_slope or None,
    }


def _limit_summary(
    draws: "LimitSample", source: str, delta: float | None, confidence: float
) -> dict[str, Any]:
    return {
        **_statistics(draws, ["sme-bounds", "sample", source, "--limit"], delta, confidence),
        "sampler": "limit",
        "alpha": draws.alpha,
        "mean": draws.mean(confidence)._asdict(),
        "pool_size": draws.pool_size,
        "pool_error": draws.pool_error,
    }


def _statistics(
    diameters: "Sample | LimitSample", command: list[str], delta: float | None, confidence: float
) -> dict[str, Any]:
    return {
        "scenario": diameters.scenario,
        "trials": diameters.trials,
        "seed": diameters.seed,
        "bracketed": bool((diameters.lower < diameters.upper).any()),
        "confidence": confidence,
        "delta": delta,
        "tail": [] if delta is None else diameters.tail(delta, confidence).to_dict("records"),
        "quantiles": diameters.quantiles(confidence=confidence).to_dict("records"),
        "warnings": diameters.warnings,
        "failed_trials": [
            {**asdict(failure), "replay": shell_command([*command, "--replay", failure.token])}
            for failure in diameters.failures
        ],
    }


def _limit_paragraphs(summary: dict[str, Any]) -> list[str]:
    title = (
        f"{summary['scenario']}: {summary['trials']:,} trials, seed {summary['seed']}, limit law"
    )
    if summary["alpha"] == 0:
        title += f"\n{summary['sets']}"
        return [title, "The law has mass on the boundary, so the set collapses: every draw is 0."]
    named = [("mean", summary["mean"], "value")]
    named += [(f"{row['level']:.0%} quantile", row, "diameter") for row in summary["quantiles"]]
    named += [(f"P(> {summary['delta']:g})", row, "probability") for row in summary["tail"]]
    scaled = f"T^{number(1 / summary['alpha'])}·diam".replace("^1·", "·")
    rows = [["", scaled, f"{100 * summary['confidence']:g}% interval"]]
    rows += [
        [name, number(row[key], 4), interval(row["low"], row["high"], 4)]
        for name, row, key in named
    ]
    paragraphs = [
        f"{title} with α = {number(summary['alpha'])}\n{summary['sets']}",
        aligned(rows),
        f"The pool of {summary['pool_size']:,} regressors adds a standard error of "
        f"{summary['pool_error']:.2%} to every diameter.",
    ]
    if summary["bracketed"]:
        paragraphs.append("Diameters are bracketed. The estimates use the upper ends.")
    return paragraphs + failure_lines(summary["failed_trials"])


def _paragraphs(summary: dict[str, Any]) -> list[str]:
    within = f"{100 * summary['confidence']:g}% interval"
    truncation = f", truncation {summary['truncation']:g}" if summary["truncation"] else ""
    paragraphs = [
        f"{summary['scenario']}: {summary['trials']:,} trials, seed {summary['seed']}, "
        f"{summary['sampler']} sampler{truncation}\n{summary['sets']}"
    ]
    if summary["tail"]:
        header = ["T", f"P(diam > {summary['delta']:g})", within, "exceeded", "undecided"]
        rows = [
            [*_estimate(row, "probability"), f"{row['exceeded']:,}", f"{row['undecided']:,}"]
            for row in summary["tail"]
        ]
        paragraphs.append(aligned([header, *rows]))
    rows = [[*_estimate(row, "diameter"), f"{row['level']:.0%}"] for row in summary["quantiles"]]
    rows = [[T, level, value, ends] for T, value, ends, level in rows]
    paragraphs.append(aligned([["T", "quantile", "diameter", within], *rows]))
    if summary["bracketed"]:
        paragraphs.append("Diameters are bracketed. Quantiles and the slope use the upper ends.")
    if slope := summary["slope"]:
        paragraphs.append(
            f"Slope of log diameter against log T: {slope['value']:.3f} "
            f"({within} {slope['low']:.3f} to {slope['high']:.3f})"
        )
    else:
        paragraphs.append(f"No slope is fitted: {summary['why_no_slope']}.")
    return paragraphs + failure_lines(summary["failed_trials"])


def _estimate(row: dict[str, Any], name: str) -> list[str]:
    return [number(row["T"]), number(row[name], 4), interval(row["low"], row["high"], 4)]


def failure_lines(failed: list[dict[str, Any]]) -> list[str]:
    if not failed:
        return []
    lines = [f"{len(failed):,} trial(s) failed. They widen the intervals and are never dropped."]
    for failure in failed[:_FAILURES_SHOWN]:
        lines.append(f"trial {failure['trial']}, seed {failure['seed']}: {failure['error']}")
        lines.append(f"  {failure['replay']}")
    if len(failed) > _FAILURES_SHOWN:
        lines.append("--json lists them all.")
    return ["\n".join(lines)]


def aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("   ".join(map(str.rjust, row, widths)) for row in rows)
