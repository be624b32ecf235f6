"""How `plan` measures the horizon: the least T at which P(diam Θ_T > δ) is at most the risk.

Nothing says in advance whether that T is 10 or 1e15, so the work has three steps.

1. A few scouts follow their trajectories to ever later horizons, until their diameters fall to δ.
2. A pilot narrows down when that happens, and shows how much the time varies between trials.
3. That gives each method a price, and `Effort` chooses. Plain trials take the quantile of that
   time. Cloning follows the tail until it falls to the risk. The limit law turns a quantile of the
   scaled diameter into a horizon, or scales up what cloning finds at a shorter one.

If the scouts run out of budget or of precision first, only the limit law can still answer.
"""

import math
from bisect import bisect_left
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from bounds import limits
from bounds.arrays import Array
from bounds.assumptions import why_not_forkable
from bounds.display import number
from bounds.errors import InputError
from bounds.scenarios.scenario import Scenario
from montecarlo.experiments.hitting import HittingExperiment
from montecarlo.limit.law import Limit, LimitExperiment, limit_of
from montecarlo.planning.effort import (
    COARSEST,
    FEWEST_RUNS,
    FEWEST_TRIALS,
    RUNS,
    Planner,
    least_cloning,
)
from montecarlo.planning.pilots import horizon_near
from montecarlo.running.experiment import Experiment
from montecarlo.simulation.model import check_horizon
from montecarlo.statistics import Quantity, exceeds, quantile_interval
from montecarlo.tails.certain import diameter_floor
from montecarlo.tails.cloning import TailExperiment, natural_diameter
from montecarlo.tails.runs import LARGEST_ERROR, Runs

_SCOUTS, _STRIDE = 4, 16  # trials that search for the horizon, and by how much each round goes on
_FEWEST_BEYOND = 10  # trials on either side of a quantile, without which its interval is open
_CLONING_RISK = 0.02  # above this, cloning saves nothing
_FAR_FROM_LIMIT = 0.25  # the most relative error that the limit law is allowed to bring
_FINEST_CHECKPOINTS = 1e-3  # the precision beyond which closer ones would cost more than they tell


@dataclass(frozen=True)
class Measured:
    """The horizon needed, and what that rests on. docs/appendix/outputs.md has the fields."""

    horizon: float
    low: float
    high: float
    method: str
    approximate: bool = False
    status: str = "reached"  # or "unreachable", or "not reached"
    note: str = ""
    trials: int = 0
    size: int = 1
    sampler: str = ""

    @property
    def _why_no_horizon(self) -> str:
        """In a word or two, or empty if there is one."""
        if math.isfinite(self.horizon):
            return ""
        return "no estimate" if self.status == "reached" else self.status

    def _in_words(self, confidence: float) -> list[str]:
        """Return a line with the answer, and one with its method unless that is a proof."""
        if self.status == "unreachable":
            return ["This δ is unreachable, with any number of samples."]
        if self.method == "proof":
            return [f"Samples needed: {self.horizon}"]
        level = f"{'approximate ' * self.approximate}{100 * confidence:g}%"
        horizon, low, high = map(samples_in_words, (self.horizon, self.low, self.high))
        answer = f"Samples needed: {horizon} ({level} interval {low} to {high})"
        if self._why_no_horizon:
            start = "This δ was not reached. " * (self.status == "not reached")
            answer = f"{start}Samples needed: at least {low} ({level} confidence)"
        how = f"{self.method}, from {self.trials:,} runs of {self.size:,}"
        if self.size == 1:
            kind = "plain trials" if self.method == "plain" else "limit-law draws"
            how = f"{self.trials:,} {kind}"
        return [answer, f"Method: {how}"]


def samples_in_words(T: float) -> str:
    return f"{T:,}" if T < 1e15 else number(float(T), 4)


def longest_horizon(scenario: Scenario) -> int:
    """Return the largest T that can be simulated without a loss of precision."""

    def is_lost(T: int) -> bool:
        try:
            check_horizon(scenario, T)
        except InputError:
            return True
        return False

    most = limits.MAX_HORIZON
    return bisect_left(range(1, most + 1), True, key=is_lost) if is_lost(most) else most


