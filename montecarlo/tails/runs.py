"""What independent runs of cloning say about a probability.

The runs are unbiased and never negative, which is enough for a rigorous lower limit. It is not
enough for an upper one: a run that is rare and huge cannot be ruled out. So that is approximate.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from bounds.arrays import Array
from montecarlo.tails.cloning import TailExperiment

STAKES = np.array([0.02, 0.1, 0.3, 0.6, 0.9, 0.99])
FEWEST_RUNS = 10  # behind an estimate that is trusted
LARGEST_ERROR = 0.35  # the relative standard error up to which runs are trusted,
LARGEST_SPREAD = 1.5  # and the standard deviation of one run, over their mean


class TailEstimate(NamedTuple):
    """A probability from runs. `low` and `high` are approximate, and `certain_low` is rigorous.

    `doubt` says why the runs cannot be trusted, or is empty. With a doubt, `low` is `certain_low`
    and `high` is 1.
    """

    probability: float
    low: float
    high: float
    certain_low: float
    doubt: str


@dataclass(frozen=True, eq=False)
class Runs:
    """The rows of a `TailExperiment`. `lower` and `upper` are (runs, stages), NaN if one failed.

    Given the `experiment`, `estimate` also distrusts runs that are too small for their event.
    `vetting.vetted` sets the rest. An early event that is rarer than `floor` may have befallen none
    of the runs' starts. A `conflict` with plain trials leaves no estimate and no limit.
    """

    stages: tuple[int, ...]
    lower: Array
    upper: Array
    experiment: TailExperiment | None = None
    floor: float = 0.0
    conflict: str = ""
    suspect: str = "plant"  # what may hide such an event

    @classmethod
    def of(cls, frame: pd.DataFrame, experiment: TailExperiment | None = None) -> Self:
        stages = tuple(int(T) for T in frame["T"].unique())
        lower, upper = (frame[end].to_numpy(float) for end in ("lower", "upper"))
        shape = -1, len(stages)
        return cls(stages, lower.reshape(shape), upper.reshape(shape), experiment)

    def estimate(self, alpha: float = 0.05, stage: int = -1) -> TailEstimate:
        """Return the estimate at `stages[stage]`. Each limit aims at an error rate of alpha / 2."""
        if self.conflict:
            return TailEstimate(math.nan, 0.0, 1.0, 0.0, self.conflict)
        lower, upper = np.nan_to_num(self.lower[:, stage]), self.upper[:, stage]
        mean, certain = float(lower.mean()), betting_limit(lower, alpha / 2)
        if doubt := why_distrusted(upper) or self._why_too_small(upper):
            return TailEstimate(mean, min(certain, mean), 1.0, certain, doubt)
        low = 0.0 if why_distrusted(lower) else skewed_limits(lower, alpha)[0]
        high = min(1.0, skewed_limits(upper, alpha)[1] + self.missed(alpha))
        return TailEstimate(mean, min(mean, max(low, certain)), high, certain, "")

    def missed(self, alpha: float) -> float:
        """Return the largest probability that all the starts miss with a chance of alpha / 2."""
        return self.floor * max(1.0, math.log(2 / alpha))

    @property
    def blind_spot(self) -> str:
        """The floor in words, if there is one."""
        if not self.floor:
            return ""
        return (
            f"cloning cannot see an early event in this {self.suspect} that is rarer than "
            f"{self.floor:.2g}, one over its {round(1 / self.floor):,} starts"
        )

    @property
    def spread(self) -> float:
        """The standard deviation of one run at the last stage, over their mean."""
        return _spread(self.upper[:, -1])

    def _why_too_small(self, values: Array) -> str:
        """Runs that are far too small can agree by luck, and are then too low."""
        if self.experiment is None:
            return ""
        needed = self.experiment.clones_for(float(values.mean()), LARGEST_ERROR)
        enough = len(values) * self.experiment.size >= needed
        return "" if enough else "the runs are too small for so rare an event"

    @property
    def are_hopeless(self) -> bool:
        """Whether all died out or one failed, which larger runs are unlikely to mend."""
        return bool(not self.upper[:, -1].any() or np.isnan(self.upper).any())

    @property
    def should_be_larger(self) -> bool:
        """Whether they cannot be trusted, for a reason that larger runs may mend."""
        return bool(self.estimate().doubt) and not (self.are_hopeless or self.conflict)

    def horizon_at(self, level: float) -> float | None:
        """Return when the mean of `upper` falls to `level`, if that is between two stages.

        Its logarithm is interpolated. If the runs die out there, it is the later stage.
        """
        curve = np.nan_to_num(self.upper).mean(axis=0)
        after = int(np.argmax(curve <= level))
        if after == 0:
            return None
        early, late = self.stages[after - 1 : after + 1]
        if curve[after] == 0:
            return late
        share = math.log(curve[after - 1] / level) / math.log(curve[after - 1] / curve[after])
        return early + share * (late - early)


def why_distrusted(values: Array) -> str:
    """Return why these runs' spread says too little about their mean, or nothing."""
    if failed := int(np.isnan(values).sum()):
        return f"{failed} of the {len(values)} runs failed"
    if len(values) < FEWEST_RUNS:
        return f"{len(values)} runs are too few to show their spread"
    if not values.any():
        return f"all {len(values)} runs died out"
    if _spread(values) > min(LARGEST_SPREAD, LARGEST_ERROR * math.sqrt(len(values))):
        share = values.max() / values.sum()
        return f"the {len(values)} runs disagree too much: one holds {share:.0%} of their sum"
    return ""


