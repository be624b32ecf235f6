"""Noise sets and the laws on them, against Qhull, quadrature and plain rejection."""

import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.random import default_rng
from scipy import integrate, stats
from scipy.spatial import ConvexHull, HalfspaceIntersection

from bounds import InputError, Scenario, SetLaw, audit_law, load_scenario, make_law, make_noise_set
from bounds.noise.solid import unit_faces

RIM = Path(__file__).parents[3] / "examples" / "laws" / "rim.toml"
ALPHA = 1e-4
TRIANGLE = {"H": [[2, 0], [-1, 1], [-1, -1]], "h": 2}
CUBE = {"H": np.vstack([np.eye(4), -np.eye(4), np.ones((1, 4))]), "h": [1] * 8 + [2]}
SETS = {
    "disc": make_noise_set("ball", 2, w_max=2.0),
    "ball": make_noise_set("ball", 4, w_max=0.5),
    "octahedron": make_noise_set("l1-ball", 3, w_max=1.5),
    "triangle": make_noise_set("polytope", 2, **TRIANGLE),
    "cut cube": make_noise_set("polytope", 4, **CUBE),
}


def by_rejection(solid, size, seed=0):
    w = default_rng(seed).uniform(-solid.radii, solid.radii, (size, solid.n))
    if solid.name == "polytope":
        return w[(w @ np.transpose(solid.parameters["H"]) <= solid.parameters["h"]).all(axis=1)]
    return w[np.linalg.norm(w, 2 if solid.name == "ball" else 1, axis=1) <= solid.radius]


def agree(ours, theirs):
    probes = default_rng(5).normal(size=(3, ours.shape[1]))
    tests = [stats.ks_2samp(ours @ d, theirs @ d) for d in probes]
    tests.append(stats.ks_2samp((ours**2).sum(axis=1), (theirs**2).sum(axis=1)))
    return min(test.pvalue for test in tests) > ALPHA


@pytest.mark.parametrize("solid", SETS.values(), ids=SETS)
def test_uniform_draws_moments_and_support(solid):
    plain = by_rejection(solid, 200_000)
    assert agree(solid.sample(default_rng(1), 10_000), plain[:10_000])
    mean, second = solid.moments()
    size = solid.radii.max()
    assert mean == pytest.approx(plain.mean(axis=0), abs=0.01 * size)
    assert second == pytest.approx(plain.T @ plain / len(plain), abs=0.005 * size**2)
    d = default_rng(2).normal(size=solid.n)
    assert 0.85 * solid.support(d) < (plain @ d).max() <= solid.support(d)
    assert 0.99 < solid.gauge(plain).max() <= 1


@pytest.mark.parametrize("name", ["octahedron", "triangle", "cut cube"])
def test_the_caps_of_a_polytope_have_qhulls_volume(name):
    solid = SETS[name]
    faces, d = unit_faces(solid), default_rng(3).normal(size=solid.n)
    for normal in (d / np.linalg.norm(d), faces.normals[0]):
        top = solid.vertices[(solid.vertices @ normal).argmax()]
        for depth in (1e-3, 0.7):
            inside = top + (solid.centre - top) * depth / 2 / ((top - solid.centre) @ normal)
            planes = np.column_stack([faces.normals, -faces.offsets])
            cap = np.vstack([planes, [*-normal, top @ normal - depth]])
            volume = ConvexHull(HalfspaceIntersection(cap, inside).intersections, "QJ").volume
            share = volume / ConvexHull(solid.vertices).volume
            assert solid.cap_share(normal, depth) == pytest.approx(share, rel=1e-4)
        fall = solid.cap_share(normal, 1e-20) / solid.cap_share(normal, 1e-21)
        assert fall == pytest.approx(10 ** solid.cap_exponent(normal))


