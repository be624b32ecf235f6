"""How far each bound is from the truth on one scenario, and where the distance comes from."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bounds import symbols as s
from bounds.assumptions import why_not_covered
from bounds.catalogue import bound, theorems
from bounds.constants import true_excitation
from bounds.papers import li2024 as paper
from bounds.scenarios.scenario import Scenario
from bounds.theorems.theorem import scenario_values
from montecarlo.statistics import Quantity, binomial_interval
from reports.evidence.lab import Lab
from reports.evidence.study import REPORTED_RISK, measured
from reports.evidence.tails import tightness
from reports.rendering.curves import quantile_columns
from reports.rendering.markdown import interval, number
from reports.verification.decay import Decay, decay
from reports.verification.needed import LEVEL, TARGET, SamplesNeeded, baseline, region_at_the_mean
from reports.verification.whole_risk import bound_at, horizon_at, with_constants

# The paper's looseness, split into factors that multiply to the measured ratio


CAUSES = {
    "block length": "one step in each block of m is used; here every step is (k = T)",
    "net size": "a union over v_γ net points; here one point has all the risk",
    "a1": "the proven excitation a1; here it is the true √λ_min(E z zᵀ)",
    "remainder": "the constant 4√n_x, offset as a whole set shrinks later than one direction does",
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
        return self.at(column)

    def at(self, column: str, T: int | None = None) -> float:
        """Return a curve's value at one of the horizons, which by default is the last."""
        values = self.curves[column]
        return float((values if T is None else values[self.curves["T"] == T]).iloc[-1])

    def measured_text(self) -> str:
        """Return the last quantile with its 95% interval, for a reader."""
        band = interval(self.last("quantile_low"), self.last("quantile_high"))
        end = "at most " if self.is_bracketed else ""
        return f"{end}{number(self.last('quantile'))} ({band})"

    def looseness(self, column: str, T: int | None = None) -> str:
        """Say how an upper bound's δ stands to the measured quantile and its interval."""
        delta, ratio = self.at(column, T), self.ratio(column, T)
        if not math.isfinite(delta):
            return "not applicable" if math.isnan(delta) else "vacuous"
        if delta < self.at("quantile_low", T):
            return "**below the measured interval**"
        if math.isnan(ratio):
            return "not comparable with a measured δ of 0 or ∞"
        times = (
            f"{'at least ' if self.is_bracketed else ''}{number(ratio, 2)} times the measured one"
        )
        is_inside = ratio <= 1 or delta <= self.at("quantile_high", T) < math.inf
        return times + " (within its 95% interval)" * is_inside

    def ratio(self, column: str, T: int | None = None) -> float:
        return tightness(self.at(column, T), self.at("quantile", T))


def compare(scenario: Scenario, lab: Lab, samples: SamplesNeeded) -> Comparison:
    """Evaluate the bounds at the horizons of the scenario's shared trials."""
    diameter = measured(scenario, lab)
    region = baseline(scenario, lab)
    curves = pd.DataFrame(_at_horizon(scenario, diameter, region, T) for T in diameter.horizons)
    needed = {
        label: (horizon_at(scenario, TARGET, REPORTED_RISK, **arguments), "from the formula")
        for label, arguments in _applicable(scenario).values()
    }
    needed |= {
        label: _fewest(needed[label][0], curves) for label in LOWER_BOUNDS if label in needed
    }
    needed |= _from_trials(samples)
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
    scenario: Scenario, diameter: Quantity, region: Quantity | None, T: int
) -> dict[str, float]:
    deltas = dict.fromkeys(BOUNDS, math.nan) | {
        column: bound_at(scenario, T, REPORTED_RISK, **arguments).delta
        for column, (_, arguments) in _applicable(scenario).items()
    }
    width = region.quantile(T, LEVEL).value if region and T in region.horizons else math.nan
    formula = region_at_the_mean(scenario, T) if region else math.nan
    measures = {"least_squares": width, **quantile_columns(diameter, T, LEVEL)}
    return {"T": T, **deltas, **measures, "least_squares_formula": formula}


def _from_trials(samples: SamplesNeeded) -> dict[str, tuple[float, str]]:
    found = samples.measured
    T, how = found.horizon, found.note
    if samples.is_measured:
        how = f"{samples.interval}, from {found.trials:,} trials"
    elif found.trials:
        T, how = found.low, f"or more, with 95% confidence. {found.note}"
    rows = {
        "measured": (T, how),
        LEAST_SQUARES: samples.region,
        f"least-squares fit, to within {TARGET / 2}": samples.fit,
    }
    return {label: row for label, row in rows.items() if row}


def _fewest(T: float, curves: pd.DataFrame) -> tuple[float, str]:
    """Return a lower bound's horizon, and whether the trials reach the target before it."""
    sooner = ((curves["T"] < T) & (curves["quantile_high"] < TARGET)).any()
    return T, f"from the formula; {'but the trials needed fewer' if sooner else 'no fewer can do'}"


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
    levels = 1 - np.array([0.999, 0.99, 0.95, *np.geomspace(0.9, 1 / diameter.trials, 24)])
    quantiles = {last["quantile"], *(diameter.quantile(T, level).value for level in levels)}
    for delta in sorted(each for each in quantiles if 0 < each < math.inf):
        count, undecided = diameter.exceedances(T, delta)
        value, low, high = binomial_interval(count, diameter.trials, undecided=undecided)
        rows.append(
            {"curve": "measured", "delta": delta, "probability": value, "low": low, "high": high}
        )
    return pd.DataFrame(rows, columns=["curve", "delta", "probability", "low", "high"])


def _around(delta: float, spread: float) -> list[float]:
    """Return steps of 6% around δ, where a tail falls, and coarser ones from δ / spread to 3δ."""
    if not 0 < delta < math.inf:
        return []
    below = np.geomspace(1 / spread, 1 / 2, 6, endpoint=False)
    return (delta * np.concatenate([below, np.exp2(np.arange(-12, 13) / 12), [3]])).tolist()
