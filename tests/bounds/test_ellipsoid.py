"""The ellipsoid, against rejection from a box and against a ball in other coordinates."""

from itertools import product

import numpy as np
import pytest
from numpy.random import default_rng
from scipy.integrate import quad
from scipy.linalg import sqrtm
from scipy.special import gamma
from scipy.stats import chi2, ks_2samp, norm, truncnorm

from bounds import (
    InputError,
    Scenario,
    SetLaw,
    audit_law,
    bound,
    load_scenario,
    make_law,
    make_noise_set,
)
from bounds.contact import near_planes, near_points
from bounds.noise.corners import reach_of_box
from bounds.noise.ellipsoid import EllipsoidSet
from bounds.noise.noise_set import Facets

P = np.array([[1.0, 1.2], [1.2, 4.0]])
OVAL = make_noise_set("ellipsoid", 2, P=P)
A = [[0.5, 0.2], [-0.1, 0.6]]


def form(w):
    return np.einsum("ti,ij,tj->t", w, P, w)


@pytest.fixture(scope="module")
def points():
    w = default_rng(0).uniform(-1.3, 1.3, (2 * 10**6, 2))
    return w[form(w) <= 1]


def on_oval(name="uniform", **keys):
    return make_law(name, set="ellipsoid", P=P, **keys)


@pytest.mark.slow
def test_its_support_gauge_and_sizes(points):
    directions = default_rng(1).normal(size=(9, 2))
    assert OVAL.support(directions) == pytest.approx((points @ directions.T).max(axis=0), rel=2e-3)
    assert OVAL.gauge(directions) == pytest.approx(np.sqrt(form(directions)))
    assert [OVAL.diameter / 2, OVAL.inradius] == pytest.approx(np.linalg.eigvalsh(P) ** -0.5)
    assert (on_oval().n, on_oval().w_max) == (2, pytest.approx(1.25))


class Tilted(SetLaw):
    set, P = "ellipsoid", P

    def density(self, w):
        return 1 + w[:, 0] ** 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "density"),
    [
        (on_oval, lambda w: np.ones(len(w))),
        (lambda: on_oval("truncated-gaussian", sigma=0.5), lambda w: np.exp(-2 * (w**2).sum(1))),
        (Tilted, lambda w: 1 + w[:, 0] ** 2),
    ],
    ids=["uniform", "gaussian", "own"],
)
def test_a_law_on_it(points, law, density):
    law, weights = law().with_dimension(2), density(points) / density(points).sum()
    second = points.T * weights @ points
    assert law.covariance == pytest.approx(second, rel=0.01)
    assert np.cov(law.sample(default_rng(2), 10**5).T) == pytest.approx(second, rel=0.03)
    assert law.floor == pytest.approx(len(points) * weights.min(), rel=0.02)
    for j in range(2):
        assert law.edge_mass(0.9, 1, j) == pytest.approx(weights @ (points[:, j] > 0.35), rel=0.03)
    assert audit_law(law).passed


@pytest.mark.slow
@pytest.mark.parametrize("is_own", [True, False])
def test_its_bands_are_uniform_and_have_their_mass(points, is_own):
    normals = np.array([[1.0, 0.0], [0.6, -0.8], [0.0, 1.0]])
    faces = Facets(normals, OVAL.support(normals) + np.array([0, 0, 0.05]))
    band = OVAL.band(OVAL) if is_own else OVAL.caps(faces)

    def slacks(w):
        own = OVAL.inradius * (1 - np.sqrt(form(w)))[:, None]
        return own if is_own else faces.offsets - w @ normals.T

    inside = points[slacks(points).min(axis=1) <= 0.2]
    w, drawn, accepted = band.propose(default_rng(3), 0.2, 10**5)
    assert band.envelope(0.2) * accepted.mean() == pytest.approx(
        len(inside) / len(points), rel=0.02
    )
    assert drawn == pytest.approx(slacks(w), abs=1e-9)
    assert band.slacks(w) == pytest.approx(slacks(w), abs=1e-9)
    assert min(ks_2samp(w[accepted, j], inside[:, j]).pvalue for j in range(2)) > 1e-4


@pytest.mark.slow
def test_the_masses_that_the_theorems_take_are_lower_bounds(points):
    scenario = Scenario.system(A, disturbance=on_oval())
    angles = np.linspace(0, np.pi, 40)
    units = np.column_stack([np.cos(angles), np.sin(angles)])
    caps = [np.mean(points @ unit >= OVAL.support(unit) - 0.3) for unit in units]
    assert near_planes(scenario).q_w(0.3) == pytest.approx(min(caps), rel=0.03)
    rim = units @ np.linalg.inv(sqrtm(P))
    least = min(np.mean(np.linalg.norm(points - each, axis=1) <= 0.3) for each in rim)
    assert 0.3 * least < near_points(scenario).q_w(0.3) <= least


