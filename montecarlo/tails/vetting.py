"""What every user of cloning does before its runs and after them.

Before, a rehearsal fixes their size. After, runs on a user's code are held against plain trials.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bounds.scenarios.scenario import Scenario
from montecarlo.experiments.diameters import DiameterExperiment
from montecarlo.running.experiment import Experiment
from montecarlo.statistics import Quantity, binomial_interval
from montecarlo.tails.cloning import TailExperiment
from montecarlo.tails.runs import Runs

Run = Callable[[Experiment, int], pd.DataFrame]  # like `Runner.run`

PILOTS = 4  # runs in a pilot, which are the first of their experiment
REHEARSAL = 12  # runs in a rehearsal
STEADY = 1.0  # the most that one run's standard deviation may be in a rehearsal, over their mean
FALSE_ALARM = 1e-4  # about the chance that sound runs are found to disagree with plain trials
FEWEST_PLAIN, MOST_PLAIN = 100, 4000


class _Rehearsal(TailExperiment):
    """The same runs, on random numbers of their own."""

    def identity(self) -> dict[str, Any]:
        return super().identity() | {"rehearsal": True}


def rehearse(run: Run, event: TailExperiment) -> Runs:
    """Return a few runs that are independent of all the event's own."""
    return Runs.of(
        run(_Rehearsal(event.scenario, event.T, event.delta, event.size, event.sampler), REHEARSAL)
    )


def rehearsed(run: Run, event: TailExperiment, count: int, seconds: float) -> TailExperiment:
    """Return the event at a size whose runs are steady, or the largest that `seconds` afford.

    Make `count` runs of it, and keep them whatever they show. To replace those that disagree would
    drop the rare large values, and so bias the estimate low.
    """
    while True:
        seconds -= REHEARSAL * event.seconds_per_trial
        larger = event.resized(min(4 * event.size, event.within(seconds, PILOTS + count).size))
        if larger.size < 1.5 * event.size or not is_unsteady(rehearse(run, event)):
            return event
        event = larger


def is_unsteady(runs: Runs) -> bool:
    """Return whether a rehearsal calls for larger runs."""
    return not runs.are_hopeless and runs.spread > STEADY


def vetted(run: Run, event: TailExperiment, runs: Runs, seconds: float) -> Runs:
    """Return the runs with what a user's code leaves in doubt, after about `seconds` of checks."""
    scenario = event.scenario
    if has_users_plant(scenario):
        runs = replace(runs, floor=1 / (len(runs.upper) * event.size))
    laws = filter(None, (scenario.disturbance, scenario.input))
    if runs.floor or any(law._has_authors_sampler for law in laws):
        runs = replace(runs, conflict=_against_plain_trials(run, event, runs, seconds))
    return runs


def has_users_plant(scenario: Scenario) -> bool:
    """A linear form shows that the plant has no hidden mode to fall into."""
    return scenario.plant.linear_form is None and not scenario.plant._is_built_in


def _against_plain_trials(run: Run, event: TailExperiment, runs: Runs, seconds: float) -> str:
    """Say at which of a few stages the runs and plain trials disagree, or return nothing."""
    horizons = {*event.stages[::-4], *event.stages[:3]}
    plain = DiameterExperiment(event.scenario, horizons, event.sampler)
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
