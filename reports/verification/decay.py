"""How fast the measured tail falls with T at one δ, beside how fast each bound does."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bounds.scenarios.scenario import Scenario
from montecarlo.statistics import Quantity
from montecarlo.tails.cloning import natural_diameter
from montecarlo.tails.runs import Runs
from reports.evidence.far_tails import budget, easier_level, follow
from reports.evidence.lab import Lab
from reports.evidence.study import measured, plan
from reports.verification.whole_risk import horizon_at

MEASURED = "measured"

# From and to which probability a rate is taken. It is the first pair that the runs pass.
_SPANS = ((0.05, 1e-6), (0.5, 0.05))


@dataclass(frozen=True)
class Decay:
    """P(diam Θ_T > `delta`) against T, and the T at which each curve passes both of `span`."""

    delta: float
    span: tuple[float, float]
    runs: int  # of cloning; 0 where the curve is from plain trials
    curves: pd.DataFrame
    horizons: dict[str, tuple[float, float]]

    def rate(self, label: str) -> float:
        """Return −d ln P / dT over the span, or NaN if the curve does not cross it gradually."""
        start, end = self.horizons[label]
        fall = math.log(self.span[0] / self.span[1])
        return fall / (end - start) if start < end < math.inf else math.nan


def decay(scenario: Scenario, lab: Lab, bounds: Mapping[str, Mapping[str, Any]]) -> Decay | None:
    """Measure the tail, and set the bounds beside it. `bounds` has `horizon_at`'s arguments."""
    found = _by_cloning(scenario, lab) or _by_plain_trials(measured(scenario, lab))
    return found and _beside_bounds(scenario, found, bounds)


def _by_cloning(scenario: Scenario, lab: Lab) -> Decay | None:
    """The runs are those that confirm the loose bounds, so they usually cost nothing more."""
    last, risk = plan(scenario, lab).horizons[-1], _SPANS[0][1]
    wide = natural_diameter(scenario)
    followed = follow(scenario, lab, last, wide, easier_level(scenario, risk), budget(lab, risk))
    if followed is None:
        return None
    runs = followed.runs
    span = next((s for s in _SPANS if all(_passes(runs, level) > 0 for level in s)), _SPANS[0])
    rows = [{"curve": MEASURED, "T": T, **_at_stage(runs, k)} for k, T in enumerate(runs.stages)]
    horizons = {MEASURED: (_passes(runs, span[0]), _passes(runs, span[1]))}
    return Decay(followed.event.delta, span, len(runs.upper), pd.DataFrame(rows), horizons)


def _by_plain_trials(diameter: Quantity) -> Decay | None:
    """Find where each quantile passes the middle horizon's median, by lines on log-log axes.

    All the horizons enter each line, since the quantiles of a few trials are noisy.
    """
    steps, risks = np.array(diameter.horizons, dtype=float), (0.5, 0.2, 0.05)
    quantiles = np.array(
        [[diameter.quantile(T, 1 - risk).value for T in diameter.horizons] for risk in risks]
    )
    if len(steps) < 2 or not np.all((quantiles > 0) & np.isfinite(quantiles)):
        return None
    x, y = np.log(steps), np.log(quantiles)
    slope = np.polyfit(x, y[0], 1)[0]
    if slope > -0.1:  # the set does not shrink
        return None
    delta = float(f"{quantiles[0, len(steps) // 2]:.2g}")
    found = np.exp(x.mean() + (math.log(delta) - y.mean(axis=1)) / slope)
    curve = pd.DataFrame({"curve": MEASURED, "T": found, "probability": risks})
    horizons = {MEASURED: (float(found[0]), float(found[-1]))}
    return Decay(delta, _SPANS[1], 0, curve.assign(low=math.nan, high=math.nan), horizons)


def _beside_bounds(
    scenario: Scenario, own: Decay, bounds: Mapping[str, Mapping[str, Any]]
) -> Decay:
    delta, span = own.delta, own.span
    rows, horizons = own.curves.to_dict("records"), dict(own.horizons)
    for label, arguments in bounds.items():
        risks = sorted({0.5, *span, math.sqrt(span[0] * span[1])}, reverse=True)
        found = {risk: horizon_at(scenario, delta, risk, **arguments) for risk in risks}
        rows += [{"curve": label, "T": T, "probability": risk} for risk, T in found.items()]
        horizons[label] = found[span[0]], found[span[1]]
    return replace(own, curves=pd.DataFrame(rows), horizons=horizons)


def _at_stage(runs: Runs, stage: int) -> dict[str, float]:
    """Where the runs disagree too much to trust, nothing is drawn."""
    found = runs.estimate(stage=stage)
    values = (math.nan,) * 3 if found.doubt else (found.probability, found.low, found.high)
    return dict(zip(("probability", "low", "high"), values, strict=True))


def _passes(runs: Runs, level: float) -> float:
    T = runs.horizon_at(level)
    after = next((k for k, stage in enumerate(runs.stages) if T and stage >= T), None)
    return math.nan if T is None or after is None or runs.estimate(stage=after).doubt else T
