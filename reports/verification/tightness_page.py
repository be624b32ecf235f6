"""A scenario's page of the tightness report."""

from functools import partial

import pandas as pd
from matplotlib.axes import Axes

from reports.evidence.study import REPORTED_RISK
from reports.rendering import figures
from reports.rendering import markdown as md
from reports.rendering.curves import draw_against_T, drawable, why_no_curve
from reports.rendering.data import csv_text
from reports.rendering.latex import Exhibits
from reports.verification.decay import MEASURED, Decay
from reports.verification.needed import TARGET
from reports.verification.report import command_block
from reports.verification.tightness import (
    BOUNDS,
    CAUSES,
    LEAST_SQUARES,
    LOWER_BOUNDS,
    Comparison,
)

_LABELS = {column: label for column, (label, _) in BOUNDS.items()} | {
    "least_squares": LEAST_SQUARES
}
_STYLES = {  # from the top of a figure down
    "paper": (figures.RED, "-"),
    "paper_best": (figures.ORANGE, "--"),
    "least_squares": (figures.GREY, "-."),
    "one_step": (figures.GREEN, "--"),
    "sharp": (figures.GREEN, "-"),
    "sharp_lower": (figures.PURPLE, "-"),
    "lower": (figures.PURPLE, "--"),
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
        ("curves", "Diameter against T", comparison.curves, _curves),
        ("tail", f"The tail at T = {md.number(comparison.T)}", comparison.tail, _tail),
    ):
        reason = "every δ here is 0 or infinite" if data.empty else why_no_curve(data)
        drawing = reason or partial(draw, comparison=comparison)
        sections += [f"## {title}", *_figure(exhibits, comparison, kind, title, data, drawing)]
    needed = (
        {"according to": label, "T": float(T), "how": how}
        for label, (T, how) in comparison.needed.items()
    )
    text = md.page(
        f"# Tightness on {md.escape(name)}",
        md.link("Back to the findings", "../README.md"),
        md.escape(comparison.scenario.sets_in_words),
        f"Every δ is at risk {REPORTED_RISK}. With the default m, T2 has all of that risk that T1 "
        "leaves, where `sme-bounds bound` gives it half. The measured δ is the 95% quantile of "
        f"{comparison.trials:,} trials, and bands are 95% intervals. The one-step, sharp and lower "
        "bounds are this project's, and are not peer reviewed.",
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
    figures.legend_below(figure)
    exhibits.output.write_bytes(f"figures/{stem}.png", figures.png(figure))
    exhibits.panel(f"{_folder(comparison)}/{kind}", draw)
    return [md.image(title, f"../figures/{stem}.png"), *numbers]


def _ratios(comparison: Comparison) -> list[dict[str, object]]:
    at = f"δ at T = {md.number(comparison.T)}"
    rows: list[dict[str, object]] = [
        {
            "according to": label,
            at: comparison.last(column),
            "over measured": comparison.ratio(column),
        }
        for column, (label, _) in BOUNDS.items()
        if label in comparison.needed
    ]
    return [*rows, {"according to": "measured", at: comparison.measured_text()}]


def _decay(exhibits: Exhibits, comparison: Comparison) -> list[str]:
    found = comparison.decay
    if found is None:
        return ["Cloning is beyond the budget, and the plain trials show no steady shrinking."]
    draw = partial(_draw_decay, found=found)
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
        f"P = {first} to {last}. It is blank where a curve jumps or does not get there.",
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


def _curves(ax: Axes, comparison: Comparison) -> None:
    lines = {
        column: _LABELS[column] for column in _STYLES if comparison.curves[column].notna().any()
    }
    ylabel = f"δ with P(diam > δ) = {REPORTED_RISK}"
    draw_against_T(ax, comparison.curves, lines, ylabel, styles=[_STYLES[c] for c in lines])


def _tail(ax: Axes, comparison: Comparison) -> None:
    _probabilities(ax, comparison.tail, "delta", from_the_left=True)
    ax.set(ylim=(0.3 / comparison.trials, 1.5), xscale="log", yscale="log")
    ax.set(xlabel="δ", ylabel="P(diam Θ_T > δ)")


def _draw_decay(ax: Axes, found: Decay) -> None:
    _probabilities(ax, found.curves, "T")
    ax.set(xscale="log", yscale="log", ylim=(found.span[1] / (100 if found.runs else 2), 1.5))
    ax.set(xlabel="T", ylabel=f"P(diam Θ_T > {found.delta:.3g})")


def _probabilities(ax: Axes, curves: pd.DataFrame, x: str, from_the_left: bool = False) -> None:
    """Draw each curve against the column `x`. `from_the_left` dots where an upper bound is 1."""
    styles = {_LABELS[column]: style for column, style in _STYLES.items()}
    for label, rows in curves.groupby("curve", sort=False):
        colour, style = styles.get(label, (figures.BLUE, "o-"))
        at = drawable(rows[x].astype(float))
        ax.plot(at, drawable(rows["probability"]), style, color=colour, markersize=3, label=label)
        if label == MEASURED:
            band = (rows[end] if from_the_left else drawable(rows[end]) for end in ("low", "high"))
            ax.fill_between(at, *band, color=colour, alpha=0.25, lw=0)
        elif from_the_left and label not in LOWER_BOUNDS:
            ax.plot([curves[x].min(), at.min()], [1, 1], ":", color=colour)
