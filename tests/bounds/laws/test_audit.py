import numpy as np
import pytest
import sympy as sp
from scipy import stats
from scipy.special import ndtr, ndtri

from bounds import InputError, Scenario, assert_valid_law, audit_law, make_law
from bounds.assumptions import why_not_covered
from tests.bounds.laws.support import law_of
from tests.marks import slow_unless


@pytest.fixture
def short_search(monkeypatch):
    monkeypatch.setattr("bounds.laws.audit.MOST_SEARCHED", 2**22)


def flat(x):
    return 1


def uniform(scale=1.0):
    return lambda rng, size: rng.uniform(-scale, scale, size)


def triangular(scale=1.0):
    return lambda rng, size: rng.triangular(-scale, 0, scale, size)


def wandering(rng, size):
    return (np.cumsum(rng.uniform(-0.9, 0.9, size)) + 1) % 2 - 1


EDGES = {"lower edge", "upper edge"}

# Each fault, with the checks that must fail (and no others) and a part of the first witness
FAULTS = {
    "q_w 0.1% high": (
        {"density": flat, "declared_q_w": lambda s: 0.5005 * s},
        {"declared q_w"},
        "is declared as",
    ),
    "q_w of the wrong order, only below 1e-12": (
        {"density": lambda x: 1 - abs(x), "declared_q_w": lambda s: 1e-12 * s},
        {"declared q_w"},
        "but the mass is",
    ),
    "q_w above the thinner edge": (
        {"atoms": lambda: {-1: 1, -0.5: 2, 1: 2}, "declared_q_w": lambda s: 0.4},
        {"declared q_w"},
        "declared as 0.4, but the mass is 0.2",
    ),
    "q_w 5% above a sampler": (
        {"sampler": uniform(), "declared_q_w": lambda s: 0.525 * s},
        {"declared q_w"},
        "in only",
    ),
    "q_w zero": (
        {"density": flat, "declared_q_w": lambda s: sp.Max(0, s / 2 - 0.01)},
        {"declared q_w"},
        "must be above 0",
    ),
    "loose density": ({"density": lambda x: sp.Max(0, 0.81 - x**2)}, EDGES, "stays 0.1 away"),
    "loose numeric density": ({"density": lambda x: abs(x) < 0.999}, EDGES, "stays 0.001 away"),
    "loose at one edge": ({"atoms": lambda: {-1: 1, 0.5: 2}}, {"upper edge"}, "stays 0.5 away"),
    "loose sampler": ({"sampler": uniform(0.999)}, EDGES, "not tight"),
    "loose thin sampler": ({"sampler": triangular(0.8)}, EDGES, "not tight"),
    "mean": ({"density": lambda x: 1 + 3e-6 * x}, {"zero mean"}, "is 1e-06, not 0"),
    "sampler's mean": (
        {"sampler": lambda rng, size: 2 * rng.beta(1.05, 1, size) - 1},
        {"zero mean"},
        "is 0.02",
    ),
    "singular": (
        {"n": 2, "sampler": lambda rng, size: rng.uniform(-1, 1, (size, 1)) * [1, -1]},
        {"covariance"},
        "(0.707, 0.707)",
    ),
    "wrong sampler": (
        {"density": flat, "sampler": lambda rng, size: 2 * rng.beta(1.05, 1.05, size) - 1},
        {"sampler"},
        "where the distribution gives",
    ),
    "wrong in one coordinate": (
        {"n": 2, "density": flat, "sampler": lambda rng, k: rng.uniform(-1, 1, (k, 2)) * [1, 0.99]},
        {"sampler"},
        "Coordinate 2",
    ),
    "sampler outside": ({"sampler": uniform(1.001)}, {"support"}, "outside the box"),
    "atoms outside": ({"atoms": lambda: {-1.5: 1, 1.5: 1}}, {"support"}, "1.5"),
    "part outside": (
        {"mixture": lambda: [(1, flat), (1e-9, stats.uniform(-2, 4))]},
        {"support"},
        "reaches -2",
    ),
    "own generator": (
        {"sampler": lambda rng, size: np.random.default_rng(5).uniform(-1, 1, size)},
        {"independent draws"},
        "same draws",
    ),
    "memory": ({"sampler": wandering}, {"independent draws"}, "consecutive"),
}
QUICK = ("loose at one edge", "atoms outside", "own generator")


@pytest.mark.parametrize("fault", slow_unless(lambda fault: fault in QUICK, FAULTS))
@pytest.mark.usefixtures("short_search")
def test_a_planted_fault_is_caught_with_a_witness(fault):
    methods, checks, witness = FAULTS[fault]
    law = law_of(**methods)
    audit = audit_law(law)
    assert {failure.check for failure in audit.failures} == checks
    assert witness in audit.failures[0].detail
    assert law.broken_assumptions().keys() == {failure.assumption for failure in audit.failures}