@dataclass(frozen=True, kw_only=True)
class HorizonPlanner(Planner):
    """Finds the horizon for one `delta` and `risk`."""

    delta: float
    risk: float
    cheap: float = 10.0  # Cloning must first find its horizon, so it saves less than for `tail`.

    def measure(self, method: str) -> Measured:
        """Answer by proof if that is possible, and otherwise by `method`, which may be "auto"."""
        is_diameter = self.observable.is_diameter
        if is_diameter and exceeds(floor := diameter_floor(self.scenario), self.delta):
            note = (
                "The noise never comes near the edge of the set that the estimator assumes, so no "
                f"diameter ever falls below {floor:.4g}."
            )
            return Measured(math.inf, math.inf, math.inf, "proof", status="unreachable", note=note)
        if is_diameter and self.cannot_exceed(self.delta):
            return Measured(1, 1, 1, "proof", note="The first step alone leaves no wider a set.")
        if method == "limit":
            if not is_diameter:
                raise InputError("The limit law is that of SME's diameter alone.")
            return self._in_the_limit(limit_of(self.scenario))
        if (dependent := why_not_forkable(self.scenario)) and method == "cloning":
            raise InputError(f"There is no cloning for '{self.scenario.name}': {dependent}.")
        self._require_budget()
        first, last, typical, obstacle = self._scout()
        if obstacle:
            found = self._beyond_reach(last) if method == "auto" else None
            return found or self._plain(first, last, last, 0.5, obstacle)
        first, last, typical, spread = self._pilot(first, last, typical)
        if method == "cloning":
            self.require(
                least_cloning(self._typical_event(typical)), "the smallest runs of cloning"
            )
            return self._cloned()
        plain = self._trials(spread) * self._hitting(first, last, typical).seconds
        found = self._better_than_plain(plain, typical) if method == "auto" else None
        return found or self._plain(first, last, typical, spread)

    def _better_than_plain(self, plain: float, typical: int) -> Measured | None:
        """Answer by the first method that can, of those that come before plain trials."""
        can_clone = self.risk <= _CLONING_RISK and not why_not_forkable(self.scenario)
        methods = self.methods(plain, self._cloning_seconds(typical) if can_clone else math.inf)
        if "cloning" in methods:
            if "limit" in methods and (found := self._scaled(typical)):
                return found
            if least_cloning(self._typical_event(typical)) <= self.allowance:
                return self._cloned()
        limit = self._limit() if "limit" in self.methods(plain, math.inf) else None
        is_near = limit and limit.alpha * limit.distance(typical) <= self.precision
        return self._in_the_limit(limit) if limit and is_near else None

    def _trials(self, spread: float) -> float:
        """Return the trials that the precision takes, if ln of the time is about normal."""
        risk, density = self.risk, float(scipy.stats.norm.pdf(scipy.stats.norm.isf(self.risk)))
        needed = risk * (1 - risk) * (self.z * spread / self.precision / density) ** 2
        return max(needed, 200, _FEWEST_BEYOND / min(risk, 1 - risk))

    @property
    def _fewest(self) -> float:
        """The trials that close the interval of a moderate risk."""
        return 5 / min(self.risk, 0.25) if self.risk > _CLONING_RISK else FEWEST_TRIALS

    def _require_budget(self) -> None:
        """Every method takes the scouts, and then at least one diameter for each trial."""
        T = min(longest_horizon(self.scenario), _STRIDE**2)
        one = self.trials([T]).seconds_per_trial
        seconds = _SCOUTS * self._hitting(1, T, T, 2.0).seconds + self._fewest * one
        self.require(seconds, f"{self._fewest:.0f} trials, the fewest for this risk,")

    def _affordable(self, trials: float, experiment: Experiment) -> int:
        """Return how many of `trials` the budget buys. A small one is overrun for the fewest."""
        each = experiment.seconds_per_trial
        fewest = min(self._fewest, max(1, self.allowance / each))
        most = max(fewest, 0.7 * self.budget / each)
        return int(float(f"{min(trials, most, limits.MAX_TRIALS):.2g}"))

    def _hitting(
        self, first: int, last: int, typical: int, ratio: float | None = None
    ) -> HittingExperiment:
        """Return trials that are measured at checkpoints from `first` on, until they reach δ.

        Each checkpoint is `ratio` times later than the last. By default they are close enough for
        the precision. `first` is then so late that most trials are done at once, so the price
        counts only a quarter of the checkpoints up to the `typical` time.
        """
        step = ratio or 1 + max(self.precision, _FINEST_CHECKPOINTS) / 4
        count = math.log(max(typical / first, 1.3)) / math.log(step) / (1 if ratio else 4)
        horizons = [min(last, int(T)) for T in np.geomspace(first, typical, 2 + int(count))]
        usual = self.trials(horizons)
        how = step, usual.sampler, usual.seconds_per_trial, self.observable
        return HittingExperiment(self.scenario, self.delta, first, last, *how)

    def _scout(self) -> tuple[int, int, int, str]:
        """Return the first and last checkpoints to use, and a typical time to reach δ.

        The last item says why the scouts stopped short of δ, and is empty if they did not.
        """
        longest, first, reached = longest_horizon(self.scenario), 1, [math.inf]
        last = min(longest, _STRIDE**2)
        while True:
            rows = self.run(self._hitting(first, last, last, 2.0), _SCOUTS)
            times = rows["time_upper"].dropna()
            if len(times) and times.median() < math.inf:
                typical = int(times.median())
                return max(1, typical // 8), min(longest, 1000 * typical), typical, ""
            reached.append(float(rows["diameter"].median()) if len(times) else math.nan)
            later = min(longest, last * _STRIDE)
            dear = _SCOUTS * self._hitting(last, later, later, 2.0).seconds > self.budget / 10
            if later == last or dear or not len(times):
                where = self.observable.words, last, later == last, self.delta
                return first, last, last, why_stopped(*where, *reached[-2:])
            first, last = last, later

    def _pilot(self, first: int, last: int, typical: int) -> tuple[int, int, int, float]:
        """Return a later first checkpoint, the last, a better typical time, and its spread.

        The quantile does not depend on when the early trials finish, so the first checkpoint
        moves up to just below it. The spread is the standard deviation of ln of the time.
        """
        pilot = self._hitting(first, last, typical, 1.15)
        count = int(np.clip(self.budget / 10 / pilot.seconds, 8, 200))
        lower, upper = Quantity(self.run(pilot, count), "time").ends()
        times = np.minimum(np.nan_to_num(upper, nan=typical, posinf=last), last)
        level = min(1 - self.risk, 0.9)
        surely_early = quantile_interval(lower, upper, level, 1e-3).low or first / 8
        typical = int(np.quantile(times, level))
        first = max(1, min(int(0.97 * surely_early), typical))
        return first, last, typical, max(0.05, float(np.log(times).std()))

    def _plain(
        self, first: int, last: int, typical: int, spread: float, obstacle: str = ""
    ) -> Measured:
        """Take the quantile of plain trials' times. After an `obstacle`, a few coarse ones do."""
        experiment = self._hitting(first, last, typical, 1.1 if obstacle else None)
        count = self._affordable(200 if obstacle else self._trials(spread), experiment)
        times = Quantity(self.run(experiment, count), "time").ends()
        value, low, high = map(_whole, quantile_interval(*times, 1 - self.risk, self.alpha))
        found = Measured(
            value, max(1, low), high, "plain", trials=count, sampler=experiment.sampler
        )
        if math.isinf(value):
            note = obstacle or f"Too many trials failed, or were still wider at T = {last:,}."
            return replace(found, status="not reached", note=note)
        if math.isinf(high):
            note = f"{count:,} trials leave the interval open at this risk. Raise the budget."
            return replace(found, horizon=value if count * self.risk >= 1 else math.nan, note=note)
        if np.nanmedian(times[1] / times[0]) > 2 * max(experiment.ratio, 1.1) and low < high / 2:
            return replace(found, note=f"{self.bracketed} The estimate takes the upper end.")
        return found

    # The limit law

    def _limit(self) -> Limit | None:
        with suppress(InputError):
            limit = limit_of(self.scenario)
            return limit if limit.alpha and self.observable.is_diameter else None
        return None

    def _beyond_reach(self, last: int) -> Measured | None:
        """Answer by the limit law where no trial can be afforded, if the horizon is near it."""
        if (limit := self._limit()) is None:
            return None
        draw = LimitExperiment(self.scenario).seconds_per_trial
        if FEWEST_TRIALS * draw > self.allowance:
            return None
        draws = Quantity(self.runner.run(LimitExperiment(self.scenario), _SCOUTS))
        size = float(np.nan_to_num(draws.ends()[1]).mean())
        typical = max(last, _whole(min(_power(size / self.delta, limit.alpha), 1e30)))
        if limit.distance(int(typical)) > _FAR_FROM_LIMIT:
            return None
        if self.risk <= _CLONING_RISK and self._trials(limit.spread) * draw > self.budget:
            return self._scaled(int(typical)) or self._in_the_limit(limit)
        return self._in_the_limit(limit)

    def _in_the_limit(self, limit: Limit) -> Measured:
        """Solve quantile · T^(−1/α) = δ, and widen the interval for the distance to the limit."""
        if not limit.alpha:
            raise InputError("The set collapses to a point, so the limit law gives no horizon.")
        experiment = LimitExperiment(self.scenario)
        count = self._affordable(self._trials(limit.alpha * limit.spread), experiment)
        draws = Quantity(self.runner.run(experiment, count + _SCOUTS, start=_SCOUTS))
        sizes = quantile_interval(*draws.ends(), 1 - self.risk, self.alpha)
        value, low, high = (_power(size / self.delta, limit.alpha) for size in sizes)
        error = limit.distance(math.ceil(min(value, 1e30))) + self.z * limit.pool_error
        notes = [f"The interval allows {error:.2%} in the diameter for the limit and its pool."]
        if math.isinf(high):
            notes.append(f"{count:,} draws leave it open at this risk. Raise the budget.")
        widening = _power(1 + error, limit.alpha)
        value = value if count * self.risk >= 1 else math.nan
        ends = _whole(value), max(1, _whole(low / widening)), _whole(high * widening)
        note = " ".join([*notes, *limit.cautions()])
        return Measured(*ends, "limit law", approximate=True, note=note, trials=count)

    def _scaled(self, typical: int) -> Measured | None:
        """Clone for a wider δ, and scale its horizon up as the limit law says.

        Cloning costs more at a longer horizon. So take the first that is near enough to the limit
        for the precision, or else the longest that the budget affords.
        """
        if (limit := self._limit()) is None:
            return None

        def error(T: int) -> float:  # the far tail is cut more often than the bulk
            return limit.alpha * limit.distance(T) - math.log(self.risk) / T

        shorter = [T for T in (2**power for power in range(6, 60)) if typical / 2 > T]
        fair = [T for T in shorter if error(T) <= _FAR_FROM_LIMIT]
        if not fair or least_cloning(self._typical_event(fair[0])) > self.allowance:
            return None
        near = next((T for T in fair if error(T) <= self.precision / 2), fair[-1])
        affordable = [T for T in fair if near >= T and self._cloning_seconds(T) <= self.budget]
        gain = typical / max(affordable, default=fair[0])
        wider = self.delta * gain ** (1 / limit.alpha)
        found = replace(self, delta=wider)._cloned()
        if found.status != "reached" or math.isnan(found.horizon):
            return None
        widening = 1 + error(int(found.low))
        note = (
            f"Cloning at δ = {wider:.3g} gave T = {found.horizon:,}, which the limit law scales. "
            f"The interval allows {widening - 1:.2%} for that. {found.note}"
        )
        value, low, high = found.horizon, found.low / widening, found.high * widening
        ends = {"horizon": value, "low": low, "high": high}
        scaled: dict[str, Any] = {name: _whole(T * gain) for name, T in ends.items()}
        return replace(found, **scaled, method="cloning and limit law", note=note.strip())

    # Cloning

    def _clones(self, experiment: TailExperiment) -> float:
        """Return the runs × size that the precision takes.

        An error of 1% in T is one of about ln(1/risk)% in the tail, so that can be much coarser.
        """
        error = min(COARSEST, -0.7 * math.log(self.risk) * self.precision / self.z)
        return experiment.clones_for(self.risk, error)

    def _typical_event(self, T: int) -> TailExperiment:
        """Return runs for the δ that is typical of T."""
        scale = self.scenario.disturbance.q_bar_inverse(min(1.0, 4 * self.scenario.n_z / T))
        delta = natural_diameter(self.scenario) * scale / self.scenario.w_max
        T = min(2 * T, longest_horizon(self.scenario))
        return self.event(T, max(self.observable.from_length(delta, self.scenario), self.delta))

    def _cloning_seconds(self, T: int) -> float:
        experiment = self._typical_event(T)
        return self._clones(experiment) * experiment.seconds_per_clone

    def _sized_runs(self) -> tuple[TailExperiment, int]:
        """Return runs that are steady and long enough, if the budget allows, and how many."""
        longest, share = longest_horizon(self.scenario), replace(self, budget=0.8 * self.budget)
        question = self.scenario, self.delta, self.risk, longest, self.sampler
        T, _ = horizon_near(self.run, *question, self.budget / 10, self.observable)
        event = self.event(min(longest, math.ceil(1.12 * T) + 1), self.delta)
        clones = max(self._clones(event), min(1.0 / event.seconds_per_clone, 10**5))
        # Runs of under a hundred trials vary too much, so there are then fewer of them.
        hundreds = min(clones, share.budget / event.seconds_per_clone) / 100
        event, count = share.sized(event, clones, int(np.clip(hundreds, FEWEST_RUNS, RUNS)))

        def further(runs: Runs) -> int | None:
            """The runs must go on until the upper limit, too, has fallen to the risk."""
            (value, _, high), T = self._crossings(runs), runs.stages[-1]
            if high < math.inf or (value == math.inf and longest == T):
                return None
            return max(T, min(longest, math.ceil(1.2 * min(value, 1.25 * T)) + 1))

        return share.rehearsed(event, count, further), count

    def _cloned(self) -> Measured:
        """Read off the runs when the tail falls to the risk, and say what is in doubt."""
        experiment, count = self._sized_runs()
        runs = self.runs(experiment, count)
        runs = replace(runs, experiment=None)  # They need only be large enough for the risk.
        how: dict[str, Any] = {
            "trials": count,
            "size": experiment.size,
            "sampler": experiment.sampler,
        }
        how |= {"method": "cloning", "approximate": True}
        if runs.conflict:
            note = f"No answer: {runs.conflict}. Try the method plain."
            return Measured(math.nan, 1, math.inf, status="not reached", note=note, **how)
        value, low, high = self._crossings(runs)
        found = Measured(value, low, high, **how)
        if value == math.inf:
            note = f"The tail is still above the risk at T = {experiment.T:,}, where the runs end."
            return replace(found, status="not reached", note=note)
        if runs.missed(self.alpha) >= self.risk:
            note = (
                f"No upper limit: {runs.blind_spot}. If the {runs.suspect} has no such event, "
                f"about {value:,} samples are needed."
            )
            return replace(found, horizon=math.nan, high=math.inf, note=note)
        too_small = count * experiment.size < experiment.clones_for(self.risk, LARGEST_ERROR)
        if high == math.inf or too_small:  # Such runs can agree by luck, and are then too low.
            doubt = runs.estimate(self.alpha).doubt or "the runs are too small, or end too early"
            note = f"No upper limit: {doubt}. A larger budget may help."
            return replace(found, high=math.inf, note=note)
        notes = [f"The interval allows for this: {runs.blind_spot}."] if runs.floor else []
        if (runs.lower < runs.upper).any():
            notes.append(f"{self.bracketed} The estimate takes the upper end.")
        return replace(found, note=" ".join(notes))

    def _crossings(self, runs: Runs) -> tuple[float, float, float]:
        """Return when the estimate of the tail, and each of its limits, falls to the risk."""
        estimates = [runs.estimate(self.alpha, stage) for stage in range(len(runs.stages))]
        stages = np.array([0, *runs.stages], dtype=object)
        middle, lows, highs = (
            np.append(1.0, curve)
            for curve in (
                np.nan_to_num(runs.upper).mean(axis=0),
                np.maximum.accumulate([each.low for each in estimates][::-1])[::-1],
                [each.high for each in estimates],
            )
        )
        value = _crossing(stages, middle, self.risk, 0.5)
        low = min(value, runs.stages[-1] + 1, _crossing(stages, lows, self.risk, 0.0))
        return value, low, max(value, _crossing(stages, highs, self.risk, 1.0))


def _crossing(stages: Array, curve: Array, level: float, otherwise: float) -> float:
    """Interpolate ln of a falling curve. Where that is unsafe, go `otherwise` of the way."""
    if not (curve <= level).any():
        return math.inf
    after = int(np.argmax(curve <= level))
    (early, late), (above, below) = stages[after - 1 : after + 1], curve[after - 1 : after + 1]
    smooth = below > 1e-3 * above and above < 1
    share = math.log(above / level) / math.log(above / below) if smooth else otherwise
    return int(early + max(1, math.ceil(share * (late - early))))


def why_stopped(
    what: str, T: int, is_longest: bool, delta: float, before: float, after: float
) -> str:
    """Say where the search ended, from the last two values of `what` that it saw."""
    if math.isnan(after):
        return f"The trials fail before T = {T:,}."
    limit = "Precision allows" if is_longest else "The budget affords"
    state = f"the {what} is still about {after:.3g}"
    if math.isinf(after):
        state = "the set is still unbounded, so some direction may never be excited"
    elif abs(before - after) < min(0.1 * after, (after - delta) / 4):
        state = f"the {what} has stalled at about {after:.3g}, so δ seems unreachable"
    return f"{limit} no more than T = {T:,}. There {state}."


def _power(base: float, exponent: float) -> float:
    with np.errstate(over="ignore"):
        return float(np.float64(base) ** exponent)


def _whole(T: float) -> float:
    return math.ceil(T) if math.isfinite(T) else T
