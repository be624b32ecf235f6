"""The size of a set, whether it holds θ*, and the error of a point, all in the Frobenius norm."""

from typing import Any

import numpy as np

from bounds.arrays import Array
from bounds.scenarios.scenario import Scenario
from montecarlo.measures.measure import Ends, Measure
from montecarlo.sets.error_set import ErrorSet
from montecarlo.sets.membership import MembershipSet
from montecarlo.simulation.cost import diameter_seconds


class DiameterMeasure(Measure):
    """max ‖θ − θ'‖ over the set. A confidence region has it as a number."""

    name, only_falls = "diameter", True

    def of(self, found: Any, truth: Array) -> Ends:
        if not isinstance(found, MembershipSet):
            return found.diameter, found.diameter
        diameter = found.diameter()
        return diameter.lower, diameter.upper

    def of_enclosed(self, found: ErrorSet, truth: Array) -> Ends:
        """Whatever encloses a set gives it a closer bracket than the two sets would."""
        return self.of(found, truth)

    def seconds(self, scenario: Scenario) -> float:
        return scenario.n_x * diameter_seconds(scenario.n_z)


class Miss(Measure):
    """1 if θ* is outside the set, and otherwise 0."""

    name = "miss"

    def of(self, found: Any, truth: Array) -> Ends:
        missed = float(not found.contains(truth))
        return missed, missed

    def of_enclosed(self, found: ErrorSet, truth: Array) -> Ends:
        return self.of(found, truth)[0], self.of(found.inner, truth)[1]


class PointError(Measure):
    """‖θ − θ*‖."""

    name, takes = "error", "point"

    def of(self, found: Any, truth: Array) -> Ends:
        error = float(np.linalg.norm(found - truth))
        return error, error
