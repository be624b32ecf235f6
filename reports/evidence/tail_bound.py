"""The checks of one tail bound on one scenario: each risk, where the bound is tightest.

The horizons are cut into three stretches: the start, where a forecast is weakest, the rest up to
1e4, and all later ones. Each is tested at its tightest horizon, and that point stands for the
stretch. A stretch is cut short, a decade at a time, until its tightest point is within the budget.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from typing import NamedTuple

import pandas as pd

from bounds.limits import MAX_HORIZON
from bounds.scenarios.scenario import Scenario
from bounds.theorems.theorem import Bound
from montecarlo.experiments.estimates import Trials, trials_of
from montecarlo.experiments.observables import DIAMETER, Observable
from montecarlo.planning.effort import PLAIN_RISK, Effort
from montecarlo.planning.pilots import narrowest_easier
from montecarlo.statistics import Quantity
from reports.evidence.far_tails import budget, far_check, is_affordable
from reports.evidence.forecast import forecast
from reports.evidence.lab import Lab
from reports.evidence.study import (
    PAPER_HORIZONS,
    fewest_trials,
    least_trials,
    reachable,
    shared_study,
)
from reports.evidence.tails import tail_check, tested_risk
from reports.evidence.tightest import FORECAST_TO_FAIL, TIE, HorizonSearch
from reports.verdicts.check import Check, Span
from reports.verdicts.kinds import Unreached

TIGHTEST_METHOD = (
    "Each risk is tested at the horizons where pilots forecast the bound to be tightest. The "
    'column "stands for T" gives the range of horizons that each point was chosen from.'
)

# Cloning may take this many times its budget for a risk that a user asks for, and at a point where
# the bound is forecast to fail.
GAIN = 6

_EARLY = 10**4  # the end of the second stretch
_LOOSE_TIE = 0.1  # for the catalogue, shared trials serve if they add this share to ln(spare)

# By profile, the CPU seconds above which cloning is dear. The catalogue then gives a risk only its
# one tightest point, and goes beyond _EARLY only where loose bounds can share an easier event.
_DEAR_SECONDS = (6, 30, 3600)


class Place(NamedTuple):
    """A horizon that stands for a span. With a `reason`, it is out of reach."""

    T: int
    span: Span | None = None
    reason: str = ""
    required: bool = False
    is_forecast: bool = False


@dataclass
class TailBound:
    """P(quantity > δ) ≤ bound, or ≥, to be tested on a scenario.

    Attributes
    ----------
    bound_at
        Gives the bound for a horizon and a `risk`.
    observable, name, ceiling
        What the trials measure, its column if they have several, and a value that it cannot pass.
    at
        Further columns for each point.
    sources
        Experiments and their first trials, by the name of their supply. The first that has a
        horizon serves for it, and by default that is the shared study.
    visible
        The probability down to which a far risk is tested by plain trials after all.
    seconds
        Gives the budget of cloning for a risk, if that is not the profile's.
    is_endless
        Whether to go beyond the study's horizons, as far as any trial can, and then by forecast.
    per_decade, landmarks, longest
        The grid of the `HorizonSearch`.
    """

    part: str
    scenario: Scenario
    lab: Lab
    bound_at: Callable[..., Bound]
    name: str = "diameter"
    ceiling: float = math.inf
    at: Mapping[str, object] = field(default_factory=dict)
    sources: Mapping[str, tuple[Trials, int]] | None = None
    visible: float = math.inf
    seconds: Callable[[float], float] | None = None
    is_endless: bool = False
    per_decade: int = 4
    landmarks: Sequence[int] = ()
    observable: Observable = DIAMETER
    longest: float = math.inf
    tested: list[Bound] = field(default_factory=list)  # grows with each check, and so do
    own_rows: dict[int, pd.DataFrame] = field(default_factory=dict)  # the trials of other horizons
    _found: HorizonSearch | None = None

    def where_tightest(self, risks: Iterable[float], required: bool = False) -> list[Check]:
        """Test each risk over all horizons. If they are `required`, so are their early points."""
        checks = []
        for risk in risks:
            key = self.part, tuple(self.at.items()), risk
            points = self.lab.remembered(key, partial(self._points, risk))
            for index, point in enumerate(points):
                is_needed = point.required or (required and (index == 0 or point.T <= _EARLY))
                checks.append(replace(self._check(point, risk), required=is_needed))
        return checks

    def at_horizons(
        self, horizons: Iterable[int], risks: Iterable[float], required: bool = False
    ) -> list[Check]:
        """Test each risk at each of these horizons, which then stand for no others."""
        checks = (self._check(Place(T), risk) for T in horizons for risk in risks)
        distinct = {(*check.point.items(),): check for check in checks}
        return [replace(check, required=required) for check in distinct.values()]

    # One point

    def _check(self, point: Place, risk: float) -> Check:
        if point.reason:
            at = {"T": point.T, **self.at}
            return Unreached(
                part=self.part,
                at=at,
                risk=risk,
                span=point.span,
                reason=point.reason,
                is_forecast=point.is_forecast,
            )
        found = self.bound_at(point.T, risk=risk)
        self.tested.append(found)
        check: Check
        if self._is_plain(found):
            source, (experiment, trials) = self._source(found.T)
            quantity = Quantity(self.lab.apart(source).run(experiment, trials), self.name)
            if found.T not in self._shared or self._first_usual > found.T:
                self.own_rows[found.T] = quantity.rows
            check = self._by_plain_trials(quantity, found)
        else:
            source = f"{self.part} at {found.T} and {risk}"
            lab, seconds = self.lab.apart(source), self._seconds(found, point.span is not None)
            check = far_check(
                self.part, self.scenario, lab, found, self.at, seconds, self.observable
            )
        return replace(check, span=point.span, source=source)

    def _by_plain_trials(self, quantity: Quantity, found: Bound) -> Check:
        ceiling = 0.0 if self._is_vacuous(found) else math.inf
        return tail_check(self.part, quantity, found, self.at, ceiling=ceiling)

    @cached_property
    def _effort(self) -> Effort:
        return Effort(
            scenario=self.scenario,
            run=self.lab.once,
            budget=0.0,
            observable=self.observable,
            visible=self.visible,
        )

    def _is_plain(self, found: Bound) -> bool:
        assert found.risk is not None
        return self._effort.takes_plain_trials(self._shared[-1], found.risk, found.probability)

    def _is_vacuous(self, found: Bound) -> bool:
        if found.vacuous or found.delta >= self.ceiling:
            return True
        if found.is_lower:  # One that jumps over all small values says no more at a far risk.
            return not self._is_plain(found) and found.probability >= PLAIN_RISK
        return self.name == "diameter" and self._effort.cannot_exceed(found.delta)

    @cached_property
    def _sources(self) -> Mapping[str, tuple[Trials, int]]:
        return self.sources or {"": shared_study(self.scenario, self.lab)}

    @cached_property
    def _shared(self) -> list[int]:
        return sorted({T for experiment, _ in self._sources.values() for T in experiment.horizons})

    @cached_property
    def _first_usual(self) -> int:
        """The first shared horizon, but for the end of a burn-in."""
        return self._sources[""][0].horizons[0] if "" in self._sources else self._shared[0]

    def _source(self, T: int) -> tuple[str, tuple[Trials, int]]:
        for name, source in self._sources.items():
            if T in source[0].horizons:
                return name, source
        return f"T = {T}", (trials_of(self.observable, self.scenario, [T]), fewest_trials(self.lab))

    def _seconds(self, found: Bound, is_chosen: bool = True) -> float:
        assert found.risk is not None
        risk = tested_risk(found) or found.risk
        usual = budget(self.lab, risk)
        seconds = usual if self.seconds is None else self.seconds(risk)
        is_suspect = is_chosen and self._is_suspect(found.T, found.risk)
        return max(seconds, GAIN * usual) if is_suspect else seconds

    def _is_suspect(self, T: int, risk: float) -> bool:
        """Whether a bound on every T is forecast to fail here. Such a point must be decided."""
        return self.is_endless and self._search.spare(T, risk) < 0

    def _is_dear(self, found: Bound) -> bool:
        if self.is_endless or self._is_plain(found):
            return False
        seconds = self.lab.pick(*_DEAR_SECONDS)
        return not is_affordable(self.scenario, self.lab, found, seconds, self.observable)

    def _can_test(self, T: int, risk: float) -> bool:
        found = self.bound_at(T, risk=risk)
        if not self._is_plain(found):
            is_shared = not found.is_lower and found.delta >= narrowest_easier(self.scenario)
            if T > _EARLY and not is_shared and self._is_dear(found):
                return False
            return is_affordable(
                self.scenario, self.lab, found, self._seconds(found), self.observable
            )
        return self._affords_plain_trials(T)

    def _affords_plain_trials(self, T: int, is_mean: bool = False) -> bool:
        least = least_trials(self.lab, self.observable, is_mean)
        return self._shared[-1] >= T or self.lab.affordable(self._source(T)[1][0]) >= least

    # The points of one risk

    @property
    def _search(self) -> HorizonSearch:
        """Not a `cached_property`: its lock in Python 3.11 would stall claims that take turns."""
        if self._found is None:
            self._found = self.lab.remembered((self.part, *self.at.items()), self._new_search)
        return self._found

    def _new_search(self) -> HorizonSearch:
        @cache
        def is_reached(risk: float) -> bool:
            return any(tested_risk(self.bound_at(T, risk=risk)) == risk for T in self._shared)

        def says_nothing(found: Bound) -> bool:
            """A formula that comes to a risk at some horizons says nothing of it at the others."""
            assert found.risk is not None
            is_short = tested_risk(found) != found.risk and is_reached(found.risk)
            return is_short or self._is_vacuous(found)

        horizons = self._shared if self.is_endless or not self.observable.is_diameter else None
        if horizons and (start := horizons[0]) < PAPER_HORIZONS[0]:  # A burn-in ends early.
            horizons = [*horizons, *(start << k for k in range(1, 8) if start << k < 200)]
        expected = forecast(self.scenario, self.lab, self.name, self.observable, horizons)
        return HorizonSearch(
            lambda T, risk: self.bound_at(T, risk=risk),
            says_nothing,
            expected,
            self.per_decade,
            self.landmarks,
            self.longest,
            self.observable.measure._power(self.scenario),
        )

    def expected(self, T: int, risk: float) -> float:
        """Return the forecast of the quantile."""
        return self._search.forecast.quantile(T, risk)

    @property
    def _last(self) -> int:
        """The last horizon that a point can have."""
        last = int(min(MAX_HORIZON, self.longest)) if self.is_endless else 1
        return max([self._shared[-1], *reachable(self.scenario, self.lab, last, self.observable)])

    def _points(self, risk: float) -> list[Place]:
        search, last = self._search, self._last
        first = search.first_telling(self._shared[0], last, risk)
        points = [Place(self._shared[-1])] if first is None else self._within(first, last, risk)
        spares = (search.spare(p.T, risk) for p in points if p.span and not p.reason)
        tested = min(spares, default=math.inf)
        for index, point in enumerate(points):
            if point.reason and search.spare(point.T, risk) < min(0.0, tested - TIE):
                points[index] = doubted(point.T, FORECAST_TO_FAIL, "this profile's budget")
        if self.is_endless and (doubt := search.beyond(last, risk, tested)):
            points.append(doubted(*doubt, "the reach of any trial"))
        if search.undefined:
            reason = "the formula is not a real number of at least 0"
            points.append(Place(min(search.undefined), reason=reason, required=True))
        return [self._trimmed(point, risk) for point in points]

    def _trimmed(self, point: Place, risk: float) -> Place:
        """Keep a span to the horizons at which the bound speaks of the point's own risk."""
        if point.span is None or point.reason:
            return point
        first = self._search.first_telling(*point.span, risk) or point.T
        span = min(first, point.T), max(self._search.last_telling(*point.span, risk), point.T)
        risks = {tested_risk(self.bound_at(T, risk=risk)) for T in (point.T, *span)}
        return point._replace(span=span if len(risks) == 1 else (point.T, point.T))

    def _within(self, first: int, last: int, risk: float) -> list[Place]:
        if self._is_dear(self.bound_at(first, risk=risk)):
            return self._stretch(first, last, risk)
        start = next((T for T in self._shared if max(first, self._first_usual) <= T), last)
        ends = sorted({end for end in (start, _EARLY, last) if start <= end <= last})
        points: list[Place] = []
        for low, high in zip([first, *(end + 1 for end in ends)], ends, strict=False):
            if len(points) == 1 and high <= _EARLY and self._stands_for(points[0], low, high, risk):
                points = [points[0]._replace(span=(first, high))]
            else:
                points += self._stretch(low, high, risk)
        return points

    def _stretch(self, low: int, high: int, risk: float) -> list[Place]:
        """Return the point that is tested, and then the tightest of what is out of reach."""
        decades = [10**power for power in range(18, 0, -1) if low <= 10**power < high]
        skipped: list[Place] = []
        for end in (high, *decades):
            best = self._search.tightest(low, end, risk)
            if best is None:
                break
            handy = [T for T in (*reversed(self._shared), end, *decades) if low <= T <= end]
            T = next((T for T in handy if self._is_tied(T, best, risk)), best)
            if self._can_test(T, risk):
                reached = min(end, max(T, self._shared[-1]))  # No pilot went further.
                rest = [p._replace(span=(reached + 1, high)) for p in skipped]
                return [Place(T, (low, reached), required=self._is_suspect(T, risk)), *rest]
            skipped = skipped or [Place(T, (low, high), "the test is beyond this profile's budget")]
        return skipped

    def _is_tied(self, T: int, best: int, risk: float) -> bool:
        spare, least = self._search.spare(T, risk), self._search.spare(best, risk)
        is_loose = risk >= PLAIN_RISK and least > 0 and not self.is_endless
        loose = _LOOSE_TIE * least if is_loose else 0.0
        return spare <= least + TIE + loose

    def _stands_for(self, point: Place, low: int, high: int, risk: float) -> bool:
        best = self._search.tightest(low, high, risk)
        return not point.reason and best is not None and self._is_tied(point.T, best, risk)


def doubted(T: int, why: str, limit: str) -> Place:
    return Place(T, reason=f"which is beyond {limit}, {why}", required=True, is_forecast=True)
