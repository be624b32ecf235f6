"""How a budget is spent: which method answers a question, and how large its runs are.

There are three methods. Plain trials give a rigorous interval, but they cost about one over the
probability. Cloning costs about its logarithm, but its upper limit is approximate. The limit law
costs the same at any horizon, but it is exact only as T grows without end. `tail`, `plan`, `verify`
and `refute` each work out what the methods would cost for their own question, and `Effort` chooses.

Every price is in CPU seconds from a cost formula, never from a clock. So a seed gives the same
choice and the same trials on any machine.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from scipy import special

from bounds import limits
from bounds.assumptions import why_not_forkable
from bounds.errors import InputError
from bounds.scenarios.scenario import Scenario
from montecarlo.experiments.estimates import Trials, trials_of, why_it_may_rise
from montecarlo.experiments.observables import DIAMETER, Observable
from montecarlo.running.messages import duration
from montecarlo.running.runner import Runner
from montecarlo.statistics import error_rate
from montecarlo.tails.certain import cannot_exceed
from montecarlo.tails.cloning import TailExperiment
from montecarlo.tails.runs import Runs
from montecarlo.tails.vetting import Run, vetted

Method = Literal["plain", "cloning", "limit"]

PILOTS = 4  # runs in a pilot. They are the first of their experiment, and no estimate uses them.
REHEARSAL = 12  # runs in a rehearsal
STEADY = 1.0  # the most that one run's standard deviation may be in a rehearsal, over their mean
RUNS, FEWEST_RUNS = 32, 12  # behind an estimate
FEWEST_TRIALS = 20  # plain ones, without which there is no answer
COARSEST = 0.15  # the relative standard error of runs, which leaves them room to be trusted
FINEST = 1e-6  # precision, which already takes some 1e12 trials
PLAIN_RISK = 0.005  # the least probability at which a verdict takes plain trials
RAREST = 1e-16  # the least probability that runs can follow


@dataclass(frozen=True, kw_only=True)
class Effort:
    """About `budget` seconds for one question on an observable, whose trials come from `run`.

    Plain trials that take at most `cheap` seconds are worth it for their rigorous interval, even
    if cloning is faster. `vetting` is the share of the budget that checks runs on a user's code.
    `visible` is the least probability that a verdict's plain trials are paid for already.
    """

    scenario: Scenario
    run: Run
    budget: float
    sampler: str = "auto"
    cheap: float = 0.0
    vetting: float = 0.1
    observable: Observable = DIAMETER
    visible: float = PLAIN_RISK

    def methods(self, plain: float, cloning: float) -> tuple[Method, ...]:
        """Return the methods to try in turn, from the prices of two at the precision wanted.

        A method that cannot answer has an infinite price. If the better of the two is over the
        budget, the limit law comes first. A caller that cannot use it is left with the other, and
        must settle for less precision or for no answer.
        """
        is_plain = plain <= max(cloning, min(self.cheap, self.budget))
        better: Method = "plain" if is_plain else "cloning"
        return (better,) if (plain if is_plain else cloning) <= self.budget else ("limit", better)

    def takes_plain_trials(self, T: int, risk: float, probability: float | None = None) -> bool:
        """Whether a verdict at this risk rests on plain trials, and not on cloning.

        A verdict has no precision to aim for, and never rests on the limit law. Its plain trials
        are either enough or blind. `probability` is the bound, where that is not the risk itself.
        """
        is_seen = (
            risk >= PLAIN_RISK or self.visible <= (risk if probability is None else probability) < 1
        )
        return is_seen or bool(why_it_may_rise(self.observable, self.scenario, T))

    def affords(self, seconds: float) -> bool:
        """Whether a verdict can have runs of this price. It never takes fewer than it needs."""
        return seconds <= self.budget

    def trials(self, horizons: Iterable[int]) -> Trials:
        """Return plain trials."""
        return trials_of(self.observable, self.scenario, horizons, self.sampler)

    def cannot_exceed(self, delta: float) -> bool:
        """Whether it is proven that no path has a value above delta."""
        if self.observable.measure._is_event:
            return delta >= 1
        return self.observable.is_diameter and cannot_exceed(self.scenario, delta)

    @property
    def allowance(self) -> float:
        """The most seconds to spend on the least work that gives any answer."""
        return max(15.0, 5 * self.budget)

    def require(self, seconds: float, work: str) -> None:
        """Refuse at once if the least `work`, which takes these seconds, is far over the budget."""
        if seconds > self.allowance:
            raise InputError(
                f"A budget of {self.budget:g} s is too small: {work} would take "
                f"{duration(seconds)}. Give a budget of {float(f'{2 * seconds:.1g}'):g} or more, "
                "or a smaller system."
            )

    # Runs of cloning

    def event(self, T: int, delta: float) -> TailExperiment:
        """Return runs for the event that the observable exceeds delta at T."""
        return TailExperiment.of(self.observable, self.scenario, T, delta, sampler=self.sampler)

    def why_no_cloning(self, T: int, delta: float) -> str | None:
        """Finish the sentence "Cloning …" with why it cannot follow this event, if it cannot."""
        if why_not_forkable(self.scenario):
            return "needs independent draws"
        if reason := why_it_may_rise(self.observable, self.scenario, T):
            return reason
        seconds = least_cloning(self.event(T, delta))
        return f"would take {duration(seconds)} or more" if seconds > self.allowance else None

    def sized(
        self, event: TailExperiment, clones: float, runs: int = RUNS
    ) -> tuple[TailExperiment, int]:
        """Share out the `clones` that the budget affords. Return the runs, and how many to make.

        That is `runs` of them, unless they would then be too small, too large or too dear.
        """
        if each := event._run_seconds:  # What a run costs at any size takes up to half the budget.
            runs = min(runs, max(FEWEST_RUNS, int(self.budget / 2 / each)))
        clones = min(clones, max(0.0, self.budget - runs * each) / event.seconds_per_clone)
        event = event.resized(clones / runs)
        return event, int(np.clip(round(clones / event.size), FEWEST_RUNS, 10**5))

    def rehearsed(
        self,
        event: TailExperiment,
        count: int,
        further: Callable[[Runs], int | None] | None = None,
    ) -> TailExperiment:
        """Return the event at a size whose runs are steady, or the largest that the budget affords.

        Make `count` runs of it, and keep them whatever they show. To replace those that disagree
        would drop the rare large values, and so bias the estimate low. That is why the size is
        fixed first, by rehearsals on random numbers of their own. `further` may find from one that
        the runs fall short, and give another horizon for them.
        """
        left = self.budget
        while True:
            left -= REHEARSAL * event.seconds_per_trial
            larger = event.resized(min(4 * event.size, event.within(left, PILOTS + count).size))
            can_grow = larger.size >= 1.5 * event.size
            if not (can_grow or (further and count * event.seconds_per_trial <= left)):
                return event
            same = event.observable, event.scenario, event.T, event.delta, event.size, event.sampler
            runs = Runs.of(self.run(_Rehearsal.of(*same), REHEARSAL))
            T = further(runs) if further else None
            grows = can_grow and (T == event.T or (not runs.are_hopeless and runs.spread > STEADY))
            if not grows and T in (None, event.T):
                return event
            event = larger if grows else event
            if T not in (None, event.T):
                longer = self.event(T, event.delta)
                event = longer.resized(min(event.size, longer.within(left, count).size))

    def vetted(self, event: TailExperiment, rows: pd.DataFrame) -> Runs:
        """Return the runs in `rows` after the pilots, with what a user's code leaves in doubt."""
        runs = Runs.of(rows[rows["trial"] >= PILOTS], event)
        return vetted(self.run, event, runs, self.vetting * self.budget)


