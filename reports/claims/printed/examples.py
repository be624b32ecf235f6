"""The one-dimensional system that serves as the witness against several printed statements."""

from bounds.formulas import printed
from bounds.formulas import symbols as s
from bounds.formulas.formula import Values
from bounds.laws.law import Law
from bounds.scenarios.scenario import Scenario


def decay(A: float, disturbance: Law) -> Scenario:
    """Return x_{t+1} = A x_t + w_t from x_0 = 0, named after its law."""
    return Scenario.system([[A]], disturbance=disturbance, name=f"A = {A:g}, {disturbance.name}")


def corollary_values(scenario: Scenario) -> Values:
    """Return the symbols of Corollary F.1 for such a system. |A|ᵗ = κ (1 − ρ)ᵗ exactly."""
    return Values(
        scenario.disturbance,
        {
            s.n_x: 1,
            s.w_max: scenario.w_max,
            printed.kappa: 1,
            printed.rho: 1 - scenario.spectral_radius,
            printed.x0_norm: abs(float(scenario.x0[0])),
            printed.least_variance: float(scenario.disturbance.covariance[0, 0]),
        },
    )
