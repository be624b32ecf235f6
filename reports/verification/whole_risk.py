"""A bound at the very probability of the measured quantile that it is compared with.

With the default m, T1 is given half of the risk and uses almost none of it, so the formula comes
to about half the risk. Here that m and its constants are kept, and T2 has all that T1 leaves.
"""

from typing import Any

from bounds.catalogue import bound, first_horizon
from bounds.scenarios.scenario import Scenario
from bounds.theorems.theorem import Bound


def bound_at(scenario: Scenario, T: int, risk: float, **arguments: Any) -> Bound:
    """Return the bound whose formula comes to the risk itself. It takes `bound`'s arguments."""
    found = bound(scenario, T, risk=risk, **arguments)
    if arguments.get("m") != "default" or found.vacuous:
        return found
    arguments["m"] = found.m
    return bound(with_constants(scenario, found), T, risk=risk, **arguments)


def horizon_at(scenario: Scenario, delta: float, risk: float, **arguments: Any) -> float:
    """Return the T at which the formula at this δ comes down to the risk itself."""
    return first_horizon(lambda T: bound_at(scenario, T, risk, **arguments), delta)


def with_constants(scenario: Scenario, found: Bound) -> Scenario:
    """Return the scenario with no choice of constants but those of this bound."""
    c = found.constants
    return scenario.assuming(sigma_z=c.sigma_z, p_z=c.p_z, b_z=c.b_z)
