"""Bounds and an empirical quantile against T, on log-log axes."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from montecarlo.statistics import Quantity
from reports.rendering.figures import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, Axes, literal
from reports.rendering.markdown import number

_STYLES = ((RED, "-"), (ORANGE, "--"), (GREEN, "-"), (PURPLE, "-"), (GREY, "-."))


def quantile_columns(quantity: Quantity, T: int, level: float) -> dict[str, float]:
    """Return the columns that `draw_against_T` draws as the empirical curve and its band."""
    value, low, high = quantity.quantile(T, level)
    return {"quantile": value, "quantile_low": low, "quantile_high": high}


def drawable(values: pd.Series) -> pd.Series:
    """Return the values with gaps for those that a logarithmic axis cannot show."""
    return values.where((values > 0) & np.isfinite(values))


def why_no_curve(data: pd.DataFrame | None) -> str | None:
    """Say why `draw_against_T` would show nothing that was measured, or return None."""
    if data is None or "quantile" not in data or drawable(data["quantile"]).count():
        return None
    if (data["quantile"] == 0).all():
        return f"the measured quantile is 0 from the first horizon, T = {number(data['T'].min())}"
    return "the measured quantile is 0 or infinite at every horizon"


def draw_against_T(
    ax: Axes,
    data: pd.DataFrame,
    lines: Mapping[str, str],
    ylabel: str,
    measured: str = "measured 95% quantile",
    joined: bool = True,
) -> None:
    """Draw the quantile with its interval, and each column in `lines` under its label.

    Unless the measured points are `joined`, a line that passes through them stays in sight.
    """
    T, quantile = data["T"].astype(float), drawable(data["quantile"])
    for (column, label), (colour, style) in zip(lines.items(), _STYLES, strict=False):
        values = drawable(data[column])
        marker = "o" if values.count() == 1 else ""
        label = with_zeros(literal(label), T, data[column])
        ax.plot(T, values, style, marker=marker, markersize=3, color=colour, label=label)
    low, high = drawable(data["quantile_low"]), drawable(data["quantile_high"])
    ax.fill_between(T, low, high, color=BLUE, alpha=0.3, linewidth=0)
    measured = with_zeros(measured, T, data["quantile"])
    style, size = ("o-", 3) if joined else ("o", 4)
    ax.plot(T, quantile, style, color=BLUE, markersize=size, label=measured)
    ax.set(xlim=(T.min() / 1.5, T.max() * 1.5), xlabel="T", ylabel=literal(ylabel))
    if not any(np.isfinite(line.get_ydata()).any() for line in ax.lines):
        ax.set_ylim(0.1, 10)
    ax.set(xscale="log", yscale="log")
    ax.legend(fontsize=8, frameon=False)


def with_zeros(label: str, T: pd.Series, values: pd.Series) -> str:
    """Say in the legend where a curve leaves a logarithmic axis by being exactly 0."""
    zero = values == 0
    return f"{label} (0 from T = {number(int(T[zero].min()))})" if zero.any() else label
