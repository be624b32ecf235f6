"""Figure 3: how the diameters grow with the dimension."""

import numpy as np
import pandas as pd

from bounds.laws.registry import make_law
from montecarlo.running.runner import Runner
from reports.rendering.figures import panels
from reports.rendering.markdown import interval, number, page, table
from reports.reproduction.curves import LAWS, STYLES, draw_methods, held, measured, summarise
from reports.reproduction.experiments.dimension import RandomSystem
from reports.reproduction.section import Section

DIMENSIONS = (5, 10, 15, 20, 25)
T = 1000

# SME's diameter, read off the paper's plot.
PAPER = {("uniform", 5): 0.1, ("uniform", 25): 0.8, ("gaussian", 5): 0.4, ("gaussian", 25): 3.0}


def build(runner: Runner, reduced: bool) -> Section:
    dimensions, trials = ((3, 5, 11), 2) if reduced else (DIMENSIONS, 10)
    laws = {
        "gaussian": make_law("truncated-gaussian", w_max=2.0, sigma=1.0),
        "uniform": make_law("uniform", w_max=2.0),
    }
    rows = pd.concat(
        runner.run(RandomSystem(law, n_x, T), trials).assign(law=name)
        for name, law in laws.items()
        for n_x in dimensions
    )
    summary = summarise(rows, ["law", "method", "n_x"])
    figure, axes = panels(2, size=(4.6, 3.7))
    axes[1].sharey(axes[0])
    for ax, (law, name) in zip(axes, LAWS.items(), strict=True):
        draw_methods(ax, summary[summary["law"] == law], "n_x")
        ax.set(title=f"Diameter, {name}", xticks=dimensions, xlabel="$n_x$")
    axes[0].legend(frameon=False, fontsize="small")
    return Section(
        title="Figure 3: growth with the dimension",
        settings=(
            "Each trial draws an A with uniform entries on [0, 1], scales it to spectral radius "
            f"0.9, and runs x⁺ = Ax + w for T = {T:,} steps with w on ±2. Lines are means of "
            f"{trials} trials, and shading is one standard deviation. Where vertices are too many "
            "to list, the diameter lies in the hatched band: its solid edge is the distance of two "
            "points of the set, and its dashed edge is a certified upper bound."
        ),
        figure=figure,
        discussion=_discussion(summary, rows),
        data={"figure-3": summary},
    )


def _discussion(summary: pd.DataFrame, rows: pd.DataFrame) -> str:
    lines = []
    for (law, n_x), group in summary.groupby(["law", "n_x"], sort=False):
        by_method = group.set_index("method")
        lines.append(
            {
                "law": LAWS[law],
                "n_x": n_x,
                "SME": measured(by_method.loc["sme"]),
                "SME by the authors' method": by_method["paper_method"]["sme"],
                "SME in the paper": PAPER.get((law, n_x)),
            }
            | {STYLES[method][0]: measured(by_method.loc[method]) for method in ("lse", "ucb")}
            | {"UCB-SME held θ*": held(by_method.loc["ucb"])}
        )
    largest = rows["n_x"].max()
    w_hat = rows.loc[rows["n_x"] == largest, "w_hat"].mean()
    return page(
        table(lines),
        "The exponent p of a fit to diameter ∝ n_x^p, from the lower ends and from the upper ends. "
        "Corollary 3.3 allows SME p = 3.5.",
        table(
            {"law": name}
            | {STYLES[m][0]: _exponents(summary, law, m) for m in ("sme", "ucb", "lse")}
            for law, name in LAWS.items()
        ),
        "- The paper's curve is the farthest pair among support points in 15 n_x² random "
        "directions, which is a lower estimate. The "
        "table repeats that method where the vertices can be listed, and it falls further short "
        "as the dimension grows. That is the likely cause where the paper's value lies below a "
        "bracket, though the method was not repeated at that size.\n"
        "- Appendix I.4 gives no δ_T for UCB-SME, so we keep Appendix I.3's heuristic with "
        f"β = 0.01. It grows like n_x⁴ here, and at n_x = {largest} gives ŵ_max = {number(w_hat)} "
        "for a true bound of 2. This curve shows the cost of that choice of β, and is not "
        "comparable with the paper's. Where UCB-SME is below SME, ŵ_max is below w_max, and the "
        "set can miss θ\\*.",
    )


def _exponents(summary: pd.DataFrame, law: str, method: str) -> str:
    curve = summary[(summary["law"] == law) & (summary["method"] == method)]
    x = np.log(curve["n_x"].to_numpy(float))
    low, high = (np.cov(x, np.log(curve[end]))[0, 1] / x.var(ddof=1) for end in ("lower", "upper"))
    return number(low, 2) if number(low, 2) == number(high, 2) else interval(low, high, 2)
