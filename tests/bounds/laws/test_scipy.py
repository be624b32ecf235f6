import math

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from bounds import InputError, make_law
from tests.bounds.laws.support import law_of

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
        ("vonmises", {"args": [2]}, "scipy:vonmises_line"),
        ("rv_histogram", {}, r"mixture return \[\(1, rv_histogram"),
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


VALUES, WEIGHTS = [-1, -0.5, 0.5, 1], [0.01, 0.49, 0.49, 0.01]
needs_variables = pytest.mark.skipif(not hasattr(stats, "truncate"), reason="SciPy before 1.15")


def mixed(part):
    return law_of(mixture=lambda: [(1, part)])


def lattice(mass, **keys):
    return type("Lattice", (stats.rv_discrete,), {"_pmf": lambda self, k: mass + 0 * k})(**keys)


@pytest.mark.parametrize(
    "part",
    [
        stats.rv_discrete(values=(VALUES, WEIGHTS)),
        stats.rv_discrete(values=(VALUES, WEIGHTS))(),
        stats.rv_discrete(values=(np.add(VALUES, 1.2), WEIGHTS))(loc=-1.2),
        stats.rv_discrete(values=(np.add(VALUES, -0.1), WEIGHTS))(0.1),
    ],
)
def test_atoms_off_the_unit_grid_are_kept(part):
    law = mixed(part)
    assert_allclose([law.covariance[0, 0], law.q_w(0), law.q_w(0.1)], [0.265, 0.01, 0.01])
    assert not law.broken_assumptions()


@pytest.mark.parametrize("loc", [-0.9, -0.7, -0.3, -0.1, 0.1])
def test_a_shifted_discrete_law_keeps_every_atom(loc):
    law = mixed(stats.binom(6, p=0.25, loc=loc))
    assert_allclose([law.mean[0], law.covariance[0, 0]], [1.5 + loc, 1.125])


@pytest.mark.slow
def test_a_histogram_is_a_part_of_a_mixture_as_its_refusal_says():
    w = np.array([-2.0, -1.5, 0.5, 2.0])  # a density of 5/4 on four bins of width 1/5
    law = mixed(stats.rv_histogram(np.histogram(w / 2)))
    assert_allclose(law.edge_mass([0.1, 0.3], -1), [0.125, 0.375], rtol=1e-6)
    with pytest.raises(InputError, match="vonmises_line"):
        mixed(stats.vonmises(2))


def test_a_lattice_with_its_own_step():
    assert_allclose(mixed(lattice(0.2, a=-1, b=1, inc=0.5)()).covariance, 0.5)
    with pytest.raises(InputError, match=r"sum to 0\.6 on its lattice"):
        mixed(lattice(0.2, a=-1, b=1)())


@pytest.mark.slow
@needs_variables
def test_a_truncated_normal_variable_is_exact():
    for part in (
        stats.truncate(stats.Normal(mu=0, sigma=0.5), -1, 1),
        -0.5 * stats.truncate(stats.Normal(), -2, 2),
        stats.truncate(0.5 * stats.make_distribution(stats.norm)(), -1, 1),
    ):
        law = mixed(part)
        assert law.q_w(0.1) == pytest.approx(0.0138084765, abs=1e-10)
        assert (law.provenance["q_w"], law.max_horizon) == ("proven", math.inf)


@needs_variables
@pytest.mark.parametrize(
    ("make", "mark"),
    [
        (lambda: stats.Uniform(a=-0.5, b=1), "proven"),
        (lambda: 1 - 2 * stats.make_distribution(stats.beta)(a=2, b=5), "proven"),
        (lambda: 1 - stats.make_distribution(stats.truncexpon)(b=2), "proven"),
        (
            lambda: stats.truncate(stats.make_distribution(stats.beta)(a=2, b=5), 0, 0.9),
            "estimated",
        ),
        (lambda: stats.truncate(stats.make_distribution(stats.logistic)(), -1, 1), "estimated"),
        (
            lambda: stats.Mixture(
                [stats.Uniform(a=-1, b=1), stats.Uniform(a=0, b=0.1)], weights=[0.3, 0.7]
            ),
            "proven",
        ),
    ],
)
def test_a_random_variable_stays_where_it_is(make, mark):
    part, x = make(), np.linspace(-0.99, 0.99, 34)
    law = mixed(part)
    assert_allclose(law.edge_mass(1 + x, -1), part.cdf(x), atol=1e-8)
    assert_allclose(law.edge_mass(1 - x, +1), part.ccdf(x), atol=1e-8)
    assert law.provenance["q_w"] == mark


@needs_variables
def test_a_wrong_random_variable_is_explained():
    with pytest.raises(InputError, match=r"Normal.* is unbounded"):
        mixed(stats.Normal(mu=0, sigma=0.2))
    with pytest.raises(InputError, match="arrays as parameters"):
        mixed(stats.Uniform(a=[-1, 0], b=1))
    with pytest.raises(InputError, match="not a law"):
        mixed(stats.Uniform(a=1, b=-1))


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="SciPy before 1.16")
def test_discrete_variables_and_classes_by_name():
    assert_allclose(mixed(stats.Binomial(n=1, p=0.25)).mean, 0.25)
    assert_allclose(mixed(stats.make_distribution(stats.randint)(low=-1, high=2)).covariance, 2 / 3)
    assert_allclose(make_law("scipy:Binomial", args=[4, 0.5]).q_w(0.5), 5 / 16)
    assert_allclose(make_law("scipy:poisson_binom", args=[[0.2, 0.8]]).q_w(0), 0.16)
    assert_allclose(make_law("scipy:Uniform", args=[3, 7]).q_w(0.5), 0.25)
