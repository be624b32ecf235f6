"""How much to simulate, and by which method."""

from bounds import limits
from bounds.errors import InputError
from montecarlo.running.messages import duration
from montecarlo.tails.cloning import TailExperiment
from montecarlo.tails.vetting import PILOTS

RUNS, FEWEST_RUNS = 32, 12
LONGEST_PILOT = 20.0  # seconds; a search ends there, as the set may never shrink enough
RAREST = 1e-16  # below this, a probability is only bounded, by an event of probability
EASIER = 1e-14
COARSEST = 0.15  # the relative standard error of runs, which leaves them room to be trusted
FINEST = 1e-6  # precision, which already takes some 1e12 trials
FEWEST_TRIALS = 20
PLAIN_SECONDS = 2.0  # plain trials that cost no more than this are used even if cloning is faster


def checked_precision(precision: float) -> float:
    """Check a relative half-width to aim for."""
    if (precision := limits.probability(precision, "The precision")) < FINEST:
        raise InputError(
            f"The precision must be at least {FINEST:g}, not {precision:g}. It is the interval's "
            "relative half-width, and the work grows as one over its square. Try 0.01."
        )
    return precision


def allowance(budget: float) -> float:
    """Return the most seconds to spend on the least effort that gives any answer."""
    return max(15.0, 5 * budget)


def require_budget(budget: float, seconds: float, work: str) -> None:
    """Refuse at once if the least `work`, which takes these seconds, is far over the budget."""
    if seconds > allowance(budget):
        raise InputError(
            f"A budget of {budget:g} s is too small: {work} would take {duration(seconds)}. "
            f"Give a budget of {float(f'{2 * seconds:.1g}'):g} or more, or a smaller system."
        )


def least_cloning(experiment: TailExperiment) -> float:
    """Return the seconds of the fewest and smallest runs that are ever made for this event."""
    return (PILOTS + FEWEST_RUNS) * experiment.resized(0).seconds_per_trial