@pytest.mark.slow
@pytest.mark.parametrize("solid", SETS.values(), ids=SETS)
@pytest.mark.parametrize("own", [True, False], ids=["own", "box"])
def test_a_band_is_uniform_and_has_its_mass(solid, own):
    eye = np.eye(solid.n)
    box = make_noise_set("box", solid.n, low=-solid.support(-eye), high=solid.support(eye))
    band, tau = solid.band(solid if own else box), (0.1 if own else 0.35) * solid.radii.max()
    plain, tau = by_rejection(solid, 150_000), tau * np.linspace(1.3, 0.6, len(band.gaps))
    near = plain[(band.slacks(plain) <= tau).any(axis=1)]
    w, slacks, accepted = band.propose(default_rng(1), tau, 40_000)
    assert agree(w[accepted][:5000], near[:5000])
    assert band.envelope(tau) * accepted.mean() == pytest.approx(len(near) / len(plain), rel=0.05)
    assert slacks[accepted] == pytest.approx(band.slacks(w[accepted]), abs=1e-14)

    _, slacks, accepted = band.propose(default_rng(1), 1e-25, 4000)
    alpha = 1 if own else min(solid.cap_exponent(normal) for normal in band.faces.normals)
    assert stats.kstest((slacks[accepted].min(axis=1) / 1e-25) ** alpha, "uniform").pvalue > ALPHA


@pytest.mark.parametrize("solid", SETS.values(), ids=SETS)
def test_the_share_near_a_boundary_point_is_at_least_the_stated_one(solid):
    plain, radius = by_rejection(solid, 200_000), 0.8 * solid.radii.max()
    points = solid.extremes() if solid.name != "ball" else solid.radius * np.eye(solid.n)[:1]
    least = min(np.mean(np.linalg.norm(plain - c, axis=1) < radius) for c in points)
    assert solid.corner_share(radius) <= 1.03 * least
    assert solid.name != "ball" or solid.corner_share(radius) >= 0.97 * least


@pytest.mark.slow
@pytest.mark.parametrize("solid", SETS.values(), ids=SETS)
@pytest.mark.parametrize("sigma", [0.15, 2.0])
def test_a_truncated_gaussian_is_one(solid, sigma):
    sigma *= solid.radii.max()
    law = make_law("truncated-gaussian", set=solid.name, sigma=sigma, **solid.parameters)
    law, plain = law.with_dimension(solid.n), by_rejection(solid, 300_000)
    weights = np.exp(-(plain**2).sum(axis=1) / (2 * sigma**2))
    if weights.mean() > 0.2:
        theirs = plain[default_rng(1).random(len(plain)) < weights]
    else:
        theirs = default_rng(1).normal(0, sigma, plain.shape)
        theirs = theirs[solid.gauge(theirs) <= 1]
    assert agree(law.sample(default_rng(2), 5000), theirs[:5000])
    assert law.covariance == pytest.approx(np.cov(theirs.T), abs=0.04 * theirs.var())
    assert law.relative_density(plain).mean() == pytest.approx(1, abs=0.08)
    assert stats.kurtosis(theirs, fisher=False).max() <= law.kurtosis * 1.03
    assert law.floor <= law.relative_density(plain).min()


def test_edge_masses_on_the_disc_match_quadrature():
    law = make_law("truncated-gaussian", set="ball", sigma=0.7).with_dimension(2)

    def marginal(x):
        return math.exp(-(x**2) / 0.98) * math.erf(math.sqrt((1 - x**2) / 0.98))

    for eps in (1e-3, 0.3):
        mass = integrate.quad(marginal, 1 - eps, 1)[0] / integrate.quad(marginal, -1, 1)[0]
        assert law.q_w(eps) == pytest.approx(mass, rel=0.01)
        assert law.q_w_inverse(law.q_w(eps)) == pytest.approx(eps)
    assert law.tail_exponents == (1.5, 1.5)


@pytest.mark.slow
def test_a_users_law_has_its_moments_and_survives_a_pickle():
    class Rim(SetLaw):
        def density(self, w):
            return 1 + (w**2).sum(axis=1)

    law = Rim(set="ball").with_dimension(2)
    assert law.covariance == pytest.approx(np.eye(2) * 5 / 18, abs=2e-3)
    assert law.floor == pytest.approx(2 / 3, rel=2e-3)
    assert audit_law(law).passed
    from_file = load_scenario(RIM).disturbance
    sent = pickle.loads(pickle.dumps(from_file))
    assert sent == from_file
    assert np.array_equal(sent.sample(default_rng(0), 9), from_file.sample(default_rng(0), 9))
    assert type(sent)(lift=1.0, **sent.noise_set.parameters) != sent


