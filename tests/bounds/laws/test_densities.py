import math

import mpmath
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

from bounds import InputError
from bounds.laws.calculus import X, attempt, pieces_of
from tests.bounds.laws.support import law_of

EPSILON, W_MAX = sp.symbols("epsilon w_max", positive=True)

# The density, its mass within s of the upper edge (integrated by hand), its α, peak and variance
SYMBOLIC = {
    "dome": (lambda x: 1 - x**2, lambda s: s**2 * (3 - s) / 4, 2, 3 / 4, 1 / 5),
    "vee": (abs, lambda s: (1 - (1 - s) * abs(1 - s)) / 2, 1, 1, 1 / 2),
    "cancelling": (
        lambda x: 1 + sp.cos(sp.pi * x),
        lambda s: (s - mpmath.sinpi(s) / mpmath.pi) / 2,
        3,
        1,
        1 / 3 - 2 / math.pi**2,
    ),
    "unbounded": (
        lambda x: (1 - x**2) ** -0.5,
        lambda s: mpmath.acos(1 - s) / mpmath.pi,
        0.5,
        math.inf,
        1 / 2,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", SYMBOLIC)
def test_a_symbolic_density_is_solved_and_precise(case):
    density, mass, alpha, peak, variance = SYMBOLIC[case]
    law = law_of(w_max=4.0, density=density)
    s = np.array([1e-80, 1e-24, 1e-12, 1e-4, 0.3, 0.9, 1.4])
    with mpmath.workdps(400):
        exact = np.array([float(mass(mpmath.mpf(value))) for value in s])
    assert_allclose(law.edge_mass(4 * s, +1), exact, rtol=1e-11)
    assert_allclose(law.edge_quantile(exact, -1), 4 * s, rtol=1e-10)
    assert_allclose(float(law.q_w_expression.subs({EPSILON: 1.2, W_MAX: 4})), exact[4])
    assert law.tail_exponents == (alpha, alpha)
    assert_allclose([law.density_bound, law.covariance[0, 0]], [peak / 4, 16 * variance], 1e-13)
    assert set(law.provenance.values()) == {"proven"}
    assert law.max_horizon == math.inf
    assert law.symmetric


def test_a_hard_integral_is_given_up_and_marked_estimated():
    law = law_of(density=lambda x: sp.exp(sp.sin(x**2)) / (2 + sp.cos(x) ** 3))

    def density(x):
        return mpmath.exp(mpmath.sin(x**2)) / (2 + mpmath.cos(x) ** 3)

    total = mpmath.quad(density, [-1, 1])
    assert_allclose(law.q_w(0.4), float(mpmath.quad(density, [0.6, 1]) / total), rtol=1e-12)
    assert_allclose(law.q_w(1e-25), float(1e-25 * density(1) / total), rtol=1e-12)
    assert law.q_w_expression is None
    assert law.provenance["q_w"] == law.provenance["moments"] == "estimated"
    assert law.max_horizon == math.inf


def test_endless_work_is_an_error_and_never_another_answer():
    def endless():
        for k in range(10**9):
            sp.expand((EPSILON + k) ** 2)

    with pytest.raises(InputError, match="did not finish"):
        attempt(endless, seconds=0.05)
    assert attempt(lambda: 1 / 0) is None
    assert attempt(lambda: sp.diff(EPSILON**2)) == 2 * EPSILON


def test_a_huge_degree_is_refused_by_its_form():
    with pytest.raises(ValueError, match="not known to finish"):
        pieces_of((1 - X**2) ** 999)


@pytest.mark.slow
def test_a_parameter_with_many_digits_is_solved_like_any_other():
    rate = math.sqrt(22)
    law = law_of(density=lambda x: sp.exp(-rate * abs(x)))
    assert_allclose(law.q_w(1e-20), 1e-20 * rate / math.expm1(rate) / 2, rtol=1e-12)
    assert set(law.provenance.values()) == {"proven"}


def test_an_asymmetric_density_has_two_exponents():
    law = law_of(density=lambda x: (1 + x) ** 2 * (1 - x))  # Beta(3, 2)
    assert law.tail_exponents == (3, 2)
    assert_allclose([law.q_w(2e-9), law.q_bar(2e-9)], [4e-27, 6e-18], rtol=1e-8)
    assert_allclose([law.q_w_inverse(4e-27), law.q_bar_inverse(6e-18)], 2e-9, rtol=1e-8)
    assert law.mean[0] == pytest.approx(0.2)
    assert not law.symmetric


@pytest.mark.slow
def test_no_draw_falls_in_a_hole_of_the_support():
    law = law_of(density=lambda x: sp.Piecewise((1, abs(x) > 0.3), (0, True)))
    u = np.linspace(0, 0.5, 50, endpoint=False)
    assert_allclose(law.quantile(u), 1.4 * u - 1, atol=1e-12)
    assert_allclose(law.quantile(u + 0.5), 1.4 * u + 0.3, atol=1e-12)


def test_an_edge_flatter_than_every_power_still_counts_as_reached():
    law = law_of(density=lambda x: np.exp(-1 / (1 - x**2)))
    assert law.tail_exponents == (math.inf, math.inf)
    assert not law.broken_assumptions()


@pytest.mark.parametrize(
    ("density", "s", "mass", "alpha"),
    [
        (lambda x: np.cos(np.pi * x / 2), 1e-5, math.sin(math.pi * 1e-5 / 4) ** 2, 2),
        (lambda x: 1 + np.cos(np.pi * x), 1e-4, math.pi**2 * 1e-12 / 12, 3),
        (lambda x: 1 / math.sqrt(1 - x * x), 1e-6, math.acos(1 - 1e-6) / math.pi, 0.5),
        (lambda x: 1 if abs(x) < 0.3 else 2, 0.8, 1.5 / 3.4, 1),
    ],
)
def test_a_numeric_density_is_estimated(density, s, mass, alpha):
    law = law_of(density=density)
    assert_allclose(law.q_w(s), mass, rtol=1e-6)
    assert law.tail_exponents == (alpha, alpha)
    assert set(law.provenance.values()) == {"estimated"}
    assert not law.broken_assumptions()


@pytest.mark.slow
def test_a_numeric_density_refuses_horizons_that_floats_cannot_resolve():
    law = law_of(density=lambda x: 1 / np.sqrt(1 - x**2))
    assert 1e5 < law.max_horizon < 1e8  # at T = 1e8 the slacks are near 1e-16
    law.require_horizon(10**5)
    with pytest.raises(InputError, match=r"computed in floats.*SymPy"):
        law.require_horizon(10**12)


@pytest.mark.parametrize(
    ("density", "message"),
    [
        (lambda x: x, "density is -0.99"),
        (lambda x: np.sqrt(x), "density is nan"),
        (lambda x: sp.sqrt(x), "density is nan"),
        (lambda x: 0, "integral above 0"),
        (lambda x: 1 / (1 - x**2), "no finite integral"),
        (lambda x: 1 / np.sqrt(x**2), "cannot be integrated"),
        (lambda x: sp.Symbol("a") * x, "symbol with no value: a"),
        (lambda x: sp.Function("f")(x), "cannot be evaluated"),
        (lambda x: None, "returns nothing"),
    ],
)
def test_what_is_no_density_is_refused(density, message):
    with pytest.raises(InputError, match=message):
        law_of(density=density)
