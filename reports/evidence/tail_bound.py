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
from montecarlo.experiments.diameters import DiameterExperiment
from montecarlo.planning.effort import PLAIN_RISK
from montecarlo.planning.pilots import narrowest_easier
from montecarlo.statistics import Quantity
from montecarlo.tails.certain import cannot_exceed
from reports.evidence.far_tails import budget, far_check, is_affordable
from reports.evidence.forecast import forecast
from reports.evidence.lab import Lab
from reports.evidence.study import affordable_trials, fewest_trials, reachable, shared_study
from reports.evidence.tails import tail_check, tested_risk
from reports.evidence.tightest import FORECAST_TO_FAIL, TIE, HorizonSearch
from reports.verdicts.check import Check, Span
from reports.verdicts.kinds import Unreached

TIGHTEST_METHOD = (
    "Each risk is tested at the horizons where pilots forecast the bound to be tightest, and each "
    "such point stands for the horizons beside it in the table."
)

# Cloning may take this many times its budget for a risk that a user asks for, and at a point where
# the bound is forecast to fail.
GAIN = 6

_EARLY = 10**4  # the end of the second stretch
_LOOSE_TIE = 0.1  # for the catalogue, shared trials serve if they add this share to ln(spare)

# By profile, the CPU seconds above which cloning is dear. The catalogue then gives a risk only its
# one tightest point, and goes beyond _EARLY only where loose bounds can share an easier event.
_DEAR_SECONDS = (6, 30, 3600)


class _Point(NamedTuple):
    """A horizon that stands for a span. With a `reason`, it is out of reach."""

    T: int
    span: Span | None = None
    reason: str = ""
    required: bool = False


