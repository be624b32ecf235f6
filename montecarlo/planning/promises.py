"""The horizon that each theorem promises for a diameter and a risk."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from bounds import limits
from bounds import symbols as s
from bounds.assumptions import why_not_covered
from bounds.catalogue import bound, horizon_for, theorems
from bounds.errors import InputError
from bounds.scenarios.scenario import Scenario
from bounds.theorems.theorem import Theorem
from montecarlo.experiments.observables import DIAMETER, Observable
from montecarlo.planning.horizon import Measured

_DIAMETERS = ("diam Θ_T", "diam Θ̂_T")


@dataclass(frozen=True)
class Promise:
    """A theorem's horizon: enough samples, or if it `is_lower`, the fewest that may be enough."""

    theorem: str
    is_lower: bool
    horizon: float  # NaN if the theorem does not apply, and infinite beyond 1e18
    reason: str = ""
    estimated: bool = False  # whether it rests on edge masses that are estimated from draws

    @property
    def says(self) -> str:
        enough = "this many suffice" if self.horizon < math.inf else "nothing"
        claim = "no fewer can do" if self.is_lower else enough
        return claim + ", by an estimated law" * self.estimated


def promises_of(
    scenario: Scenario, delta: float, risk: float, observable: Observable = DIAMETER
) -> Iterator[Promise]:
    """Theorems that differ in their ids alone are solved once."""
    solved: list[tuple[Theorem, float]] = []
    for name, theorem in theorems().items():
        if _observable(theorem) != observable:
            continue
        reason, horizon = why_not_covered(scenario, theorem.assumptions), math.nan
        reason = reason or theorem.outside(scenario)
        if not reason and scenario.has_own_set and s.w_hat in theorem.depends_on():
            reason = "It is about an estimator that assumes a looser box than the law's."
        if not reason:
            same = (T for other, T in solved if replace(other, id=name) == theorem)
            try:
                horizon = next(same, None) or _promised(scenario, theorem, delta, risk)
                solved.append((theorem, horizon))
            except InputError as error:
                reason = str(error)
        if horizon == math.inf:
            reason = f"Its δ stays above {delta:g} up to T = {limits.MAX_HORIZON:.0e}."
        estimated = not math.isnan(horizon) and theorem.law_status(scenario) == "estimated"
        yield Promise(name, theorem.is_lower, horizon, reason or "", estimated)


def _observable(theorem: Theorem) -> Observable | None:
    if theorem.measure:
        return Observable.of(theorem.estimator, theorem.measure)
    return DIAMETER if theorem.quantity in _DIAMETERS else None


def _promised(scenario: Scenario, theorem: Theorem, delta: float, risk: float) -> float:
    """`horizon_for` rounds up, which is safe for an upper bound alone."""
    T = horizon_for(scenario, delta, theorem=theorem.id, risk=risk)
    if not theorem.is_lower or math.isinf(T):
        return T
    too_few, step = int(T) - 1, max(1, int(T) // 4000)
    while too_few > 0 and bound(scenario, too_few, theorem=theorem.id, risk=risk).delta <= delta:
        too_few, step = max(0, too_few - step), 2 * step
    return too_few + 1


def no_fewer_than_proven(found: Measured, promises: Iterable[Promise]) -> Measured:
    """Raise whatever lies below a lower bound, unless that rests on an estimated law."""
    proven = [p for p in promises if p.is_lower and not p.estimated and p.horizon > found.low]
    if not proven:
        return found
    best = max(proven, key=lambda p: p.horizon)
    least = int(min(best.horizon, limits.MAX_HORIZON))
    if least <= found.low:
        return found
    value, high = (least if least > T else T for T in (found.horizon, found.high))
    note = f"The low end is raised from {found.low:,} to what {best.theorem} proves."
    if least > found.horizon:
        note = f"The estimate is raised from {found.horizon:,} to what {best.theorem} proves."
    if least > found.high:
        high = math.inf
        note += " Its whole interval was below that, so there is no upper limit."
    return replace(found, horizon=value, low=least, high=high, note=f"{found.note} {note}".strip())
