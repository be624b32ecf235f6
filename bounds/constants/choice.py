"""The sets of constants that a bound may choose from, each with its origin."""

from dataclasses import dataclass
from functools import lru_cache

from bounds.constants.reach import state_bound
from bounds.constants.small_ball import SmallBall, small_ball_pairs
from bounds.errors import InputError
from bounds.scenarios.scenario import Scenario


@dataclass(frozen=True)
class Constants:
    """σ_z, p_z and b_z of Assumption 2.5. An origin starts with proven, estimated or assumed."""

    sigma_z: float
    p_z: float
    b_z: float
    small_ball_origin: str
    b_z_origin: str


@lru_cache(maxsize=256)
def valid_constants(scenario: Scenario) -> tuple[Constants, ...]:
    """Return the derived constants, along their curves, or those that the scenario assumes."""
    assumed = scenario.assumed
    if "b_z" in assumed:
        b_z, b_z_origin = assumed["b_z"], "assumed (given in the scenario)"
    else:
        b_z, b_z_origin = state_bound(scenario), "proven (box of the reachable set)"
    if "sigma_z" in assumed:
        pairs = [SmallBall(assumed["sigma_z"], assumed["p_z"], "given in the scenario", "assumed")]
    else:
        pairs = small_ball_pairs(scenario)
    if not pairs:
        raise InputError(f"No σ_z and p_z can be proven for {scenario.name}: z is not excited.")
    if (sigma_z := max(pair.sigma_z for pair in pairs)) > b_z:
        raise InputError(
            f"The constants of {scenario.name} contradict each other: sigma_z = {sigma_z:.4g} "
            f"exceeds b_z = {b_z:.4g}, the bound on ‖z‖."
        )
    return tuple(
        Constants(pair.sigma_z, pair.p_z, b_z, f"{pair.status} ({pair.route})", b_z_origin)
        for pair in pairs
    )
