"""A forecast of a quantity's quantiles at any horizon, which only chooses where to test a bound.

Its shape is the limit law's: the set is cut by the few smallest of T slacks, so it shrinks as the
law's edge quantile at a mass of order 1/T, down to the floor that a wider noise set leaves. Pilots
correct that shape where they clearly depart from it, as in a transient. They have a random stream
of their own, so that the choice of a point does not depend on the trials that judge it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy
from scipy import special

from bounds.arrays import Array
from bounds.contact import edges_of
from bounds.scenarios.scenario import Scenario
from montecarlo.experiments.diameters import DiameterExperiment
from montecarlo.experiments.estimates import trials_of
from montecarlo.experiments.observables import DIAMETER, Observable
from montecarlo.running.experiment import Apart, Experiment
from montecarlo.statistics import Quantity
from montecarlo.store.keys import content_key
from montecarlo.tails.certain import diameter_floor
from reports.evidence.lab import Lab
from reports.evidence.study import plan

_PILOTS = (12, 200)  # the fewest and the most. Between them, they get a share of the budget:
_SHARE = 0.05
_CLEAR = 4  # the standard errors by which a horizon must differ from those before it
_OUTRUNNING = -0.5  # a departure from the shape's slope that is no transient
_MASSES = np.geomspace(1e-20, 1, 61)  # at which the edge quantile is tabulated
_NOTHING = 1e-300  # stands for a slack of 0, where the law has mass on the boundary


class PilotTrials(DiameterExperiment):
    """Trials like the study's, but independent of them."""

    def identity(self) -> dict[str, Any]:
        return super().identity() | {"kind": "pilot"}

    def _earlier_identities(self) -> list[dict[str, Any]]:
        return []

    @property
    def stream(self) -> str:
        return content_key({"pilot": self.scenario.fingerprint})

    @property
    def label(self) -> str:
        return f"pilots of {super().label}"


class _QuantileShape:
    """ln of a quantile, as a function of the horizon and the risk. By itself it is flat."""

    is_proven = False
    depth = 1  # how many times deeper than a length it is, when it stands for 0

    def __init__(self, scenario: Scenario) -> None:
        self._order = 2 * scenario.n_z

    def at(self, T: float, risk: Any) -> Array:
        return np.log(special.gammainccinv(self._order, risk))

    def moments(self, T: float) -> tuple[float, float]:
        """Return its mean and standard deviation."""
        scores, weights = _quadrature()
        values = self.at(T, special.ndtr(scores))
        mean = float(weights @ values)
        return mean, math.sqrt(weights @ (values - mean) ** 2)


class _EdgeShape(_QuantileShape):
    """That of the edge quantile at the mass of the (2 n_z)-th smallest slack, to a `power`."""

    def __init__(self, scenario: Scenario, power: int = 1) -> None:
        super().__init__(scenario)
        edges, self.depth = edges_of(scenario), power
        slacks = np.clip([edges.q_w_inverse(p) for p in _MASSES], _NOTHING, 1 / _NOTHING)
        self._line = scipy.interpolate.make_interp_spline(
            np.log(_MASSES), power * np.log(slacks), k=1
        )
        # A memory can change the law's rate.
        self.is_proven = edges.provenance["tail exponent"] == "proven" and scenario.process is None

    def at(self, T: float, risk: Any) -> Array:
        cuts = special.gammainccinv(self._order, risk)
        return self._line(np.log(np.maximum(-np.expm1(-cuts / T), _NOTHING)))


class _RootShape(_QuantileShape):
    """That of the norm of a Gaussian mean of T terms, as the error of least squares is."""

    def __init__(self, scenario: Scenario) -> None:
        self._order = scenario.theta.size
        self.is_proven = scenario.is_stable and scenario.process is None

    def at(self, T: float, risk: Any) -> Array:
        return np.log(special.gammainccinv(self._order / 2, risk) / T) / 2


@cache
def _quadrature() -> tuple[Array, Array]:
    scores, weights = special.roots_hermitenorm(9)
    return scores, weights / weights.sum()


class _Departure(NamedTuple):
    """How the logarithms of the pilots at one horizon differ from the shape."""

    log_T: float
    shift: float
    error: float
    spread: float  # their standard deviation over the shape's


