"""Evidence on a tail bound, P(quantity > δ) ≤ b, which is the form of most claims."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import partial

import pandas as pd

from bounds.theorems.result import Bound
from montecarlo.statistics.table import Quantity
from reports.claims.claim import Evidence
from reports.claims.study import REPORTED_RISK
from reports.rendering.curves import draw_against_T, quantile_columns
from reports.rendering.markdown import number
from reports.verdicts.check import Check
from reports.verdicts.probability import Probability

RISKS = (0.5, 0.2, REPORTED_RISK)


def tail_check(
    part: str,
    quantity: Quantity,
    bound: Bound,
    at: Mapping[str, object] | None = None,
    *,
    ceiling: float = math.inf,
) -> Probability:
    """Count the trials above the bound's δ. A δ at the quantity's `ceiling` or above is vacuous.

    The tightness is δ over the empirical quantile that is exceeded with the bound's probability.
    """
    count, undecided = quantity.exceedances(bound.T, bound.delta)
    beside = {}
    if not bound.vacuous:
        quantile = quantity.quantile(bound.T, 1 - bound.probability).value
        beside = {"quantile": quantile, "tightness": tightness(bound.delta, quantile)}
    return Probability(
        part=part,
        at={"T": bound.T, **(at or {}), **({"m": bound.m} if bound.m else {}), "δ": bound.delta},
        beside=beside,
        bound=bound.probability,
        log_bound=bound.log_probability,
        threshold=bound.delta if bound.delta < ceiling else math.inf,
        at_least=bound.is_lower,
        count=count,
        undecided=undecided,
        trials=quantity.trials,
    )


def tightness(delta: float, quantile: float) -> float:
    """Return δ_bound / empirical quantile, which is undefined if the quantile is 0 or infinite."""
    return delta / quantile if 0 < quantile < math.inf else math.nan


def constants_used(bounds: Iterable[Bound]) -> list[dict[str, object]]:
    """Return a row for each distinct choice of constants, with the horizons that made it."""
    rows: dict[object, dict[str, object]] = {}
    for bound in bounds:
        c = bound.constants
        row: dict[str, object] = {"first used at T": bound.T}
        if not math.isnan(c.sigma_z):
            row |= {"σ_z": c.sigma_z, "p_z": c.p_z, "σ_z and p_z are": c.small_ball_origin}
        row |= {"b_z": c.b_z, "b_z is": c.b_z_origin}
        row |= {name: bound.terms[name] for name in sorted(bound.terms) if name[0] == "a"}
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
    """Add the constants of the `tested` bounds, and a figure of `curve` against the quantile."""
    data = pd.DataFrame(
        {"T": bound.T, "bound": bound.delta, **quantile_columns(quantity, bound.T, 1 - risk)}
        for bound in curve
    )
    lines = {"bound": f"bound at risk {risk}"}
    measured = f"measured {1 - risk:.0%} quantile"
    draw = partial(draw_against_T, data=data, lines=lines, ylabel=label, measured=measured)
    return Evidence(checks, "", constants_used(tested), draw, data)
