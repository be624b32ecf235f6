"""Section 5: the rate carried over to robust adaptive MPC and robust SLS."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.linalg import solve_discrete_are

from bounds.arrays import Array
from montecarlo.control.models import ModelBox
from montecarlo.control.mpc.experiment import (
    FOUR_STATE_TRACKING,
    KNOWLEDGE,
    SCALAR_TRACKING,
    TrackingExperiment,
)
from montecarlo.control.sls.experiment import SynthesisExperiment, two_state_example
from montecarlo.control.sls.synthesis import RobustSLS
from montecarlo.control.task import ControlTask
from montecarlo.statistics import log_log_slope, mean_interval
from reports.evidence.claim import Evidence, FixedClaim
from reports.evidence.lab import Lab
from reports.evidence.slopes import AT_LEAST_1_OVER_T, SLOPE_MARGIN
from reports.rendering.figures import Axes
from reports.rendering.markdown import interval, number, page, table
from reports.verdicts.check import Check
from reports.verdicts.kinds import Inequality, Pathwise, Slope

# What the two control corollaries share: a one-sided test of 1/T, and its picture


def floats(column: pd.Series) -> Array:
    """Return a column as floats, with NaN for the trials that failed."""
    return column.to_numpy(dtype=float, na_value=np.nan)


def decays_like_one_over_T(part: str, rows: pd.DataFrame, values: Array, **at: str) -> Slope:
    """Return the check that the log-log slope of `values` against rows["T"] is at most −1."""
    return Slope(
        part=part,
        at={**at, "T": f"{rows['T'].min():,} to {rows['T'].max():,}"},
        estimate=partial(log_log_slope, floats(rows["T"]), values, rows["trial"].to_numpy()),
        predicted=AT_LEAST_1_OVER_T,
        margin=SLOPE_MARGIN,
        trials=rows["trial"].nunique(),
    )


def quantiles(rows: pd.DataFrame, column: str, series: str) -> pd.DataFrame:
    """Return the 10%, 50% and 90% quantiles at each T. A failed trial counts as infinite."""
    summary = [
        (
            series,
            T,
            *np.quantile(floats(at[column].fillna(np.inf)), [0.1, 0.5, 0.9], method="higher"),
        )
        for T, at in rows.groupby("T")
    ]
    return pd.DataFrame(summary, columns=["series", "T", "q10", "median", "q90"])


def draw_decay(ax: Axes, data: pd.DataFrame, ylabel: str) -> None:
    """Draw each series of `quantiles` as a median in a band, and a line of slope −1."""
    finite = data[np.isfinite(data["q90"])]
    for series, part in finite.groupby("series", sort=False):
        (line,) = ax.loglog(part["T"], part["median"], "o-", markersize=4, label=series)
        ax.fill_between(
            part["T"], part["q10"], part["q90"], color=line.get_color(), alpha=0.2, lw=0
        )
    if len(finite):
        T, first = np.array([finite["T"].min(), finite["T"].max()]), finite.iloc[0]
        ax.loglog(T, first["median"] * first["T"] / T / 3, "k:", label="slope −1")
        ax.legend(frameon=False, fontsize="small")
    ax.set(xlabel="T", ylabel=ylabel)


# Corollary 5.1: the estimation error under robust adaptive MPC


Runs = list[tuple[TrackingExperiment, pd.DataFrame]]


class AdaptiveMPC(FixedClaim):
    id = "cor-5.1"
    title = "Under robust adaptive MPC, the estimation error decays like 1/T"
    setting = "tube-mpc"
    extra = "control"
    statement = (
        "Run robust adaptive MPC with bounded exploration noise, and update its set of models by "
        "SME. If q_w(ε) = Ω(ε), then with high probability every θ̂ in Θ_T has "
        "‖θ̂ − θ\\*‖_F ≤ Õ(n_x^1.5 n_z² / T)."
    )
    method = (
        "Tube MPC tracks a sinusoid under uniform noise on two unstable systems: the scalar one of "
        "Appendix I.5, and one with four states and two inputs whose target lies beyond its "
        "constraints. While θ\\* is in Θ_T, its diameter bounds the error of every θ̂. So the "
        "test is that θ\\* stays in, and that the diameter's log-log slope is at most −1. The "
        "diameter is that of the samples' own set, without the prior. The slope is fitted on the "
        "four-state system, because the scalar system's diameter varies three times as much "
        "between trials; the full profile fits both. The corollary rests on the controller "
        "keeping z_t bounded, so the constraints are checked at every step, also with the "
        "disturbance at the corner that pushes the state furthest out."
    )

    def examine(self, lab: Lab) -> Evidence:
        long = lab.pick((64, 128, 256, 512, 1024), (64, 256, 1024, 2048), (128, 1024, 8192, 32768))
        short = lab.pick((100, 300), (100, 300, 1000), (100, 300, 1000, 10_000, 30_000))
        seeds = lab.pick(6, 50, 400)
        four = _run(
            lab, TrackingExperiment(FOUR_STATE_TRACKING, "sme", long), lab.pick(36, 80, 200)
        )
        scalar = [
            _run(lab, TrackingExperiment(SCALAR_TRACKING, k, short), seeds) for k in KNOWLEDGE
        ]
        corners = [
            _run(
                lab, TrackingExperiment(problem, "sme", (300,), corners=True), lab.pick(2, 10, 100)
            )
            for problem in (FOUR_STATE_TRACKING, SCALAR_TRACKING)
        ]
        learned = [four, scalar[0]]
        checks = [_rate(*run) for run in learned[: lab.pick(1, 1, 2)]]
        checks += _pathwise(lab, learned + corners)
        data = pd.concat(quantiles(rows, "diameter_upper", e.problem.name) for e, rows in learned)
        return Evidence(
            checks,
            notes=_tracking_notes(scalar, learned + corners),
            draw=partial(draw_decay, data=data, ylabel="diameter (median, 10% to 90%)"),
            data=data,
        )


def _run(
    lab: Lab, experiment: TrackingExperiment, trials: int
) -> tuple[TrackingExperiment, pd.DataFrame]:
    return experiment, lab.run(experiment, trials)


def _rate(experiment: TrackingExperiment, rows: pd.DataFrame) -> Check:
    diameters = floats(rows["diameter_upper"])
    part = "The diameter decays at least as fast as 1/T"
    return decays_like_one_over_T(part, rows, diameters, system=experiment.problem.name)


def _by_trial(rows: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each trial, with its worst over the horizons."""
    values = {name: floats(rows[name]) for name in ("usage", "fallbacks")}
    values["lost"] = 1 - floats(rows["holds_truth"])
    return pd.DataFrame(values).groupby(rows["trial"].to_numpy()).max().reset_index(names="trial")


