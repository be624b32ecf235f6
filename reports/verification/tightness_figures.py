"""The three figures of a scenario's page on tightness."""

import math

import pandas as pd

from reports.evidence.study import REPORTED_RISK
from reports.rendering.curves import drawable, with_zeros
from reports.rendering.figures import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    Axes,
    label_a_short_scale,
    label_ends,
)
from reports.rendering.markdown import number
from reports.verification.decay import MEASURED, Decay
from reports.verification.tightness import BOUNDS, Comparison

# A tail falls within a factor of a few in δ. On an axis that held a bound a million times too
# large, every one would be a vertical line.
NEAR = 3
_STEEPEST = 30  # times the measured rate, beyond which a curve would lie along the axis
_FLATTEST = 100  # times slower, beyond which it would pass for a line of the grid

_STYLES = {  # the bounds that may be drawn, by their columns
    "paper": (RED, "-"),
    "one_step": (ORANGE, "--"),
    "sharp": (GREEN, "-"),
    "sharp_lower": (PURPLE, "-"),
    "lower": (PURPLE, ":"),
}
_SERIES = {
    "paper": ("Theorem 3.1", RED),
    "least_squares_formula": ("least squares'\nregion", GREY),
    "sharp": ("sharp bound", GREEN),
    "quantile": ("measured", BLUE),
}


def curves(ax: Axes, comparison: Comparison) -> None:
    """Draw δ against T for four series, each named at its end."""
    data, T = comparison.curves, comparison.curves["T"].astype(float)
    band = drawable(data["quantile_low"]), drawable(data["quantile_high"])
    ax.fill_between(T, *band, color=BLUE, alpha=0.3, linewidth=0)
    ax.plot(T, drawable(data["least_squares"]), color=GREY)
    ends = []
    for column, (name, colour) in _SERIES.items():
        if (values := drawable(data[column])).count():
            style = {BLUE: "o-", GREY: "--"}.get(colour, "-" if values.count() > 1 else "o")
            ax.plot(T, values, style, color=colour, markersize=3)
            ends.append((values.dropna().iloc[-1], with_zeros(name, T, data[column]), colour))
    ax.set(xscale="log", yscale="log", xlim=(T.min() / 1.5, T.max() * 1.2), xlabel="samples, T")
    ax.set_ylabel(f"diameter at risk {REPORTED_RISK}")
    label_ends(ax, ends)


def tail(ax: Axes, comparison: Comparison) -> None:
    """Draw the measured tail against δ, and those of the bounds that come near it."""
    floor, found = 0.5 / comparison.trials, dict(list(comparison.tail.groupby("curve")))
    styles = {
        BOUNDS[column][0]: style
        for column, style in _STYLES.items()
        if 1 / NEAR <= comparison.ratio(column) <= NEAR
    }
    ends: list[float] = []
    for label, (colour, style) in (styles | {MEASURED: (BLUE, "o-")}).items():
        if (rows := found.get(label)) is None:
            continue
        delta, probability = rows["delta"], rows["probability"]
        ax.plot(delta, drawable(probability), style, color=colour, markersize=3, label=label)
        ends += delta[probability.between(floor, 0.9)].tolist()
        if label == MEASURED:
            ax.fill_between(delta, rows["low"], rows["high"], color=colour, alpha=0.25, lw=0)
    ax.set(xscale="log", yscale="log", ylim=(floor, 1.5), ylabel="P(diam Θ_T > δ)")
    ax.set_xlabel(f"δ, after T = {number(comparison.T)} samples")
    if ends:
        ax.set_xlim(min(ends) / 1.4, max(ends) * 1.4)
    label_a_short_scale(ax.xaxis)
    ax.legend()


def decay(ax: Axes, found: Decay) -> None:
    """Draw each tail from the T at which it passes the span's first level, on a linear scale."""
    (upper, lower), curves = found.span, dict(list(found.curves.groupby("curve")))
    start, end = found.horizons[MEASURED]
    has_rate = math.isfinite(found.rate(MEASURED))
    own = curves[MEASURED]
    T = own["T"].astype(float) - (start if has_rate else 0)
    name = f"{MEASURED}, from T = {number(start)}" if has_rate else MEASURED
    ax.plot(T, drawable(own["probability"]), "o-", color=BLUE, markersize=3, label=name)
    ax.fill_between(T, drawable(own["low"]), drawable(own["high"]), color=BLUE, alpha=0.25, lw=0)
    for column, (colour, style) in _STYLES.items():
        label = BOUNDS[column][0]
        if has_rate and label in curves and found.rate(label) < _STEEPEST * found.rate(MEASURED):
            rows: pd.DataFrame = curves[label]
            first = float(found.horizons[label][0])
            T, name = (
                drawable(rows["T"].astype(float)) - first,
                f"{label}, from T = {number(first)}",
            )
            ax.plot(T, rows["probability"], style, color=colour, label=name)
    ax.set(yscale="log", ylabel=f"P(diam Θ_T > {number(found.delta)})", xlabel="T")
    if has_rate:
        ax.set(xlim=(0, 2 * (end - start)), ylim=(lower / 1.5, upper * (upper / lower) ** 0.1))
        _name_a_flat_curve(ax, found)
        ax.set_xlabel(f"further samples, after the curve has fallen to {number(upper)}")
        ax.xaxis.set_major_formatter(lambda value, _: number(value))
        ax.locator_params(axis="x", nbins=5)
        label_a_short_scale(ax.yaxis)
    ax.legend()


def _name_a_flat_curve(ax: Axes, found: Decay) -> None:
    label = BOUNDS["paper"][0]
    if label in found.horizons and (slower := found.rate(MEASURED) / found.rate(label)) > _FLATTEST:
        words = f"Theorem 3.1: about {number(float(f'{slower:.2g}'))} times slower"
        along, above = ax.get_yaxis_transform(), 1.15 * found.span[0]
        ax.text(0.99, above, words, color=RED, ha="right", va="bottom", transform=along)
