"""Runs of cloning on a user's code, or on noise with memory, are held against plain trials."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from bounds.scenarios.scenario import Scenario
from montecarlo.experiments.estimates import trials_of
from montecarlo.running.experiment import Experiment
from montecarlo.statistics import Quantity, binomial_interval
from montecarlo.tails.cloning import TailExperiment
from montecarlo.tails.runs import Runs

Run = Callable[[Experiment, int], pd.DataFrame]  # like `Runner.run`

FALSE_ALARM = 1e-4  # about the chance that sound runs are found to disagree with plain trials
FEWEST_PLAIN, MOST_PLAIN = 100, 4000  # the plain trials that runs are held against


def vetted(run: Run, event: TailExperiment, runs: Runs, seconds: float) -> Runs:
    """Return the runs with what a user's code leaves in doubt, after about `seconds` of checks."""
    scenario = event.scenario
    if may_hide_early_event(scenario, event.size):
        suspect = "plant" if scenario.process is None else "scenario"
        runs = replace(runs, floor=1 / (len(runs.upper) * event.size), suspect=suspect)
    laws = filter(None, (scenario.disturbance, scenario.input))
    is_users = event.observable.is_users or any(law._has_authors_sampler for law in laws)
    if runs.floor or is_users or scenario.process:
        runs = replace(runs, conflict=_against_plain_trials(run, event, runs, seconds))
    return runs


def may_hide_early_event(scenario: Scenario, size: int) -> bool:
    """Whether a run of `size` trials may miss a rare start that keeps the set wide.

    A linear form shows that the plant has no hidden mode to fall into.
    """
    if scenario.process is not None and scenario.process.rarest_start * size < 1:
        return True
    return scenario.plant.linear_form is None and not scenario.plant._is_built_in


def _against_plain_trials(run: Run, event: TailExperiment, runs: Runs, seconds: float) -> str:
    """Say at which of a few stages the runs and plain trials disagree, or return nothing."""
    horizons = {*event.stages[::-4], *event.stages[:3]}
    plain = trials_of(event.observable, event.scenario, horizons, event.sampler)
    trials = np.clip(seconds / plain.seconds_per_trial, FEWEST_PLAIN, MOST_PLAIN)
    diameter, alpha = Quantity(run(plain, int(float(f"{trials:.1g}")))), FALSE_ALARM / len(horizons)
    for T in plain.horizons[::-1]:
        stage = runs.stages.index(T)
        count, undecided = diameter.exceedances(T, event.delta)
        seen = binomial_interval(count, diameter.trials, alpha, undecided=undecided)
        found = Runs(runs.stages, runs.lower, runs.upper).estimate(alpha, stage)
        high = found.high if runs.upper[:, stage].any() else runs.floor or 1 / diameter.trials
        if seen.low > high or seen.high < found.certain_low:
            return (
                f"cloning disagrees with plain trials: at T = {T:,} it gives "
                f"{found.probability:.2g}, and {count:,} of {diameter.trials:,} trials exceed δ"
            )
    return ""