def _spread(values: Array) -> float:
    return float(np.std(values / values.mean(), ddof=1))


def skewed_limits(values: Array, alpha: float) -> tuple[float, float]:
    """Return Student's limits for the logarithm of the mean, the upper one raised for skewness.

    Runs that have missed their large values look both low and steady. So the skewness is taken
    to be at least that of a log-normal law with their spread.
    """
    count, mean = len(values), float(values.mean())
    deviations = values / mean - 1
    spread = float(deviations.std(ddof=1))
    if spread < 1e-12:  # No run lost a trial, so all that they show is that few are lost.
        return 0.0, mean
    skewness = max(float(np.mean(deviations**3)) / spread**3, spread * (3 + spread**2))
    t, error = -float(scipy.special.stdtrit(count - 1, alpha / 2)), spread / math.sqrt(count)
    raised = t + skewness * (2 * float(scipy.special.ndtri(alpha / 2)) ** 2 + 1) / (
        6 * math.sqrt(count)
    )
    return mean * math.exp(-t * error), mean * math.exp(min(700.0, raised * error))


def betting_limit(values: ArrayLike, alpha: float) -> float:
    """Return a lower limit on the mean of independent values ≥ 0, wrong with chance ≤ alpha.

    That holds at all counts at once, so values may be added after a look. If the mean is at most
    b, then Π(1 - λ + λ X_i / b) is a supermartingale for each stake λ, and so is their average.
    By Ville's inequality it ever reaches 1/alpha with chance at most alpha.

    >>> round(betting_limit([1.0] * 30, 0.01), 2)
    0.82
    """
    sample = np.asarray(values, dtype=float)

    def surplus(log_bound: float) -> float:
        return _log_wealth(sample, math.exp(log_bound)) + math.log(alpha)

    top = math.log(max(sample.max(initial=0.0), 1e-200))
    if not surplus(top - 100) > 0:
        return 0.0
    return math.exp(scipy.optimize.brentq(surplus, top - 100, top, xtol=1e-9))


def _log_wealth(values: Array, bound: float) -> float:
    """Return ln of the most that betting against a mean of `bound` has held at any time."""
    with np.errstate(divide="ignore"):
        gains = np.log(np.outer(values, STAKES)) - math.log(max(bound, 5e-324))
    wealth = np.cumsum(np.logaddexp(np.log1p(-STAKES), gains), axis=0)
    return float((np.logaddexp.reduce(wealth, axis=1) - math.log(len(STAKES))).max(initial=0.0))
