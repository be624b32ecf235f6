"""How `tail` estimates one probability.

The price of each method depends on the probability, which is what is asked. So a pilot first
guesses it, and `Effort` then chooses between plain trials and cloning. If the pilot finds the event
too rare to follow, the answer is only an upper limit: that of an easier event, which holds it.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bounds import limits
from bounds.display import interval, number
from montecarlo.experiments.estimates import Trials
from montecarlo.planning.effort import (
    COARSEST,
    FEWEST_TRIALS,
    PILOTS,
    RAREST,
    RUNS,
    Planner,
)
from montecarlo.planning.pilots import easier_event, pilot_of
from montecarlo.statistics import Quantity, binomial_interval, exceedances
from montecarlo.tails.cloning import TailExperiment
from montecarlo.tails.runs import Runs
from montecarlo.tails.vetting import may_hide_early_event

EASIER = 1e-14  # the probability of the easier event that bounds one that is too rare to follow


@dataclass(frozen=True)
class TailPoint:
    """P(diam Θ_T > delta), and what it rests on. docs/appendix/outputs.md describes each field."""

    T: int
    delta: float
    probability: float
    low: float
    high: float
    certain_low: float
    method: str  # "plain", "cloning", "easier event" or "impossible"
    approximate: bool
    trusted: bool
    note: str = ""
    runs: int = 0
    size: int = 1
    sampler: str = ""
    truncation: float = 0.0

    @property
    def _cited(self) -> str:
        """The one field that sums it up: the estimate, or else the end that can be relied on."""
        if not self.trusted:
            return "low"
        return "high" if self.method == "easier event" or self.probability == 0 else "probability"

    @property
    def _is_approximate(self) -> bool:
        """Without a verdict only the low end is shown, and that is rigorous."""
        return self.approximate and self.trusted

    def _in_words(self) -> tuple[str, str, str]:
        """Return the estimate, its interval and what they rest on."""
        value, ends = number(self.probability), interval(self.low, self.high)
        if not self.trusted:
            value, ends = "no verdict", f"at least {number(self.low)}"
        elif self.method == "easier event":
            value = f"< {number(self.high)}"
        known = {"plain": f"{self.runs:,} plain trials", "impossible": "exact"}
        runs = f"{self.method}, {self.runs:,} runs of {self.size:,}"
        return value, ends, known.get(self.method, runs)


@dataclass(frozen=True, kw_only=True)
class TailPlanner(Planner):
    """Estimates tails, with the whole budget for each."""

    cheap: float = 2.0

    @property
    def error(self) -> float:
        """The relative standard error to aim for, with room for a pilot that was lucky."""
        return self.precision / (1.3 * self.z)

    def point(self, plain: Trials, delta: float) -> TailPoint:
        """Estimate P(observable > delta) at the one horizon of the `plain` trials."""
        (T,) = plain.horizons
        if self.cannot_exceed(delta):
            note = "The first step alone leaves a set that is no wider."
            note = note if self.observable.is_diameter else "The measure is never above 1."
            ends: dict[str, Any] = dict.fromkeys(("probability", "low", "high", "certain_low"), 0.0)
            return TailPoint(
                T, delta, **ends, method="impossible", approximate=False, trusted=True, note=note
            )
        if reason := self.why_no_cloning(T, delta):
            return self._without_cloning(plain, delta, reason)
        experiment = self.event(T, delta)
        pilot = pilot_of(experiment, self.budget / 10)
        values = np.nan_to_num(Runs.of(self.run(pilot, PILOTS)).upper[:, -1])
        guess = min(1.0, float(values.mean()))
        if guess < RAREST:
            return self._beyond_the_pilot(experiment)
        clones = max(
            experiment.clones_for(guess, min(self.error, COARSEST)),
            pilot.size * float(np.var(values / guess, ddof=1)) / self.error**2,
        )
        trials = self._trials(guess)
        most = min(trials, self.budget / plain.seconds_per_trial, limits.MAX_TRIALS)
        price = trials * plain.seconds_per_trial if most * guess >= 10 else math.inf
        if "plain" in self.methods(price, clones * experiment.seconds_per_clone):
            return self._plain(plain, delta, int(float(f"{most:.2g}")))
        return self._cloned(experiment, clones)

    def _trials(self, guess: float) -> float:
        """Return the plain trials that the precision takes, if the probability is `guess`."""
        return max(1 - guess, 0.1) / guess / self.error**2

    def _without_cloning(self, plain: Trials, delta: float, why: str) -> TailPoint:
        """Let a tenth of the plain trials be the pilot, and use only those that come after it."""
        each = plain.seconds_per_trial
        self.require(FEWEST_TRIALS * each, f"{FEWEST_TRIALS} plain trials")
        most = min(max(FEWEST_TRIALS, self.budget / each), limits.MAX_TRIALS)
        pilot = self._plain(plain, delta, int(min(most / 10, 2000)))
        trials = np.clip(self._trials(max(pilot.probability, 1 / most)), 10, 0.8 * most)
        found = self._plain(plain, delta, int(float(f"{trials:.2g}")), pilot.runs)
        note = f"Cloning {why}, so these are plain trials."
        return replace(found, note=f"{note} {found.note}".strip())

    def _plain(self, experiment: Trials, delta: float, trials: int, start: int = 0) -> TailPoint:
        count = undecided = 0
        for rows in self.runner.batches(experiment, start + trials):
            sure, unsure = exceedances(*Quantity(rows[rows["trial"] >= start]).ends(), delta)
            count, undecided = count + sure, undecided + unsure
        value, low, high = binomial_interval(count, trials, self.alpha, undecided=undecided)
        note = f"{undecided:,} trials are undecided, and raise the high end." if undecided else ""
        return TailPoint(
            T=experiment.horizons[0],
            delta=delta,
            probability=value,
            low=low,
            high=high,
            certain_low=low,
            method="plain",
            approximate=False,
            trusted=True,
            note=note,
            runs=trials,
            sampler=experiment.sampler,
            truncation=experiment.truncation,
        )

    def _cloned(self, experiment: TailExperiment, clones: float) -> TailPoint:
        """Make runs with this many clones in all, or larger ones if a rehearsal calls for them."""
        share = replace(self, budget=0.9 * self.budget)  # The rest is for the vetting.
        experiment, count = share.sized(experiment, clones)
        # Runs that are steady at a quarter of their size need no dearer a rehearsal.
        small = experiment.resized(experiment.size / (4 if clones > 20_000 else 1))
        experiment = max(experiment, share.rehearsed(small, count), key=lambda e: e.size)
        runs = self.runs(experiment, count)
        probability, low, high, certain, doubt = runs.estimate(self.alpha)
        notes = []
        if doubt:
            notes.append(f"No verdict: {doubt}.")
            if runs.should_be_larger:
                notes.append("A finer precision, with a budget to match, may help.")
        elif (runs.lower[:, -1] < runs.upper[:, -1]).any():
            notes.append(f"{self.bracketed} The estimate counts those that surely exceed δ.")
        if runs.floor and not doubt:
            without = replace(runs, floor=0.0).estimate(self.alpha).high
            notes.append(
                f"The high end is raised, as {runs.blind_spot}. If the {runs.suspect} has no "
                f"such event, it is {without:.3g}."
            )
        return TailPoint(
            T=experiment.T,
            delta=experiment.delta,
            probability=probability,
            low=low,
            high=high,
            certain_low=certain,
            method="cloning",
            approximate=True,
            trusted=not doubt,
            note=" ".join(notes),
            runs=count,
            size=experiment.size,
            sampler=experiment.sampler,
            truncation=experiment.truncation,
        )

    def _beyond_the_pilot(self, experiment: TailExperiment) -> TailPoint:
        """The event is too rare to follow, or falls so much in one step that runs must be large."""
        scenario, T, delta = experiment.scenario, experiment.T, experiment.delta
        share = replace(self, budget=self.budget / 3)
        how = self.sampler, share.budget, self.observable
        other = easier_event(self.run, scenario, T, delta, EASIER, *how)
        cover = share._cloned(other, other.clones_for(EASIER, min(2 * self.error, COARSEST)))
        has_floor = may_hide_early_event(scenario, cover.size)
        if (other.T, other.delta) == (T, delta):
            return cover
        if math.isnan(cover.probability):  # Plain trials contradict these runs.
            return replace(cover, T=T, delta=delta)
        if not cover.trusted or (cover.probability if has_floor else cover.high) > 100 * EASIER:
            largest = experiment.resized(math.inf).size
            if (own := share._cloned(experiment, RUNS * largest)).trusted or not cover.trusted:
                return own
        event = f"{self.observable.symbol} > {other.delta:.3g}"
        note = f"Too rare to follow. It is at most P({event}) at T = {other.T:,}."
        note += f" {cover.note}" * has_floor
        nothing = {"probability": 0.0, "low": 0.0, "certain_low": 0.0}
        return replace(cover, T=T, delta=delta, method="easier event", note=note, **nothing)  # type: ignore[arg-type]
