"""Evidence on a rate: a log-log slope against T."""

import math
from collections.abc import Callable
from functools import partial

import pandas as pd

from bounds.contact import edges_of
from bounds.scenarios.scenario import Scenario
from montecarlo.statistics import Quantity
from reports.evidence.claim import Evidence
from reports.rendering.curves import draw_against_T, quantile_columns
from reports.rendering.markdown import interval
from reports.verdicts.check import Check
from reports.verdicts.kinds import Slope

# A fifth of the gap between the nearest two rates that must be told apart, −1/2 and −1.
SLOPE_MARGIN = 0.1

AT_LEAST_1_OVER_T = (-math.inf, -1.0)


UNSETTLED = (
    "No slope is fitted: the horizons within reach do not span two decades over which this law's "
    "edge quantiles already follow their asymptotic rate."
)


def settled(
    quantity: Quantity, scenario: Scenario, predicted: tuple[float, float]
) -> Quantity | None:
    """Return the quantity at the horizons where an asymptotic slope can fairly be tested.

    The window depends on the law alone, never on a trial. It starts past the system's transient, at
    1e4 or else 1e3, and later if the slacks that bind, about q⁻¹((n_z + 1)/T), do not yet fall at
    the predicted rate. A narrow truncated Gaussian is still far from −1 at T = 1e12.
    """
    law, last = edges_of(scenario), quantity.horizons[-1]

    def slope(inverse: Callable[[float], float], first: int) -> float:
        early, late = (inverse(min(1.0, (scenario.n_z + 1) / T)) for T in (first, last))
        return math.log(late / early) / math.log(last / first) if late > 0 else -math.inf

    for first in quantity.horizons:
        if (
            (10**4 if last >= 10**10 else 10**3) <= first <= last // 100
            and slope(law.q_w_inverse, first) <= predicted[1] + SLOPE_MARGIN / 3
            and slope(law.q_bar_inverse, first) >= predicted[0] - SLOPE_MARGIN / 3
        ):
            return quantity.since(first)
    return None


def one_over_T(part: str, quantity: Quantity, scenario: Scenario) -> tuple[list[Check], str]:
    """Return the one-sided check of the paper's rate, or none and a note that says why."""
    law = scenario.deciding_law
    if law.has_boundary_mass or law.tail_exponents[0] > 1:
        return [], "No slope is fitted: the law has mass on the boundary, or q_w(ε) is not Ω(ε)."
    fitted = settled(quantity, scenario, AT_LEAST_1_OVER_T)
    if fitted is None:
        return [], UNSETTLED
    return [slope_check(part, fitted, AT_LEAST_1_OVER_T)], ""


def slope_check(part: str, quantity: Quantity, predicted: tuple[float, float]) -> Slope:
    first, last = quantity.horizons[0], quantity.horizons[-1]
    return Slope(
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
    labels = {name: f"predicted {name}".replace("-", "−") for name in lines}
    draw = partial(
        draw_against_T,
        data=data,
        lines=labels,
        ylabel=label,
        measured="measured median",
        joined=False,
    )
    return Evidence(checks, notes, draw=draw, data=data)
