"""How far each bound is from the truth on one scenario, and where the distance comes from."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bounds import symbols as s
from bounds.assumptions import PAPER_BOX, why_not_covered
from bounds.catalogue import bound, theorems
from bounds.constants import true_excitation
from bounds.papers import li2024 as paper
from bounds.scenarios.scenario import Scenario
from bounds.theorems.theorem import scenario_values
from montecarlo.statistics import Quantity, binomial_interval
from reports.evidence.lab import Lab
from reports.evidence.study import REPORTED_RISK, least_squares, measured
from reports.evidence.tails import tightness
from reports.rendering.curves import quantile_columns
from reports.rendering.markdown import interval, number
from reports.verification.decay import Decay, decay
from reports.verification.whole_risk import bound_at, horizon_at, with_constants

# The paper's looseness, split into factors that multiply to the measured ratio


CAUSES = {
    "block length": "one step in each block of m is used; here every step is (k = T)",
    "net size": "a union over v_γ net points; here one point has all the risk",
    "a1": "the proven excitation a1; here it is the true √λ_min(E z zᵀ)",
    "remainder": "what is left: the factor 4√n_x, less the price of a real set having many faces",
}


@dataclass(frozen=True)
class Ledger:
    """δ_T at the paper's choices, and the factor by which it falls as each cause is removed."""

    m: int
    delta: float
    factors: dict[str, float]


def ledger(scenario: Scenario, T: int, risk: float, m: str, quantile: float) -> Ledger | None:
    """Remove the causes from δ_T's formula one after another, down to the measured `quantile`.

    The steps in between are not valid bounds. There is no ledger where a δ is 0 or infinite.
    """
    found = bound_at(scenario, T, risk, m=m)
    if found.m is None or found.vacuous or not (found.delta > 0 and 0 < quantile < float("inf")):
        return None
    values = scenario_values(scenario, found.constants, T).given({s.m: found.m})
    share = values.given({s.delta: found.delta})[paper.T2]
    if share == 0:  # δ is so large that q_w is 1
        share = risk - values[paper.T1]
    deltas = [found.delta]
    for change in (
        {paper.k: T, s.epsilon: share},
        {paper.v_gamma: 1, s.epsilon: risk},
        {paper.a1: true_excitation(scenario)},
    ):
        values = values.given(change)
        deltas.append(values.number(paper.delta_T))
    if min(deltas) == 0:
        return None
    ratios = (before / after for before, after in zip(deltas, [*deltas[1:], quantile], strict=True))
    return Ledger(found.m, found.delta, dict(zip(CAUSES, ratios, strict=True)))


# Every bound beside the measured diameter, for one scenario


TARGET = 0.1
LEVEL = 1 - REPORTED_RISK

# column: (label, arguments of `bound`)
BOUNDS: dict[str, tuple[str, dict[str, Any]]] = {
    "paper": ("Theorem 3.1, default m", {"m": "default"}),
    "paper_best": ("Theorem 3.1, best m", {"m": "best"}),
    "one_step": ("one-step bound", {"theorem": "one-step"}),
    "lower": ("lower bound", {"theorem": "lower-bound"}),
    "sharp": ("sharp bound", {"theorem": "sharp"}),
    "sharp_lower": ("sharp lower bound", {"theorem": "sharp-lower"}),
}
LOWER_BOUNDS = tuple(BOUNDS[column][0] for column in ("lower", "sharp_lower"))
LEAST_SQUARES = "least-squares region"


@dataclass(frozen=True)
class Comparison:
    """`curves` has δ against T, and `tail` has probabilities against δ at the last horizon."""

    scenario: Scenario
    trials: int
    is_bracketed: bool
    curves: pd.DataFrame
    tail: pd.DataFrame
    needed: dict[str, tuple[float, str]]
    ledgers: dict[str, Ledger]
    decay: Decay | None = None

    @property
    def T(self) -> int:
        """The last horizon, at which the ratios and the ledger are given."""
        return int(self.curves["T"].iloc[-1])

    def last(self, column: str) -> float:
        return float(self.curves[column].iloc[-1])

    def measured_text(self) -> str:
        """Return the last quantile with its 95% interval, for a reader."""
        band = interval(self.last("quantile_low"), self.last("quantile_high"))
        end = "at most " if self.is_bracketed else ""
        return f"{end}{number(self.last('quantile'))} ({band})"

    def looseness(self, column: str) -> str:
        """Say how an upper bound's last δ stands to the measured quantile and its interval."""
        delta, ratio = self.last(column), self.ratio(column)
        if not math.isfinite(delta):
            return "not applicable" if math.isnan(delta) else "vacuous"
        if delta < self.last("quantile_low"):
            return "**below the measured interval**"
        if math.isnan(ratio):
            return "not comparable with a measured δ of 0 or ∞"
        if ratio <= 1 or delta <= self.last("quantile_high") < math.inf:
            return "within the measured interval"
        return f"{'at least ' if self.is_bracketed else ''}{number(ratio, 2)} times too large"

    def ratio(self, column: str) -> float:
        return tightness(self.last(column), self.last("quantile"))


