"""Figure 1: SME beside least squares on the scalar system."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bounds.scenarios.loading import load_scenario
from montecarlo.running.runner import Runner
from montecarlo.statistics import binomial_interval
from reports.rendering.figures import panels
from reports.rendering.markdown import number, page, table
from reports.reproduction.curves import STYLES, Section, held, measured, summarise
from reports.reproduction.experiments import Outlines, TwoEstimators

HORIZONS = (5, *range(10, 351, 20))
OUTLINED = (5, 250)
COVERAGE = 0.9  # that the least-squares region promises


def build(runner: Runner, reduced: bool) -> Section:
    scenario, trials = load_scenario("scalar-gaussian"), 10 if reduced else 200
    rows = runner.run(TwoEstimators(scenario, HORIZONS), trials)
    outlines = runner.run(Outlines(scenario, OUTLINED), 1)[["T", "method", "A", "B"]]
    curves = _curves(rows)
    figure, axes = panels(3, size=(3.7, 3.5))
    _draw_diameters(axes[0], curves)
    for ax, T in zip(axes[1:], OUTLINED, strict=True):
        _draw_outlines(ax, outlines[outlines["T"] == T])
        ax.plot(*scenario.theta[0], "k*", markersize=8, label="θ*")
        ax.set(title=f"T = {T}", xlabel="A", ylabel="B")
    shown = axes[1].get_legend_handles_labels()
    figure.legend(*shown, loc="outside lower center", ncols=3, frameon=False)
    return Section(
        title="Figure 1: the scalar system",
        settings=(
            "A = 0.8 and B = 1. The disturbance and the input are Gaussian with σ = 0.5, truncated "
            "to ±1. As in the paper, the lines and the sets come from one trajectory, which here "
            f"is trial 0. The bands hold the middle 80% of {trials} trials."
        ),
        figure=figure,
        discussion=_discussion(summarise(rows[rows["T"].isin(OUTLINED)], ["T", "method"])),
        data={"figure-1": curves, "figure-1-sets": outlines},
    )


def _curves(rows: pd.DataFrame) -> pd.DataFrame:
    groups = rows.groupby(["method", "T"])["upper"]
    first = rows[rows["trial"] == 0].set_index(["method", "T"])["upper"]
    levels = {"q10": 0.1, "median": 0.5, "q90": 0.9}
    # Unlike pandas, NumPy does not pass over the NaN of a failed trial.
    bands = {name: groups.agg(partial(np.quantile, q=level)) for name, level in levels.items()}
    return pd.DataFrame({"trial_0": first} | bands).reset_index()


def _draw_diameters(ax: Axes, curves: pd.DataFrame) -> None:
    for method, curve in curves.groupby("method"):
        label, colour = STYLES[method]
        ax.semilogy(curve["T"], curve["trial_0"], color=colour, label=label)
        ax.fill_between(curve["T"], curve["q10"], curve["q90"], color=colour, alpha=0.2, lw=0)
    ax.set(xlabel="T", ylabel="diameter", title="Diameter")


def _draw_outlines(ax: Axes, outlines: pd.DataFrame) -> None:
    for method, opacity in (("lse", 0.3), ("sme", 0.8)):
        label, colour = STYLES[method]
        points = outlines[outlines["method"] == method]
        ax.fill(points["A"], points["B"], color=colour, alpha=opacity, label=label)


def _discussion(summary: pd.DataFrame) -> str:
    lines = (
        {
            "T": line["T"],
            "set": STYLES[line["method"]][0],
            "diameter, mean ± sd": measured(line),
            "by the authors' method": line["paper_method"] if line["method"] == "lse" else None,
            "held θ*": held(line),
        }
        for _, line in summary.iterrows()
    )
    return page(
        table(lines),
        f"{_widths_remark(summary)}The paper shows one trajectory and prints no values, so only "
        "its methods can be compared.",
        "- The authors' code plots the radius of the second least-squares region as its diameter."
        f"{_radius_remark(summary)}\n"
        "- Their polygon joins the points where rays from θ\\* leave the set, which cuts off its "
        "corners. The polygon here is exact.\n"
        f"- Appendix I.1's L = 1 is twice this noise's σ.{_coverage_remark(summary)}",
    )


def _widths_remark(summary: pd.DataFrame) -> str:
    last = summary[summary["T"] == OUTLINED[-1]].set_index("method")["lower"]
    if not np.isfinite(last).all():
        return ""
    return (
        f"At T = {OUTLINED[-1]} the least-squares region is {number(last['lse'] / last['sme'])} "
        "times as wide as the membership set. "
    )


def _radius_remark(summary: pd.DataFrame) -> str:
    regions = summary[summary["method"] == "lse"]
    change = (1 - regions["paper_method"] / regions["lower"]).max(skipna=False)
    if np.isnan(change):
        return ""
    if change < 1e-9:
        return " That changes nothing in the table, as the first region is the smaller even so."
    return f" That lowers the mean in the table by up to {number(100 * change, 2)}%."


def _coverage_remark(summary: pd.DataFrame) -> str:
    regions = summary[summary["method"] == "lse"]
    if regions["holds_truth"].isna().any():
        return ""
    worst = regions.loc[regions["holds_truth"].idxmin()]
    coverage = binomial_interval(round(worst["holds_truth"] * worst["trials"]), worst["trials"])
    if coverage.low > COVERAGE:
        finding = f"so it is wider than {COVERAGE:.0%} needs"
    elif coverage.high < COVERAGE:
        finding = f"which falls short of {COVERAGE:.0%}"
    else:
        finding = f"which cannot be told from {COVERAGE:.0%}"
    return f" At worst the region held θ\\* in {held(worst)} trials, {finding}."
