"""A scenario's page of the tightness report."""

from functools import partial

import pandas as pd

from reports.evidence.study import PAPER_HORIZONS, REPORTED_RISK
from reports.rendering import figures
from reports.rendering import markdown as md
from reports.rendering.curves import why_no_curve
from reports.rendering.data import csv_text
from reports.rendering.latex import Exhibits
from reports.verification import tightness_figures as drawn
from reports.verification.decay import MEASURED
from reports.verification.needed import TARGET
from reports.verification.report import command_block
from reports.verification.tightness import (
    BOUNDS,
    CAUSES,
    Comparison,
)

_CAPTIONS = {
    "curves": (
        "Least squares is the diameter of its 95% confidence region. Where that line is dashed, "
        "it comes from the region's formula with Σ z zᵀ at its mean. The other bounds are among "
        "the numbers."
    ),
    "tail": (
        f"A bound is drawn if its δ at risk {REPORTED_RISK} is within a factor of {drawn.NEAR} of "
        "the measured one. The first table says how far off the others lie."
    ),
}


def page_path(comparison: Comparison) -> str:
    return f"tightness/{md.slug(comparison.scenario.name)}.md"


def _folder(comparison: Comparison) -> str:
    return page_path(comparison).removesuffix(".md")


def write_page(exhibits: Exhibits, comparison: Comparison, command: str) -> None:
    """Write the page, its figures and their numbers."""
    name, folder = comparison.scenario.name, _folder(comparison)
    sections = []
    for kind, title, data, draw in (
        ("curves", "Diameter against T", comparison.curves, drawn.curves),
        ("tail", f"The tail at T = {md.number(comparison.T)}", comparison.tail, drawn.tail),
    ):
        reason = "every δ here is 0 or infinite" if data.empty else why_no_curve(data)
        drawing = reason or partial(draw, comparison=comparison)
        sections += [f"## {title}", *_figure(exhibits, comparison, kind, title, data, drawing)]
        sections += [] if reason else [_CAPTIONS[kind]]
    needed = (
        {"according to": label, "T": float(T), "how": how}
        for label, (T, how) in comparison.needed.items()
    )
    text = md.page(
        f"# Tightness on {md.escape(name)}",
        md.link("Back to the findings", "../README.md"),
        md.escape(comparison.scenario.sets_in_words),
        f"Every δ is at risk {REPORTED_RISK}. The measured δ is the 95% quantile of "
        f"{comparison.trials:,} trials, and bands are 95% intervals. A ratio is as uncertain as "
        "the measured δ, so a claim's page, which has its own count of trials, may give another.",
        "With the default block length m, Theorem 3.1 spends the whole risk here. `sme-bounds "
        "bound` spends about half of it, as the paper does, and so prints a slightly larger δ. "
        "The one-step, sharp and lower bounds are this project's, and are not peer reviewed.",
        "The diameters are brackets. The estimates use their upper ends, so the true ratios are "
        "no smaller, and the intervals allow for both ends."
        if comparison.is_bracketed
        else None,
        exhibits.table(f"{folder}/ratios", _ratios(comparison)),
        *sections,
        "## How fast the tail falls",
        *_decay(exhibits, comparison),
        f"## Samples needed for a diameter of {TARGET}",
        exhibits.table(f"{folder}/samples-needed", needed),
        "## Where the looseness comes from",
        _ledger(exhibits, comparison),
        "## Reproduce",
        command_block(command),
    )
    exhibits.output.write_text(page_path(comparison), text)


def _figure(
    exhibits: Exhibits,
    comparison: Comparison,
    kind: str,
    title: str,
    data: pd.DataFrame,
    draw: figures.Drawing | str,
) -> list[str]:
    """Write a figure and its numbers. In place of a drawing, `draw` may say why there is none."""
    name = comparison.scenario.name
    stem, numbers = f"tightness-{md.slug(name)}-{kind}", []
    if not data.empty:
        exhibits.output.write_text(f"data/{stem}.csv", csv_text(data))
        numbers = [str(md.link("The numbers", f"../data/{stem}.csv"))]
    if isinstance(draw, str):
        return [f"There is no figure, since {draw}.", *numbers]
    figure, (ax,) = figures.panels(size=(7.0, 4.6))
    draw(ax)
    ax.set_title(figures.literal(name))
    if ax.get_legend():
        figures.legend_below(figure, columns=2 if kind == "decay" else 3, size=9)
    exhibits.output.write_bytes(f"figures/{stem}.png", figures.png(figure))
    exhibits.panel(f"{_folder(comparison)}/{kind}", draw)
    return [md.image(title, f"../figures/{stem}.png"), *numbers]


def _ratios(comparison: Comparison) -> list[dict[str, object]]:
    at = f"δ at T = {md.number(comparison.T)}"
    early = [T for T in comparison.curves["T"].tolist()[:-1] if PAPER_HORIZONS[-1] == T]
    rows: list[dict[str, object]] = [
        {
            "according to": label,
            at: comparison.last(column),
            "over measured": comparison.ratio(column),
        }
        | {f"over measured at T = {T:,}": comparison.ratio(column, T) for T in early}
        for column, (label, _) in BOUNDS.items()
        if label in comparison.needed
    ]
    return [*rows, {"according to": "measured", at: comparison.measured_text()}]


def _decay(exhibits: Exhibits, comparison: Comparison) -> list[str]:
    found = comparison.decay
    if found is None:
        return ["Cloning is beyond the budget, and the plain trials show no steady shrinking."]
    draw = partial(drawn.decay, found=found)
    first, last = map(md.number, found.span)
    rows = (
        {
            "according to": label,
            f"T at {first}": float(start),
            f"T at {last}": float(end),
            "rate": found.rate(label),
            "measured rate over it": found.rate(MEASURED) / found.rate(label),
        }
        for label, (start, end) in found.horizons.items()
    )
    source = (
        f"{found.runs} runs of cloning, with an approximate 95% band"
        if found.runs
        else "power laws fitted to the plain trials' quantiles, as cloning is beyond the budget"
    )
    return [
        *_figure(exhibits, comparison, "decay", "How fast the tail falls", found.curves, draw),
        f"The measured P(diam > {md.number(found.delta)}) is from {source}. "
        "A rate is the fall of ln P in one step, on average from "
        f"P = {first} to {last}. It is blank where a curve jumps or does not get there. "
        f"The figure starts each curve at its own T at {first}, so its slope is that rate.",
        exhibits.table(f"{_folder(comparison)}/decay", rows),
    ]


def _ledger(exhibits: Exhibits, comparison: Comparison) -> str:
    if not comparison.ledgers:
        return "There is no ratio to split, because the bound or the measured δ is 0 or infinite."
    ledgers = {f"{m} m = {found.m:,}": found for m, found in comparison.ledgers.items()}
    rows: list[dict[str, object]] = [
        {
            "cause": cause,
            **{column: found.factors[cause] for column, found in ledgers.items()},
            "what is removed": meaning,
        }
        for cause, meaning in CAUSES.items()
    ]
    total = {name: found.delta / comparison.last("quantile") for name, found in ledgers.items()}
    rows.append(
        {"cause": md.Markup("**product**"), **total, "what is removed": "δ_T over measured"}
    )
    return md.page(
        f"With the default m, Theorem 3.1's δ is {comparison.looseness('paper')}. "
        "Each row removes one cause from the formula for δ_T, and gives the factor by which δ_T "
        "falls. The steps in between are not valid bounds.",
        exhibits.table(f"{_folder(comparison)}/ledger", rows),
    )
