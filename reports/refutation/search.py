"""The search for a point at which a tail bound fails: probes steer, and fresh trials decide.

Work is counted by cost formulas, whether or not a store already holds it. So the same seed gives
the same search anywhere.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.optimize import differential_evolution

from bounds.arrays import Array
from bounds.assumptions import why_not_forkable
from bounds.errors import InputError
from bounds.scenarios.scenario import Scenario
from bounds.theorems.theorem import Bound
from montecarlo.experiments.observables import Observable
from montecarlo.planning.effort import COARSEST, PLAIN_RISK, Effort
from montecarlo.running.experiment import Experiment
from montecarlo.running.runner import Runner
from montecarlo.statistics import Quantity, exceeds
from montecarlo.tails.cloning import TailExperiment, folds
from montecarlo.tails.runs import Runs
from montecarlo.tails.vetting import vetted
from reports.evidence.far_tails import FarTail, Followed
from reports.evidence.lab import LOOKS
from reports.evidence.means import mean_check
from reports.evidence.statement import MEAN_RISK, Evidential, Statement
from reports.evidence.tails import tail_check, tested_delta, within_reach
from reports.refutation.space import Point, Setting, Space, moved, scenario_of
from reports.verdicts.check import FALSE_ALARM, Judgement, Verdict

# A probe has plain trials, and at a far risk some small runs of cloning. A try at such a risk
# starts with the last number of runs.
_PROBE_TRIALS, _PROBE_RUNS, _FIRST_RUNS = 48, 2, 12
_POPULATION = 20
_MOST_TRIES = 12  # at the end of a search that has found nothing
_PROMISING = 1.3  # a ratio that is tried at once
_WORTH_CLONING = 0.4  # a smaller ratio is left as extrapolated, since runs would only die out
_SHRINKING_ALPHA = 1e-4
_COLLAPSED = 500  # draws on one edge
_NOTHING = 50.0  # the loss of a point that says nothing

# Shares of the budget: for probes in all, for one try, and for shrinking a find
_SEARCHING, _ONE_TRY, _SHRINKING = 0.7, 0.1, 0.3


def _setting_up(statement: Statement, scenario: Scenario) -> float:
    """Return about what it costs to set a scenario up, and to evaluate the bound on it."""
    once = 0.02 + (0.02 * scenario.n_z if statement.theorem.is_derived else 0.0)
    return once * (4 if statement.is_uniform or statement.free else 1)


class Shape(NamedTuple):
    """A model of the far tail: beyond its upper quartile `start`, diam^power is exponential."""

    power: float
    start: float
    scale: float

    @classmethod
    def fitted(cls, diameters: Array, scenario: Scenario, observable: Observable) -> Self:
        power = float(np.clip(scenario.disturbance.tail_exponents[0] or 1.0, 0.5, 4.0))
        power = (power if observable.estimator._has("from_set") else 2) / observable.measure._power(
            scenario
        )
        top = np.sort(np.minimum(diameters, 1e60))[-len(diameters) // 4 - 1 :] ** power
        return cls(power, float(top[0]), float(np.mean(top[1:] - top[0])))

    def quantile(self, p: float) -> float:
        return float((self.start + self.scale * math.log(0.25 / p)) ** (1 / self.power))

    def ratio(self, claimed: float, measured: float) -> float:
        """Return the quantile for the `claimed` tail over that for the `measured` one."""
        head = max(0.0, self.start / self.scale - math.log(4)) if self.scale > 0 else 0.0
        depths = (head - math.log(min(max(p, 1e-30), 0.9)) for p in (claimed, measured))
        return float((next(depths) / next(depths)) ** (1 / self.power))


@dataclass(frozen=True)
class Candidate:
    """What a probe found at a point. `ratio` is above 1 where the bound seems to fail.

    It is the measured quantile over the bound's δ, or the inverse of that for a lower bound.
    `method` is "plain", "extrapolated" from plain trials, or "cloning".
    """

    point: Point
    setting: Setting
    scenario: Scenario
    bound: Bound
    experiment: Evidential
    shape: Shape
    ratio: float
    method: str

    @property
    def is_far(self) -> bool:
        return self.bound.probability < PLAIN_RISK


@dataclass(frozen=True)
class Try:
    """The `judgement` of a probe's point from `trials` trials or runs, with their own `ratio`."""

    probe: Candidate
    judgement: Judgement
    ratio: float
    method: str
    trials: int
    alpha: float

    @property
    def refutes(self) -> bool:
        return self.judgement.verdict is Verdict.REFUTED

    @property
    def is_suspect(self) -> bool:
        """Whether it refutes nothing, though its estimate lies on the wrong side."""
        return self.judgement.is_doubtful and self.ratio > 1 and self.method != "extrapolated"