@dataclass(frozen=True)
class QuantileForecast:
    """The shape, moved by `shifts` and widened by `spreads` at each `log_T`, above a `floor`.

    `is_exact` says that its rate far out is the law's proven one, and not an estimate. It
    `is_blind` if the pilots were 0 or infinite too often to correct it.
    """

    shape: _QuantileShape
    log_T: Array
    shifts: Array
    spreads: Array
    floor: float
    is_exact: bool
    is_blind: bool = False

    @property
    def outruns_law(self) -> bool:
        """Whether the set shrinks far faster than the limit law has it, as in an unstable loop."""
        return self._drift < _OUTRUNNING

    @property
    def _drift(self) -> float:
        """The slope by which the last pilots depart from the shape."""
        if len(self.log_T) < 2:
            return 0.0
        return float((self.shifts[-1] - self.shifts[-2]) / (self.log_T[-1] - self.log_T[-2]))

    def quantile(self, T: int, risk: float) -> float:
        """Return the value that is expected to be exceeded with probability `risk`."""
        x, (mean, _) = math.log(T), self.shape.moments(float(T))
        shift, spread = (float(np.interp(x, self.log_T, y)) for y in (self.shifts, self.spreads))
        shift += self._drift * max(0.0, x - self.log_T[-1])
        log_value = mean + shift + spread * (float(self.shape.at(float(T), risk)) - mean)
        excess = (
            0.0
            if log_value < math.log(_NOTHING) / 2 * self.shape.depth
            else math.exp(min(log_value, 700))
        )
        return self.floor + excess


def forecast(
    scenario: Scenario,
    lab: Lab,
    name: str = "diameter",
    observable: Observable = DIAMETER,
    horizons: Sequence[int] | None = None,
) -> QuantileForecast:
    """Return the forecast of one quantity of the scenario's trials, from pilots at `horizons`.

    Any other observable than the diameter gets the shape that its pilots depart from least.
    """
    horizons = horizons or plan(scenario, lab).horizons
    experiment: Experiment = PilotTrials(scenario, horizons)
    shapes: list[_QuantileShape] = [_EdgeShape(scenario, observable.measure._power(scenario))]
    if not observable.is_diameter:
        experiment = Apart(trials_of(observable, scenario, horizons), "forecast")
        shapes += [_RootShape(scenario), _QuantileShape(scenario)]
    count = int(np.clip(_SHARE * lab.affordable(experiment), *_PILOTS))
    pilots = Quantity(lab.once(experiment, count), name)
    floor = diameter_floor(scenario) if name == "diameter" and observable.is_diameter else 0.0
    floor = floor if floor < math.inf else 0.0

    def departures_from(shape: _QuantileShape) -> list[_Departure]:
        each = (_departure(pilots.ends(T)[1] - floor, T, shape) for T in pilots.horizons)
        return list(filter(None, each))

    def drift(shape: _QuantileShape) -> float:
        late = departures_from(shape)[-3:]
        return abs(late[-1].shift - late[0].shift) if late else math.inf

    shape = min(shapes, key=drift)
    departures = departures_from(shape)
    stretches = _stretches(departures or [_Departure(0.0, 0.0, 0.0, 1.0)])
    rows = [(each.log_T, *np.mean(part, axis=0)[[1, 3]]) for part in stretches for each in part]
    is_settled = bool(departures) and len(stretches[-1]) > 1
    log_T, shifts, spreads = np.array(rows).T
    return QuantileForecast(
        shape,
        log_T=log_T,
        shifts=shifts,
        spreads=spreads,
        floor=floor,
        is_exact=is_settled and shape.is_proven and not observable.is_users,
        is_blind=not departures or observable.measure._is_event,
    )


def _departure(values: Array, T: int, shape: _QuantileShape) -> _Departure | None:
    """Return None if a tenth of the pilots failed, or gave 0 or ∞."""
    logs = np.log(values[(values > 0) & (values < math.inf)])
    mean, deviation = shape.moments(T)
    if len(logs) < 0.9 * len(values) or mean < math.log(_NOTHING) / 2 * shape.depth:
        return None
    seen = float(logs.std(ddof=1))
    spread = seen / deviation if deviation > seen / 10 else 1.0
    return _Departure(math.log(T), float(logs.mean()) - mean, seen / math.sqrt(len(logs)), spread)


def _stretches(departures: list[_Departure]) -> list[list[_Departure]]:
    """Group the horizons, from the last one back, while their shifts agree within the noise."""
    stretches: list[list[_Departure]] = []
    for each in reversed(departures):
        later = stretches[0] if stretches else []
        if later:
            _, shift, error, _ = np.mean(later, axis=0)
            if abs(each.shift - shift) <= _CLEAR * math.hypot(each.error, error):
                later.insert(0, each)
                continue
        stretches.insert(0, [each])
    return stretches