@dataclass
class TailBound:
    """P(quantity > δ) ≤ bound, or ≥, to be tested on a scenario.

    Attributes
    ----------
    bound_at
        Gives the bound for a horizon and a `risk`.
    name, ceiling
        The quantity, and a value that it cannot pass. Only the diameter has far risks.
    at
        Further columns for each point.
    sources
        Experiments and their first trials, by the name of their supply. The first that has a
        horizon serves for it, and by default that is the shared study.
    plain_down_to
        The probability down to which a far risk is tested by plain trials after all.
    seconds
        Gives the budget of cloning for a risk, if that is not the profile's.
    is_endless
        Whether to go beyond the study's horizons, as far as any trial can, and then by forecast.
    per_decade, landmarks
        The grid of the `HorizonSearch`.
    """

    part: str
    scenario: Scenario
    lab: Lab
    bound_at: Callable[..., Bound]
    name: str = "diameter"
    ceiling: float = math.inf
    at: Mapping[str, object] = field(default_factory=dict)
    sources: Mapping[str, tuple[DiameterExperiment, int]] | None = None
    plain_down_to: float = math.inf
    seconds: Callable[[float], float] | None = None
    is_endless: bool = False
    per_decade: int = 4
    landmarks: Sequence[int] = ()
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
        checks = (self._check(_Point(T), risk) for T in horizons for risk in risks)
        distinct = {(*check.point.items(),): check for check in checks}
        return [replace(check, required=required) for check in distinct.values()]

    # One point

    def _check(self, point: _Point, risk: float) -> Check:
        if point.reason:
            at = {"T": point.T, **self.at}
            return Unreached(part=self.part, at=at, risk=risk, span=point.span, reason=point.reason)
        found = self.bound_at(point.T, risk=risk)
        self.tested.append(found)
        check: Check
        if self._is_plain(found):
            source, (experiment, trials) = self._source(found.T)
            quantity = Quantity(self.lab.apart(source).run(experiment, trials), self.name)
            if found.T not in self._shared:
                self.own_rows[found.T] = quantity.rows
            ceiling = 0.0 if self._is_vacuous(found) else math.inf
            check = tail_check(self.part, quantity, found, self.at, ceiling=ceiling)
        else:
            source = f"{self.part} at {found.T} and {risk}"
            lab, seconds = self.lab.apart(source), self._seconds(found, point.span is not None)
            check = far_check(self.part, self.scenario, lab, found, self.at, seconds)
        return replace(check, span=point.span, source=source)

    def _is_plain(self, found: Bound) -> bool:
        assert found.risk is not None
        return found.risk >= PLAIN_RISK or self.plain_down_to <= found.probability < 1

    def _is_vacuous(self, found: Bound) -> bool:
        if found.vacuous or found.delta >= self.ceiling:
            return True
        if found.is_lower:  # One that jumps over all small values says no more at a far risk.
            return not self._is_plain(found) and found.probability >= PLAIN_RISK
        return self.name == "diameter" and cannot_exceed(self.scenario, found.delta)

    @cached_property
    def _sources(self) -> Mapping[str, tuple[DiameterExperiment, int]]:
        return self.sources or {"": shared_study(self.scenario, self.lab)}

    @cached_property
    def _shared(self) -> list[int]:
        return sorted({T for experiment, _ in self._sources.values() for T in experiment.horizons})

    def _source(self, T: int) -> tuple[str, tuple[DiameterExperiment, int]]:
        for name, source in self._sources.items():
            if T in source[0].horizons:
                return name, source
        return f"T = {T}", (DiameterExperiment(self.scenario, [T]), fewest_trials(self.lab))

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
        return not is_affordable(self.scenario, self.lab, found, self.lab.pick(*_DEAR_SECONDS))

    def _can_test(self, T: int, risk: float) -> bool:
        found = self.bound_at(T, risk=risk)
        if not self._is_plain(found):
            is_shared = not found.is_lower and found.delta >= narrowest_easier(self.scenario)
            if T > _EARLY and not is_shared and self._is_dear(found):
                return False
            return is_affordable(self.scenario, self.lab, found, self._seconds(found))
        return self._shared[-1] >= T or affordable_trials(self._source(T)[1][0], self.lab) > 0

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

        expected = forecast(self.scenario, self.lab, self.name)
        return HorizonSearch(
            lambda T, risk: self.bound_at(T, risk=risk),
            says_nothing,
            expected,
            self.per_decade,
            self.landmarks,
        )

    def _points(self, risk: float) -> list[_Point]:
        search, last = self._search, self._shared[-1]
        if self.is_endless:
            last = max([last, *reachable(self.scenario, self.lab, MAX_HORIZON)])
        first = search.first_telling(self._shared[0], last, risk)
        points = [_Point(self._shared[-1])] if first is None else self._within(first, last, risk)
        spares = (search.spare(p.T, risk) for p in points if p.span and not p.reason)
        tested = min(spares, default=math.inf)
        for index, point in enumerate(points):
            if point.reason and search.spare(point.T, risk) < min(0.0, tested - TIE):
                points[index] = _doubted(point.T, FORECAST_TO_FAIL, "this profile's budget")
        if self.is_endless and (doubt := search.beyond(last, risk, tested)):
            points.append(_doubted(*doubt, "the reach of any trial"))
        if search.undefined:
            reason = "the formula is not a real number of at least 0"
            points.append(_Point(min(search.undefined), reason=reason, required=True))
        return [self._trimmed(point, risk) for point in points]

    def _trimmed(self, point: _Point, risk: float) -> _Point:
        """Keep a span to the horizons at which the bound speaks of the point's own risk."""
        if point.span is None or point.reason:
            return point
        first = self._search.first_telling(*point.span, risk) or point.T
        span = min(first, point.T), max(self._search.last_telling(*point.span, risk), point.T)
        risks = {tested_risk(self.bound_at(T, risk=risk)) for T in (point.T, *span)}
        return point._replace(span=span if len(risks) == 1 else (point.T, point.T))

    def _within(self, first: int, last: int, risk: float) -> list[_Point]:
        if self._is_dear(self.bound_at(first, risk=risk)):
            return self._stretch(first, last, risk)
        start = next((T for T in self._shared if first <= T), last)
        ends = sorted({end for end in (start, _EARLY, last) if start <= end <= last})
        points: list[_Point] = []
        for low, high in zip([first, *(end + 1 for end in ends)], ends, strict=False):
            if len(points) == 1 and high <= _EARLY and self._stands_for(points[0], low, high, risk):
                points = [points[0]._replace(span=(first, high))]
            else:
                points += self._stretch(low, high, risk)
        return points

    def _stretch(self, low: int, high: int, risk: float) -> list[_Point]:
        """Return the point that is tested, and then the tightest of what is out of reach."""
        decades = [10**power for power in range(18, 0, -1) if low <= 10**power < high]
        skipped: list[_Point] = []
        for end in (high, *decades):
            best = self._search.tightest(low, end, risk)
            if best is None:
                break
            handy = [T for T in (*reversed(self._shared), end, *decades) if low <= T <= end]
            T = next((T for T in handy if self._is_tied(T, best, risk)), best)
            if self._can_test(T, risk):
                reached = min(end, max(T, self._shared[-1]))  # No pilot went further.
                rest = [p._replace(span=(reached + 1, high)) for p in skipped]
                return [_Point(T, (low, reached), required=self._is_suspect(T, risk)), *rest]
            skipped = skipped or [
                _Point(T, (low, high), "the test is beyond this profile's budget")
            ]
        return skipped

    def _is_tied(self, T: int, best: int, risk: float) -> bool:
        spare, least = self._search.spare(T, risk), self._search.spare(best, risk)
        is_loose = risk >= PLAIN_RISK and least > 0 and not self.is_endless
        loose = _LOOSE_TIE * least if is_loose else 0.0
        return spare <= least + TIE + loose

    def _stands_for(self, point: _Point, low: int, high: int, risk: float) -> bool:
        best = self._search.tightest(low, high, risk)
        return not point.reason and best is not None and self._is_tied(point.T, best, risk)


def _doubted(T: int, why: str, limit: str) -> _Point:
    return _Point(T, reason=f"which is beyond {limit}, {why}", required=True)
