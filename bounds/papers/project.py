"""This project's bounds, not peer reviewed, proved in docs/appendix/proofs.md and sharp.md."""

import sympy as sp

from bounds.assumptions import (
    BOUNDED_NOISE,
    EXCITED,
    GIVEN_PAST,
    OWN_BOX,
    PAPER_BOX,
    TIGHT_BOUND,
    UNSHARED,
)
from bounds.constants import Constants
from bounds.processes.process import MassesGivenPast
from bounds.scenarios.scenario import Scenario
from bounds.symbols import (
    T,
    b_z,
    delta,
    epsilon,
    n_x,
    n_z,
    p_z,
    q_bar,
    q_bar_inverse,
    q_w,
    q_w_inverse,
    sigma_z,
    w_hat,
    w_max,
)
from bounds.theorems.formula import Formula, Values, binomial_cdf, expectation
from bounds.theorems.sharpened import Tuned, lower_tuner, upper_tuner
from bounds.theorems.theorem import Invertible, Part

# The one-step bound on P(diam Θ_T > δ), and the least δ at which it is at most ε
v_rows = Formula("v_rows", n_x * (1 + 4 * b_z / sigma_z) ** n_z, r"v_{\mathrm{rows}}")
steps = Formula("steps", sp.floor(T / 2), "s")
one_step = Formula(
    "one_step",
    v_rows * (1 - p_z * q_w(sigma_z * delta / (4 * sp.sqrt(n_x)))) ** steps,
    r"\mathbb{U}(\delta)",
)
one_step_mass = Formula("one_step_mass", (1 - (epsilon / v_rows) ** (1 / steps)) / p_z, "q^*")
one_step_delta = Formula(
    "one_step_delta",
    4 * sp.sqrt(n_x) / sigma_z * q_w_inverse(one_step_mass),
    r"\delta_T^{\mathbb{U}}",
)

# The lower bound on P(diam Θ_T > δ), and the least δ at which it has fallen to ε
lower = Formula("lower", (1 - q_bar(b_z * delta)) ** T, r"\mathbb{L}(\delta)")
lower_delta = Formula(
    "lower_delta", q_bar_inverse(1 - epsilon ** (1 / T)) / b_z, r"\delta_T^{\mathbb{L}}"
)

# The least diameter under a loose bound, if |λ·z_t| ≤ h for some unit λ and all t
h = sp.Symbol("h", positive=True)
floor = Formula("floor", 2 * sp.sqrt(n_x) * (w_hat - w_max) / h, r"d_{\mathrm{floor}}")

# The sharp bound from a net. z stays in an ellipsoid, whose semi-axes have the least value b_min
# and the geometric mean b_mean. Its tuner chooses κ, and gives h and A.
Y, y_max, kappa, b_min, b_mean = sp.symbols("Y y_max kappa b_min b_mean", positive=True)
radius = Formula("r", delta / (2 * sp.sqrt(n_x)))
_shell = n_z * kappa / b_min * (1 + kappa / (2 * b_min)) ** (n_z - 1)
net_size = Formula("N", _shell * (2 * b_mean / kappa) ** n_z)
mean_cut = Formula(
    "h", expectation(sp.Piecewise((q_w(radius * (Y - kappa)), kappa < Y), (0, True)))
)
most_cut = Formula("A", q_w(radius * (y_max - kappa)))
by_net = Formula(
    "by_net",
    n_x * net_size * (1 - mean_cut / (1 + most_cut)) ** (T - 1),
    r"\mathbb{S}_{\mathrm{net}}",
)

