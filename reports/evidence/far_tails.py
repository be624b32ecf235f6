"""Evidence on a tail bound at risks that plain trials cannot reach, from runs of cloning.

A loose bound's event is too rare even for cloning. But the diameter only falls, so an event with a
smaller T or δ holds it, and an upper limit for that one can confirm the bound. It cannot refute it.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import pandas as pd

from bounds.assumptions import why_not_forkable
from bounds.scenarios.scenario import Scenario
from bounds.theorems.theorem import Bound
from montecarlo.experiments.observables import DIAMETER, Observable
from montecarlo.planning.effort import COARSEST, PILOTS, PLAIN_RISK, Effort
from montecarlo.planning.pilots import easier_event
from montecarlo.running.experiment import Experiment
from montecarlo.statistics import Interval
from montecarlo.tails.cloning import TailExperiment, cutting_rate, folds, natural_diameter
from montecarlo.tails.runs import Runs
from reports.evidence.lab import RUNS, Lab
from reports.evidence.tails import tested_delta, tested_risk, within_reach
from reports.rendering.markdown import interval, number
from reports.verdicts.check import Check, Judgement, Verdict

FAR_METHOD = (
    "Risks of 1e-6 and below are tested by cloning, where the profile's budget allows. If the "
    "event is too rare even for that, the runs follow a likelier one, with a smaller T or δ."
)

_FIRST_RUNS = 24  # at the first look


@dataclass(frozen=True)
class Followed:
    """Runs of cloning, and the event that they follow."""

    event: TailExperiment
    runs: Runs


@dataclass(frozen=True, kw_only=True)
class FarTail(Check):
    """P(event) ≤ `bound`, or ≥ with `at_least`, from runs that are `followed`, if there are any.

    The lower limit is rigorous and the upper one approximate, so only the lower one refutes. Unless
    the runs follow the event `itself`, they follow one that holds it but for a chance of `rest`,
    and for the event of the check `other`.
    """

    gains_from_trials = True
    supply = RUNS

    bound: float
    followed: Followed | None = None
    itself: bool = True
    rest: float = 0.0
    other: "FarTail | None" = None
    at_least: bool = False
    vacuous: bool = False
    why_no_runs: str = "cloning is beyond this profile's budget"
    caveat: str = ""  # what a confirmation leaves out

    def judge(self, alpha: float) -> Judgement:
        allowed = (self.bound, 1.0) if self.at_least else (0.0, self.bound)
        shown: dict[str, object] = {"at least" if self.at_least else "bound": number(self.bound)}
        if self.followed is None:
            verdict = Verdict.VACUOUS if self.vacuous else Verdict.INCONCLUSIVE
            remark = "" if self.vacuous else self.why_no_runs
            nothing = Interval(math.nan, 0.0, 1.0)
            return Judgement(self, verdict, nothing, allowed, shown, {"trials": 0}, remark)
        event, runs = self.followed.event, self.followed.runs
        found, rest = runs.estimate(alpha), Interval(self.rest, 0.0, self.rest)
        if self.other is not None:  # each upper limit is wrong with half of alpha
            value, _, most = self.other.judge(alpha).measured
            rest = Interval(self.rest + (value if value >= 0 else 0.0), 0.0, self.rest + most)
        low, high = found.certain_low if self.itself else 0.0, min(1.0, found.high + rest.high)
        verdict, remark = Verdict.INCONCLUSIVE, found.doubt or runs.blind_spot
        if low >= self.bound if self.at_least else high <= self.bound:
            verdict, remark = Verdict.CONFIRMED, self.caveat
        elif low > self.bound:
            verdict, remark = Verdict.REFUTED, ""
        elif self.at_least and high < self.bound:
            remark = "cloning cannot refute a lower bound, which takes --trials above 1/risk"
        approximate = verdict is Verdict.CONFIRMED and not self.at_least
        wide = f"{event.observable.symbol} > {number(event.delta)}"
        of = "" if self.itself else f" of {wide} at T = {number(event.T)}"
        shown |= {
            "cloning": f"{number(found.probability)} from {len(runs.upper)} runs{of}",
            "interval": interval(low, high) + (", approximate" if approximate else ""),
        }
        counts = {"trials": len(runs.upper), "run T": event.T, "run δ": event.delta}
        if runs.floor:
            shown["floor"], counts["floor"] = number(runs.floor), runs.floor
        measured = Interval(found.probability + rest.value, low, high)
        marks = approximate, approximate and not self.itself
        return Judgement(self, verdict, measured, allowed, shown, counts, remark, *marks)

    def could_confirm(self, alpha: float, growth: float = 1.0) -> bool:
        """Runs that disagree too much give no verdict, except by their rigorous limit."""
        if self.followed is None or (self.other and not self.other.could_confirm(alpha)):
            return False
        runs = self.followed.runs
        if runs.conflict or self.at_least:
            return not runs.conflict
        return not runs.estimate(alpha).doubt and runs.missed(alpha) < growth * self.bound


def far_risks(lab: Lab) -> tuple[float, ...]:
    """Return the small risks at which the catalogue's tail bounds are tested."""
    return lab.pick((1e-6,), (1e-6, 1e-9), (1e-6, 1e-9))


def easier_level(scenario: Scenario, risk: float) -> float:
    """Return the probability of an easier event that leaves room below the risk for its interval.

    Runs spread more with more regressors, and their upper limit is then up to 100 times their mean.
    """
    return risk / (100 if scenario.n_z <= 2 else 1000)


