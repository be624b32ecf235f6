"""The call `tail`: choosing a method and its effort, from pilot runs and cost formulas."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from bounds import display, limits
from bounds.assumptions import why_not_independent
from bounds.errors import InputError
from bounds.scenarios.loading import ScenarioLike, load_scenario
from bounds.scenarios.scenario import Scenario
from montecarlo.diameters import DiameterExperiment
from montecarlo.runner import Runner, watch_failures
from montecarlo.running.messages import duration, warn
from montecarlo.running.replay import FailedTrial
from montecarlo.sampling import cautions, threshold
from montecarlo.statistics import binomial_interval, exceedances
from montecarlo.tails.certain import cannot_exceed
from montecarlo.tails.cloning import TailExperiment, cutting_rate, folds, natural_diameter
from montecarlo.tails.runs import Runs
from montecarlo.tails.vetting import PILOTS, Run, has_users_plant, rehearsed, vetted

RUNS, FEWEST_RUNS = 32, 12
LONGEST_PILOT = 20.0  # seconds; a search ends there, as the set may never shrink enough
RAREST = 1e-16  # below this, a probability is only bounded, by an event of probability
EASIER = 1e-14
COARSEST = 0.15  # the relative standard error of runs, which leaves them room to be trusted
FINEST = 1e-6  # precision, which already takes some 1e12 trials
FEWEST_TRIALS = 20
PLAIN_SECONDS = 2.0  # plain trials that cost no more than this are used even if cloning is faster


@dataclass(frozen=True)
class TailPoint:
    """P(diam Θ_T > delta), and what it rests on. docs/tails.md describes each field."""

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


@dataclass(frozen=True)
class Tail:
    """What `tail` found: one of `points` for each delta, in the order given.

    Attributes
    ----------
    scenario, seed, confidence
        What was asked.
    points
        Each has `T`, `delta`, `probability`, `low` and `high`, and says by which `method`, whether
        the interval is `approximate`, and whether it can be `trusted`.
    failures, warnings
        The trials that failed, and what else a reader should know.

    See Also
    --------
    tail : Returns one, and has an example.
    """

    scenario: str
    seed: int
    confidence: float
    points: tuple[TailPoint, ...]
    failures: tuple[FailedTrial, ...] = ()
    warnings: tuple[str, ...] = ()

    def table(self) -> pd.DataFrame:
        """Return the points as rows."""
        return pd.DataFrame(map(vars, self.points))

    def _repr_html_(self) -> str:
        rows = []
        for point in self.points:
            value, ends = display.number(point.probability), display.interval(point.low, point.high)
            if not point.trusted:
                value, ends = "no verdict", f"at least {display.number(point.low)}"
            elif point.method == "easier event":
                value = f"< {display.number(point.high)}"
            ends += ", approximate" * (point.approximate and point.trusted)
            estimate = {"P(diam > δ)": value, f"{100 * self.confidence:g}% interval": ends}
            rows.append({"T": point.T, "δ": point.delta, **estimate, "method": point.method})
        notes = [f"δ = {point.delta:g}: {point.note}" for point in self.points if point.note]
        title = f"{self.scenario}: the tail of the diameter"
        return display.html(title, rows, *notes, *self.warnings, failed=len(self.failures))


def tail(
    scenario: ScenarioLike,
    T: int | float | str,
    delta: float | Iterable[float],
    *,
    precision: float = 0.1,
    budget: float = 120.0,
    confidence: float = 0.95,
    sampler: str = "auto",
    runner: Runner | None = None,
) -> Tail:
    """Estimate P(diam Θ_T > delta), down to 1e-12 and beyond, with an interval.

    Parameters
    ----------
    scenario
        A `Scenario`, a built-in name or a TOML file.
    T
        The horizon, which is the number of samples.
    delta
        One threshold or several.
    confidence
        The level of each interval.
    precision
        The relative half-width of the interval to aim for.
    budget
        About the most CPU seconds to spend on each delta, by the cost formulas and not a clock.
    sampler
        A sampler's name, or "auto" for the cheapest valid one.
    runner
        Sets the seed, the workers and the store. The default is seed 0 on all cores.

    Returns
    -------
    Tail
        Its `points` hold the estimates. Look at `trusted` before citing one.

    Examples
    --------
    >>> (point,) = tail("regression-sign", 300, 0.15, runner=Runner(jobs=1)).points
    >>> point.method, point.trusted, 1.5e-9 < point.probability < 2e-9  # It is 1.76e-9.
    ('cloning', True, True)
    """
    loaded, T = load_scenario(scenario), limits.horizon(T)
    deltas = [threshold(each) for each in limits.several(delta)]
    if not deltas:
        raise InputError("Give at least one delta.")
    precision = checked_precision(precision)
    budget = limits.positive(budget, "The budget")
    alpha = 1 - limits.probability(confidence, "The confidence")
    plain = DiameterExperiment(loaded, [T], sampler)
    warnings = cautions(loaded, [T])
    for warning in warnings:
        warn(warning)
    runner = runner or Runner()
    failed = watch_failures(runner)
    planner = _TailPlanner(runner, sampler, alpha, precision, budget)
    points = {each: planner.point(plain, each) for each in dict.fromkeys(deltas)}
    found, failures = tuple(points[each] for each in deltas), tuple(failed())
    return Tail(loaded.name, runner.seed, confidence, found, failures, warnings)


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


@dataclass(frozen=True)
class _TailPlanner:
    """A pilot fixes the effort, and takes no part in the estimate."""

    runner: Runner
    sampler: str
    alpha: float
    precision: float
    budget: float

    @property
    def error(self) -> float:
        """The relative standard error to aim for, with room for a pilot that was lucky."""
        return self.precision / (1.3 * max(1.0, -float(special.ndtri(self.alpha / 2))))

    def point(self, plain: DiameterExperiment, delta: float) -> TailPoint:
        scenario, (T,) = plain.scenario, plain.horizons
        if cannot_exceed(scenario, delta):
            note = "The first step alone leaves a set that is no wider."
            return TailPoint(T, delta, 0.0, 0.0, 0.0, 0.0, "impossible", False, True, note)
        if why_not_independent(scenario):
            return self._without_cloning(plain, delta, "needs independent draws")
        experiment = TailExperiment(scenario, T, delta, sampler=self.sampler)
        if (seconds := least_cloning(experiment)) > allowance(self.budget):
            return self._without_cloning(plain, delta, f"would take {duration(seconds)} or more")
        pilot = _pilot(experiment, self.budget / 10)
        values = np.nan_to_num(Runs.of(self.runner.run(pilot, PILOTS)).upper[:, -1])
        guess = min(1.0, float(values.mean()))
        if guess < RAREST:
            return self._beyond_the_pilot(experiment)
        clones = max(
            experiment.clones_for(guess, min(self.error, COARSEST)),
            pilot.size * float(np.var(values / guess, ddof=1)) / self.error**2,
        )
        trials = self._trials(guess)
        cloning = clones * experiment.seconds_per_clone
        if trials * plain.seconds_per_trial <= max(cloning, min(PLAIN_SECONDS, self.budget)):
            trials = min(trials, self.budget / plain.seconds_per_trial, limits.MAX_TRIALS)
            if trials * guess >= 10:
                return self._plain(plain, delta, int(float(f"{trials:.2g}")))
        return self._cloned(experiment, clones)

    def _trials(self, guess: float) -> float:
        return max(1 - guess, 0.1) / guess / self.error**2

    def _without_cloning(self, plain: DiameterExperiment, delta: float, why: str) -> TailPoint:
        each = plain.seconds_per_trial
        require_budget(self.budget, FEWEST_TRIALS * each, f"{FEWEST_TRIALS} plain trials")
        most = min(max(FEWEST_TRIALS, self.budget / each), limits.MAX_TRIALS)
        pilot = self._plain(plain, delta, int(min(most / 10, 2000)))
        trials = np.clip(self._trials(max(pilot.probability, 1 / most)), 10, 0.8 * most)
        found = self._plain(plain, delta, int(float(f"{trials:.2g}")), pilot.runs)
        note = f"Cloning {why}, so these are plain trials."
        return replace(found, note=f"{note} {found.note}".strip())

    def _plain(
        self, experiment: DiameterExperiment, delta: float, trials: int, start: int = 0
    ) -> TailPoint:
        count = undecided = 0
        for rows in self.runner.batches(experiment, start + trials):
            fresh = rows[rows["trial"] >= start]
            ends = fresh["diameter_lower"], fresh["diameter_upper"]
            sure, unsure = exceedances(*ends, delta)
            count, undecided = count + sure, undecided + unsure
        value, low, high = binomial_interval(count, trials, self.alpha, undecided=undecided)
        note = f"{undecided:,} trials are undecided, and raise the high end." if undecided else ""
        found = experiment.horizons[0], delta, value, low, high, low
        how = trials, 1, experiment.sampler, experiment.truncation
        return TailPoint(*found, "plain", False, True, note, *how)

    def _cloned(self, experiment: TailExperiment, clones: float) -> TailPoint:
        """Make runs with this many clones in all, or larger ones if a rehearsal calls for them."""
        seconds, run = 0.9 * self.budget, self.runner.run
        affordable = seconds / experiment.seconds_per_clone
        experiment = experiment.resized(min(clones, affordable) / RUNS)
        count = int(np.clip(round(min(clones, affordable) / experiment.size), FEWEST_RUNS, 10**5))
        # Runs that are steady at a quarter of their size need no dearer a rehearsal.
        small = experiment.resized(experiment.size / (4 if clones > 20_000 else 1))
        experiment = max(experiment, rehearsed(run, small, count, seconds), key=lambda e: e.size)
        runs = Runs.of(run(experiment, PILOTS + count, start=PILOTS), experiment)
        runs = vetted(run, experiment, runs, self.budget / 10)
        probability, low, high, certain, doubt = runs.estimate(self.alpha)
        notes = []
        if doubt:
            notes.append(f"No verdict: {doubt}.")
            if runs.should_be_larger:
                notes.append("A finer precision, with a budget to match, may help.")
        elif (runs.lower[:, -1] < runs.upper[:, -1]).any():
            notes.append("Diameters are bracketed. The estimate counts those that surely exceed δ.")
        if runs.floor and not doubt:
            without = replace(runs, floor=0.0).estimate(self.alpha).high
            notes.append(
                f"The high end is raised, as {runs.blind_spot}. If the plant has no such event, "
                f"it is {without:.3g}."
            )
        ends = experiment.T, experiment.delta, probability, low, high, certain
        how = count, experiment.size, experiment.sampler, experiment.truncation
        return TailPoint(*ends, "cloning", True, not doubt, " ".join(notes), *how)

    def _beyond_the_pilot(self, experiment: TailExperiment) -> TailPoint:
        """The event is too rare to follow, or falls so much in one step that runs must be large."""
        scenario, T, delta = experiment.scenario, experiment.T, experiment.delta
        share, has_floor = replace(self, budget=self.budget / 3), has_users_plant(scenario)
        other = easier_event(
            self.runner.run, scenario, T, delta, EASIER, self.sampler, share.budget
        )
        cover = share._cloned(other, other.clones_for(EASIER, min(2 * self.error, COARSEST)))
        if (other.T, other.delta) == (T, delta):
            return cover
        if math.isnan(cover.probability):  # Plain trials contradict these runs.
            return replace(cover, T=T, delta=delta)
        if not cover.trusted or (cover.probability if has_floor else cover.high) > 100 * EASIER:
            largest = experiment.resized(math.inf).size
            if (own := share._cloned(experiment, RUNS * largest)).trusted or not cover.trusted:
                return own
        note = f"Too rare to follow. It is at most P(diam > {other.delta:.3g}) at T = {other.T:,}."
        note += f" {cover.note}" * has_floor
        nothing = {"probability": 0.0, "low": 0.0, "certain_low": 0.0}
        return replace(cover, T=T, delta=delta, method="easier event", note=note, **nothing)  # type: ignore[arg-type]


def _pilot(experiment: TailExperiment, seconds: float) -> TailExperiment:
    """Return runs that take a second in all if they can, and at most about `seconds`."""
    quick, affordable = (experiment.within(each, PILOTS).size for each in (1.0, seconds))
    return experiment.resized(min(500, max(60, quick), affordable))


def _is_dear(pilot: TailExperiment, seconds: float) -> bool:
    return PILOTS * pilot.seconds_per_trial > max(LONGEST_PILOT, 2 * seconds)


def horizon_near(
    run: Run,
    scenario: Scenario,
    delta: float,
    level: float,
    most: int,
    sampler: str = "auto",
    seconds: float = 1.0,
) -> tuple[int, float]:
    """Find by pilots about the first horizon at which P(diam > delta) ≤ level, up to `most`.

    Returns it, and the pilot's probability there. That is above `level` if `most` comes first, if
    pilots grow too dear, or if the runs die out in the next step. A pilot should cost at most about
    `seconds`. As a rule there is one, which does not depend on a `most` that is far off.
    """
    rate = cutting_rate(scenario, delta)
    T = min(most, math.ceil(1.5 * folds(scenario, level) / rate if rate else 1000))
    while True:
        pilot = _pilot(TailExperiment(scenario, T, delta, sampler=sampler), seconds)
        runs = Runs.of(run(pilot, PILOTS))
        curve = np.nan_to_num(runs.upper).mean(axis=0)
        if curve[-1] > level:
            if most == T or _is_dear(pilot, seconds) or np.isnan(runs.upper).any():
                return T, float(curve[-1])
            T = min(most, 4 * T)
            continue
        after = int(np.argmax(curve <= level))
        if runs.stages[after] <= T // 4:
            T = most = runs.stages[after]
        elif after == 0:
            return runs.stages[0], float(curve[0])
        elif curve[after] < 1e-3 * level:
            return runs.stages[after - 1], float(curve[after - 1])
        else:
            return math.ceil(runs.horizon_at(level) or T), level


def narrowest_easier(scenario: Scenario) -> float:
    """Return a δ from which on a loose bound can share the scenario's easier event."""
    is_steadier = scenario.n_z > 2 and cutting_rate(scenario, 0.0) is not None
    return natural_diameter(scenario) / (16 if is_steadier else 1)