@dataclass(frozen=True, kw_only=True)
class Planner(Effort):
    """An effort towards an interval of level 1 − `alpha` and relative half-width `precision`."""

    runner: Runner
    alpha: float
    precision: float

    @classmethod
    def asked(
        cls, runner: Runner, precision: float, budget: float, confidence: float, **own: Any
    ) -> Self:
        """Check what a user asked for."""
        if (precision := limits.probability(precision, "The precision")) < FINEST:
            raise InputError(
                f"The precision must be at least {FINEST:g}, not {precision:g}. It is the "
                "interval's relative half-width, and the work grows as one over its square. "
                "Try 0.01."
            )
        own["budget"] = limits.positive(budget, "The budget")
        alpha = error_rate(confidence)
        return cls(run=runner.run, runner=runner, alpha=alpha, precision=precision, **own)

    @property
    def z(self) -> float:
        """The half-width of the interval in standard errors, and at least 1."""
        return max(1.0, -float(special.ndtri(self.alpha / 2)))

    @property
    def bracketed(self) -> str:
        """The sentence that says that values are known only between two ends."""
        return f"{'Diameters' if self.observable.is_diameter else 'Values'} are bracketed."

    def runs(self, event: TailExperiment, count: int) -> Runs:
        """Make the runs behind an estimate."""
        return self.vetted(event, self.runner.run(event, PILOTS + count, start=PILOTS))


class _Rehearsal(TailExperiment):
    """The same runs, on random numbers of their own."""

    def identity(self) -> dict[str, Any]:
        return super().identity() | {"rehearsal": True}


def least_cloning(event: TailExperiment) -> float:
    """Return the seconds of the fewest and smallest runs that are ever made for this event."""
    return (PILOTS + FEWEST_RUNS) * event.resized(0).seconds_per_trial