def _pathwise(lab: Lab, runs: Runs) -> list[Check]:
    trials = [_by_trial(rows) for _, rows in runs]
    origins = [
        (lab.witness(experiment, rows), position)
        for (experiment, _), rows in zip(runs, trials, strict=True)
        for position in range(len(rows))
    ]

    def witness(index: int) -> str:
        describe, position = origins[index]
        return describe(position)

    worst = pd.concat(trials)
    excesses = {
        "θ* stays in the set": worst["lost"],
        "The state and input constraints hold at every step": worst["usage"] - 1,
    }
    return [
        Pathwise(part=part, excess=excess, witness=witness, tolerance=0.0)
        for part, excess in excesses.items()
    ]


def _tracking_notes(scalar: Runs, safety: Runs) -> str:
    return page(
        "Tracking cost on the scalar system: the mean of (x − g)² + u² over the first T steps. In "
        "each trial the three controllers meet the same noise. Intervals are at 95%.",
        table(_cost_rows(scalar)),
        "The share of a constraint that the SME controller used at worst, and the steps at which "
        "it found no plan and went on with the last one:",
        table(
            {
                "system": experiment.problem.name,
                "disturbance": "worst corner" if experiment.corners else "uniform",
                "trials": rows["trial"].nunique(),
                "steps in each": experiment.horizons[-1],
                "largest share": rows["usage"].max(),
                "fallbacks": int(_by_trial(rows)["fallbacks"].sum()),
            }
            for experiment, rows in safety
        ),
    )


def _cost_rows(scalar: Runs) -> list[dict[str, object]]:
    known = next(rows for experiment, rows in scalar if experiment.knowledge == "true")
    lines: list[dict[str, object]] = []
    for T in scalar[0][0].horizons:
        for experiment, rows in scalar:
            cost = floats(rows.loc[rows["T"] == T, "cost"])
            excess = mean_interval(cost - floats(known.loc[known["T"] == T, "cost"]))
            lines.append(
                {
                    "T": T,
                    "controller": KNOWLEDGE[experiment.knowledge],
                    "cost": float(np.mean(cost)),
                    "above the true model's": None if rows is known else interval(*excess[1:]),
                    "trials": len(cost),
                }
            )
    return lines


# Corollary 5.2: the cost gap of robust SLS that is synthesised from Θ_T


METHODS = {"sme": "SME", "lse": "least squares"}
LARGE_ENOUGH = 300  # the corollary is for large enough T; the slope is fitted from here on
LONG_RESPONSE = 30


