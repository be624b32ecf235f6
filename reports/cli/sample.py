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
    from montecarlo.calls.sample import Sample, Samples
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
    estimator: options.EstimatorNames = None,
    measure: options.MeasureNames = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the result, as .png, .svg or .pdf.")
    ] = None,
    json: options.Json = False,
) -> None:
    """Simulate the set's diameter, or other measures and estimators: tails, quantiles, slopes."""
    from bounds.scenarios.loading import load_scenario

    if limit and (horizons or sampler != "auto"):
        raise InputError("The limit law has no horizon and no sampler: drop -T and --sampler.")
    if limit and (estimator or measure):
        raise InputError("The limit law is that of SME's diameter: drop --estimator and --measure.")
    if not limit and not horizons:
        raise InputError("Give a horizon with -T (--horizon), or ask for --limit.")
    Ts, count = [limits.horizon(T) for T in horizons or ()], limits.trial_count(trials)
    limits.probability(confidence, "--confidence")
    loaded = load_scenario(scenario)
    if plot is not None:
        from reports.rendering.estimate_plot import checked_path

        checked_path(plot)

    from montecarlo.calls.sample import experiment_for, sample_experiment
    from montecarlo.calls.sample_limit import draw_limit
    from montecarlo.statistics import threshold

    delta = None if delta is None else threshold(delta)
    found: Any
    with flags.runner() as runner:
        if limit:
            found, not_replaced = draw_limit(loaded, count, runner, csv)
            summary = _limit_summary(found, scenario, delta, confidence)
            paragraphs = partial(_limit_paragraphs, found)
        else:
            experiment = experiment_for(loaded, Ts, sampler, estimator or None, measure or None)
            found, not_replaced = sample_experiment(experiment, count, runner, csv)
            named = options.observable_flags(estimator, measure)
            summary = _summary(found[0], [scenario, *named], delta, confidence)
            paragraphs = partial(_paragraphs, found[0])
            if named:
                summary |= _comparison(found, delta, confidence)
                summary["why_whole_path"] = getattr(experiment, "why_whole", "") or None
                paragraphs = partial(_compared, found)
    summary["sets"] = loaded.sets_in_words
    if json:
        printing.print_json(summary)
    else:
        printing.print_paragraphs(paragraphs(summary), summary["failed_trials"])
    if plot is not None:
        from reports.plotting import plot as draw

        draw(found, plot)
    if not_replaced is not None:
        raise not_replaced


def _summary(
    diameters: "Sample", asked: list[str], delta: float | None, confidence: float
) -> dict[str, Any]:
    from montecarlo.experiments.estimates import WHOLE_PATH

    slope = diameters.slope(confidence)
    horizons = [word for T in diameters.horizons for word in ("-T", str(T))]
    words = [*asked, *horizons, "--sampler", diameters.sampler.replace(WHOLE_PATH, "auto")]
    return {
        **_statistics(diameters, words, delta, confidence),
        "horizons": diameters.horizons,
        "sampler": diameters.sampler,
        "truncation": diameters.truncation,
        "slope": None if slope is None else slope._asdict(),
        "why_no_slope": diameters.why_no_slope or None,
    }


def _comparison(found: "Samples", delta: float | None, confidence: float) -> dict[str, Any]:
    """Return the entries that have a row for each estimator and measure."""
    from montecarlo.calls.sample import is_bracketed

    slopes = [
        {"estimator": each.estimator, "measure": each.measure}
        | dict(zip(("value", "low", "high"), each.slope(confidence) or (None,) * 3, strict=True))
        | {"why_no_slope": each.why_no_slope or None}
        for each in found
    ]
    return {
        "bracketed": any(map(is_bracketed, found)),
        "tail": [] if delta is None else found._rows(lambda each: each.tail(delta, confidence)),
        "quantiles": found._rows(lambda each: each.quantiles(confidence=confidence)),
        "means": found._rows(lambda each: each.means(confidence)),
        "slopes": slopes,
    } | ({"slope": None, "why_no_slope": "see slopes"} if len(found) > 1 else {})


def _compared(found: "Samples", summary: dict[str, Any]) -> Iterator[str]:
    from montecarlo.calls.sample import is_bracketed
    from montecarlo.measures.of_sets import caveats

    def named(row: dict[str, Any]) -> dict[str, str]:
        horizon = {"T": number(row["T"])} if "T" in row else {}
        return {"estimator": row["estimator"], "measure": row["measure"]} | horizon

    def cell(row: dict[str, Any], key: str) -> str:
        return f"{number(row[key])} ({interval(row['low'], row['high'])})"

    why = summary["why_whole_path"]
    yield _title(summary, f"no step is skipped, as {why}" if why else _sampler(found[0]))
    heading = f"P(> {summary['delta'] or 0:g})"
    yield printing.aligned(
        [named(row) | _estimate(summary, row, "probability", heading) for row in summary["tail"]]
    )
    at = [[row for row in summary["quantiles"] if row["level"] == level] for level in (0.5, 0.95)]
    yield printing.aligned(
        [
            named(mean)
            | {"median": cell(median, "value"), "95% quantile": cell(high, "value")}
            | {"mean": number(mean["mean"])}
            for median, high, mean in zip(*at, summary["means"], strict=True)
        ]
    )
    notes = [f"In brackets are {100 * summary['confidence']:g}% intervals."]
    if bracketed := [each._words for each in found if is_bracketed(each)]:
        notes.append(f"The estimates use the upper ends of brackets for: {', '.join(bracketed)}.")
    notes += caveats([each.measure for each in found])
    yield " ".join(notes)
    if len(found[0].horizons) > 1:
        yield printing.aligned(
            [
                named(row) | {"slope against T": row["why_no_slope"] or cell(row, "value")}
                for row in summary["slopes"]
            ]
        )


def _sampler(found: "Sample") -> str:
    truncation = f", truncation {found.truncation:g}" if found.truncation else ""
    return f"{found.sampler} sampler{truncation}"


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
    yield _title(summary, _sampler(diameters))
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
