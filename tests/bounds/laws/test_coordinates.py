"""Laws with an interval, or a law, for each coordinate, against SciPy and closed forms."""

import pickle

import numpy as np
import pytest
from scipy import stats

from bounds import CustomLaw, InputError, audit_law, make_law
from bounds.laws.audit import audit_input

MIXED = make_law(
    ["uniform", "truncated-gaussian", {"law": "scipy:beta", "args": [1, 3]}, "triangular"],
    low=[-0.1, 1, -1, 5],
    high=[0.1, 5, 3, 5],
    sigma=2.0,
)
MARGINALS = [stats.uniform(-0.1, 0.2), stats.truncnorm(-1, 1, 3, 2), stats.beta(1, 3, -1, 4)]


class Narrow(CustomLaw):
    def mixture(self):
        return [(1, stats.uniform(-0.5, 1))]


class Wild(CustomLaw):
    def sampler(self, rng, size):
        return rng.normal(0, 0.5, (size, self.n))


@pytest.mark.parametrize(("j", "marginal"), list(enumerate(MARGINALS)))
def test_each_coordinate_has_its_own_law(j, marginal):
    (low, high), eps = marginal.support(), np.array([1e-3, 0.05, 0.19, 3.0])
    assert MIXED.edge_mass(eps, -1, j) == pytest.approx(marginal.cdf(low + eps))
    assert MIXED.edge_mass(eps, +1, j) == pytest.approx(marginal.sf(high - eps))
    assert MIXED.edge_quantile(0.3, +1, j) == pytest.approx(high - marginal.isf(0.3))
    assert (MIXED.mean[j], MIXED.covariance[j, j]) == pytest.approx(marginal.stats(), abs=1e-9)
    draws = MIXED.draw(np.random.default_rng(0), 2000)
    assert stats.kstest(draws.w[:, j], marginal.cdf).pvalue > 1e-3
    assert np.array(draws.slacks())[:, :, j] == pytest.approx(
        np.array([draws.w[:, j] - low, high - draws.w[:, j]])
    )
    assert MIXED.quantile(np.full((1, 4), 0.2))[0, j] == pytest.approx(marginal.ppf(0.2))


def test_the_thinnest_edge_decides_and_a_constant_does_not():
    assert MIXED.q_w(0.01) == pytest.approx((0.01 / 4) ** 3)
    assert MIXED.q_w_inverse((0.01 / 4) ** 3) == pytest.approx(0.01)
    assert MIXED.tail_exponents == (3, 1)
    assert not MIXED.has_boundary_mass
    assert (MIXED.sample(np.random.default_rng(0), 9)[:, 3] == 5).all()
    assert pickle.loads(pickle.dumps(MIXED)) == MIXED


def test_dependent_coordinates_stay_dependent():
    w = make_law("boundary-uniform", w_max=[1, 10]).sample(np.random.default_rng(0), 500)
    sizes = np.abs(w / [1, 10])
    assert sizes.max(axis=1) == pytest.approx(1)
    assert sizes.min() < 0.1


@pytest.mark.parametrize(
    "keys", [{"w_max": [2, 2]}, {"low": -2, "high": 2}, {"w_max": 2, "sigma": [0.5, 0.5]}]
)
def test_the_papers_box_in_other_words_is_the_same_law(keys):
    plain = make_law("truncated-gaussian", w_max=2.0, sigma=0.5).with_dimension(2)
    for name in ("truncated-gaussian", ["truncated-gaussian"] * 2):
        assert make_law(name, **{"sigma": 0.5} | keys).with_dimension(2) == plain


@pytest.mark.slow
def test_the_audit_looks_at_each_law_and_asks_a_zero_mean_on_the_papers_box_only():
    assert audit_law(MIXED).passed
    assert not MIXED.broken_assumptions()
    assert "Coordinate 4 does not vary" in audit_input(MIXED).failures[0].detail
    for law, label, words in [
        (make_law(["uniform", Narrow()], w_max=[1, 2]), "2.6", "the law of coordinate 2"),
        (make_law(["uniform", "scipy:beta"], args=[1, 3]), "2.2", "is -0.5, not 0"),
    ]:
        assert words in law.broken_assumptions()[label]
        assert words in audit_law(law).broken_assumptions()[label]


def test_a_sampler_that_leaves_a_short_interval_is_caught():
    with pytest.raises(InputError, match="outside its interval"):
        make_law(Wild(), w_max=[0.1, 9]).sample(np.random.default_rng(0), 500)


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("uniform", {"w_max": [1, -1]}, "coordinate 2 is empty"),
        ("uniform", {"low": 1, "high": 0}, "low must be at most high"),
        ("uniform", {"low": 1}, "both low and high"),
        ("uniform", {"low": 0, "high": 1, "w_max": 1}, "either w_max"),
        ("uniform", {"w_max": [1, 2], "set": "ball"}, "Only a box takes"),
        ("uniform", {"w_max": []}, "at least 1"),
        ("uniform", {"w_max": [[1, 2]]}, "one for each coordinate"),
        ("uniform", {"w_max": ["1", "2"]}, "one for each coordinate"),
        ("uniform", {"w_max": [1, 2], "sigma": 1}, "no parameter 'sigma'"),
        (["uniform"] * 3, {"w_max": [1, 2]}, "w_max has 2, law has 3"),
        (["uniform", "unifrom"], {}, "Coordinate 2: There is no law 'unifrom'"),
        (["uniform", 3], {}, "coordinate 2 must be a name"),
        (["uniform", "truncated-gaussian"], {}, "Coordinate 2: .* needs the parameter 'sigma'"),
        (["uniform", "arcsine"], {"sigma": 1}, "No law in the list is known to take 'sigma'"),
    ],
)
def test_bad_input_is_named(name, keys, message):
    with pytest.raises(InputError, match=message):
        make_law(name, **keys)
