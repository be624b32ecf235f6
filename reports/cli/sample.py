"""`sme-bounds sample`: the distribution of the diameter, by simulation."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bounds import limits
from bounds.errors import InputError
from reports.cli import options, printing
from reports.rendering.markdown import interval, number

if TYPE_CHECKING:
    from montecarlo.calls.sample import Sample
    from montecarlo.calls.sample_limit import LimitSample


@options.simulates
def sample(
    flags: options.RunnerFlags,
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
    from montecarlo.statistics import threshold

    delta = None if delta is None else threshold(delta)
    with flags.runner() as runner:
        if limit:
            draws, not_replaced = draw_limit(loaded, count, runner, csv)
            summary = _limit_summary(draws, scenario, delta, confidence)
            paragraphs = partial(_limit_paragraphs, draws)
        else:
            experiment = DiameterExperiment(loaded, Ts, sampler)
            diameters, not_replaced = sample_experiment(experiment, count, runner, csv)
            summary = _summary(diameters, scenario, delta, confidence)
            paragraphs = partial(_paragraphs, diameters)
    summary["sets"] = loaded.sets_in_words
    if json:
        printing.print_json(summary)
    else:
        printing.print_paragraphs(paragraphs(summary), summary["failed_trials"])
    if not_replaced is not None:
        raise not_replaced


def _summary(
    diameters: "Sample", source: str, delta: float | None, confidence: float
) -> dict[str, Any]:
    slope = diameters.slope(confidence)
    horizons = [word for T in diameters.horizons for word in ("-T", str(T))]
    words = [source, *horizons, "--sampler", diameters.sampler]
    return {
        **_statistics(diameters, words, delta, confidence),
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
        **_statistics(draws, [source, "--limit"], delta, confidence),
        "sampler": "limit",
        "alpha": draws.alpha,
        "mean": draws.mean(confidence)._asdict(),
        "pool_size": draws.pool_size,
        "pool_error": draws.pool_error,
    }


def _statistics(
    diameters: "Sample | LimitSample", words: list[str], delta: float | None, confidence: float
) -> dict[str, Any]:
    from montecarlo.calls.sample import is_bracketed

    return {
        "scenario": diameters.scenario,
        "trials": diameters.trials,
        "seed": diameters.seed,
        "bracketed": is_bracketed(diameters),
        "confidence": confidence,
        "delta": delta,
        "tail": [] if delta is None else diameters.tail(delta, confidence).to_dict("records"),
        "quantiles": diameters.quantiles(confidence=confidence).to_dict("records"),
        "warnings": diameters.warnings,
        "failed_trials": printing.with_replays(diameters.failures, "sample", *words),
    }


def _limit_paragraphs(draws: "LimitSample", summary: dict[str, Any]) -> Iterator[str]:
    yield _title(summary, "limit law" + f" with α = {number(draws.alpha)}" * bool(draws._scaled))
    if draws._scaled:
        named = [("mean", summary["mean"], "value")]
        named += [(f"{row['level']:.0%} quantile", row, "diameter") for row in summary["quantiles"]]
        named += [(f"P(> {summary['delta']:g})", row, "probability") for row in summary["tail"]]
        yield printing.aligned(
            [{"": name} | _estimate(summary, row, key, draws._scaled) for name, row, key in named]
        )
    yield from draws._remarks()


def _paragraphs(diameters: "Sample", summary: dict[str, Any]) -> Iterator[str]:
    truncation = f", truncation {diameters.truncation:g}" if diameters.truncation else ""
    yield _title(summary, f"{diameters.sampler} sampler{truncation}")
    if summary["tail"]:
        yield printing.aligned(
            [
                {"T": number(row["T"])}
                | _estimate(summary, row, "probability", f"P(diam > {summary['delta']:g})")
                | {name: f"{row[name]:,}" for name in ("exceeded", "undecided")}
                for row in summary["tail"]
            ]
        )
    yield printing.aligned(
        [
            {"T": number(row["T"]), "quantile": f"{row['level']:.0%}"}
            | _estimate(summary, row, "diameter", "diameter")
            for row in summary["quantiles"]
        ]
    )
    yield from diameters._remarks(summary["confidence"])


def _title(summary: dict[str, Any], how: str) -> str:
    return "{scenario}: {trials:,} trials, seed {seed}, {how}\n{sets}".format(how=how, **summary)


def _estimate(summary: dict[str, Any], row: dict[str, Any], key: str, head: str) -> dict[str, str]:
    """Return the columns of one value and its interval."""
    within = f"{100 * summary['confidence']:g}% interval"
    return {head: number(row[key], 4), within: interval(row["low"], row["high"], 4)}
