"""The strongest value of a statement's unknown constant that holds on one scenario.

Each horizon and risk needs a constant of its own, and the answer is the weakest of those. The
largest of many noisy estimates is too large. So pilots choose the point that sets it, and fresh
trials give the estimate and the limit on the strong side there. The limit on the weak side is the
weakest of all points' fresh limits, which covers the truth whichever point really sets it.

A constant in a burn-in is set by the last horizon that fails, and not by the tightest. That one is
sought by bisection, and the weak limit goes on to the next horizon that was measured.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from bounds.errors import InputError
from bounds.limits import MAX_TRIALS
from bounds.scenarios.scenario import Scenario
from montecarlo.planning.effort import Effort
from montecarlo.planning.quantile import UNKNOWN, Aim, aimed, far_quantile, far_quantile_seconds
from montecarlo.running.experiment import Apart, Experiment
from montecarlo.statistics import Interval, Quantity
from montecarlo.store.keys import content_key
from reports.evidence.lab import Lab
from reports.evidence.means import FEWEST_VALUES, mean_of
from reports.evidence.stated_bound import StatedBound
from reports.evidence.statement import Statement
from reports.evidence.study import PAPER_HORIZONS
from reports.verdicts.check import horizon_text

Spot = tuple[int, float]  # a horizon and a risk

_BEYOND = 12  # the fewest trials on either side of a quantile
_ROUGH = 0.12  # the relative half-width of a pilot's interval
_ROUNDS = 4  # of choosing horizons, where they depend on the constant
_GAP = 1.03  # the ratio of two horizons at which the search for the end of a burn-in stops
# Shares of the budget: for the pilots, for a closer look at those that may set it, and for the rest
_PILOTS, _CHOICE, _FRESH = 0.2, 0.3, 0.5


@dataclass(frozen=True)
class Needed:
    """The `constant` that one horizon and risk need, from the `measured` quantile or mean."""

    T: int
    risk: float | None
    constant: Interval
    measured: Interval
    method: str  # "plain" or "cloning"

    def to_dict(self) -> dict[str, Any]:
        estimate, low, high = self.constant
        ends = {"estimate": estimate, "low": low, "high": high, "measured": self.measured.value}
        return {"T": self.T, "risk": self.risk, **ends, "method": self.method}


@dataclass(frozen=True)
class FittedConstant:
    """The constant `name` of a `claim` on a `scenario`. docs/appendix/outputs.md has the fields."""

    claim: str
    name: str
    scenario: str
    estimate: float = math.nan
    low: float = 0.0
    high: float = math.inf
    T: int | None = None
    risk: float | None = None
    is_least: bool = True
    approximate: bool = False
    points: tuple[Needed, ...] = ()
    left_out: tuple[tuple[int, float | None], ...] = ()
    note: str = ""

    @property
    def place(self) -> str:
        """The point that sets it, in words."""
        return "" if self.T is None else place_in_words(self.T, self.risk)

    @property
    def not_covered(self) -> str:
        """A sentence on the points that were left out, if any were."""
        places = "; ".join(place_in_words(*each) for each in self.left_out)
        return f"Not measured, and so not covered: {places}." if places else ""

    def to_dict(self) -> dict[str, Any]:
        left_out = [{"T": T, "risk": risk} for T, risk in self.left_out]
        return vars(self) | {"points": [p.to_dict() for p in self.points], "left_out": left_out}


def place_in_words(T: int, risk: float | None) -> str:
    return f"T = {horizon_text(T)}" + ("" if risk is None else f" and risk {risk:g}")


def _next_horizon(spot: Spot, among: Iterable[Spot]) -> int | None:
    return min((T for T, risk in among if risk == spot[1] and spot[0] < T), default=None)


@dataclass
class ConstantSearch:
    """One fit, within about `budget` CPU seconds. Its limits aim at the error rate `alpha`."""

    statement: Statement
    scenario: Scenario
    lab: Lab
    budget: float
    alpha: float = 0.05
    precision: float = 0.02

    def __post_init__(self) -> None:
        self._aims: dict[Spot, Aim] = {}
        self._counts: dict[Spot, int] = {}  # of the pilots
        self._done: dict[str, int] = {}
        self._spent, self._is_bracketed = 0.0, False
        self._sign = 1.0  # that makes a weaker constant the larger
        self._excluding = cache(partial(self.statement.constant_to_exclude, self.scenario))

    def run(self) -> FittedConstant:
        statement, scenario = self.statement, self.scenario
        assert statement.unknown is not None
        blank = FittedConstant(statement.id, statement.unknown, scenario.name)
        if reason := statement.why_not(scenario):
            return replace(blank, note=f"The conjecture does not apply. {reason}")
        rough, left_out, stated = self._pilots()
        if not (ranked := self._ranked(rough.values())):
            cause = "is out of the budget's reach" if left_out else "says nothing, or not of it,"
            return replace(blank, note=f"No constant: the conjecture {cause} at every point.")
        rivals = self._rivals(ranked)
        if len(rivals) > 1:
            closer = self._measure(rivals, rough, "choice", _CHOICE, self.precision)
            rivals = self._rivals(self._ranked(closer.values())) or rivals
        fresh = self._measure(rivals[:1], rough, "fit", _FRESH / 2, self.precision)
        fresh |= self._measure(rivals[1:], rough, "fit", _FRESH / 3, self.precision)
        rest = [spot for spot in map(self._spot, ranked) if spot not in fresh]
        fresh |= self._measure(rest, rough, "fit", _FRESH / 6, _ROUGH / 2)
        return self._answer(blank, fresh, fresh[rivals[0]], left_out, stated)

    def _answer(
        self,
        blank: FittedConstant,
        fresh: dict[Spot, Needed],
        chosen: Needed,
        left_out: list[Spot],
        stated: StatedBound,
    ) -> FittedConstant:
        is_least, name, notes = self._sign > 0, blank.name, []
        endless, strong = math.inf if is_least else 0.0, chosen.constant[1 if is_least else 2]
        weakest = max(fresh.values(), key=lambda p: self._weak_limit(p.constant))
        weak = self._sign * self._weak_limit(weakest.constant)
        if chosen.constant.value == strong == endless:
            notes.append(f"No {name} holds: the measured quantile is beyond any δ there.")
        elif weak == endless:
            where = place_in_words(weakest.T, weakest.risk)
            why = "its tail is too heavy, or " * self.statement.is_mean + "the trials are too few"
            notes.append(f"The interval is open, as at {where} {why}.")
        for spot, point in fresh.items():
            if self._is_in_the_burn_in(spot, self._weak_limit(point.constant)):
                later = _next_horizon(spot, fresh)
                limit = self._excluding(later - 1, spot[1]) if later else endless
                if limit == endless != weak:
                    notes.append(
                        f"The interval is open, as the conjecture may fail at "
                        f"{place_in_words(point.T, point.risk)}, and no later T was measured."
                    )
                weak = max(weak, limit, key=lambda constant: self._sign * constant)
        if self.statement.risks is not None and left_out:
            weak = endless
            notes.append("The interval is open, as the budget does not reach every point.")
        if any(stated.outruns_the_rate(risk) for risk in stated.risks[:1]):
            weak = endless
            notes.append(
                f"No {name} holds at every T, since δ moves faster with T than the "
                f"{self.statement.observable.words} does. This one is for the horizons measured."
            )
        if self._is_bracketed:
            notes.append(
                f"The {self.statement.observable.words} is known only between two ends. The "
                "interval allows for both, and the estimate is from the upper one."
            )
        for best in self._ranked(fresh.values())[:1]:  # Near its end, no point surely fails.
            if self._is_in_the_burn_in(self._spot(best), self._sign * best.constant.value):
                chosen = best
        is_mean, (low, high) = self.statement.is_mean, sorted([strong, weak])
        return replace(
            blank,
            estimate=float(np.clip(chosen.constant.value, low, high)),
            low=low,
            high=high,
            T=chosen.T,
            risk=chosen.risk,
            is_least=is_least,
            approximate=is_mean or "cloning" in (chosen.method, weakest.method),
            points=tuple(fresh[spot] for spot in sorted(fresh, key=lambda x: (-x[1], x[0]))),
            left_out=tuple((T, None if is_mean else risk) for T, risk in left_out),
            note=" ".join(notes),
        )

    # Which point sets it

    def _pilots(self) -> tuple[dict[Spot, Needed], list[Spot], StatedBound]:
        """Measure the tightest points roughly. If they move with the constant, follow them."""
        rough: dict[Spot, Needed] = {}
        constant, tried = self.statement.constant or 1.0, set[Spot]()
        for _ in range(_ROUNDS):
            lab = self.lab.afresh()
            stated = StatedBound.of(self.statement.with_constant(constant), self.scenario, lab)
            places = ((p, risk) for risk in stated.risks for p in stated.places(risk))
            new = [(p.T, risk) for p, risk in places if not p.reason and (p.T, risk) not in tried]
            self._guess = stated.expected
            tried.update(new)
            rough |= self._measure([x for x in new if self._tells(x)], {}, "pilot", _PILOTS, _ROUGH)
            for risk in stated.risks if self._seeks_a_burn_in else ():
                self._seek_burn_in(risk, stated, rough, tried)
            best = next((p.constant.value for p in self._ranked(rough.values())), constant)
            T, risk = max(tried, default=(1, 0.5))
            is_settled = not 0 < best < math.inf or abs(math.log(best / constant)) < _ROUGH / 2
            if not new or is_settled or self.statement.is_proportional(self.scenario, T, risk):
                break
            constant = float(f"{best:.2g}")
        known = {x: p for x, p in rough.items() if not math.isnan(p.constant.value)}
        tried |= {(T, x) for x in stated.risks for T in stated.tighter_beyond_reach(x, _ROUGH)}
        left_out = sorted(x for x in tried - known.keys() if self._tells(x))
        return known, left_out, stated

    @property
    def _seeks_a_burn_in(self) -> bool:
        return self.statement.horizons is None and self.statement.has_unknown_condition

    def _seek_burn_in(
        self, risk: float, stated: StatedBound, rough: dict[Spot, Needed], tried: set[Spot]
    ) -> None:
        """Add pilots to `rough` until they close in on the last horizon that must be excluded."""
        horizons = [2**power for power in range(PAPER_HORIZONS[0].bit_length())]
        while new := [(T, risk) for T in horizons if (T, risk) not in tried]:
            tried.update(new)
            new = [x for x in new if self._tells(x) and stated.reaches(*x)]
            rough |= self._measure(new, {}, "pilot", _PILOTS * len(new) / 40, _ROUGH)
            needs = {x: self._sign * p.constant.value for x, p in rough.items() if x[1] == risk}
            known = [x for x, need in needs.items() if not math.isnan(need)]
            if not (failing := [x for x in known if self._is_in_the_burn_in(x, needs[x])]):
                return
            last = max(failing)[0]
            later = _next_horizon((last, risk), known) or 16 * last
            middle = min(4 * last, max(last + 1, math.isqrt(last * later)))
            horizons = [middle] if later > _GAP * last else []

    def _is_in_the_burn_in(self, spot: Spot, need: float) -> bool:
        """Whether only a burn-in past this point meets its need, and a later one would need more.

        The need is a constant with the sign that makes a weaker one the larger.
        """
        if not self._seeks_a_burn_in:
            return False
        here, later = (self._sign * self._excluding(T, spot[1]) for T in (spot[0], 2 * spot[0]))
        slack = 1e-5 * abs(here)
        return here - slack <= need and here + slack < later

    def _tells(self, spot: Spot) -> bool:
        """Whether the constant matters there. If so, note which way it weakens the statement."""
        rises = self.statement.larger_is_weaker(self.scenario, *spot)
        self._sign = self._sign if rises is None else 1.0 if rises else -1.0
        return rises is not None

    def _spot(self, point: Needed) -> Spot:
        return point.T, point.risk or self.statement.bound(self.scenario, point.T).risk or 0.0

    def _weak_limit(self, constant: Interval) -> float:
        return max(self._sign * constant.low, self._sign * constant.high)

    def _ranked(self, points: Iterable[Needed]) -> list[Needed]:
        known = (p for p in points if not math.isnan(p.constant.value))
        return sorted(known, key=lambda p: -self._sign * p.constant.value)

    def _strong_limit(self, constant: Interval) -> float:
        return min(self._sign * constant.low, self._sign * constant.high)

    def _rivals(self, points: Sequence[Needed]) -> list[Spot]:
        """Return the points that may need the weakest constant.

        First comes the one that surely needs most. Among ties that is the one measured best.
        """
        ranked = sorted(points, key=lambda p: -self._strong_limit(p.constant))
        bar = self._strong_limit(ranked[0].constant) if ranked else 0.0
        return [self._spot(p) for p in ranked if self._weak_limit(p.constant) >= bar]

    # One stage's trials

    def _measure(
        self,
        spots: Sequence[Spot],
        rough: dict[Spot, Needed],
        purpose: str,
        share: float,
        precision: float,
    ) -> dict[Spot, Needed]:
        """Measure the earliest points first, so that they leave their unused time to the rest."""
        statement, found = self.statement, {}
        effort = Effort(
            scenario=self.scenario, run=self._run, budget=0.0, observable=statement.observable
        )
        groups: dict[int | Spot, list[Spot]] = {}  # A horizon's plain risks share their trials.
        for spot in sorted(spots):
            is_plain = statement.is_mean or effort.takes_plain_trials(*spot)
            key = spot[0] if is_plain and not statement.is_uniform else spot
            groups.setdefault(key, []).append(spot)
        end = self._spent + share * self.budget
        for place, (key, group) in enumerate(groups.items()):
            effort = replace(effort, budget=max(end - self._spent, 0.0) / (len(groups) - place))
            is_plain = statement.is_uniform or key == group[0][0]
            for spot in group:
                measure = self._plain if is_plain else self._cloned
                measured = measure(effort, spot, rough.get(spot), purpose, precision)
                constant = statement.constant_for(self.scenario, *spot, measured)
                risk = None if statement.is_mean else spot[1]
                found[spot] = Needed(
                    spot[0], risk, constant, measured, "plain" if is_plain else "cloning"
                )
        return found

    def _run(self, experiment: Experiment, count: int) -> pd.DataFrame:
        """Return at least so many trials, and count the cost of those that are new to this fit."""
        key = content_key(experiment.identity())
        done = self._done.get(key, 0)
        self._spent += max(0, count - done) * experiment.seconds_per_trial
        self._done[key] = max(done, count)
        return self.lab.once(experiment, self._done[key])

    def _is_affordable(self, seconds: float) -> bool:
        """A point is measured up to three times, and those that the user named get more room."""
        return seconds <= self.budget / (3 if self.statement.risks is not None else 12)

    def _plain(
        self, effort: Effort, spot: Spot, rough: Needed | None, purpose: str, precision: float
    ) -> Interval:
        (T, risk), statement = spot, self.statement
        trials = statement.trials(self.scenario, [T], risk)
        fewest = 5 * FEWEST_VALUES if statement.is_mean else max(100, _BEYOND / min(risk, 1 - risk))
        wanted = fewest
        if rough is not None:
            value, low, high = rough.measured
            width = (high - low) / 2 / value if 0 < value <= high < math.inf else 3 * precision
            wanted = self._counts[spot] * (width / precision) ** 2
        elif not self._is_affordable(fewest * trials.seconds_per_trial) and fewest > 1000:
            return UNKNOWN
        count = np.clip(min(wanted, effort.budget / trials.seconds_per_trial), fewest, MAX_TRIALS)
        found = Quantity(effort.run(Apart(trials, purpose), math.ceil(count)))
        self._counts.setdefault(spot, found.trials)
        self._is_bracketed |= bool(found.is_bracketed)
        if statement.is_mean:
            mean = mean_of(statement.observable, self.scenario, found, T, self.alpha)
            upper = float(found.ends(T)[1].mean())
            return mean._replace(value=upper) if found.is_bracketed and upper < mean.high else mean
        return found.quantile(T, 1 - risk, self.alpha)

    def _cloned(
        self, effort: Effort, spot: Spot, rough: Needed | None, purpose: str, precision: float
    ) -> Interval:
        if rough is None:
            guess = self._guess(*spot)
            try:
                price = (
                    far_quantile_seconds(effort, *spot, guess) if 0 < guess < math.inf else math.inf
                )
            except InputError:  # These draws cannot be cloned.
                return UNKNOWN
            if not self._is_affordable(price):
                return UNKNOWN
            self._aims[spot] = aimed(effort, *spot, guess)
        elif 0 < rough.measured.value < math.inf:
            self._aims[spot] = self._aims[spot]._replace(delta=rough.measured.value)
        least = far_quantile_seconds(effort, *spot, self._aims[spot].delta)
        effort = replace(effort, budget=max(effort.budget, least))
        return far_quantile(effort, *spot, self._aims[spot], precision, self.alpha, purpose)
