"""Evidence on a rate: a log-log slope against T."""

import math
from functools import partial

import pandas as pd

from montecarlo.statistics.table import Quantity
from reports.claims.claim import Evidence
from reports.rendering.curves import draw_against_T, quantile_columns
from reports.rendering.markdown import interval
from reports.verdicts.check import Check
from reports.verdicts.equivalence import Equivalence

# A fifth of the gap between the nearest two rates that must be told apart, −1/2 and −1.
SLOPE_MARGIN = 0.1

AT_LEAST_1_OVER_T = (-math.inf, -1.0)


def slope_check(part: str, quantity: Quantity, predicted: tuple[float, float]) -> Equivalence:
    first, last = quantity.horizons[0], quantity.horizons[-1]
    return Equivalence(
        part=part,
        at={"T": interval(first, last), "decades": math.log10(last / first)},
        estimate=quantity.slope,
        predicted=predicted,
        margin=SLOPE_MARGIN,
        trials=quantity.trials,
    )


def slope_evidence(
    checks: list[Check], quantity: Quantity, slopes: tuple[float, ...], label: str, notes: str = ""
) -> Evidence:
    """Add a figure of the median, with a line of each predicted slope through its last point."""
    data = pd.DataFrame({"T": T, **quantile_columns(quantity, T, 0.5)} for T in quantity.horizons)
    last = data.iloc[-1]
    lines = {f"slope {slope:.3g}": slope for slope in slopes}
    for name, slope in lines.items():
        data[name] = last["quantile"] * (data["T"] / last["T"]) ** slope
    labels = {name: f"predicted {name}" for name in lines}
    draw = partial(
        draw_against_T, data=data, lines=labels, ylabel=label, measured="measured median"
    )
    return Evidence(checks, notes, draw=draw, data=data)