def compare(scenario: Scenario, lab: Lab) -> Comparison:
    """Evaluate the bounds at the horizons of the scenario's shared trials."""
    diameter = measured(scenario, lab)
    baseline = None  # its region needs a zero mean, and knows nothing of θ
    if not PAPER_BOX.broken_by(scenario):
        baseline = least_squares(scenario, lab, lab.pick(60, 200, 2000))
    curves = pd.DataFrame(_at_horizon(scenario, diameter, baseline, T) for T in diameter.horizons)
    needed = {
        label: (horizon_at(scenario, TARGET, REPORTED_RISK, **arguments), "from the formula")
        for label, arguments in _applicable(scenario).values()
    }
    needed |= {
        label: _fewest(needed[label][0], curves) for label in LOWER_BOUNDS if label in needed
    }
    needed["measured"] = _crossing(curves["T"], curves["quantile"], None)
    needed[LEAST_SQUARES] = _crossing(curves["T"], curves["least_squares"], -0.5)
    T, quantile = diameter.horizons[-1], curves["quantile"].iloc[-1]
    ledgers = {m: ledger(scenario, T, REPORTED_RISK, m, quantile) for m in ("default", "best")}
    return Comparison(
        scenario=scenario,
        trials=diameter.trials,
        is_bracketed=diameter.is_bracketed,
        curves=curves,
        tail=_tail(scenario, diameter, curves.iloc[-1], T),
        needed=needed,
        ledgers={m: found for m, found in ledgers.items() if found is not None},
        decay=decay(scenario, lab, dict(_applicable(scenario).values())),
    )


def _applicable(scenario: Scenario) -> dict[str, tuple[str, dict[str, Any]]]:
    """Return those of `BOUNDS` whose assumptions the scenario meets."""
    return {
        column: (label, arguments)
        for column, (label, arguments) in BOUNDS.items()
        if not why_not_covered(
            scenario, theorems()[arguments.get("theorem", "thm-3.1")].assumptions
        )
    }


def _at_horizon(
    scenario: Scenario, diameter: Quantity, baseline: Quantity | None, T: int
) -> dict[str, float]:
    deltas = dict.fromkeys(BOUNDS, math.nan) | {
        column: bound_at(scenario, T, REPORTED_RISK, **arguments).delta
        for column, (_, arguments) in _applicable(scenario).items()
    }
    region = baseline.quantile(T, LEVEL).value if baseline and T in baseline.horizons else math.nan
    return {"T": T, **deltas, "least_squares": region, **quantile_columns(diameter, T, LEVEL)}


def _fewest(T: float, curves: pd.DataFrame) -> tuple[float, str]:
    """Return a lower bound's horizon, and whether the trials reach the target before it."""
    sooner = ((curves["T"] < T) & (curves["quantile_high"] < TARGET)).any()
    return T, f"from the formula; {'but the trials needed fewer' if sooner else 'no fewer can do'}"


def _crossing(T: pd.Series, delta: pd.Series, slope: float | None) -> tuple[float, str]:
    """Return where a measured curve reaches the target, by straight lines on log-log axes."""
    points = [(float(x), float(y)) for x, y in zip(T, delta, strict=True) if math.isfinite(y)]
    if not points:
        return math.nan, "not measured"
    below = next((i for i, (_, y) in enumerate(points) if y <= TARGET), None)
    if below is None:
        x, y = points[-1]
        if slope is None:
            return x, "more than this, the last horizon"
        return x * (TARGET / y) ** (1 / slope), f"extrapolated with slope {slope}"
    x1, y1 = points[below]
    if below == 0 or y1 == 0:
        return x1, "this or fewer"
    x0, y0 = points[below - 1]
    return x0 * (x1 / x0) ** (math.log(TARGET / y0) / math.log(y1 / y0)), "interpolated"


def _tail(scenario: Scenario, diameter: Quantity, last: pd.Series, T: int) -> pd.DataFrame:
    """Tabulate each tail where it falls, with the constants and m of the reported risk."""
    rows: list[dict[str, Any]] = []
    spreads = {"lower": 100, "sharp_lower": 10, "sharp": 5, "one_step": 10, "paper": 3}
    for column, spread in spreads.items():
        if math.isnan(last[column]):
            continue
        label, arguments = BOUNDS[column]
        at_risk = bound_at(scenario, T, REPORTED_RISK, **arguments)
        fixed = (
            scenario
            if at_risk.is_lower or column == "sharp"  # that uses a whole curve of constants
            else with_constants(scenario, at_risk)
        )
        for delta in _around(last[column], spread):
            probability = bound(
                fixed, T, theorem=at_risk.theorem, delta=delta, m=at_risk.m
            ).probability
            rows.append({"curve": label, "delta": delta, "probability": probability})
    for delta in _around(last["quantile"], 30):
        count, undecided = diameter.exceedances(T, delta)
        value, low, high = binomial_interval(count, diameter.trials, undecided=undecided)
        rows.append(
            {"curve": "measured", "delta": delta, "probability": value, "low": low, "high": high}
        )
    return pd.DataFrame(rows, columns=["curve", "delta", "probability", "low", "high"])


def _around(delta: float, spread: float) -> list[float]:
    if not 0 < delta < math.inf:
        return []
    below = np.geomspace(delta / spread, delta / 1.2, 8)
    return [*below.tolist(), delta, 1.2 * delta, 1.5 * delta, 2 * delta, 3 * delta]
