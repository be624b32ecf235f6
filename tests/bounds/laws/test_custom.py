import math

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from bounds import CustomLaw, InputError
from tests.bounds.laws.support import law_of

EPSILON, W_MAX = sp.symbols("epsilon w_max", positive=True)


def test_atoms():
    law = law_of(w_max=0.3, atoms=lambda: {-1: 2, 0.1: 10, 1: 1})
    assert_allclose(law.edge_mass([0, 0.26, 0.27, 0.59, 0.6], +1) * 13, [1, 1, 11, 11, 13])
    assert_allclose(
        law.edge_quantile(np.array([2, 2.01, 12, 12.01]) / 13, -1), [0, 0.33, 0.33, 0.6]
    )
    assert_allclose(law.covariance, 0.09 * 3.1 / 13)
    assert law.kurtosis == pytest.approx(3.001 * 13 / 3.1**2)
    assert law.q_w_expression.subs({EPSILON: 0.1, W_MAX: 0.3}) == sp.Rational(1, 13)
    assert (law.tail_exponents, law.density_bound) == ((0, 0), math.inf)
    assert not law.broken_assumptions()


def test_an_asymmetric_mixture():
    parts = [stats.beta(2, 1, loc=-1, scale=2), stats.beta(a=2, b=4, loc=-1, scale=2)]
    law = law_of(mixture=lambda: [(1, part) for part in parts])
    u = np.linspace(0.01, 0.99, 33)
    assert_allclose(sum(part.cdf(law.quantile(u)) for part in parts) / 2, u, rtol=1e-11)
    assert_allclose([law.q_w(2e-20), law.q_bar(2e-20)], [5.5e-40, 1e-20], rtol=1e-12)
    assert_allclose(float(law.q_w_expression.subs({EPSILON: 0.5, W_MAX: 1})), law.q_w(0.5))
    assert law.tail_exponents == (2, 1)
    assert law.density_bound >= max(sum(part.pdf(2 * u - 1) for part in parts) / 2)
    assert not law.symmetric
    assert not law.broken_assumptions()


@pytest.mark.slow
def test_a_mixture_of_atoms_a_density_and_a_narrow_part():
    parts = [(0.1, -1), (0.1, 1), (0.2, 0), (0.4, lambda x: 1), (0.2, stats.uniform(-0.25, 0.5))]
    law = law_of(w_max=2.0, mixture=lambda: parts)
    assert_allclose(law.edge_mass([0, 1, 1.75, 2], +1), [0.1, 0.2, 0.325, 0.6])
    assert_allclose(law.edge_quantile([0.1, 0.2, 0.325, 0.45, 0.95], +1), [0, 1, 1.75, 2, 4], 1e-11)
    assert_allclose(law.covariance, 4 * (0.2 + 0.4 / 3 + 0.2 / 48))
    assert_allclose(float(law.q_w_expression.subs({EPSILON: 1.75, W_MAX: 2})), 0.325)
    lower, upper = law.draw(np.random.default_rng(0), 20_000).slacks()
    assert_allclose([np.mean(lower == 0), np.mean(upper == 0)], 0.1, atol=0.01)


@pytest.mark.slow
def test_a_sampler_alone_gives_estimates_for_each_coordinate():
    def sampler(rng, size):  # uniform, and triangular through the same number
        first, second = rng.uniform(-1, 1, (2, size))
        return np.column_stack([first, (first + second) / 2])

    law = law_of(w_max=2.0, n=2, sampler=sampler)
    assert (law.edge_exponent(+1, 0), law.edge_exponent(-1, 1)) == (1, 2)
    assert law.tail_exponents == (2, 2)
    assert_allclose(law.q_w(0.5), 0.25**2 / 2, rtol=0.05)
    assert_allclose(law.q_w(2e-6), 1e-12 / 2, rtol=0.5)
    assert_allclose(law.q_w(law.q_w_inverse(1e-9)), 1e-9)
    assert_allclose(law.covariance, np.array([[4, 2], [2, 2]]) / 3, rtol=0.02)
    assert law.provenance["q_w"] == law.provenance["moments"] == "estimated"
    assert (law.independent, law.symmetric, law.density_bound) == (False, False, math.inf)
    assert 1e11 < law.max_horizon < 1e14
    assert not law.broken_assumptions()
    assert_array_equal(
        law.sample(np.random.default_rng(3), 9), 2 * sampler(np.random.default_rng(3), 9)
    )
    with pytest.raises(InputError, match="dependent coordinates"):
        law.quantile(np.array([0.5]))