def own(**methods):
    return type("Mine", (SetLaw,), methods)(set="ball").with_dimension(2)


def disc(rng, size):
    angle = rng.uniform(0, 2 * np.pi, size)
    return np.sqrt(rng.random(size))[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("methods", "failed"),
    [
        ({"density": lambda self, w: 2 + w[:, 0]}, ["zero mean"]),
        ({"density": lambda self, w: np.abs(w[:, 0]) < 0.9}, ["boundary"]),
        ({"density": lambda self, w: 1 - (w**2).sum(axis=1)}, []),
        ({"sampler": lambda self, rng, size: disc(rng, size)}, []),
        ({"sampler": lambda self, rng, size: 0.9 * disc(rng, size)}, ["boundary"]),
        ({"sampler": lambda self, rng, size: rng.uniform(-1, 1, (size, 2))}, ["support"]),
    ],
)
def test_the_audit_finds_what_is_wrong(methods, failed):
    assert [finding.check for finding in audit_law(own(**methods)).failures] == failed


def polytope(H, h):
    return make_noise_set("polytope", 2, H=H, h=h)


SQUARE = [[1, 0], [-1, 0], [0, 1], [0, -1]]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: polytope(SQUARE, [1, -2, 1, 1]), "empty"),
        (lambda: polytope([*SQUARE, [0, 0]], [1, 1, 1, 1, -1]), "empty"),
        (lambda: polytope(SQUARE[:3], 1), r"unbounded: .* along \(0, -1\)"),
        (lambda: polytope(SQUARE[:2], 1), "unbounded"),
        (lambda: polytope([[0, 0]], 1), "unbounded"),
        (lambda: polytope(SQUARE, [1, 1, 0, 0]), "flat"),
        (lambda: polytope(SQUARE, 0), "flat"),
        (
            lambda: polytope(np.transpose(SQUARE), 1),
            "2 × 4, but must be 2 × 2. It looks transposed",
        ),
        (lambda: polytope(SQUARE, [1, 1]), "one for each row of H"),
        (lambda: make_noise_set("ball", 2, w_max=0), "radius"),
        (lambda: make_noise_set("ball", 2, w_max=[1, 2]), "radius"),
        (lambda: make_noise_set("l1-ball", 11, w_max=1), "above the limit"),
        (lambda: make_law("uniform", set="bal"), "Did you mean 'ball'"),
        (lambda: make_law("uniform", set="polytope", H=SQUARE), "needs the parameter 'h'"),
        (lambda: make_law("uniform", H=SQUARE, h=1).with_dimension(3), "must be 4 × 3"),
        (lambda: make_law("arcsine", set="ball"), "for a box alone"),
        (lambda: make_law("truncated-gaussian", sigma=1, H=SQUARE, h=[2, -1, 1, 1]), "inside"),
        (own, "either density or sampler"),
        (lambda: own(density=lambda self, w: 1 - w**2), "one number for each row"),
        (lambda: own(density=lambda self, w: 1 + (w**2).sum()), "needs axis=1"),
        (lambda: own(density=lambda self, w: np.exp(-np.linalg.norm(w))), "needs axis=1"),
        (lambda: own(density=lambda self, w: w[:, 0]), "at least 0"),
        (lambda: own(density=lambda self, w: 0), "0 all over"),
        (lambda: own(density=lambda self, w: 1 / 0), "ZeroDivisionError"),
        (lambda: own(sampler=lambda self, rng, size: rng.random(size)), "shape"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_repeated_and_idle_rows_and_tiny_units_change_nothing():
    found = polytope([*SQUARE, [2, 0], [1, 1], [1, 2]], 1e-9 * np.array([1, 1, 1, 1, 2, 2, 50]))
    assert (len(found.vertices), len(found.faces.offsets), found.groups) == (4, 4, ((0,), (1,)))
    assert found.moments()[1] * 1e18 == pytest.approx(np.eye(2) / 3)


@pytest.mark.parametrize(
    ("law", "estimator", "least"),
    [
        ({"set": "ball"}, "ball", 1.0),
        ({"set": "ball"}, "box", 1.0),
        ({"set": "ball"}, "l1-ball", math.sqrt(2)),
        ({"set": "l1-ball"}, "ball", 1.0),
        ({"set": "polytope", **TRIANGLE}, "ball", math.sqrt(10)),
        ({"set": "polytope", **TRIANGLE}, "l1-ball", 4.0),
        ({}, "ball", math.sqrt(2)),
        ({"low": [-3, 0], "high": [1, 4]}, "ball", 5.0),
        ({"low": [-3, 0], "high": [1, 4]}, "l1-ball", 7.0),
    ],
)
def test_the_estimators_set_must_hold_the_law(law, estimator, least):
    scenario = Scenario.system(np.eye(2) / 2, disturbance=make_law("uniform", **law))
    assert scenario.with_estimator(estimator, w_max=least).noise_set.name == estimator
    with pytest.raises(InputError, match="outside the estimator's set"):
        scenario.with_estimator(estimator, w_max=least * (1 - 1e-6))


def test_a_law_follows_a_global_that_its_density_reads():
    settings = {"lift": 0.0}

    class Rim(SetLaw):
        def density(self, w):
            return 1 + settings["lift"] * (w**2).sum(axis=1)

    flat = Scenario.system(np.eye(2) / 2, disturbance=Rim(set="ball"))
    key = flat.fingerprint
    assert load_scenario(flat) is flat
    settings["lift"] = 1.0
    lifted = load_scenario(flat)
    assert lifted.fingerprint != key
    assert lifted.disturbance.covariance[0, 0] == pytest.approx(5 / 18, rel=0.01)


OWN_KEYS = """
from bounds import CustomLaw, SetLaw

class Steps(CustomLaw):
    low, high = 1.0, 1.0
    def atoms(self):
        return {-1: self.low, 0: self.high, 1: self.low}

class Joint(SetLaw):
    def density(self, w):
        return 1 + w[:, 0] * w[:, 1] / 4
"""


def test_a_users_class_keeps_the_keys_that_are_its_own(tmp_path):
    (tmp_path / "own.py").write_text(OWN_KEYS, encoding="utf-8")
    for bound in {}, {"w_max": 1.0}:
        steps = make_law("own.py:Steps", base_dir=tmp_path, low=1, high=6, **bound)
        assert (steps.w_max, steps.q_w(0.5)) == (1.0, pytest.approx(1 / 8))
    stretched = make_law("own.py:Steps", base_dir=tmp_path, w_max=[1, 2])
    assert stretched.noise_set.radii.tolist() == [1, 2]
    for bounds in {"w_max": [1, 2]}, {"low": [-1, -2], "high": [1, 2]}:
        joint = make_law("own.py:Joint", base_dir=tmp_path, set="box", **bounds)
        assert joint.covariance[0, 1] == pytest.approx(1 / 9, abs=0.01)


def test_a_long_polytope_keeps_all_its_faces_or_is_refused():
    H = np.vstack([np.eye(2), -np.eye(2)])
    long = make_noise_set("polytope", 2, H=H, h=[1, 1, 1, 1e8])
    assert (long.gauge(np.array([[1.1, 0], [0, 1.1], [-1.1, 0]])) > 1).all()
    for far in 1e13, 1e25:
        with pytest.raises(InputError, match="too nearly flat"):
            make_noise_set("polytope", 2, H=H, h=[1, 1, 1, far])


@pytest.mark.slow
@pytest.mark.parametrize("ties", [False, True])
def test_a_polytope_with_too_many_corners_is_refused(ties):
    H = np.random.default_rng(0).standard_normal((100, 10))
    H = np.sign(H) if ties else H
    with pytest.raises(InputError, match=r"too intricate.* of its 200 faces"):
        make_noise_set("polytope", 10, H=np.vstack([H, -H]), h=1.0)


def test_many_faces_with_few_corners_are_taken():
    H = np.vstack([np.eye(10), -np.eye(10), np.random.default_rng(0).uniform(-0.1, 0.1, (180, 10))])
    assert len(make_noise_set("polytope", 10, H=H, h=1.0).vertices) == 2**10