@pytest.mark.parametrize("theorem", ["xu-thm-1", "xu-thm-2", "convex", "convex-lower"])
def test_a_round_one_has_the_bounds_of_the_ball(theorem):
    sets = {"set": "ball", "w_max": 2}, {"set": "ellipsoid", "P": np.eye(2) / 4}
    ball, oval = (Scenario.system(A, disturbance=make_law("uniform", **keys)) for keys in sets)
    found = bound(oval, 1e12, theorem=theorem)
    assert found.delta == pytest.approx(bound(ball, 1e12, theorem=theorem).delta)
    assert not found.vacuous


@pytest.mark.parametrize(
    ("law", "keys", "least"),
    [
        (on_oval(), lambda s: {"set": "ball", "w_max": s}, np.linalg.eigvalsh(P)[0] ** -0.5),
        (on_oval(), lambda s: {"set": "box", "w_max": s}, 1.25),
        (on_oval(), lambda s: {"set": "ellipsoid", "P": P / s**2}, 1.0),
        (
            make_law("uniform", set="ball"),
            lambda s: {"set": "ellipsoid", "P": P / s**2},
            np.linalg.eigvalsh(P)[1] ** 0.5,
        ),
        (make_law("uniform"), lambda s: {"set": "ellipsoid", "P": P / s**2}, 7.4**0.5),
        (
            make_law("uniform"),
            lambda s: {"set": "ellipsoid", "P": P * [[1, -1], [-1, 1]] / s**2},
            7.4**0.5,
        ),
    ],
)
def test_the_estimators_set_must_hold_the_laws(law, keys, least):
    scenario = Scenario.system(A, disturbance=law)
    scenario.with_estimator(**keys(least))
    with pytest.raises(InputError, match="reaches outside the estimator's set"):
        scenario.with_estimator(**keys(least * (1 - 1e-6)))


def load_with(tmp_path, table, keys):
    own = "w_max = 0.1\n[estimator]\n" * (table == "estimator")
    text = f'[system]\nA = {A}\n[disturbance]\nlaw = "uniform"\n{own}{keys}'
    (tmp_path / "bad.toml").write_text(text)
    return load_scenario(tmp_path / "bad.toml")


@pytest.mark.parametrize("table", ["disturbance", "estimator"])
@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("", "needs the parameter 'P'"),
        ("P = [[1, 0], [0, 1]]\nw_max = 1", "has no parameter 'w_max'"),
        ("p = [[1, 0], [0, 1]]", "Did you mean 'P'"),
        ("P = [[true, false], [false, true]]", "P must hold real numbers, not True"),
        ("P = [[1, false], [false, 1]]", "P must hold real numbers, not False"),
        ("P = [1, 4]", "P must be a list of rows"),
        ("P = [[1, 0, 0], [0, 1, 0]]", "P is 2 × 3, but must be 2 × 2"),
        ("P = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]", "P is 3 × 3, but must be 2 × 2"),
        ('P = "round"', "P must hold real numbers"),
        ("P = [[1, 0], [0, nan]]", "P holds NaN or infinity"),
        ("P = [[1, 0.5], [0, 1]]", "symmetric, but it holds 0.5 in row 1 and column 2"),
        ("P = [[1, 0], [0, -1]]", "its diagonal holds -1 in row 2"),
        ("P = [[1, 2], [2, 4]]", r"has no end along \(1, -0.5\)"),
        ("P = [[1, 3], [3, 4]]", "has no end along"),
        ("P = [[1, 1], [1, 1.000000001]]", "too nearly endless"),
        ("P = [[1, 0], [0, 1e14]]", "semi-axes run from 1e-07 to 1"),
    ],
)
def test_a_bad_matrix_is_named(tmp_path, table, keys, message):
    with pytest.raises(InputError, match=message):
        load_with(tmp_path, table, f'set = "ellipsoid"\n{keys}')


@pytest.mark.parametrize("table", ["disturbance", "estimator"])
@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('set = "elipsoid"', "Did you mean 'ellipsoid'"),
        ('set = "elipsoid"\nw_max = 1', "Did you mean 'ellipsoid'"),
        ("", 'goes with set = "ellipsoid"'),
        ("w_max = 1", 'goes with set = "ellipsoid"'),
    ],
)
def test_a_missing_or_misspelt_set_is_named(tmp_path, table, keys, message):
    with pytest.raises(InputError, match=message):
        load_with(tmp_path, table, f"P = {P.tolist()}\n{keys}")


