"""Checks from both sides: the margin that a profile can resolve, and intervals for ratios."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from bounds.arrays import Array
from montecarlo.running.experiment import Experiment
from montecarlo.statistics import Interval
from reports.evidence.lab import Lab
from reports.verdicts.check import Judgement, Verdict
from reports.verdicts.kinds import Equivalence

MARGINS = (0.02, 0.05, 0.1, 0.2)
TOO_DEAR = (
    f"These trials cannot decide it to within {MARGINS[-1]:.0%}. "
    "A larger profile or more trials go further."
)
_ERRORS_IN_A_MARGIN = 7  # an interval is about 5.5 standard errors to each side


@dataclass(frozen=True, kw_only=True)
class Within(Equivalence):
    """A confirmation names its margin, which depends on what the budget can resolve."""

    def judge(self, alpha: float) -> Judgement:
        found = super().judge(alpha)
        confirmed = found.verdict is Verdict.CONFIRMED
        return replace(found, remark=f"within {self.margin:.0%}") if confirmed else found


class Sized(NamedTuple):
    experiment: Experiment
    trials: int
    margin: float


def sized(experiment: Experiment, variance: float, lab: Lab) -> Sized | None:
    """Take the finest margin within the budget, from a forecast of one trial's variance.

    A number of trials that the user fixed cannot grow at a later look, so it must be twice enough.
    """
    most = lab.trials / 2 if lab.trials else lab.pick(4, 15, 1200) / experiment.seconds_per_trial
    for margin in MARGINS:
        trials = max(30, math.ceil(variance * (_ERRORS_IN_A_MARGIN / margin) ** 2))
        if margin >= lab.pick(0.2, 0.05, 0.02) and trials <= most:
            return Sized(experiment, trials, margin)
    return None


def ratio_of_means(above: Array, below: Array, alpha: float, error: float = 0.0) -> Interval:
    """Return it for paired trials by the delta method, with a further relative standard `error`."""
    if len(above) < 2 or not all(0 < side.mean() < math.inf for side in (above, below)):
        return Interval(math.nan, 0.0, math.inf)
    spread = math.hypot(scipy.stats.sem(above / above.mean() - below / below.mean()), error)
    half = scipy.stats.t.isf(alpha / 2, len(above) - 1) * spread
    with np.errstate(over="ignore"):
        return Interval(*(above.mean() / below.mean() * np.exp([0, -half, half])).tolist())
