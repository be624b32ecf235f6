import math

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from bounds import InputError, make_law

EXACT = {
    "beta": [2.5, 0.7],
    "arcsine": [],
    "powerlaw": [3],
    "rdist": [3],
    "semicircular": [],
    "uniform": [],
    "anglit": [],
    "cosine": [],
    "trapezoid": [0.1, 0.7],
    "triang": [1],
    "truncexpon": [2],
    "truncnorm": [-1, 2],
}
NUMERIC = {"bradford": [2], "argus": [1], "vonmises_line": [2]}


@pytest.mark.parametrize(("name", "args"), (EXACT | NUMERIC).items())
def test_a_scipy_law_is_scipys_own_mapped_onto_the_box(name, args):
    law, frozen = make_law(f"scipy:{name}", args=args, w_max=3.0), getattr(stats, name)(*args)
    low, high = frozen.support()
    share, stretch = np.linspace(0.01, 0.99, 25), 6 / (high - low)
    points = low + share * (high - low)
    assert_allclose(law.edge_mass(6 * share, -1), frozen.cdf(points), rtol=1e-8)
    assert_allclose(law.edge_mass(6 - 6 * share, +1), frozen.sf(points), rtol=1e-8)
    assert_allclose(frozen.cdf(low + (law.quantile(share) + 3) / stretch), share, rtol=1e-8)
    assert_allclose(law.mean, (frozen.mean() - low) * stretch - 3, atol=1e-7)
    assert_allclose(law.covariance, frozen.var() * stretch**2, rtol=1e-7)
    assert law.density_bound >= frozen.pdf(points).max() / stretch * (1 - 1e-12)
    assert set(law.provenance.values()) == {"proven" if name in EXACT else "estimated"}
    assert (law.max_horizon == math.inf) == (name in EXACT)


def test_beta_is_precise_at_both_edges():
    law = make_law("scipy:beta", args=[2.5, 0.7])
    for side, a, b in ((-1, 2.5, 0.7), (+1, 0.7, 2.5)):
        for p in (1e-100, 1e-18, 1e-5):
            eps = float(law.edge_quantile(p, side))
            assert_allclose(float(mpmath.betainc(a, b, 0, eps / 2, regularized=True)), p, 1e-10)
    assert law.tail_exponents == (2.5, 0.7)


def test_slacks_that_would_underflow_limit_the_horizon():
    law = make_law("scipy:beta", args=[0.05, 0.05])
    assert law.max_horizon == pytest.approx(1 / stats.beta.cdf(0.5e-150, 0.05, 0.05))


def test_kurtosis_and_the_density_peak_of_a_skewed_beta():
    law, truth = make_law("scipy:beta", args=[2, 30]), stats.beta(2, 30, -1, 2)
    assert law.kurtosis == pytest.approx(3 + truth.stats("k"))
    assert law.density_bound == pytest.approx(truth.pdf(2 / 30 - 1))
    assert not law.symmetric


def test_a_discrete_law_becomes_atoms():
    law = make_law("scipy:binom", args=[4, 0.5], w_max=2)
    assert_allclose(law.edge_mass([0, 0.99, 1, 2], +1), np.array([1, 1, 5, 11]) / 16)
    assert set(law.sample(np.random.default_rng(0), 500).flat) == {-2, -1, 0, 1, 2}


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("norm", {}, "unbounded"),
        ("betta", {"args": [2, 2]}, "Did you mean 'beta'"),
        ("describe", {}, "no distribution"),
        ("beta", {"args": [2]}, r"args = \[a, b\]"),
        ("beta", {"args": 2}, r"args = \[a, b\]"),
        ("beta", {"args": ["2", "2"]}, "takes the numbers"),
        ("beta", {"args": [-1, 2]}, "not a law with a, b"),
        ("beta", {"args": [math.nan, 2]}, "args must be finite"),
        ("randint", {"args": [0, 10**9]}, "more than 100,000 values"),
    ],
)
def test_bad_input_is_named(name, parameters, message):
    with pytest.raises(InputError, match=message):
        make_law(f"scipy:{name}", **parameters)
