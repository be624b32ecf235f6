"""Figure 2: every estimator on the Boeing 747."""

import pandas as pd
from matplotlib.axes import Axes

from bounds.scenarios.loading import load_scenario
from montecarlo.running.runner import Runner
from reports.rendering import figures
from reports.rendering.markdown import number, page, table
from reports.reproduction.curves import (
    LAWS,
    STYLES,
    draw_curve,
    draw_methods,
    held,
    measured,
    summarise,
)
from reports.reproduction.experiments.horizons import AllEstimators
from reports.reproduction.section import Section

HORIZONS = (25, 35, 50, 75, 100, 150, 200, 300, 400, 500)
W_MAX = 2.0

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


def _least_squares_remark(means: pd.DataFrame) -> str:
    ratios = [means["paper_method"][law, "lse"] / PAPER[law, "lse"] for law in LAWS]
    return (
        f"For least squares the authors' method gives {number(ratios[0])} times the value read "
        f"off the plot under the truncated Gaussian law, and {number(ratios[1])} times under the "
        "uniform law. The rescaling thus accounts for how the two laws compare. We have no "
        "explanation for the common factor beyond the error of reading a logarithmic plot."
    )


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
    sets = last[last["method"].str.match("sme|loose")]
    shortfall = 100 * (1 - sets["paper_method"] / sets["lower"])
    bounds = (
        f"{number(means['lower'][law, 'w_bar'])} and {number(means['lower'][law, 'w_hat'])} for "
        f"the {name} law"
        for law, name in LAWS.items()
    )
    return page(
        f"At T = {T}:",
        table(lines),
        f"On either side of w_max = 2, w̄_max and ŵ_max average {', and '.join(bounds)}. "
        "The column for the authors' method differs from ours in three ways.",
        "- They take the farthest pair among support points in 360 random directions. On these "
        f"sets that is {number(shortfall.min(), 2)}% to {number(shortfall.max(), 2)}% below the "
        "exact diameter.\n"
        "- For UCB-SME, Appendix I.3 puts the largest ‖x_t‖ in δ_T, as we do. Their code takes the "
        "largest entry of any x_t, which gives a smaller margin and a smaller set.\n"
        "- For least squares, their code divides z_t by the noise's standard deviation before it "
        "forms the first region, and passes σ = 1 to the second under both laws.",
        _least_squares_remark(means) if HORIZONS[-1] == T else None,
        "Inputs are uniform on ±2, as in Section 6 and the code; Appendix I.3 says truncated "
        "Gaussian. Trajectories start at 0 here, and at a Gaussian draw in the code.",
    )