@pytest.mark.slow
@pytest.mark.parametrize(("k", "long"), [(3, 100.0), (4, 30.0), (6, 10.0)])
def test_a_gaussian_on_a_long_one_matches_quadrature(k, long):
    axes, n = np.array([1, *[long] * k]), k + 1
    law = make_law("truncated-gaussian", set="ellipsoid", P=np.diag(axes**-2), sigma=0.5)

    def moment(power, freedom):
        def section(x):
            return x**power * norm.pdf(x, 0, 0.5) * chi2.cdf(4 * long**2 * (1 - x**2), freedom)

        return quad(section, -1, 1)[0]

    inside, volume = moment(0, k), np.pi ** (n / 2) / gamma(n / 2 + 1) * axes.prod()
    peak = volume * norm.pdf(0, 0, 0.5) ** n / inside
    assert law.relative_density(np.zeros((1, n))) == pytest.approx(peak, rel=0.005)
    variances = np.array([moment(2, k), *[0.25 * moment(0, k + 2)] * k]) / inside
    assert np.linalg.eigvalsh(law.covariance) == pytest.approx(variances, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("low", "high"), [([-1, -100, -100, -100], [1, 100, 100, 100]), ([-0.1, -400, -400], [400] * 3)]
)
def test_a_gaussian_on_a_long_or_lopsided_polytope_is_a_product(low, high):
    low, high, eye = np.array(low), np.array(high), np.eye(len(low))
    law = make_law("truncated-gaussian", H=[*eye, *-eye], h=[*high, *-low], sigma=0.5)
    truth = truncnorm(2 * low, 2 * high, scale=0.5)
    peak = np.prod(truth.pdf(0) * (high - low))
    assert law.relative_density(0 * eye[:1]) == pytest.approx(peak, rel=0.01)
    assert law.mean == pytest.approx(truth.mean(), abs=0.005)
    assert law.covariance == pytest.approx(np.diag(truth.var()), abs=0.005)


@pytest.mark.slow
def test_a_density_that_the_survey_cannot_resolve_is_refused():
    class Narrow(SetLaw):
        def density(self, w):
            return np.exp(-2 * (w**2).sum(axis=1))

    with pytest.raises(InputError, match="too small a part"):
        Narrow(set="ellipsoid", P=np.diag([1, 1 / 900, 1 / 900])).with_dimension(3)


def on_a_cube(n):
    return Scenario.system(np.eye(n) / 2, disturbance=make_law("uniform"))


@pytest.mark.parametrize("n", [15, 24])
def test_a_large_box_is_held_just_if_its_farthest_corner_is(n):
    v, scenario = (-1.0) ** np.arange(n), on_a_cube(n)
    touching = (np.eye(n) / (2 * n) + np.outer(v, v) / n**1.5) / (0.5 + n**0.5)
    scenario.with_estimator("ellipsoid", P=touching)
    scenario.with_estimator("ball", w_max=n**0.5)
    with pytest.raises(InputError, match="reaches outside"):
        scenario.with_estimator("ellipsoid", P=touching * (1 + 1e-6))


@pytest.mark.slow
@pytest.mark.parametrize("shift", [0.0, 0.4])
def test_the_reach_of_a_large_box_brackets_that_of_all_its_corners(shift):
    root, low, high = default_rng(0).normal(size=(15, 15)), np.full(15, shift - 1), np.ones(15)
    oval = make_noise_set("ellipsoid", 15, P=root.T @ root)
    exact = np.linalg.norm(
        np.array(list(product((shift - 1, 1), repeat=15))) @ root.T, axis=1
    ).max()
    found, most = reach_of_box(low, high, oval)
    assert found == pytest.approx(exact)
    assert exact <= most <= 1.26 * exact


def test_what_is_not_proven_inside_is_not_accepted_in_silence():
    class Curved(EllipsoidSet):
        name, sphering = "curved", None

    root = default_rng(0).normal(size=(15, 15))
    found, most = reach_of_box(-np.ones(15), np.ones(15), EllipsoidSet(15, root.T @ root))
    with pytest.raises(InputError, match="cannot be proven"):
        on_a_cube(15).with_estimator("ellipsoid", P=root.T @ root / (found * most))
    with pytest.warns(UserWarning, match="no proof"):
        on_a_cube(15).with_estimator(Curved(15, np.eye(15) / 16))
    with pytest.warns(UserWarning, match="no proof"):
        Scenario.system(A, disturbance=on_oval()).with_estimator(Curved(2, P / 2))
