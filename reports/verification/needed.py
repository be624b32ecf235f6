"""The samples that a diameter of `TARGET` takes: measured, by two bounds and by least squares."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq

from bounds.assumptions import PAPER_BOX, why_not_covered
from bounds.catalogue import theorems
from bounds.constants import second_moment
from bounds.errors import InputError
from bounds.limits import MAX_HORIZON
from bounds.scenarios.scenario import Scenario
from montecarlo.estimators.least_squares import region_from_statistics
from montecarlo.planning.horizon import HorizonPlanner, Measured
from montecarlo.running.experiment import Experiment
from montecarlo.statistics import Quantity
from reports.evidence.lab import Lab
from reports.evidence.study import REPORTED_RISK, least_squares
from reports.rendering.markdown import number
from reports.verification.whole_risk import horizon_at

TARGET = 0.1
LEVEL = 1 - REPORTED_RISK
SHOWCASE = "boeing-uniform"  # the paper's own example, which opens a report whenever it can

_EARLIER = "the first horizon that was measured to be enough"
_BOUNDS: dict[str, dict[str, Any]] = {"sharp": {}, "thm-3.1": {"m": "default"}}


@dataclass(frozen=True)
class SamplesNeeded:
    """The samples after which the diameter is at most `TARGET`, but for the reported risk.

    Attributes
    ----------
    measured
        What `plan` finds by plain trials, with a 95% interval that holds for any law.
    promised
        What each theorem that applies asks for, by its id.
    region
        What the confidence region of least squares takes to be that narrow, and how that was found.
    fit
        The same for the fit itself to come within half of `TARGET` of θ*.
    """

    scenario: Scenario
    measured: Measured
    promised: dict[str, float]
    region: tuple[float, str] | None = None
    fit: tuple[float, str] | None = None

    @property
    def is_measured(self) -> bool:
        """Whether trials gave a number. They give none if they never get there, or need not run."""
        return math.isfinite(self.measured.horizon) and self.measured.trials > 0

    @property
    def interval(self) -> str:
        """The measured number's interval, for a reader."""
        low, high = (in_samples(end) for end in (self.measured.low, self.measured.high))
        return f"95% interval {low} to {high}"

    def to_dict(self) -> dict[str, Any]:
        """Return this scenario's entry in verdicts.json."""
        found = self.measured
        return {
            "scenario": self.scenario.name,
            "delta": TARGET,
            "risk": REPORTED_RISK,
            "measured": found.horizon,
            "low": found.low,
            "high": found.high,
            "trials": found.trials,
            "promised": self.promised,
            "least_squares_region": self.region and self.region[0],
            "least_squares_fit": self.fit and self.fit[0],
        }


def in_samples(T: float) -> str:
    """Format a number of samples: in full below 1e5, and to three digits from there on."""
    return number(float(T))


def roughly(T: float, how: str) -> str:
    """Format a number of samples of least squares, which is known to two digits at best."""
    return (
        f"at most {in_samples(T)}" if how == _EARLIER else f"about {in_samples(float(f'{T:.2g}'))}"
    )


def needed(scenario: Scenario, lab: Lab) -> SamplesNeeded:
    """Find each number. The trials end once they reach the target, so they are cheap."""
    promised = {
        name: horizon_at(scenario, TARGET, REPORTED_RISK, theorem=name, **arguments)
        for name, arguments in _BOUNDS.items()
        if not why_not_covered(scenario, theorems()[name].assumptions)
    }
    if (region := baseline(scenario, lab)) is None:
        return SamplesNeeded(scenario, _measured(scenario, lab), promised)
    return SamplesNeeded(
        scenario,
        _measured(scenario, lab),
        promised,
        region=_crossing(region, TARGET) or _beyond_the_trials(scenario),
        fit=_fit(Quantity(region.rows, "error_norm")),
    )


def featured(names: Sequence[str]) -> int:
    """Return the place, among the names of scenarios, of the one that a finding speaks of."""
    return names.index(SHOWCASE) if SHOWCASE in names else 0


# The measured number


@dataclass(frozen=True, kw_only=True)
class _Planner(HorizonPlanner):
    exactly: int | None  # the trials that the user asked each experiment to have

    def _affordable(self, trials: float, experiment: Experiment) -> int:
        return self.exactly or super()._affordable(trials, experiment)


def _measured(scenario: Scenario, lab: Lab) -> Measured:
    planner = _Planner(
        run=lab.once,
        runner=lab.runner,
        scenario=scenario,
        sampler="auto",
        delta=TARGET,
        risk=REPORTED_RISK,
        alpha=0.05,
        precision=lab.pick(0.15, 0.03, 0.01),
        budget=lab.pick(3.0, 20.0, 600.0),
        exactly=lab.trials,
    )
    try:
        return planner.measure("plain")
    except InputError:  # Even the fewest trials are far over the budget.
        note = "The trials are beyond this profile's budget."
        return Measured(math.nan, 1, math.inf, "plain", status="not reached", note=note)


# Least squares


def baseline(scenario: Scenario, lab: Lab) -> Quantity | None:
    """Return the diameter of its region, which needs a zero mean and knows nothing of θ."""
    if PAPER_BOX.broken_by(scenario):
        return None
    return least_squares(scenario, lab, lab.pick(60, 200, 2000))


def region_at_the_mean(scenario: Scenario, T: float) -> float:
    """Return the region's diameter if Σ z zᵀ is T E z zᵀ. No other part of the data enters it.

    The sum strays from that by a share of order 1/√T, so this serves beyond the last trial.
    """
    gram, S = T * second_moment(scenario), float(np.linalg.norm(scenario.theta))
    cross, risk = np.zeros_like(scenario.theta), REPORTED_RISK / 2
    return region_from_statistics(gram, cross, sigma=scenario.w_max, S=S, risk=risk).diameter


def _beyond_the_trials(scenario: Scenario) -> tuple[float, str]:
    def excess(log_T: float) -> float:
        return math.log(region_at_the_mean(scenario, math.exp(log_T)) / TARGET)

    how, last = "from its formula, with Σ z zᵀ at its mean", math.log(MAX_HORIZON)
    if excess(last) > 0:
        return math.inf, how
    return (math.exp(brentq(excess, 0, last, xtol=1e-4)) if excess(0) > 0 else 1.0), how


def _fit(error: Quantity) -> tuple[float, str] | None:
    if found := _crossing(error, TARGET / 2):
        return found
    T = error.horizons[-1]
    later = T * (2 * error.quantile(T, LEVEL).value / TARGET) ** 2
    return (later, f"extrapolated from T = {number(T)}") if math.isfinite(later) else None


def _crossing(quantity: Quantity, target: float) -> tuple[float, str] | None:
    """Return where the quantile falls to the target, by a straight line on log-log axes."""
    points = [(float(T), quantity.quantile(T, LEVEL).value) for T in quantity.horizons]
    below = next((i for i, (_, y) in enumerate(points) if y <= target), None)
    if below is None:
        return None
    (x0, y0), (x1, y1) = points[below - 1], points[below]
    if below == 0 or y1 == 0 or math.isinf(y0):
        return x1, _EARLIER
    share = math.log(target / y0) / math.log(y1 / y0)
    return x0 * (x1 / x0) ** share, f"interpolated, from {quantity.trials:,} trials"