def budget(lab: Lab, risk: float) -> float:
    """Return the CPU seconds, by the cost formulas, that the first look at one event may take."""
    return lab.pick(6, 300 if risk >= 1e-6 else 20, 3600)


def is_affordable(
    scenario: Scenario, lab: Lab, found: Bound, seconds: float, observable: Observable = DIAMETER
) -> bool:
    """Whether the cost formulas expect the runs for this bound to take at most `seconds`."""
    risk, effort = tested_risk(found), _effort(scenario, lab, seconds, observable)
    assert risk is not None
    if found.is_lower:
        price = _seconds(effort.event(found.T, tested_delta(found)), risk)
    else:
        price = _expected_seconds(effort, found.T, found.delta, easier_level(scenario, risk))
    return effort.affords(price)


def _effort(scenario: Scenario, lab: Lab, seconds: float, observable: Observable) -> Effort:
    return Effort(
        scenario=scenario, run=lab.once, budget=seconds, vetting=0.25, observable=observable
    )


def far_check(
    part: str,
    scenario: Scenario,
    lab: Lab,
    found: Bound,
    at: Mapping[str, object] | None = None,
    seconds: float | None = None,
    observable: Observable = DIAMETER,
) -> FarTail:
    """Test one bound on P(diam > δ). One that is far below its risk is tested at the risk."""
    risk = tested_risk(found)
    assert risk is not None
    check = FarTail(
        part=part,
        at={"T": found.T, **(at or {}), **({"m": found.m} if found.m else {}), "δ": found.delta},
        risk=risk,
        bound=within_reach(found).probability,
        at_least=found.is_lower,
    )
    seconds = budget(lab, risk) if seconds is None else seconds
    effort = _effort(scenario, lab, seconds, observable)
    if _is_vacuous(effort, found):
        return replace(check, vacuous=True)
    if why_not_forkable(scenario):
        return replace(check, why_no_runs="cloning needs independent draws, which the audit denies")
    if found.is_lower:
        event = effort.event(found.T, tested_delta(found))
        return replace(check, followed=_run(lab, event, risk, seconds))
    level = easier_level(scenario, risk)
    followed = follow(scenario, lab, found.T, found.delta, level, seconds, observable)
    itself = followed is None or (followed.event.T, followed.event.delta) == (found.T, found.delta)
    if followed and not itself and followed.runs.estimate().probability > check.bound:
        return replace(check, why_no_runs="no event that cloning can follow is rare enough")
    return replace(check, followed=followed, itself=itself)


class _TooDear(Exception):
    """The pilots have used up their budget."""


def follow(
    scenario: Scenario,
    lab: Lab,
    T: int,
    delta: float,
    level: float,
    seconds: float,
    observable: Observable = DIAMETER,
) -> Followed | None:
    """Run the event diam Θ_T > δ, or an easier one if it is rarer than `level`.

    Returns None if that is expected to cost more than `seconds`, if the pilots or the runs turn out
    to need twice that, or if the draws are not independent. Loose bounds share one easier event.
    """
    effort = _effort(scenario, lab, seconds, observable)
    if not effort.affords(_expected_seconds(effort, T, delta, level)):
        return None
    left = 2 * seconds

    def pilot(experiment: Experiment, count: int) -> pd.DataFrame:
        nonlocal left
        left -= count * experiment.seconds_per_trial
        if left < 0:
            raise _TooDear
        return lab.once(experiment, count)

    try:
        event = easier_event(
            pilot, scenario, T, delta, level, "auto", min(seconds / 2, 40), observable
        )
    except _TooDear:
        return None
    return _run(lab, event, level, 2 * seconds)


def _run(lab: Lab, event: TailExperiment, level: float, seconds: float) -> Followed | None:
    """Make the runs, at a size that a rehearsal fixes within the `seconds` for every look."""
    effort = _effort(event.scenario, lab, seconds, event.observable)
    if not effort.affords(_seconds(event, level)):
        return None
    event, _ = effort.sized(event, event.clones_for(level, COARSEST), _FIRST_RUNS)
    event = effort.rehearsed(event, _FIRST_RUNS)
    return Followed(event, effort.vetted(event, lab.runs(event, PILOTS + _FIRST_RUNS)))


def _seconds(event: TailExperiment, level: float) -> float:
    return event.clones_for(level, COARSEST) * event.seconds_per_clone


def _expected_seconds(effort: Effort, T: int, delta: float, level: float) -> float:
    """Return the cost of the event that `follow` is likely to end on, if it can be cloned."""
    scenario, observable = effort.scenario, effort.observable
    if why_not_forkable(scenario):
        return math.inf
    tried = min(observable.as_length(delta, scenario), natural_diameter(scenario) / 2)
    rate = cutting_rate(scenario, tried)
    guess = min(T, math.ceil(folds(scenario, level) / rate) if rate else 1000)
    return _seconds(effort.event(guess, observable.from_length(tried, scenario)), level)


def _is_vacuous(effort: Effort, found: Bound) -> bool:
    """A lower bound that jumps over all small values says nothing more at a far risk."""
    if found.is_lower:
        return found.vacuous or found.probability >= PLAIN_RISK
    return found.vacuous or effort.cannot_exceed(found.delta)
