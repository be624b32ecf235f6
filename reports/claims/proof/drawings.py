"""Figures for the steps of the proof."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import pandas as pd

from montecarlo.statistics.intervals import binomial_interval
from reports.verdicts.check import Check
from reports.verdicts.probability import Probability

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def frequencies(checks: Iterable[Check], x: str) -> pd.DataFrame:
    """Return each probability among the checks, with its bound and its 95% interval."""
    rows = [
        {"part": c.part, x: c.at[x], "bound": c.bound}
        | binomial_interval(c.count, c.trials, undecided=c.undecided)._asdict()
        for c in checks
        if isinstance(c, Probability)
    ]
    return pd.DataFrame(rows, columns=["part", x, "bound", "value", "low", "high"])


def draw_frequencies(ax: "Axes", data: pd.DataFrame, x: str, labels: dict[str, str]) -> None:
    """Draw `frequencies`. `labels` name the bound, and each part's event."""
    bound = data.drop_duplicates(x)
    ax.plot(bound[x], bound["bound"], "_--", color="black", markersize=12, label=labels["bound"])
    for part, rows in data.groupby("part", sort=False):
        errors = [rows["value"] - rows["low"], rows["high"] - rows["value"]]
        ax.errorbar(rows[x], rows["value"], errors, fmt="o", markersize=4, label=labels[part])
    ax.set(xlabel=x, ylabel="probability", ylim=(-0.02, 1.02))
    ax.legend(fontsize="small")


def draw_covers(ax: "Axes", data: pd.DataFrame) -> None:
    """Draw the constructed covers and the bound, each over the ratio of volumes."""
    for epsilon, rows in data.groupby("ε"):
        (line,) = ax.loglog(rows["n"], rows["bound"], "--", label=f"bound, ε = {epsilon:.3g}")
        label = f"constructed, ε = {epsilon:.3g}"
        ax.loglog(rows["n"], rows["constructed"], "o", color=line.get_color(), label=label)
    ax.axhline(1, color="black", linewidth=1, label="no cover is smaller")
    ax.set(xlabel="dimension n", ylabel="balls, over the ratio of volumes", ylim=(0.3, 1e10))
    ax.legend(fontsize="small", ncols=2)