class _Stop(Exception):
    """The budget is spent, or a point is refuted."""


class Search:
    """Run it once. `alpha` is the chance that any of its tries refutes a true bound."""

    def __init__(
        self,
        target: Statement,
        space: Space,
        runner: Runner,
        budget: float,
        alpha: float = FALSE_ALARM,
        on_try: Callable[[Try], None] = lambda _: None,
    ) -> None:
        self.target, self.space, self.runner = target, space, runner
        self.budget, self.alpha, self._on_try = budget, alpha, on_try
        self.spent = 0.0
        self.tries: list[Try] = []
        self.skipped: Counter[str] = Counter()
        self._probes: dict[tuple[object, ...], Candidate | None] = {}
        self._unseen = 10**6  # the first index of a trial that nothing has used

    @property
    def probes(self) -> list[Candidate]:
        return list({id(probe): probe for probe in self._probes.values() if probe}.values())

    @property
    def find(self) -> Try | None:
        """The last try that refutes, which is the most shrunk."""
        return next((each for each in reversed(self.tries) if each.refutes), None)

    def run(self) -> None:
        try:
            with suppress(_Stop):
                self._explore()
        except RuntimeError as error:  # SciPy wraps a ValueError, such as that of a missing trial.
            raise error.__cause__ or error from None
        for _ in range(_MOST_TRIES):
            if self.find or (self.tries and self.spent >= self.budget) or not self._untried():
                break
            self._try(self._untried()[0])
        if self.find:
            self._shrink(self.find)

    # Steering

    def _explore(self) -> None:
        """Probe each corner, then evolve the best of them among random points, again and again."""
        rng, sizes = (
            np.random.default_rng(self.runner.seed),
            [len(a.values) for a in self.space.axes],
        )
        corners = sorted(self.space.corners(), key=self._loss)[: _POPULATION // 2]
        known = -1
        while known < len(self._probes):  # A small space runs out.
            known = len(self._probes)
            self._try_the_promising()
            drawn = rng.integers(sizes, size=(_POPULATION - len(corners), len(sizes)))
            differential_evolution(
                lambda x: self._loss(tuple(np.clip(x, 0, np.add(sizes, -1)).astype(int).tolist())),
                [(0, size) for size in sizes],
                init=np.vstack([*corners, drawn]) + 0.5,
                strategy="randtobest1bin",
                recombination=0.5,
                maxiter=15,
                seed=rng,
                polish=False,
                callback=lambda *_: self._try_the_promising(),
            )
            corners = []

    def _loss(self, point: Point) -> float:
        if self.spent > _SEARCHING * self.budget and self._probes:
            raise _Stop
        return _NOTHING if (probe := self._probe(point)) is None else -self._merit(probe)

    def _merit(self, probe: Candidate) -> float:
        """Return ln of the ratio. One that no affordable try could refute is worth at most 0."""
        merit = math.log(min(max(probe.ratio, 1e-20), 1e20))
        return merit if self._can_refute(probe, _ONE_TRY * self.budget) else min(merit, 0.0)

    def _can_refute(self, probe: Candidate, seconds: float) -> bool:
        """A lower bound fails only by an upper limit, and cloning has none that is rigorous."""
        events = probe.bound.probability * seconds / probe.experiment.seconds_per_trial
        return not (probe.bound.is_lower and probe.is_far) or events >= 30

    def _untried(self) -> list[Candidate]:
        tried = {each.probe.point for each in self.tries}
        left = (probe for probe in self.probes if probe.point not in tried)
        return sorted(left, key=lambda probe: (-self._merit(probe), -probe.ratio))

    def _try_the_promising(self) -> None:
        """Each false start raises the bar, as the best of many noisy probes is too high."""
        best = self._untried()[:1]
        bar = math.log(_PROMISING) * (1 + len(self.tries) / 2)
        if best and self._merit(best[0]) > bar and self._try(best[0]).refutes:
            raise _Stop

    def _probe(self, point: Point) -> Candidate | None:
        key = tuple(self.space.setting(point).items())
        if key not in self._probes:
            self._probes[key] = self._new_probe(point)
        return self._probes[key]

    def _new_probe(self, point: Point) -> Candidate | None:
        setting, rung = self.space.setting(point), point[self.space.T]
        self.spent += 0.003
        try:
            scenario = scenario_of(setting)
            if reason := self.target.why_not(scenario):
                raise InputError(reason.partition(":")[0] + ".")
            risk = setting.get("risk", MEAN_RISK)
            experiment, rung = self._affordable(scenario, rung, risk)
            if rung == point[self.space.T]:
                self.spent += _setting_up(self.target, scenario)
                if (found := within_reach(self.target.bound(scenario, setting["T"], risk))).vacuous:
                    raise InputError("The bound is vacuous.")
        except (InputError, ArithmeticError, np.linalg.LinAlgError) as error:
            self.skipped[str(error)] += 1
            return None
        if rung < point[self.space.T]:
            return self._probe(moved(point, self.space.T, rung))
        diameters = _against(found, self._rows(experiment, 0, _PROBE_TRIALS))
        if len(diameters) < _PROBE_TRIALS / 2:
            self.skipped["Most trials failed."] += 1
            return None
        shape = Shape.fitted(diameters, scenario, self.target.observable)
        ratio = self._ratio(found, diameters, shape)
        probe = Candidate(point, setting, scenario, found, experiment, shape, *ratio)
        runs = self._cloning(probe, self.budget / 300, _PROBE_RUNS, 0.5)
        if runs is None or runs.seconds_per_trial > self.budget / 150:
            return probe
        return replace(
            probe, ratio=_cloned(probe, self._rows(runs, 0, _PROBE_RUNS)), method="cloning"
        )

    def _affordable(self, scenario: Scenario, rung: int, risk: float) -> tuple[Evidential, int]:
        """Return the longest horizon, up to this rung, that a probe can simulate and pay for.

        Atoms on the edges soon leave one point, and longer horizons would show nothing more.
        """
        horizons, atom = self.space.axes[self.space.T].values, float(scenario.disturbance.q_w(0.0))
        atom *= self.target.observable.estimator._has("from_set")
        longest = math.inf if self.target.horizons else self.target.longest(scenario)
        for shorter in range(rung, -1, -1):
            if shorter and (horizons[shorter] * atom > _COLLAPSED or horizons[shorter] > longest):
                continue
            try:
                experiment = self.target.trials(scenario, [horizons[shorter]], risk)
            except InputError:
                if shorter == 0:
                    raise
                continue
            seconds = _PROBE_TRIALS * experiment.seconds_per_trial
            if seconds <= max(0.1, self.budget / (100 if shorter else 10)):
                return experiment, shorter
        raise InputError("A probe would cost over a tenth of the budget.")

    def _cloning(
        self, probe: Candidate, seconds: float, runs: int, error: float
    ) -> TailExperiment | None:
        """Return runs for the point, unless plain trials serve or the bound is very loose."""
        effort = self._effort(probe, seconds)
        if (
            self.target.is_uniform
            or effort.takes_plain_trials(probe.bound.T, probe.bound.probability)
            or not math.isfinite(probe.ratio)
            or why_not_forkable(probe.scenario)
        ):
            return None
        # A set that has collapsed in every trial says nothing of how often it has not.
        atoms = probe.bound.T * probe.scenario.disturbance.q_w(0.0)
        may_survive = probe.shape.scale == 0 and atoms < folds(
            probe.scenario, probe.bound.probability
        )
        if probe.ratio < _WORTH_CLONING and not may_survive:
            return None
        event = effort.event(probe.bound.T, tested_delta(probe.bound))
        event, _ = effort.sized(event, event.clones_for(probe.bound.probability, error), runs)
        return event.resized(max(event.size, 15 * probe.scenario.n_z))

    def _effort(self, probe: Candidate, seconds: float) -> Effort:
        return Effort(
            scenario=probe.scenario,
            run=self.runner.run,
            budget=seconds,
            observable=self.target.observable,
        )

    def _rows(self, experiment: Experiment, start: int, count: int) -> pd.DataFrame:
        self.spent += 0.005 + count * experiment.seconds_per_trial
        return self.runner.run(experiment, start + count, start=start)

    # Deciding

    def _try(self, probe: Candidate) -> Try:
        """Judge the point by unseen trials. The k-th try errs with a chance ≤ α/(k (k + 1))."""
        k = len(self.tries) + 1
        found = self._judge(probe, self._unseen, self.alpha / (k * (k + 1)), _ONE_TRY * self.budget)
        self._unseen += found.trials
        self.tries.append(found)
        self._on_try(found)
        return found

    def _judge(self, probe: Candidate, start: int, alpha: float, seconds: float) -> Try:
        """Add trials until there is a verdict, or they have cost `seconds`."""
        by_plain = probe.bound.is_lower and self._can_refute(probe, seconds)
        event = None if by_plain else self._cloning(probe, seconds / 2, _FIRST_RUNS, COARSEST)
        price = _FIRST_RUNS * event.seconds_per_trial if event else math.inf
        if event and self._effort(probe, 2 * seconds).affords(price):
            experiment: Experiment = event
            first, method = _FIRST_RUNS, "cloning"
        else:
            experiment, first, method = probe.experiment, 4 * _PROBE_TRIALS, "plain"
        most = int(
            np.clip(seconds / experiment.seconds_per_trial, min(first, _PROBE_TRIALS), 10**6)
        )
        if method == "plain" and most * probe.bound.probability < 1 and probe.ratio < 1:
            most = min(most, first)
        rows, done = pd.DataFrame(), 0
        for count in _looks(min(first, most), most):
            more = self._rows(experiment, start + done, count - done)
            rows, done = pd.concat([rows, more], ignore_index=True) if done else more, count
            judgement = self._judgement(probe, experiment, rows, alpha, seconds / 16)
            if judgement.verdict is not Verdict.INCONCLUSIVE:
                break
        if method == "cloning":
            return Try(probe, judgement, _cloned(probe, rows), method, done, alpha)
        diameters = _against(probe.bound, rows)
        if len(diameters) < 8:
            return Try(probe, judgement, math.nan, method, done, alpha)
        shape = Shape.fitted(diameters, probe.scenario, self.target.observable)
        return Try(probe, judgement, *self._ratio(probe.bound, diameters, shape), done, alpha)

    def _ratio(self, found: Bound, values: Array, shape: Shape) -> tuple[float, str]:
        if not self.target.is_mean:
            return _of_quantile(found, values, shape)
        over, under = (
            (found.delta, values.mean()) if found.is_lower else (values.mean(), found.delta)
        )
        return (float(over / under) if under else math.inf if over else 0.0), "plain"

    def _judgement(
        self,
        probe: Candidate,
        experiment: Experiment,
        rows: pd.DataFrame,
        alpha: float,
        seconds: float,
    ) -> Judgement:
        """Cloning's lower limit holds at all looks at once. Plain trials share `alpha` out."""
        found = probe.bound
        if self.target.is_mean:
            check = mean_check("", self.target.observable, probe.scenario, Quantity(rows), found)
            return check.judge(alpha / LOOKS)
        if not isinstance(experiment, TailExperiment):
            return tail_check("", Quantity(rows), found).judge(alpha / LOOKS)
        runs = vetted(lambda plain, n: self._rows(plain, 0, n), experiment, Runs.of(rows), seconds)
        followed = Followed(experiment, runs)
        tail = FarTail(part="", bound=found.probability, followed=followed, at_least=found.is_lower)
        return tail.judge(alpha)

    # Shrinking

    def _shrink(self, find: Try) -> None:
        """Simplify while a little evidence refutes. Then fresh trials must, or it goes back."""
        path, end = [find.probe], self.spent + _SHRINKING * self.budget
        refused: set[Point] = set()

        def accepts(point: Point) -> bool:
            if point in refused or self.spent > end:
                return False
            refused.add(point)
            probe, seconds = self._probe(point), _ONE_TRY * self.budget / 4
            if not probe or probe.ratio < 0.9 or not self._can_refute(probe, 4 * seconds):
                return False
            if probe.setting != path[-1].setting:
                if probe.bound.is_lower and probe.is_far:
                    seconds *= 4
                if not self._judge(probe, 0, _SHRINKING_ALPHA, seconds).refutes:
                    return False
            path.append(replace(probe, point=moved(point, self.space.T, probe.point[self.space.T])))
            return True

        for moves in (self._leaps, self._resets, self._steps, self._resets):
            while any(map(accepts, moves(path[-1].point))):
                pass
        for probe in {id(each): each for each in (path[-1], path[len(path) // 2])}.values():
            if probe.setting == find.probe.setting or self._try(probe).refutes:
                return

    def _away(self, point: Point) -> list[int]:
        return [i for i, rung in enumerate(self.space.home) if point[i] != rung]

    def _leaps(self, point: Point) -> Iterator[Point]:
        """Yield the simplest point, then those that keep one axis, and then T and risk too."""
        away, asked = self._away(point), {self.space.T, self.space.risk}
        for kept in (set(), *({i} for i in away), *({i} | asked for i in away)):
            if set(away) - kept:
                yield tuple((point if i in kept else self.space.home)[i] for i in range(len(point)))

    def _resets(self, point: Point) -> Iterator[Point]:
        return (moved(point, i, self.space.home[i]) for i in self._away(point))

    def _steps(self, point: Point) -> Iterator[Point]:
        for i in self._away(point):
            if self.space.axes[i].rungs:
                way, move = self.space.home[i] - point[i], partial(moved, point, i)
                yield from (
                    move(point[i] + step) for step in (int(way / 2), way // abs(way)) if step
                )


def _looks(first: int, most: int) -> list[int]:
    """Return at most `LOOKS` growing counts, fixed before any trial is seen."""
    steps = min(LOOKS, 1 + math.ceil(math.log2(most / first)))
    return sorted({round(count) for count in np.geomspace(first, most, steps)})


def _against(found: Bound, rows: pd.DataFrame) -> Array:
    """Return the end of each bracket that could refute the bound, without the failed trials."""
    diameters = Quantity(rows).ends()[found.is_lower]
    return diameters[~np.isnan(diameters)]


def _of_quantile(found: Bound, diameters: Array, shape: Shape) -> tuple[float, str]:
    """Where sets collapse, quantiles are 0, and the logarithms of the two tails are compared."""
    p, count, sign = found.probability, len(diameters), -1 if found.is_lower else 1
    is_seen = p * count >= 10 or p >= 0.25
    method = "plain" if is_seen or p >= PLAIN_RISK else "extrapolated"
    quantile = np.quantile(diameters, 1 - p, method="inverted_cdf") if is_seen else None
    if 0 in (shape.start, found.delta, quantile):
        events = max(int(np.sum(exceeds(diameters, tested_delta(found)))), 0.5 * found.is_lower)
        ratio = math.log(p) / math.log(min(events, count - 0.5) / count) if events else 0.0
    else:
        ratio = float(quantile or shape.quantile(p)) / found.delta
    return (ratio**sign if ratio else 0.0), method


def _cloned(probe: Candidate, rows: pd.DataFrame) -> float:
    """Return the ratio that the runs' estimate of the tail amounts to."""
    runs, is_lower = Runs.of(rows), probe.bound.is_lower
    tail = float(np.nan_to_num((runs.upper if is_lower else runs.lower)[:, -1]).mean())
    if tail == 0:
        return (
            probe.ratio
            if is_lower
            else min(probe.ratio, probe.shape.ratio(probe.bound.probability, 0))
        )
    return float(probe.shape.ratio(probe.bound.probability, tail) ** (-1 if is_lower else 1))