@pytest.mark.slow
def test_a_sampler_with_hidden_state_is_caught():
    hidden = np.random.default_rng(0)
    audit = audit_law(law_of(sampler=lambda rng, size: hidden.uniform(-1, 1, size)))
    assert "different draws twice" in audit.broken_assumptions()["2.2"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["uniform", "triangular", "arcsine", "rademacher", "boundary-uniform"]
)
def test_built_in_laws_pass(name):
    assert_valid_law(make_law(name, w_max=1e-9).with_dimension(2), seed=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "methods",
    [
        {"density": flat, "declared_q_w": lambda s: s / 2, "sampler": uniform()},
        {"density": lambda x: np.ones(len(x)), "declared_q_w": lambda s: s / 2},
        {"sampler": uniform(), "declared_q_w": lambda s: s / 2},
        {"sampler": triangular()},
        {"sampler": lambda rng, size: np.sin(rng.uniform(0, 2 * np.pi, size))},
        {"sampler": lambda rng, size: ndtri(rng.uniform(ndtr(-5), ndtr(5), size)) / 5},
        {"atoms": lambda: {-1: 1e-4, 0: 1, 1: 1e-4}},
        {"mixture": lambda: [(1, -1), (1, 1), (2, 0.3), (2, -0.3), (3, flat)]},
    ],
)
@pytest.mark.filterwarnings("ignore:The support of")
@pytest.mark.usefixtures("short_search")
def test_sound_laws_pass_even_when_a_claim_holds_with_equality(methods):
    assert_valid_law(law_of(w_max=0.7, **methods))


@pytest.mark.slow
def test_the_pytest_helper_names_the_assumption():
    with pytest.raises(AssertionError, match=r"Assumption 2\.2, zero mean: .* is -0\.5"):
        assert_valid_law(make_law("scipy:beta", args=[1, 3]))
    with pytest.raises(InputError, match="such as MyLaw"):
        assert_valid_law("uniform")


def test_a_law_that_leaves_the_box_cannot_be_simulated():
    with pytest.raises(InputError, match="outside the box"):
        law_of(atoms=lambda: {-1.5: 1, 1.5: 1}).require_horizon(1)


def gaussian(sigma):
    return lambda rng, size: rng.normal(0, sigma, size)


@pytest.mark.slow
@pytest.mark.parametrize("sigma", [0.19, 0.2, 0.21])
def test_a_tail_that_crosses_the_edge_rarely_is_followed_until_it_does(sigma):
    (failure,) = audit_law(law_of(sampler=gaussian(sigma))).failures
    assert failure.check == "support"
    assert "outside the box" in failure.detail


@pytest.mark.slow
@pytest.mark.parametrize("other", [uniform(), lambda rng, size: rng.choice([-1, 1], size)])
def test_a_part_that_reaches_the_edge_does_not_hide_one_that_crosses_it(other):
    def mixed(rng, size):
        return np.where(rng.random(size) < 0.5, other(rng, size), rng.normal(0, 0.2, size))

    assert "outside the box" in audit_law(law_of(sampler=mixed)).broken_assumptions()["2.2"]


@pytest.mark.slow
@pytest.mark.usefixtures("short_search")
def test_the_pytest_helper_warns_of_an_undecided_support():
    with pytest.warns(UserWarning, match="undecided.*not seen to end"):
        assert_valid_law(law_of(sampler=gaussian(0.17)))


@pytest.mark.slow
def test_an_input_is_followed_too():
    noise = {"disturbance": make_law("uniform"), "input": law_of(sampler=gaussian(0.2))}
    assert "input leaves its own box" in why_not_covered(Scenario.system(0.5, 1, **noise))


@pytest.mark.slow
def test_a_tail_whose_end_is_out_of_sight_is_flagged():
    audit = audit_law(law_of(sampler=gaussian(0.14)))  # 1e-12 of it lies outside
    assert audit.to_dict()["undecided"] == ["support"]
    assert "is not seen to end" in audit.findings[0].detail


@pytest.mark.slow
@pytest.mark.parametrize(
    "sampler",
    [
        uniform(),
        triangular(),
        lambda rng, size: 2 * rng.beta(4, 4, size) - 1,
        lambda rng, size: rng.normal(0, 0.25, size).clip(-1, 1),
        lambda rng, size: rng.uniform(-1, 1, size) * (rng.random(size) < 0.01),
    ],
)
@pytest.mark.usefixtures("short_search")
def test_a_bounded_sampler_passes_and_is_told_what_draws_cannot_show(sampler):
    audit = audit_law(law_of(sampler=sampler))
    assert (audit.passed, audit.findings[0].passed) == (True, True)
    assert "cannot rule out a mass below" in audit.findings[0].detail