def _steadier(scenario: Scenario, T: int, delta: float, level: float, sampler: str) -> float:
    """Return a smaller δ, if its event also fits within T and costs less than twice as much.

    With many regressors, runs that end within the first few hundred steps vary several times more.
    """

    def seconds(tried: float) -> float:
        steps = folds(scenario, level) / (cutting_rate(scenario, tried) or 1e-300)
        if 2 * steps > T:
            return math.inf
        return TailExperiment(scenario, math.ceil(steps), tried, sampler=sampler).seconds_per_clone

    least = 2.0 ** math.floor(math.log2(narrowest_easier(scenario)))
    if scenario.n_z <= 2 or delta <= least:
        return delta
    most = 2 * seconds(delta)
    while delta > least and seconds(lower := 2.0 ** (math.ceil(math.log2(delta)) - 1)) < most:
        delta = lower
    return delta


def easier_event(
    run: Run,
    scenario: Scenario,
    T: int,
    delta: float,
    level: float,
    sampler: str = "auto",
    seconds: float = 5.0,
) -> TailExperiment:
    """Return runs for an event that holds {diam Θ_T > delta}, of probability near `level`.

    Its horizon is at most T and its threshold at most delta, so an upper limit on its probability
    is one on the given event's. It is that event itself if that is not rarer than `level`. Where
    T and delta are both far beyond what is needed, the answer depends on neither.
    """
    # A threshold at which most trials die in each step cannot be followed. Powers of two are
    # shared by more questions than the threshold itself would be.
    steepest = min(0.9, max(0.25, folds(scenario, level) / T))
    least = cutting_rate(scenario, 0.0) or 0.0
    tried = min(delta, 2.0 ** math.floor(math.log2(natural_diameter(scenario))))
    while tried > 0 and (cutting_rate(scenario, tried) or 0.0) > max(steepest, least + 0.05):
        tried = 2.0 ** (math.ceil(math.log2(tried)) - 1)
    widest, tried = tried, _steadier(scenario, T, tried, level, sampler)
    found, each = [], seconds / 8
    for attempt in range(12):
        horizon, reached = horizon_near(run, scenario, tried, level, T, sampler, each)
        event = TailExperiment(scenario, horizon, tried, sampler=sampler)
        if (horizon, tried) == (T, delta) and reached > 0:
            return event
        found.append((max(reached, level) if reached > 0 else 2.0, tried, horizon))
        if 0 < reached <= 10 * level or (horizon == T and tried == delta) or delta == 0:
            break
        too_common = reached > 0 and (horizon == T or _is_dear(_pilot(event, each), each))
        earlier = {width for _, width, _ in found}
        if too_common:
            tried = min(delta, 2 * tried if widest in earlier else widest)
            if attempt >= 7 or tried in earlier:  # Only the event itself can refute.
                tried = delta
        else:
            tried /= 4
        if tried in earlier:
            break
    _, tried, horizon = min(found)
    return TailExperiment(scenario, horizon, tried, sampler=sampler)
