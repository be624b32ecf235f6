"""The bounds for convex sets against plain floats, and the assumption that they need."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.random import default_rng
from scipy import integrate, optimize

from bounds import InputError, SetLaw, bound, load_scenario, make_law, make_noise_set
from bounds.catalogue import theorems
from bounds.contact import contact_of, near_planes, near_points
from montecarlo import membership_set

DISC = load_scenario("disc-uniform")


def disc_cap(eps):
    return integrate.quad(lambda x: 2 * math.sqrt(x * (2 - x)), 0, eps, epsabs=0)[0] / math.pi


def disc_lens(eps):
    """Integrate over circles about a point of the rim, of which an angle 2 acos(r/2) is inside."""
    return integrate.quad(lambda r: 2 * r * math.acos(r / 2), 0, eps, epsabs=0)[0] / math.pi


@pytest.mark.parametrize(
    ("name", "theorem", "xi", "mass"),
    [
        ("disc-uniform", "xu-thm-1", 1.0, disc_lens),
        ("disc-uniform", "xu-thm-2", 1.0, disc_cap),
        ("disc-in-square", "xu-thm-2", 0.5**0.5, disc_cap),
        ("diamond-uniform", "xu-thm-2", 0.5**0.5, lambda eps: eps / math.sqrt(2)),
        ("autonomous-uniform", "xu-thm-2", 0.5**0.5, lambda eps: eps / 2),
        ("autonomous-uniform", "xu-thm-1", 1.0, lambda eps: math.pi * eps**2 / 16),
    ],
)
def test_xu_and_lis_delta(name, theorem, xi, mass):
    T, found = 10**11, bound(name, 10**11, theorem=theorem)
    c = found.constants
    a1, k = c.sigma_z * c.p_z / 4, math.ceil(T / found.m) - 1
    a = 4 * c.b_z / (a1 * xi)
    needed = -math.expm1(-math.log(544 * 4**2.5 * math.log(4 * a) * a**4 / 0.025) / k)
    eps = optimize.brentq(lambda e: mass(e) - needed, 1e-12, 1, xtol=1e-18)
    assert found.delta == pytest.approx(4 * eps / (a1 * xi), rel=1e-6)


def test_this_projects_bounds_on_the_disc():
    found = bound(DISC, 10**9, theorem="convex")
    c = found.constants
    log_net = 4 * math.log(1 + 6 * 2 * 2 * c.b_z / c.sigma_z)
    expected = (log_net + math.log(20)) / 5e8 * 2 / c.p_z * 2 * math.sqrt(2) * 2 / c.sigma_z
    assert found.delta == pytest.approx(expected, rel=1e-6)
    assert bound(DISC, 10, theorem="convex").vacuous
    lower = bound(DISC, 10**9, theorem="convex-lower").delta
    assert lower == pytest.approx(math.log(20) / 1e9 / (2 * c.b_z), rel=1e-6)


@pytest.mark.parametrize("name", ["disc-uniform", "diamond-uniform", "triangle-uniform"])
def test_the_proofs_lemma_on_volumes(name):
    """A shift by x D takes a share x / 2 of W out of W, even once that is widened by x / 3n."""
    solid = load_scenario(name).noise_set
    w = solid.sample(default_rng(0), 50_000)
    for x in (0.02, 0.3, 1.0):
        for angle in np.linspace(0, 2 * np.pi, 12, endpoint=False):
            shift = x * solid.diameter * np.array([np.cos(angle), np.sin(angle)])
            assert np.mean(solid.gauge(w - shift) > 1 + x / 6) >= x / 2


@pytest.mark.slow
def test_the_first_papers_theorem_takes_dependent_coordinates_in_their_box():
    class Joint(SetLaw):
        def density(self, w):
            return 1 + w[:, 0] * w[:, 1] / 2

    assert load_scenario("disc-in-square").disturbance.q_w(0.01) == pytest.approx(disc_cap(0.01))
    for scenario in "disc-in-square", replace(DISC, disturbance=Joint(set="box").with_dimension(2)):
        assert bound(scenario, 1e12).delta < 0.1
    with pytest.raises(InputError, match="own-box"):
        bound(DISC, 1e12)


def test_what_is_not_known_is_not_assumed():
    class Fading(SetLaw):
        def density(self, w):
            return 1 - (w**2).sum(axis=1)

    fading = replace(DISC, disturbance=Fading(set="ball").with_dimension(2))
    assert contact_of(fading).tail_exponents == (2.0, 2.0)
    for scenario, theorem, reason in [
        (fading, "convex", "no positive lower bound"),
        (fading, "xu-thm-2", "every tangent plane"),
        ("disc-in-square", "xu-thm-1", "not the law's own set"),
        ("disc-in-square", "convex", "not the law's own set"),
    ]:
        with pytest.raises(InputError, match=reason):
            bound(scenario, 1e9, theorem=theorem)


@pytest.mark.parametrize(
    ("bounds", "reason"),
    [
        ({"low": -1, "high": 2}, "mean of coordinate 1 is 0.5"),
        ({"w_max": [1, 0]}, "2 has no noise"),
    ],
)
def test_xu_and_li_assume_centred_noise_and_an_interior(bounds, reason):
    def on(**keys):
        laws = {"disturbance": make_law("uniform", **keys), "input": make_law("uniform")}
        return type(DISC).regression([[1.0], [2.0]], **laws)

    assert not bound(on(**bounds), 1e9).vacuous
    assert not bound(on(w_max=[1, 2]), 1e9, theorem="xu-thm-2").vacuous
    with pytest.raises(InputError, match=reason):
        bound(on(**bounds), 1e9, theorem="xu-thm-2")


def test_a_bound_shows_the_shape_and_says_if_the_density_is_estimated():
    class Rim(SetLaw):
        def density(self, w):
            return 1 + 2 * (w**2).sum(axis=1)

    rim = replace(DISC, disturbance=Rim(set="ball").with_dimension(2))
    terms = bound(rim, 1e9, theorem="convex").terms
    assert [terms[key] for key in ("a", "D", "kappa")] == pytest.approx([1, 2, 0.5], rel=0.01)
    assert bound("disc-in-square", 1e9, theorem="xu-thm-2").terms["xi"] == pytest.approx(0.5**0.5)
    gaussian = make_law("truncated-gaussian", set="ball", sigma=1).with_dimension(2)
    for name in "convex", "xu-thm-2":
        assert theorems()[name].law_status(rim) == "estimated"
        assert theorems()[name].law_status(replace(DISC, disturbance=gaussian)) == "proven"


def test_xi_of_a_box_is_one_over_root_n():
    for n in (2, 4):
        law = make_law("uniform", set="ball").with_dimension(n)
        boxed = type(DISC).regression(np.zeros((n, 1)), disturbance=law, input=make_law("uniform"))
        xi = contact_of(replace(boxed, estimator=make_noise_set("box", n, w_max=1))).xi
        x = default_rng(0).normal(size=(20_000, n))
        searched = (np.abs(x).max(axis=1) / np.linalg.norm(x, axis=1)).min()
        assert 1 / n < xi == pytest.approx(n**-0.5) == pytest.approx(searched, rel=0.04)


def test_the_two_masses_on_the_disc_have_different_orders():
    for masses, plain, order in (near_planes, disc_cap, 1.5), (near_points, disc_lens, 2):
        assert masses(DISC).q_w(1e-4) == pytest.approx(plain(1e-4))
        assert math.log10(plain(1e-4) / plain(1e-5)) == pytest.approx(order, abs=1e-3)


def test_an_input_that_sees_the_noise_is_exciting_and_never_informative():
    w = default_rng(0).uniform(-1, 1, 20_001)
    z = np.column_stack([w[:-1], np.sign(w[1:])])
    found = membership_set(z, w[1:], 1.0)
    assert all(found.contains([[0.0, B]]) for B in (0.0, 0.5, 1.0))
    for angle in np.linspace(0, np.pi, 60):
        large = np.abs(z @ [np.cos(angle), np.sin(angle)]) >= 0.5
        assert min(large[z[:, 0] > 0].mean(), large[z[:, 0] < 0].mean()) >= 0.25
