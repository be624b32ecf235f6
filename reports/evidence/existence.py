"""The verdict on a statement that holds "for some constant".

Over a few horizons some constant always holds, so to fit one tests nothing. What can fail is the
rate. So one constant is fitted and then tested on other trials, and the constant that each horizon
needs must have stopped growing.
"""

import math
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR

from bounds.display import rounded
from bounds.scenarios.scenario import Scenario
from montecarlo.statistics import Interval, Quantity
from reports.evidence.claim import Evidence
from reports.evidence.constant import ConstantSearch, FittedConstant
from reports.evidence.lab import Lab
from reports.evidence.slopes import slope_check
from reports.evidence.stated_bound import StatedBound
from reports.evidence.statement import Statement
from reports.rendering.markdown import escape, interval, number
from reports.verdicts.check import Check
from reports.verdicts.kinds import Unreached

# δ is put this factor beyond the fit's limit, since no trials can confirm a bound that is exact.
ROOM = 1.25
_HOPELESS = 1e30  # the constant that is tested where none seems to hold


def with_a_fitted_constant(statement: Statement, scenario: Scenario, lab: Lab) -> Evidence:
    """Fit the constant, and test the statement with it and the rate without it."""

    def fit() -> tuple[FittedConstant, Statement]:
        search = ConstantSearch(statement, scenario, lab, lab.pick(20, 120, 1200), precision=0.06)
        fitted = search.run()
        return fitted, statement.with_constant(_with_room(statement, scenario, fitted))

    (fitted, fixed), name = lab.remembered("constant", fit), statement.unknown
    stated = StatedBound.of(fixed, scenario, lab)
    reached = {point.risk for point in fitted.points}
    if statement.risks is None and not statement.is_mean and reached:
        stated.risks = [risk for risk in stated.risks if risk in reached]
    checks = [c for c in stated.checks() if not (isinstance(c, Unreached) and c.is_forecast)]
    if fixed.constant not in (_HOPELESS, 1 / _HOPELESS):
        excuse = f"the fitted {name} is too strong here, though another may hold"
        checks = [replace(check, excuse=excuse) for check in checks]
    notes = f"The conjecture leaves {escape(name)} open. {escape(fitted.note)}".strip()
    if fitted.points:
        notes += (
            f" Other trials gave {escape(name)} = {number(fitted.estimate)} "
            f"({interval(fitted.low, fitted.high)}), set at {fitted.place}. The value that is "
            f"tested leaves δ {ROOM - 1:.0%} of room beyond that interval."
        )
    evidence = stated.evidence([*checks, *_rate(stated, str(name))])
    return replace(evidence, notes=notes, proviso=f"with {name} = {number(fixed.constant or 0)}")


def _with_room(statement: Statement, scenario: Scenario, fitted: FittedConstant) -> float:
    """Return a constant of three digits with which every point that was measured has room."""
    sign, needed = 1 if fitted.is_least else -1, []
    for point in fitted.points:
        value, low, high = point.measured
        limit, room = (low, 1 / ROOM) if statement.is_lower else (high, ROOM)
        delta = room * (limit if 0 < limit < math.inf else room * value)
        asked = Interval(delta, delta, delta)
        needed.append(statement.constant_for(scenario, point.T, point.risk or 0.5, asked).value)
    weakest = sign * max((sign * c for c in needed if not math.isnan(c)), default=float(sign))
    if weakest == (0.0 if fitted.is_least else math.inf):  # Any constant holds.
        return 1.0
    weakest = min(max(weakest, 1 / _HOPELESS), _HOPELESS)
    return float(rounded(weakest, 3, ROUND_CEILING if fitted.is_least else ROUND_FLOOR))


def _rate(stated: StatedBound, name: str) -> list[Check]:
    """Test that the number does not gain on δ over the last two decades.

    A transient can make it do so. It refutes only if δ's own formula goes on gaining for ever.
    """
    statement, risk = stated.statement, stated.risks[0]
    part, checks = f"The {name} that T needs has stopped growing", list[Check]()
    if far := stated.outruns_the_rate(risk):
        reason = f"up to T = {far:.0e}, δ moves faster than the measured rate allows"
        checks.append(Unreached(part=part, reason=reason, required=True))
    deltas = {T: stated.bound_at(T, risk=risk).delta for T in stated.horizons}
    telling = [T for T, delta in deltas.items() if 0 < delta < math.inf]
    first = max((T for T in telling if telling[-1] >= 100 * T), default=None)
    if first is None or statement.observable.measure._is_event:
        return checks
    rows = stated.shared_rows()
    rows = rows[rows["T"].isin([T for T in telling if first <= T])]
    lower, upper = (ends / rows["T"].map(deltas).to_numpy() for ends in Quantity(rows).ends())
    if not (upper[rows["T"] == telling[-1]] > 0).all():  # The set collapses, faster than any rate.
        return checks
    ratios = Quantity(rows[["trial", "T"]].assign(lower=lower, upper=upper))
    slope = slope_check(part, ratios, (0.0, math.inf) if statement.is_lower else (-math.inf, 0.0))
    excuse = f"{name} still grows at the last horizon, which may be a transient"
    if statement.horizons is not None:
        excuse += "; leave out horizons to test the rate at every T"
    return [replace(slope, excuse="" if far else excuse), *checks]
