"""Figure 4: tube MPC on the SME set, on the least-squares region and on the true model."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from montecarlo.control.mpc.experiment import KNOWLEDGE, SCALAR_TRACKING, Knowledge, TraceExperiment
from montecarlo.running.runner import Runner
from montecarlo.statistics import mean_interval
from reports.rendering.figures import panels
from reports.rendering.markdown import interval, page, table
from reports.reproduction.curves import STYLES, Section

STEPS = 1200


def build(runner: Runner, reduced: bool) -> Section:
    steps, trials = (300, 2) if reduced else (STEPS, 30)
    runs = {
        knowledge: runner.run(TraceExperiment(SCALAR_TRACKING, knowledge, (steps,)), trials)
        for knowledge in KNOWLEDGE
    }
    t = np.arange(steps)
    first = pd.DataFrame({"t": t, "target": SCALAR_TRACKING.target(t.astype(float))[:, 0]})
    for knowledge, rows in runs.items():
        for column in ("x", "tube"):
            first[f"{column}_{knowledge}"] = _grid(rows, column)[0].round(3)
    return Section(
        title="Figure 4: robust adaptive MPC",
        settings=(
            "Tube MPC tracks 8 sin(t/20) on A = 1.2, B = 0.9, with prior [1, 1.2] × [0.9, 1.1], "
            "K = −1, a horizon of 5, |x| and |u| at most 10, uniform noise on ±0.1 and uniform "
            "exploration on ±0.01. Q = R = 1, x_0 = 5 and an update every 100 steps are from the "
            "authors' code. The figure shows trial 0, in which all three meet the same noise."
        ),
        figure=_draw(first),
        discussion=_discussion(runs, trials),
        data={"figure-4": first.round(3)},
    )


def _grid(rows: pd.DataFrame, column: str) -> np.ndarray:
    """Return a column with a row for each trial and a column for each step."""
    return rows.pivot(index="trial", columns="t", values=column).to_numpy(float, na_value=np.nan)


def _draw(first: pd.DataFrame) -> Figure:
    figure, (state, apart, tube) = panels(3, columns=1, size=(9.0, 2.0))
    state.plot(first["t"], first["target"], ":", color="grey", label="target")
    for knowledge in ("lse", "sme", "true"):
        label, colour = STYLES[knowledge]
        line: dict[str, Any] = {"color": colour, "linewidth": 0.8 if knowledge == "true" else 1.4}
        state.plot(first["t"], first[f"x_{knowledge}"], label=label, **line)
        apart.plot(first["t"], first[f"x_{knowledge}"] - first["x_true"], **line)
        tube.plot(first["t"], first[f"tube_{knowledge}"], **line)
    state.set(ylabel="state x")
    apart.set(ylabel="x − true model's x")
    tube.set(ylabel="tube half-width", xlabel="t", ylim=(0, None))
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure


def _discussion(runs: dict[Knowledge, pd.DataFrame], trials: int) -> str:
    learning = SCALAR_TRACKING.update_every
    costs = {
        knowledge: _grid(rows, "cost")[:, learning:].mean(axis=1)
        for knowledge, rows in runs.items()
    }
    lines = (
        {
            "controller": KNOWLEDGE[knowledge],
            "mean cost": costs[knowledge].mean(),
            "above the true model's (95%)": (
                None
                if knowledge == "true"
                else interval(*mean_interval(costs[knowledge] - costs["true"])[1:])
            ),
            "last tube half-width": _grid(rows, "tube")[:, -1].mean(),
            "largest |x| or |u|": 10 * _grid(rows, "usage").max(),
        }
        for knowledge, rows in runs.items()
    )
    return page(
        f"Over {trials} trials, with the cost (x − g)² + u² averaged from the first update at "
        f"t = {learning} on:",
        table(lines),
        "The paper prints no values. It finds that SME soon coincides with the true model, and "
        "that least squares follows more slowly. "
        f"{_order_remark(costs['lse'] - costs['sme'])}The paper's controller differs from this one "
        "in four ways.",
        "- The authors' code allows 2r(x_max + u_max) for the model's error, with r the set's "
        "diameter capped at 0.2. That starts at 8, and leaves the plan under 2 of its 10. Here "
        "the allowance is each parameter's half-width times its bound, and starts at 2.\n"
        "- Their code plans on the fixed model (1.1, 1) in all three controllers, including the "
        "one called optimal, and only the tube changes. Here the nominal model is the centre of "
        "the current set, or θ\\* for the true-model controller. As θ\\* is a corner of "
        "the prior, the centre of a wide set is off to one side.\n"
        "- Their least-squares radius is the smaller of the 90% region's and a term from Dean et "
        "al., chosen for visibility. Here it is the 90% region alone, with σ = w_max.\n"
        "- Their exploration is ±0.01 with a random sign. Appendix I.5 says uniform, as here.",
    )


def _order_remark(excess: np.ndarray) -> str:
    """Compare the two learners, from each trial's cost of least squares less that of SME."""
    difference = mean_interval(excess)
    if np.isnan(difference.value):
        return ""
    if difference.low > 0:
        finding = "This run agrees on the order: SME costs less than least squares"
    elif difference.high < 0:
        finding = "This run disagrees on the order: SME costs more than least squares"
    else:
        finding = "This run cannot tell the costs of SME and least squares apart"
    return f"{finding}, at 95% confidence. "
