import math
import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from bounds import InputError, law_names, make_law

W = 2.5
SCIPY = {
    "uniform": ({}, stats.uniform(-W, 2 * W)),
    "triangular": ({}, stats.triang(0.5, -W, 2 * W)),
    "arcsine": ({}, stats.arcsine(-W, 2 * W)),
    "truncated-gaussian": ({"sigma": 1.25}, stats.truncnorm(-2, 2, scale=1.25)),
}
NAMES = [*SCIPY, "rademacher", "boundary-uniform"]
MASSES = np.array([1e-140, 1e-40, 1e-18, 1e-12, 1e-6, 1e-3, 0.1, 0.5, 0.8, 0.999])


def built(name, n=1):
    return make_law(name, w_max=W, **SCIPY.get(name, [{}])[0]).with_dimension(n)


def gaussian_mass(eps, sigma):
    with mpmath.workdps(400):
        a, h = 1 / mpmath.mpf(sigma), mpmath.mpf(eps) / sigma
        return float((mpmath.ncdf(h - a) - mpmath.ncdf(-a)) / (1 - 2 * mpmath.ncdf(-a)))


def test_the_six_laws_are_discovered():
    assert set(NAMES) <= set(law_names())


@pytest.mark.parametrize("name", SCIPY)
def test_masses_quantiles_and_moments_match_scipy(name):
    law, truth = built(name, 2), SCIPY[name][1]
    eps, u = np.linspace(0.01, 2 * W - 0.01, 41), np.linspace(0.001, 0.999, 41)
    assert_allclose(law.edge_mass(eps, -1), truth.cdf(eps - W), rtol=1e-10)
    assert_allclose(law.edge_mass(eps, +1, 1), truth.sf(W - eps), rtol=1e-10)
    assert_allclose(law.quantile(u), truth.ppf(u), atol=1e-12)
    assert_allclose(law.covariance, truth.var() * np.eye(2), rtol=1e-12)
    assert_allclose(law._moments()[1] * W**4, truth.moment(4), rtol=1e-8)
    with np.errstate(divide="ignore"):
        assert law.density_bound == pytest.approx(truth.pdf([-W, 0]).max())


@pytest.mark.parametrize("name", SCIPY)
def test_the_quantile_inverts_the_mass_far_into_the_edge(name):
    law = built(name)
    assert_allclose(law.edge_mass(law.edge_quantile(MASSES, +1), +1), MASSES, rtol=1e-12)
    slope = math.log(law.q_w(1e-20) / law.q_w(1e-30)) / math.log(1e10)
    assert law.tail_exponents == pytest.approx((slope, slope))


@pytest.mark.parametrize("name", NAMES)
def test_the_expression_gives_the_same_numbers(name):
    law = built(name, 3)
    for eps in (1e-30, 1e-9, 0.3, 3.7):
        values = law.parameters | {"epsilon": eps}
        exact = {sp.Symbol(key, positive=True): sp.Rational(v) for key, v in values.items()}
        assert_allclose(law.q_w(eps), float(law.q_w_expression.subs(exact).evalf(30)), rtol=1e-13)


@pytest.mark.parametrize("sigma", [0.03, 0.1, 0.5, 1, 3, 1e3, 1e11])
def test_the_truncated_gaussian_is_precise_at_any_width(sigma):
    law = make_law("truncated-gaussian", sigma=sigma)
    eps = np.array([1e-30, 1e-18, 1e-12, 1e-6, 1e-3, 0.05, 0.4, 0.9, 1.0])
    exact = np.array([gaussian_mass(e, sigma) for e in eps])
    assert_allclose(law.edge_mass(eps, -1), exact, rtol=2e-12)
    assert_allclose(law.edge_quantile(exact, -1), eps, rtol=2e-12)
    assert_allclose(law.quantile(exact[-3:]), eps[-3:] - 1, atol=1e-12)


@pytest.mark.parametrize(("sigma", "variance"), [(1e-9, 1e-18), (1e9, 1 / 3)])
def test_the_truncated_gaussian_has_the_right_limits(sigma, variance):
    law = make_law("truncated-gaussian", sigma=sigma)
    w = law.sample(np.random.default_rng(0), 20_000)
    assert_allclose(law.covariance[0, 0], variance, rtol=1e-12)
    assert_allclose(w.var(), variance, rtol=0.05)
    assert 0 < law.q_w_inverse(1e-18) < 1
    assert not law.broken_assumptions()