# The sharp bound from blocks of m_0 + L steps. Its tuner chooses L, and gives h_2, A_2 and the
# integral at the best x_1.
Lambda, L, x, x_1 = sp.symbols("Lambda L x x_1", positive=True)
m_0, Y_2, y_2, kappa_2 = sp.symbols("m_0 Y_2 y_2 kappa_2", nonnegative=True)
q_2 = sp.Function("q_2")
x_star = Formula("x_star", delta / Lambda, "x_*")
block_count = Formula("k", sp.floor(T / (m_0 + L)))
mean_pair_cut = Formula("h_2", expectation(q_2(x_star * (Y_2 - kappa_2))), "h_2(x_*)")
most_pair_cut = Formula("A_2", q_2(x_star * (y_2 - kappa_2)), "A_2(x_*)")
block_cut = Formula("V", mean_pair_cut * (1 - (1 - most_pair_cut) ** L) / most_pair_cut, "V(x_*)")


def _width_tail(cut: sp.Expr) -> sp.Expr:
    return binomial_cdf(2 * n_z - 1, block_count, cut)


_V = sp.Function("V")
by_union = Formula("by_union", n_x * n_z * _width_tail(block_cut), r"\mathbb{S}_{\mathrm{union}}")
by_average = Formula(
    "by_average",
    n_x * n_z * _width_tail(_V(4 * x_star))
    + sp.Integral(2 * x * _width_tail(_V(x)), (x, x_1, 4 * x_star)) / (x_star**2 - x_1**2),
    r"\mathbb{S}_{\mathrm{average}}",
)
sharp = sp.Min(by_net, by_union, by_average)

# The sharp lower bound, along a direction in which |z| is at most Z. Its tuner gives h, and chooses
# the number n of rows and a line a + b ε above the edge masses.
Z, z_max, z_mean, n, a, b = sp.symbols("Z z_max z_mean n a b", nonnegative=True)
ray_cut = Formula("h", expectation(sp.Function("qbar_j")(delta * Z)))
by_ray = Formula("by_ray", (1 - ray_cut) ** T, r"\mathbb{M}_{\mathrm{ray}}")
length = Formula("D", delta * sp.sqrt(n))
shared_cut = Formula("rho", 2 * n * (n - 1) * (a + b * length * z_max) ** 2)
segment_cut = Formula("v", (2 * n * a + b * length * z_mean) / (1 - shared_cut))
by_segments = Formula(
    "by_segments",
    (1 - shared_cut) ** T * binomial_cdf(2 * n - 1, T, segment_cut),
    r"\mathbb{M}_{\mathrm{segments}}",
)
sharp_lower = sp.Max(by_ray, by_segments)


q_w_factor = sp.Symbol("q_w_factor", positive=True)


class GivenPast(Invertible):
    """A bound whose q_w need only hold given the past, so that the noise may have a memory."""

    def starting_values(self, scenario: Scenario, constants: Constants, T: int) -> Values:
        values = super().starting_values(scenario, constants, T)
        if scenario.process is None:
            return values
        share = scenario.process.scales_given_past()[1.0]
        masses = MassesGivenPast(scenario.deciding_law, share)
        return values.with_masses(masses).given({q_w_factor: share})

    def _parts(self, values: Values) -> list[Part]:
        """Without the factor on the law's q_w, the printed parts would not give the bound."""
        parts = super()._parts(values)
        if values.is_given(q_w_factor):
            parts.append(Part(q_w_factor.name, values.number(q_w_factor), is_constant=True))
        return parts


THEOREMS = (
    GivenPast(
        "one-step",
        one_step,
        inverse=one_step_delta,
        assumptions=(GIVEN_PAST, EXCITED, TIGHT_BOUND, OWN_BOX),
        possible=lambda values: values[T] >= 2 and values[one_step_mass] <= 1,
    ),
    Invertible(
        "lower-bound",
        lower,
        inverse=lower_delta,
        assumptions=(BOUNDED_NOISE, EXCITED, OWN_BOX, UNSHARED),
        is_lower=True,
    ),
    Tuned("sharp", sharp, tuner=upper_tuner),
    Tuned(
        "sharp-lower",
        sharp_lower,
        tuner=lower_tuner,
        assumptions=(BOUNDED_NOISE, EXCITED, PAPER_BOX),
        is_lower=True,
    ),
)
