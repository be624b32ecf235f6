"""What a conjecture or a theorem says of one observable, and the trials that bear on it.

A bound on a tail, on a mean and for all t at once are each a δ at a horizon, to be compared with
one number of a trial. `verify`, `refute`, `fit` and `sweep` all ask for those two here.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, lru_cache
from itertools import pairwise

import scipy
import sympy as sp

from bounds import symbols as s
from bounds.assumptions import why_not_covered
from bounds.errors import InputError
from bounds.plugins import LocatedError
from bounds.scenarios.scenario import Scenario
from bounds.theorems.conjectured import Conjectured
from bounds.theorems.theorem import Bound, Query, Theorem
from bounds.vocabulary.definition import UncomputableError
from montecarlo.experiments.any_time import TOLERANCE, AnyTimeExperiment
from montecarlo.experiments.estimates import EstimateExperiment, Trials, trials_of
from montecarlo.experiments.observables import DIAMETER, Observable
from montecarlo.statistics import Interval
from reports.evidence.landmarks import landmarks
from reports.evidence.tails import tested_risk

# A mean has no risk. Where one is asked for, this is about how often a number exceeds its mean.
MEAN_RISK = 0.4

Evidential = Trials | AnyTimeExperiment

_CONSTANTS = [10.0**power for power in range(-30, 31, 3)]  # between which an unknown is sought
_MOST_LIMITS = 5000  # horizons at which a bound for all t at once is evaluated


@dataclass(frozen=True, eq=False)
class Statement:
    """A `theorem` about an `observable`. Without `horizons` or `risks` it claims all of them.

    `applies` says why a scenario is outside it, where the theorem's assumptions are not all of
    that. `longest` gives the last horizon at which its formula can be afforded.
    """

    theorem: Theorem
    observable: Observable = DIAMETER
    horizons: Sequence[int] | None = None
    risks: Sequence[float] | None = None
    applies: Callable[[Scenario], str | None] | None = field(default=None, repr=False)
    longest: Callable[[Scenario], float] = field(default=lambda scenario: math.inf, repr=False)

    @classmethod
    def of(cls, theorem: Theorem) -> "Statement | None":
        """Return that of a paper's theorem, if an estimator and a measure give its quantity."""
        if theorem.measure:
            return cls(theorem, Observable.of(theorem.estimator, theorem.measure))
        return cls(theorem) if theorem.quantity == Theorem.quantity else None

    @property
    def id(self) -> str:
        return self.theorem.id

    @property
    def is_lower(self) -> bool:
        return self.theorem.is_lower

    @property
    def is_mean(self) -> bool:
        return isinstance(self.theorem, Conjectured) and self.theorem.is_mean

    @property
    def is_uniform(self) -> bool:
        return isinstance(self.theorem, Conjectured) and self.theorem.is_uniform

    @property
    def free(self) -> list[str]:
        """The names of the variables that are chosen to make it strongest."""
        own = self.theorem.free if isinstance(self.theorem, Conjectured) else ()
        return [each.symbol.name for each in own]

    @property
    def unknown(self) -> str | None:
        """The name of the constant that it leaves open."""
        return self.theorem.unknown if isinstance(self.theorem, Conjectured) else None

    @property
    def constant(self) -> float | None:
        """The value that the unknown has been given."""
        return self.theorem.constant if isinstance(self.theorem, Conjectured) else None

    def with_constant(self, constant: float) -> "Statement":
        assert isinstance(self.theorem, Conjectured)
        return replace(self, theorem=replace(self.theorem, constant=constant))

    @property
    def event(self) -> str:
        """What it bounds, in a few signs."""
        name = self.observable.symbol
        if self.is_mean:
            return f"the mean {self.observable.words}"
        return f"P({name} > δ{' at some t ≤ T' * self.is_uniform})"

    def why_not(self, scenario: Scenario) -> str | None:
        """Return why it says nothing of the scenario, or None."""
        if self.applies is not None:
            return self.applies(scenario)
        reason = why_not_covered(scenario, self.theorem.assumptions)
        return reason or self.theorem.outside(scenario) or self.observable.why_not(scenario)

    def bound(self, scenario: Scenario, T: int, risk: float = MEAN_RISK) -> Bound:
        """Return its δ at this horizon and risk. A mean's δ is the bound on it."""
        return _bound(self, scenario, T, MEAN_RISK if self.is_mean else risk)

    def first_valid(self, scenario: Scenario, risk: float, last: int) -> int | None:
        """Return where its burn-in ends, if it has one and that is before `last`."""
        if not (isinstance(self.theorem, Conjectured) and self.theorem.may_have_a_burn_in):
            return None

        def is_valid(T: int) -> bool:
            return self.bound(scenario, T, risk).delta < math.inf

        early, late = 1, last
        try:
            if is_valid(early):
                return early if self.theorem.starts_at_one(scenario, risk) else None
        except (LocatedError, UncomputableError):
            raise
        except InputError:  # The condition holds at T = 1, where the formula has no value.
            return None
        if not is_valid(late):
            return None
        while late - early > 1:
            middle = (early + late) // 2
            early, late = (early, middle) if is_valid(middle) else (middle, late)
        return late

    def landmarks(self, scenario: Scenario, risks: Iterable[float]) -> list[int]:
        """Return the horizons at which what its author wrote may change abruptly."""
        numbers = self.theorem.fixed_values(scenario)
        given = [numbers | {s.epsilon: risk} for risk in risks]
        written = (each for each in self.theorem.written if each is not sp.true)
        return sorted({T for formula in written for x in given for T in landmarks(formula, x)})

    def trials(
        self, scenario: Scenario, horizons: Iterable[int], risk: float, sampler: str = "auto"
    ) -> Evidential:
        """Return the trials whose one number, at each horizon, is to be compared with δ."""
        if not self.is_uniform:
            return trials_of(self.observable, scenario, horizons, sampler)
        plain = EstimateExperiment(scenario, horizons, [self.observable], sampler)
        AnyTimeExperiment(plain, (), ())  # refuses a horizon that is too long, before the work
        limits = self._limits(scenario, plain.horizons, risk)
        return AnyTimeExperiment(plain, list(limits), list(limits.values()))

    def _limits(self, scenario: Scenario, horizons: Sequence[int], risk: float) -> dict[int, float]:
        """Return δ at so many horizons that it is all but a power law between them."""

        @cache
        def log_limit(T: int) -> float:
            found = self.bound(scenario, T, risk)
            if found.vacuous or tested_risk(found) != risk:
                return math.inf
            return math.log(found.delta) if found.delta else -math.inf

        last = horizons[-1]
        regular = (round(10 ** (step / 8)) for step in range(int(8 * math.log10(last)) + 1))
        marks: Iterable[int] = self.landmarks(scenario, [risk])
        if any(map(_recurs, self.theorem.written)):  # No sample of the steps stands for the rest.
            marks = range(1, min(last, _MOST_LIMITS + 1) + 1)
        times = {T for T in (*regular, *horizons, *marks) if 1 <= T <= last}
        spans = [(a, b) for a, b in pairwise(sorted(times)) if b - a > 1]
        while spans and len(times) <= _MOST_LIMITS:
            early, late = spans.pop()
            middle = max(early + 1, math.isqrt(early * late))
            times.add(middle)
            share = math.log(middle / early) / math.log(late / early)
            ends = log_limit(early), log_limit(middle), log_limit(late)
            error = abs(ends[0] + share * (ends[2] - ends[0]) - ends[1])
            if len(set(ends)) > 1 and not error < TOLERANCE / 2:
                spans += [(a, b) for a, b in ((early, middle), (middle, late)) if b - a > 1]
        if len(times) > _MOST_LIMITS:
            raise InputError(
                f"The δ of {self.id} jumps too often up to T = {last:,} to be followed at "
                "every step. Give it shorter horizons."
            )
        return {T: math.exp(log_limit(T)) for T in sorted(times)}

    # The unknown constant

    def constant_for(self, scenario: Scenario, T: int, risk: float, measured: Interval) -> Interval:
        """Return the constants with which δ just meets a quantile or a mean, and its two limits.

        They are NaN where the statement says nothing, whatever the constant.
        """
        if self.is_uniform and not self.is_proportional(scenario, T, risk):
            raise InputError(
                f"With uniform_in_T, {self.unknown} can be fitted only if δ is proportional to a "
                "power of it, and valid_if does not use it."
            )
        ladder = _ladder(self, scenario, T, risk)
        value, *ends = map(ladder.meeting, measured)
        return Interval(value, *sorted(ends))

    def larger_is_weaker(self, scenario: Scenario, T: int, risk: float) -> bool | None:
        """Whether a larger constant claims less. It is None if the constant changes nothing."""
        return _ladder(self, scenario, T, risk).rises

    @property
    def has_unknown_condition(self) -> bool:
        """Whether `valid_if` uses the unknown."""
        assert isinstance(self.theorem, Conjectured)
        return self.unknown in {x.name for x in self.theorem.valid_if.free_symbols}

    def constant_to_exclude(self, scenario: Scenario, T: int, risk: float) -> float:
        """Return the strongest constant with which it says nothing at this point."""
        ladder = _ladder(self, scenario, T, risk)
        return ladder.meeting(-math.inf if self.is_lower else math.inf)

    def is_proportional(self, scenario: Scenario, T: int, risk: float) -> bool:
        """Whether the constant scales δ alike at all horizons up to T."""
        if self.has_unknown_condition:
            return False
        one, other = (self.with_constant(c * (self.constant or 1.0)) for c in (1.0, 3.0))
        horizons = {max(1, round(T**power)) for power in (0.25, 0.5, 0.75, 1)}
        pairs = ([each.bound(scenario, t, risk).delta for each in (one, other)] for t in horizons)
        ratios = [b / a for a, b in pairs if 0 < a < math.inf]
        return all(math.isclose(ratio, ratios[0], rel_tol=1e-3) for ratio in ratios)