@pytest.mark.parametrize("n", [1, 2, 5])
def test_boundary_uniform_matches_a_face_by_face_construction(n):
    rng, size = np.random.default_rng(1), 100_000
    by_face = rng.uniform(-W, W, (size, n))
    by_face[np.arange(size), rng.integers(n, size=size)] = rng.choice([-W, W], size)
    law = built("boundary-uniform", n)
    w = law.sample(rng, size)
    assert_array_equal(np.abs(w).max(axis=1), W)
    assert stats.ks_2samp(w.sum(axis=1), by_face.sum(axis=1)).pvalue > 1e-3
    for eps in (0, 0.5, 4):
        assert law.q_w(eps) == pytest.approx(np.mean(W - by_face[:, 0] <= eps), abs=0.007)
    assert_allclose(law.covariance, by_face.T @ by_face / size, atol=0.06)
    assert stats.kurtosis(by_face.sum(axis=1), fisher=False) <= law.kurtosis
    assert law.independent == (n == 1)


def test_atoms_on_the_edges_are_closed():
    law = built("rademacher")
    assert [law.q_w(eps) for eps in (-1e-9, 0, 4.999, 5)] == [0, 0.5, 0.5, 1]
    assert [law.q_w_inverse(p) for p in (0, 0.5, 0.51, 1, 1.1)] == [0, 0, 5, 5, math.inf]
    assert law.has_boundary_mass
    assert not built("arcsine").has_boundary_mass


@pytest.mark.parametrize("name", NAMES)
def test_slacks_belong_to_the_draws_and_blocks_continue_the_stream(name):
    law, rng = built(name, 3), np.random.default_rng(2)
    draws, rows = law.draw(np.random.default_rng(2), 1000), np.array([5, 17, 999])
    assert_allclose(draws.slacks(rows), (W + draws.w[rows], W - draws.w[rows]), atol=1e-13)
    assert_array_equal(draws.w, np.vstack([law.sample(rng, 300), law.sample(rng, 700)]))


def test_a_slack_keeps_digits_that_the_draw_has_lost():
    class NearTheEnds:
        def random(self, shape):
            return np.array([[2.0**-40], [1 - 2.0**-40]])

    draws = make_law("arcsine").draw(NearTheEnds(), 2)
    lower, upper = draws.slacks()
    assert_array_equal(np.abs(draws.w), 1)
    assert_allclose([lower[0, 0], upper[1, 0]], (math.pi * 2.0**-40) ** 2 / 2, rtol=1e-14)


@pytest.mark.slow
@given(st.sampled_from(list(SCIPY)), st.floats(1e-9, 1e9), st.floats(1e-20, 2))
def test_masses_do_not_depend_on_units(name, unit, share):
    law = built(name)
    scaled = make_law(name, **{key: value * unit for key, value in law.parameters.items()})
    assert_allclose(scaled.q_w(share * W * unit), law.q_w(share * W), rtol=1e-7)


def test_the_fingerprint_follows_the_content():
    law = built("truncated-gaussian")
    others = [law.with_dimension(2), make_law(law.name, w_max=W, sigma=1), built("uniform")]
    assert len({law, *others}) == 4
    assert pickle.loads(pickle.dumps(law)) == law
    assert make_law(law.name, sigma=1, w_max=2) == make_law(law.name, sigma=1.0, w_max=2.0)


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("unifrom", {}, "Did you mean 'uniform'"),
        ("uniform", {"w_max": 0}, "w_max must be a finite number above 0"),
        ("uniform", {"w_max": math.nan}, "w_max"),
        ("uniform", {"w_max": 1e200}, "w_max must lie between"),
        ("uniform", {"sigma": 1}, "no parameter 'sigma'"),
        ("uniform", {"n": 3}, "no parameter 'n'"),
        ("truncated-gaussian", {}, "needs the parameter 'sigma'"),
        ("truncated-gaussian", {"sigam": 1}, "Did you mean 'sigma'"),
        ("truncated-gaussian", {"sigma": "wide"}, "sigma must be"),
        ("truncated-gaussian", {"sigma": 1e-13}, "within a factor"),
    ],
)
def test_bad_input_is_named(name, parameters, message):
    with pytest.raises(InputError, match=message):
        make_law(name, **parameters)
