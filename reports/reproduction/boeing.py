"""Figure 2: every estimator on the Boeing 747."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bounds.scenarios.loading import load_scenario
from montecarlo.running.runner import Runner
from reports.rendering import figures
from reports.rendering.markdown import number, page, table
from reports.reproduction.curves import (
    LAWS,
    STYLES,
    Section,
    draw_curve,
    draw_methods,
    held,
    measured,
    summarise,
)
from reports.reproduction.experiments import AllEstimators

HORIZONS = (25, 35, 50, 75, 100, 150, 200, 300, 400, 500)
W_MAX = 2.0
READING_ERROR = 0.1  # relative, allowed for a value that is read off a logarithmic plot

# Read off the paper's plots at T = 500.
PAPER = {
    ("uniform", "sme"): 0.17,
    ("uniform", "ucb"): 1.2,
    ("uniform", "lse"): 3.7,
    ("uniform", "loose-2"): 4.8,
    ("uniform", "loose-3"): 9.0,
    ("uniform", "loose-5"): 18.0,
    ("uniform", "loose-10"): 38.0,
    ("gaussian", "sme"): 0.6,
    ("gaussian", "ucb"): 1.3,
    ("gaussian", "lse"): 2.3,
}


def build(runner: Runner, reduced: bool) -> Section:
    horizons, trials = ((25, 50, 100), 2) if reduced else (HORIZONS, 10)
    rows = pd.concat(
        runner.run(AllEstimators(load_scenario(f"boeing-{law}"), horizons), trials).assign(law=law)
        for law in LAWS
    )
    summary = summarise(rows, ["law", "method", "T"])
    figure, axes = figures.panels(3, size=(3.7, 3.7))
    axes[1].sharey(axes[0])
    for ax, (law, name) in zip(axes, LAWS.items(), strict=False):
        draw_methods(ax, summary[summary["law"] == law], "T")
        ax.set_title(f"Diameter, {name}")
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=7, frameon=False
    )
    _draw_noise_bounds(axes[2], summary)
    return Section(
        title="Figure 2: the Boeing 747",
        settings=(
            "The disturbance is on ±2, either uniform or a standard Gaussian truncated there. "
            "UCB-SME uses Appendix I.3's heuristic δ_T with β = 0.01. Lines are means of "
            f"{trials} trials, and bands are one standard deviation."
        ),
        figure=figure,
        discussion=_discussion(summary[summary["T"] == horizons[-1]]),
        data={"figure-2": summary},
    )


def _draw_noise_bounds(ax: Axes, summary: pd.DataFrame) -> None:
    colours = iter((figures.PURPLE, figures.ORANGE, figures.SKY, figures.YELLOW))
    for method, symbol in (("w_hat", r"$\hat w_{max}$"), ("w_bar", r"$\bar w_{max}$")):
        for law, name in LAWS.items():
            curve = summary[(summary["law"] == law) & (summary["method"] == method)]
            draw_curve(ax, curve, "T", f"{symbol}, {name}", next(colours))
    ax.axhline(W_MAX, color="black", linestyle=":", label="$w_{max}$")
    ax.set(xlabel="T", title="Bounds on the disturbance")
    ax.legend(frameon=False, fontsize="small")


def _agree(first: float, second: float) -> bool:
    return max(first, second) <= (1 + READING_ERROR) * min(first, second)


def _least_squares_remark(means: pd.DataFrame) -> str | None:
    """Say how far the authors' rescaling explains the values in the paper's plot."""
    theirs, ours = (
        [means[column][law, "lse"] / PAPER[law, "lse"] for law in LAWS]
        for column in ("paper_method", "lower")
    )
    if not np.isfinite([*theirs, *ours]).all():
        return None
    if not _agree(*theirs):
        laws = "these differ, so the rescaling does not account for how the two laws compare."
    elif _agree(*ours):
        laws = "these agree, but so do the ratios without the rescaling, which is thus not needed."
    else:
        laws = (
            "these agree and the ratios without the rescaling do not, so it accounts for how the "
            "two laws compare."
        )
    if all(_agree(ratio, 1) for ratio in theirs):
        level = "Both values match the plot."
    elif _agree(*theirs):
        level = "We have no explanation for the common factor."
    else:
        level = "We have no explanation for the difference."
    return (
        f"For least squares the authors' method gives {number(theirs[0])} times the value read "
        f"off the plot under the truncated Gaussian law, and {number(theirs[1])} times under the "
        f"uniform law. Allowing {READING_ERROR:.0%} for reading a logarithmic plot, {laws} {level}"
    )


def _noise_bounds_remark(means: pd.DataFrame) -> str:
    sentences = []
    for law, name in LAWS.items():
        low, high = means["lower"][law, "w_bar"], means["lower"][law, "w_hat"]
        if not np.isnan([low, high]).any():
            where = "on either side of" if low <= W_MAX <= high else "which do not enclose"
            sentences.append(
                f"Under the {name} law w̄_max and ŵ_max average {number(low)} and {number(high)}, "
                f"{where} w_max = {number(W_MAX)}."
            )
    return " ".join(sentences)


def _shortfall_remark(last: pd.DataFrame) -> str:
    sets = last[last["method"].str.match("sme|loose")]
    shortfall = (100 * (1 - sets["paper_method"] / sets["lower"])).dropna()
    if shortfall.empty:
        return ""
    least, most = number(shortfall.min(), 2), number(shortfall.max(), 2)
    return f" On these sets that is {least}% to {most}% below the exact diameter."


def _discussion(last: pd.DataFrame) -> str:
    T = int(last["T"].iloc[0])
    lines = (
        {
            "law": LAWS[line["law"]],
            "set": STYLES[line["method"]][0],
            "diameter, mean ± sd": measured(line),
            "by the authors' method": line["paper_method"],
            "in the paper": PAPER.get((line["law"], line["method"])) if HORIZONS[-1] == T else None,
            "held θ*": held(line),
        }
        for _, line in last[last["method"].isin(list(STYLES))].iterrows()
    )
    means = last.set_index(["law", "method"])
    return page(
        f"At T = {T}:",
        table(lines),
        _noise_bounds_remark(means),
        "The column for the authors' method differs from ours in three ways.",
        "- They take the farthest pair among support points in 360 random directions."
        f"{_shortfall_remark(last)}\n"
        "- For UCB-SME, Appendix I.3 puts the largest ‖x_t‖ in δ_T, as we do. Their code takes the "
        "largest entry of any x_t, which gives a smaller margin and a smaller set.\n"
        "- For least squares, their code divides z_t by the noise's standard deviation before it "
        "forms the first region, and passes σ = 1 to the second under both laws.",
        _least_squares_remark(means) if HORIZONS[-1] == T else None,
        "Inputs are uniform on ±2, as in Section 6 and the code; Appendix I.3 says truncated "
        "Gaussian. Trajectories start at 0 here, and at a Gaussian draw in the code.",
    )