def _recurs(written: sp.Basic) -> bool:
    """Whether a part can single out steps again and again, as Mod(T, 100) == 0 does."""
    equations = (each for each in written.atoms(sp.Eq, sp.Ne) if each.has(sp.floor, sp.ceiling))
    return any(part.has(s.T) for part in (*written.atoms(sp.Mod, sp.frac), *equations))


@lru_cache(maxsize=50_000)
def _bound(statement: Statement, scenario: Scenario, T: int, risk: float) -> Bound:
    return statement.theorem.bound(scenario, Query(T, risk))


@lru_cache(maxsize=1024)
def _ladder(statement: Statement, scenario: Scenario, T: int, risk: float) -> "_Ladder":
    return _Ladder(statement, scenario, T, MEAN_RISK if statement.is_mean else risk)


@dataclass(frozen=True)
class _Ladder:
    """How much room δ leaves at one point, as the constant goes from 1e-30 to 1e30."""

    statement: Statement
    scenario: Scenario
    T: int
    risk: float

    def room(self, constant: float) -> float:
        """Return δ, or −δ for a lower bound. It is infinite where the statement says nothing."""
        found = self.statement.with_constant(constant).theorem.bound(
            self.scenario, Query(self.T, self.risk)
        )
        if found.vacuous or tested_risk(found) != self.risk:
            return math.inf
        return -found.delta if found.is_lower else found.delta

    @cached_property
    def rungs(self) -> dict[float, float]:
        """The room at each constant for which the formula is defined."""
        rooms, failure = {}, None
        for constant in _CONSTANTS:
            try:
                rooms[constant] = self.room(constant)
            except InputError as error:
                failure = error
        if failure and not rooms:
            raise failure
        return rooms

    @cached_property
    def rises(self) -> bool | None:
        pairs = pairwise(self.rungs.values())
        steps = {b > a for a, b in pairs if not math.isclose(a, b, rel_tol=1e-6, abs_tol=1e-59)}
        if len(steps) > 1:
            raise InputError(
                f"{self.statement.id} must get steadily weaker, or steadily stronger, as "
                f"{self.statement.unknown} grows. At T = {self.T:,} it does both."
            )
        return steps.pop() if steps else None

    def meeting(self, measured: float) -> float:
        """Return the strongest constant that leaves this much room. 0 and ∞ stand for the ends."""
        needed = -measured if self.statement.is_lower else measured
        if self.rises is None or math.isnan(needed):
            return math.nan
        ladder = list(self.rungs)[:: 1 if self.rises else -1]
        strongest, weakest = (0.0, math.inf) if self.rises else (math.inf, 0.0)
        place = next((i for i, c in enumerate(ladder) if self.rungs[c] >= needed), None)
        if not place:
            return weakest if place is None else strongest

        def spare(log_constant: float) -> float:
            try:
                room = self.room(math.exp(log_constant))
            except InputError:
                return -1.0
            if math.isinf(room) or math.isinf(needed) or not room * needed > 0:
                return 1.0 if room >= needed else -1.0
            return math.log(room / needed) * math.copysign(1, needed)

        ends = math.log(ladder[place - 1]), math.log(ladder[place])
        if spare(ends[0]) * spare(ends[1]) > 0:  # A rung meets it but for rounding.
            return ladder[place]
        return math.exp(scipy.optimize.brentq(spare, *ends, xtol=1e-7))
