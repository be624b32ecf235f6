"""Evidence on a tail bound, P(quantity > δ) ≤ b, which is the form of most claims."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from bounds.catalogue import bound
from bounds.scenarios.scenario import Scenario
from bounds.theorems.theorem import ROUNDING, Bound
from montecarlo.statistics import TIE, Quantity
from montecarlo.tails.certain import cannot_exceed
from reports.evidence.claim import Evidence
from reports.evidence.study import REPORTED_RISK
from reports.rendering.curves import draw_against_T, quantile_columns
from reports.rendering.markdown import number
from reports.verdicts.check import Check
from reports.verdicts.kinds import Probability

RISKS = (0.5, 0.2, REPORTED_RISK)
FIRST_USED = "first used at T"  # the column that marks constants which a bound has chosen


def stated_at(found: Bound, risk: float) -> Bound:
    """Return the statement that δ is exceeded with probability at most `risk`."""
    return replace(found, log_probability=math.log(risk))


def at_risk(scenario: Scenario, T: int, theorem: str, risk: float, **options: Any) -> Bound:
    """Return the theorem's δ for the risk, with the formula's own value there as the bound.

    Where q_w jumps or reaches 1, the formula can fall far below the risk, and beyond the reach of
    any number of trials. The statement is then tested at the risk.
    """
    return within_reach(bound(scenario, T, theorem=theorem, risk=risk, **options))


def within_reach(found: Bound) -> Bound:
    """Return an upper bound stated at its risk, if the formula is under a tenth of that."""
    if found.risk is None or found.is_lower or found.probability >= found.risk / 10:
        return found
    return stated_at(found, found.risk)


def tail_check(
    part: str,
    quantity: Quantity,
    found: Bound,
    at: Mapping[str, object] | None = None,
    *,
    ceiling: float = math.inf,
) -> Probability:
    """Count the trials above the bound's δ. A δ at the quantity's `ceiling` or above is vacuous.

    The tightness is δ over the empirical quantile that is exceeded with the bound's probability.
    It is left out where there are too few trials to see that quantile.
    """
    count, undecided = quantity.exceedances(found.T, tested_delta(found))
    beside = {}
    if not found.vacuous and found.probability * quantity.trials >= 1:
        quantile = quantity.quantile(found.T, 1 - found.probability).value
        name = "quantile of the upper end" if quantity.is_bracketed else "quantile"
        beside = {name: quantile, "tightness": tightness(found.delta, quantile)}
    return Probability(
        part=part,
        risk=tested_risk(found),
        at={"T": found.T, **(at or {}), **({"m": found.m} if found.m else {}), "δ": found.delta},
        beside=beside,
        bound=found.probability,
        log_bound=found.log_probability,
        threshold=found.delta if found.delta < ceiling else math.inf,
        at_least=found.is_lower,
        count=count,
        undecided=undecided,
        trials=quantity.trials,
    )


def diameter_check(
    part: str,
    scenario: Scenario,
    diameter: Quantity,
    found: Bound,
    at: Mapping[str, object] | None = None,
) -> Probability:
    """Like `tail_check`, for the scenario's set. A δ that no path can pass is vacuous."""
    cannot_fail = not found.is_lower and cannot_exceed(scenario, found.delta)
    return tail_check(part, diameter, found, at, ceiling=0.0 if cannot_fail else math.inf)


def tested_delta(found: Bound) -> float:
    """Return the δ to compare diameters with.

    A lower bound's δ can lie under an atom by as little as `ROUNDING`. That is no tie, so its
    allowance for ties is cut to half of that.
    """
    return found.delta * (1 + ROUNDING / 2) / (1 + TIE) if found.is_lower else found.delta


def tested_risk(found: Bound) -> float | None:
    """Return the risk that was asked for, or the formula's value where that says less."""
    if found.risk is None or found.vacuous:
        return found.risk
    excess = found.probability / found.risk - 1
    says_less = (-excess if found.is_lower else excess) > 1e-6
    return float(f"{found.probability:.3g}") if says_less else found.risk


def tightness(delta: float, quantile: float) -> float:
    """Return δ_bound / empirical quantile, which is undefined if the quantile is 0 or infinite."""
    return delta / quantile if 0 < quantile < math.inf else math.nan


def constants_used(bounds: Iterable[Bound]) -> list[dict[str, object]]:
    """Return a row for each distinct choice of constants, with the horizons that made it."""
    rows: dict[object, dict[str, object]] = {}
    for found in bounds:
        c = found.constants
        row: dict[str, object] = {FIRST_USED: found.T}
        if not math.isnan(c.sigma_z):
            row |= {"σ_z": c.sigma_z, "p_z": c.p_z, "σ_z and p_z are": c.small_ball_origin}
        if math.isnan(c.b_z):  # the formula uses no constant
            continue
        row |= {"b_z": c.b_z, "b_z is": c.b_z_origin}
        row |= {part.name: part.value for part in sorted(found.parts) if part.is_constant}
        precise = {key: number(x, 6) if isinstance(x, float) else x for key, x in row.items()}
        rows.setdefault(repr(c), precise)
    return list(rows.values())


def tail_evidence(
    checks: Sequence[Check],
    quantity: Quantity,
    tested: Sequence[Bound],
    curve: Sequence[Bound],
    label: str = "diam Θ_T",
    risk: float = REPORTED_RISK,
) -> Evidence:
    """Add the constants of the `tested` bounds, and a figure of `curve` against the quantile.

    Each quantile is at its bound's own probability, which with the default m is half the risk.
    """
    chances = [risk if found.vacuous else within_reach(found).probability for found in curve]
    data = pd.DataFrame(
        {"T": found.T, "bound": found.delta, "probability": chance}
        | quantile_columns(quantity, found.T, 1 - chance)
        for found, chance in zip(curve, chances, strict=True)
    )
    lines = {"bound": f"bound at risk {risk}"}
    measured = "measured, at the same risk"
    if all(math.isclose(chance, risk, rel_tol=0.01) for chance in chances):
        measured = f"measured {1 - risk:.0%} quantile"
    draw = partial(draw_against_T, data=data, lines=lines, ylabel=label, measured=measured)
    return Evidence(checks, "", constants_used(tested), draw, data)