class RobustSLSGap(FixedClaim):
    id = "cor-5.2"
    title = "Robust SLS built on the SME set has a cost gap that decays like 1/T"
    setting = "sls-two-state"
    extra = "control"
    statement = (
        "Synthesise the robust constrained SLS controller K̂ of Dean, Tu, Matni and Recht "
        "(arXiv:1809.10121) from Θ_T. If q_w(ε) = Ω(ε), then for large enough T its cost on the "
        "true system has (J − J\\*)/J\\* ≤ Õ(n_x^1.5 n_z² / T)."
    )
    method = (
        "The system has A = [[0.6, 0.5], [0.2, 0.9]], which is unstable, B = (0, 1) and uniform "
        "noise on ±1. It is driven for T steps with uniform inputs on ±10 under a stabilising "
        "gain. The controller must keep |x₁| ≤ 3, which binds, |x₂| ≤ 6 and |u| ≤ 4, with Q and R "
        "the identity. J is computed exactly, from a Lyapunov equation. J\\* is the optimum with "
        "θ\\* known, at the same response length and constraints; otherwise the gap has "
        "a floor. The test is one-sided, on the size of the gap. Stability, the constraints under "
        "the worst disturbance and the certified cost are checked on θ\\* and on vertices drawn "
        "from each Θ_T."
    )

    def examine(self, lab: Lab) -> Evidence:
        horizons = lab.pick(
            (300, 3000, 30_000),
            (30, 100, 300, 3000, 30_000, 100_000),
            (30, 100, 300, 1000, 3000, 10_000, 100_000, 1_000_000),
        )
        experiment = SynthesisExperiment(*two_state_example(), horizons)
        rows = lab.run(experiment, lab.pick(50, 120, 2000))
        sme = rows[rows["method"] == "sme"]
        late = sme[sme["T"] >= LARGE_ENOUGH]
        part = "The relative cost gap decays at least as fast as 1/T"
        riccati, constants = _known_model(experiment)
        checks = [
            decays_like_one_over_T(part, late, np.abs(floats(late["gap"]))),
            *_guarantees(lab, experiment, sme[floats(sme["feasible"]) != 0]),
            riccati,
        ]
        data = pd.concat(quantiles(rows[rows["method"] == m], "gap", n) for m, n in METHODS.items())
        return Evidence(
            checks,
            notes=_synthesis_notes(rows),
            constants=constants,
            draw=partial(draw_decay, data=data, ylabel="(J − J*) / J* (median, 10% to 90%)"),
            data=data,
        )


def _guarantees(lab: Lab, experiment: SynthesisExperiment, rows: pd.DataFrame) -> list[Check]:
    at_most_one = {
        "spectral_radius": "The loop is stable on models from the set",
        "usage": "The constraints hold on models from the set, under the worst disturbance",
        "cost_ratio": "The cost on models from the set is within its certified bound",
    }
    witness = lab.witness(experiment, rows)
    return [
        Pathwise(part=part, excess=floats(rows[column]) - 1, witness=witness, tolerance=0.0)
        for column, part in at_most_one.items()
    ]


def _known_model(experiment: SynthesisExperiment) -> tuple[Check, list[dict[str, object]]]:
    scenario, task = experiment.scenario, experiment.task
    slack = ControlTask(task.Q, task.R, task.w_max, F=task.F, b=100 * task.b)
    free, short, constrained = (
        RobustSLS(which, length=length).synthesize(ModelBox(scenario.theta)).nominal_cost
        for which, length in [
            (slack, LONG_RESPONSE),
            (slack, experiment.length),
            (task, experiment.length),
        ]
    )
    riccati = float(np.trace(solve_discrete_are(scenario.A, scenario.B, task.Q, task.R)))
    check = Inequality(
        part="With θ* known and slack constraints, the cost is the Riccati cost",
        at={"response length": LONG_RESPONSE},
        left=abs(free / riccati - 1),
        right=1e-6,
        names=("relative difference", "allowed"),
    )
    costs = {
        "Riccati cost": (riccati, "tr P, for noise of covariance I"),
        "slack constraints": (short, f"θ* known, responses of length {experiment.length}"),
        "J*": (constrained, "the same, with the constraints"),
    }
    return check, [
        {"constant": name, "value": number(value, 6), "from": origin}
        for name, (value, origin) in costs.items()
    ]


def _synthesis_notes(rows: pd.DataFrame) -> str:
    lines = []
    for T, at in rows.groupby("T"):
        line: dict[str, object] = {"T": T}
        for method, name in METHODS.items():
            own = at[at["method"] == method]
            median = quantiles(own, "gap", name)["median"].iloc[0]
            line[f"{name}: set too large"] = f"{np.sum(floats(own['feasible']) == 0)} of {len(own)}"
            line[f"{name}: median gap"] = median if np.isfinite(median) else "no controller"
        lines.append(line)
    return page(
        "The same synthesis on both sets. A set is too large when no response of this length is "
        "robust to the box around it; there is then no controller, and the gap counts as infinite.",
        table(lines),
        _least_squares_slope(rows[rows["method"] == "lse"]),
    )


def _least_squares_slope(rows: pd.DataFrame) -> str:
    gaps = pd.Series(floats(rows["gap"]), index=rows.index)
    usable = rows[np.isfinite(gaps).groupby(rows["T"]).transform("all")]
    last = usable[usable["T"].isin(np.unique(usable["T"])[-2:])]
    slope = log_log_slope(last["T"], gaps[last.index], last["trial"])
    if np.isnan(slope.value):
        return ""
    if slope.high < -0.5:
        reading = "This one is steeper, as terms of higher order make it while the region is large."
    elif slope.low > -0.5:
        reading = "This one is shallower, which that does not explain."
    else:
        reading = "This one agrees with that."
    return (
        f"On the 90% least-squares region the slope from T = {last['T'].min():,} to "
        f"{last['T'].max():,} is {number(slope.value)} (95%: {interval(slope.low, slope.high)}). "
        "The binding constraint makes the gap linear in the size of a small set, which for this "
        f"region means a slope of −1/2. {reading}"
    )