def test_the_kurtosis_bound_covers_every_direction_of_a_dependent_law():
    def sampler(rng, size):
        return rng.choice([-1, 1], (size, 2)) * (rng.random((size, 1)) < 0.1)

    law = law_of(n=2, sampler=sampler)
    assert law.kurtosis >= 20 * 0.98  # that of w_1 + w_2
    assert law.has_boundary_mass
    assert law.q_w(0.5) == pytest.approx(0.05, rel=0.05)


def test_a_declared_q_w_replaces_the_derived_one_in_units_of_w_max():
    law = law_of(w_max=2.0, density=lambda x: 1, declared_q_w=lambda s: (1 - (1 - s)) / 4)
    assert_allclose([law.q_w(8e-30), law.q_w_inverse(1e-30)], [1e-30, 8e-30], rtol=1e-12)
    assert law.q_w_expression == EPSILON / (4 * W_MAX)
    assert law.q_bar(1.0) == pytest.approx(0.25)
    assert (law.q_w(4.0), law.provenance["q_w"]) == (1, "declared")


def test_parameters_and_a_fixed_dimension():
    class Kicks(CustomLaw):
        n = 2
        rate = 0.5

        def atoms(self):
            return {-1: self.rate / 2, 0: 1 - self.rate, 1: self.rate / 2}

    assert Kicks(rate=0.2).parameters == {"w_max": 1, "rate": 0.2}
    assert Kicks(rate=0.2).q_w(0) == pytest.approx(0.1)
    assert Kicks(rate=0.2) != Kicks()
    with pytest.raises(InputError, match="has n = 2, but 3 is needed"):
        Kicks().with_dimension(3)
    with pytest.raises(InputError, match="rate must be a number"):
        Kicks(rate="high")


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({}, "must define density, atoms, mixture or sampler"),
        ({"density": lambda x: 1, "atoms": lambda: {0: 1}}, "join them in a mixture"),
        ({"density": lambda x: 1, "q_w": lambda eps: eps}, "Call yours declared_q_w"),
        ({"sample": lambda rng, size: 0}, "Call yours sampler"),
        ({"denisty": lambda x: 1}, "'denisty'.*Did you mean 'density'"),
        ({"density": lambda x: 1, "sampel": lambda rng, size: 0}, "Did you mean 'sampler'"),
        ({"density": lambda x: 1, "wmax": lambda: 2}, "Did you mean 'w_max'"),
        ({"density": lambda x: 1, "declare_q_w": lambda s: s}, "Did you mean 'declared_q_w'"),
        ({"atoms": lambda: [-1, 1]}, "dictionary"),
        ({"atoms": lambda: {-1: 1, 1: -1}}, "weights must be at least 0"),
        ({"atoms": lambda: {(1, 1): 1}}, "write a sampler"),
        ({"mixture": lambda: [stats.uniform()]}, "pairs"),
        ({"mixture": lambda: [(1, stats.norm())]}, "unbounded"),
        ({"mixture": lambda: [(1, "uniform")]}, "A part of a mixture"),
        ({"sampler": lambda rng, size: rng.random((size, 3))}, r"shape \(size, self.n\)"),
        ({"sampler": lambda rng, size: np.full(size, np.nan)}, "NaN"),
    ],
)
def test_a_wrong_definition_is_explained(methods, message):
    with pytest.raises(InputError, match=message):
        law_of(**methods).q_w(0.1)
