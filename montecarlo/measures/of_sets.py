"""The size and the shape of a set, and whether it holds θ*."""

import math
import sys
from collections.abc import Container
from typing import Any

from bounds.arrays import Array
from bounds.errors import InputError
from bounds.scenarios.scenario import Scenario
from montecarlo.measures.measure import ENDLESS, Ends, Measure
from montecarlo.sets import norms
from montecarlo.sets.error_set import ErrorSet, blank_set
from montecarlo.sets.facets import facet_count
from montecarlo.sets.membership import MembershipSet
from montecarlo.sets.polytope import Polytope
from montecarlo.sets.volume import log_volume
from montecarlo.simulation.cost import diameter_seconds, volume_seconds


class DiameterMeasure(Measure):
    """max ‖θ − θ'‖_F over the set, and 0 if it is empty. A confidence region has it as a number."""

    name, only_falls, _is_length = "diameter", True, True

    def of(self, found: Any, truth: Array) -> Ends:
        if not isinstance(found, MembershipSet):
            return float(found.diameter), float(found.diameter)
        diameter = found.diameter()
        return (0.0, 0.0) if math.isnan(diameter.upper) else (diameter.lower, diameter.upper)

    def _of_enclosed(self, found: ErrorSet, truth: Array) -> Ends:
        """Whatever encloses a set gives it a closer bracket than the two sets would."""
        return self.of(found, truth)

    def seconds(self, scenario: Scenario) -> float:
        return scenario.n_x * diameter_seconds(scenario.n_z)


class DiameterEstimate(DiameterMeasure):
    """One number near the diameter, where that is only bracketed: the longest chord found.

    It is the bracket's lower end, so it is the diameter wherever that is exact.
    `python -m benchmarks states` measures how near it is beyond. That is known for polytopes
    alone, so any other set keeps both ends.
    """

    name, only_falls = "diameter-estimate", False
    _caveat = (
        "The diameter-estimate is not certified: it is the longest chord that a search found. It "
        "is never above the diameter. In benchmarks with up to 50 states it was about 1% below."
    )

    def of(self, found: Any, truth: Array) -> Ends:
        lower, upper = super().of(found, truth)
        is_searched = isinstance(found, MembershipSet) and all(
            isinstance(region, Polytope) for _, region in found.factors
        )
        return (lower, lower) if is_searched else (lower, upper)

    def _of_enclosed(self, found: ErrorSet, truth: Array) -> Ends:
        """Its lower end is no chord that was searched for, so it keeps both."""
        return super().of(found, truth)


def caveats(measures: Container[str]) -> list[str]:
    """Return what a reader of these measures' values must be told."""
    return [DiameterEstimate._caveat] if DiameterEstimate.name in measures else []


class Miss(Measure):
    """1 if θ* is outside the set, and otherwise 0."""

    name, _is_event = "miss", True

    def of(self, found: Any, truth: Array) -> float:
        return float(not found.contains(truth))

    def _of_enclosed(self, found: ErrorSet, truth: Array) -> Ends:
        return self.of(found, truth), self.of(found.inner, truth)

    def seconds(self, scenario: Scenario) -> float:
        return 3e-5 * (1 + scenario.n_x)


class _OfGeometry(Measure):
    """It needs the set's factors, and is 0 for an empty set."""

    def of(self, found: Any, truth: Array) -> Ends:
        if not isinstance(found, MembershipSet):
            raise InputError(
                f"The measure '{self.name}' needs a MembershipSet, and the estimator gave a "
                f"{type(found).__name__}. That has only `diameter` and `miss`."
            )
        status = found.status
        if status == "unbounded" and self._is_length:
            return ENDLESS
        return (0.0, 0.0) if status == "empty" else self._of_set(found, truth)

    def _of_set(self, found: MembershipSet, truth: Array) -> Ends:
        raise NotImplementedError


class OperatorDiameter(_OfGeometry):
    """max ‖θ − θ'‖₂ over the set, in the largest singular value."""

    name, only_falls, _is_length = "operator-diameter", True, True

    def _of_set(self, found: MembershipSet, truth: Array) -> Ends:
        return norms.operator_diameter(found)

    def seconds(self, scenario: Scenario) -> float:
        if min(scenario.n_x, scenario.n_z) == 1:
            return DiameterMeasure().seconds(scenario)
        search = 6e-4 * 2.4**scenario.n_z if scenario.n_z <= norms.SEARCHED_DIMENSION else 0.0
        return search + scenario.n_x * (1e-3 + 4 * diameter_seconds(scenario.n_z))


class Radius(_OfGeometry):
    """max ‖θ − θ*‖_F over the set."""

    name, only_falls, _is_length = "radius", True, True

    def _of_set(self, found: MembershipSet, truth: Array) -> Ends:
        return norms.radius(found, truth)

    def seconds(self, scenario: Scenario) -> float:
        return scenario.n_x * (7e-5 + 2 * diameter_seconds(scenario.n_z))


class Volume(_OfGeometry):
    """The volume in the space of all unknown parameters.

    One that is beyond the range of a float is given as a bracket from the end of that range.
    """

    name, only_falls = "volume", True

    def _of_set(self, found: MembershipSet, truth: Array) -> Ends:
        parts = zip(*(log_volume(region) for _, region in found.factors), strict=True)
        lower, upper = (-math.inf if -math.inf in logs else sum(logs) for logs in parts)
        least, most = math.log(sys.float_info.min), math.log(sys.float_info.max) - 1e-9
        if math.isfinite(lower):
            lower = -math.inf if lower < least else min(lower, most)
        if math.isfinite(upper):
            upper = math.inf if upper > most else max(upper, least)
        return math.exp(lower), math.exp(upper)

    def seconds(self, scenario: Scenario) -> float:
        return scenario.n_x * volume_seconds(scenario.n_z)

    def _power(self, scenario: Scenario) -> int:
        layout = scenario.plant.layout
        return scenario.theta.size if layout is None else int(layout.max()) + 1


class FacetCount(_OfGeometry):
    """The number of constraints that the others do not imply, over all rows."""

    name = "facets"

    def why_not(self, scenario: Scenario) -> str | None:
        return why_not_a_polytope(scenario)

    def _of_set(self, found: MembershipSet, truth: Array) -> Ends:
        regions = [region for _, region in found.factors if isinstance(region, Polytope)]
        if len(regions) < len(found.factors):
            raise InputError("The measure 'facets' needs a polytope, and the set is curved.")
        count = float(sum(map(facet_count, regions)))
        return count, count

    def seconds(self, scenario: Scenario) -> float:
        return scenario.n_x * (4e-4 + 5 * diameter_seconds(scenario.n_z))


def why_not_a_polytope(scenario: Scenario) -> str | None:
    if all(isinstance(region, Polytope) for _, region in blank_set(scenario).factors):
        return None
    return f"it needs a polytope, and the set is curved under {scenario.noise_set}"
