"""Corollary 5.1: the estimation error under robust adaptive MPC."""

from functools import partial

import numpy as np
import pandas as pd

from montecarlo.control.mpc.experiment import KNOWLEDGE, TrackingExperiment
from montecarlo.control.mpc.problems import FOUR_STATE_TRACKING, SCALAR_TRACKING
from montecarlo.statistics.intervals import mean_interval
from reports.claims.claim import Evidence, FixedClaim
from reports.claims.control.decay import decays_like_one_over_T, draw_decay, floats, quantiles
from reports.claims.lab import Lab
from reports.rendering.markdown import interval, page, table
from reports.verdicts.check import Check
from reports.verdicts.pathwise import Pathwise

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
            notes=_notes(scalar, learned + corners),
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


def _notes(scalar: Runs, safety: Runs) -> str:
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
