"""Membership sets of polytopes and balls, against Qhull, cvxpy and closed forms."""

import numpy as np
import pytest
from numpy.random import default_rng
from scipy.spatial import HalfspaceIntersection
from scipy.spatial.distance import pdist

from bounds import make_noise_set
from montecarlo import membership_set

BALL = make_noise_set("ball", 2, w_max=1.0)


def data(noise, T, n_z, seed=0, scale=1.0):
    rng = default_rng(seed)
    theta, z = scale * rng.normal(size=(noise.n, n_z)), rng.normal(size=(T, n_z))
    return theta, z, z @ theta.T + noise.sample(rng, T)


def qhull_diameter(H, h, theta, z, y):
    normals = -np.einsum("fi,tj->ftij", H, z).reshape(len(H) * len(z), -1)
    slacks = (np.reshape(h, (-1, 1)) - H @ (y - z @ theta.T).T).ravel()
    halves = np.column_stack([normals, -slacks])
    return pdist(HalfspaceIntersection(halves, np.zeros(theta.size)).intersections).max()


@pytest.mark.parametrize(
    ("H", "n_z"),
    [
        ([[1, 1], [1, -1], [-1, 1], [-1, -1]], 3),
        ([[2, 0], [-1, 1], [-1, -1]], 2),
        ([[1, 0, 0], [-1, 0, 0], [0, 2, 0], [0, -1, 1], [0, -1, -1]], 2),
    ],
    ids=["l1", "triangle", "prism"],
)
def test_a_polytope_gives_qhulls_diameter(H, n_z):
    H = np.array(H, dtype=float)
    noise = make_noise_set("polytope", H.shape[1], H=H, h=1)
    if len(H) == 4:
        noise = make_noise_set("l1-ball", 2, w_max=1)
    theta, z, y = data(noise, 300, n_z)
    found = membership_set(z, y, noise).diameter()
    assert found.exact
    assert found.upper == pytest.approx(qhull_diameter(H, np.ones(len(H)), theta, z, y), rel=1e-8)


@pytest.mark.parametrize("T", [4, 60, 3000])
def test_the_disc_lies_between_qhulls_polygons(T):
    theta, z, y = data(BALL, T, 1 if T < 10 else 2)
    residuals = y - z @ theta.T
    near = np.argsort(-np.linalg.norm(residuals, axis=1))[:60]  # more only make the set smaller
    angles = np.linspace(0, 2 * np.pi, 96 if T < 100 else 1000, endpoint=False)
    H = np.column_stack([np.cos(angles), np.sin(angles)])
    outer = qhull_diameter(H, np.ones(len(H)), theta, z[near], y[near])
    found = membership_set(z, y, BALL).diameter()
    assert found.lower <= outer <= found.upper * 1.02
    assert found.upper <= found.lower * 1.009 * (1 + 1e-9)


def test_two_discs_meet_in_a_lens():
    found = membership_set([[1.0], [1.0]], [[0.6, 5.0], [-0.6, 5.0]], BALL)
    close = found.diameter(effort=100)
    assert close.lower <= 1.6 <= close.upper <= close.lower * 1.0001
    assert np.ravel(found.intervals()) == pytest.approx([-0.4, 4.2, 0.4, 5.8], abs=1e-5)
    assert found.contains([[0.0], [5.8]])
    assert not found.contains([[0.0], [5.801]])
    assert found.contains(found.center())


@pytest.mark.slow
@pytest.mark.parametrize(("n_y", "n_z", "T", "ratio"), [(2, 5, 10**4, 1.01), (3, 4, 500, 2.2)])
def test_a_ball_against_cvxpy(n_y, n_z, T, ratio):
    cp = pytest.importorskip("cvxpy")
    ball = make_noise_set("ball", n_y, w_max=1.0)
    theta, z, y = data(ball, T, n_z, scale=1e3)
    found = membership_set(z, y, ball)
    bracket, w = found.diameter(), y - z @ theta.T
    near = np.argsort(-np.linalg.norm(w, axis=1))[:500]
    error, direction = cp.Variable(theta.shape), cp.Parameter(theta.shape)
    inside = cp.norm(T * w[near] - z[near] @ error.T, axis=1) <= T
    program = cp.Problem(cp.Maximize(cp.sum(cp.multiply(direction, error))), [inside])

    def top(towards):
        direction.value = towards / np.linalg.norm(towards)
        program.solve(solver="CLARABEL")
        assert np.linalg.norm(w - z @ error.value.T / T, axis=1).max() < 1 + 1e-6
        return error.value / T

    chord = np.eye(theta.size)[0].reshape(theta.shape)
    ours = found.factors[0].region.support(chord.ravel()) - theta[0, 0]
    assert ours == pytest.approx(top(chord)[0, 0], rel=1e-3)
    for _ in range(4):
        chord = top(chord) - top(-chord)
    assert 0.7 * bracket.lower <= np.linalg.norm(chord) <= bracket.upper <= ratio * bracket.lower


def test_empty_unbounded_and_single_points():
    assert membership_set([[1.0], [1.0]], [[1.1, 0], [-1.1, 0]], BALL).status == "empty"
    corners = [[1.01 * np.cos(a), 1.01 * np.sin(a)] for a in (0.3, 2.4, 4.5)]
    assert np.isnan(membership_set(np.ones(3), corners, BALL).diameter().upper)
    line = membership_set([[1.0, 0.0]] * 3, np.zeros((3, 2)), BALL)
    assert line.diameter().upper == np.inf
    assert np.ravel(line.intervals()[1]) == pytest.approx([1, np.inf, 1, np.inf], abs=1e-5)
    assert membership_set(np.empty((0, 2)), np.empty((0, 2)), BALL).status == "unbounded"
    point = membership_set(np.ones(3), np.divide(corners, 1.01), BALL).diameter()
    assert point.lower == 0 <= point.upper < 1e-12


def test_updates_and_known_entries_on_a_ball():
    theta, z, y = data(BALL, 4000, 2)
    whole = membership_set(z, y, BALL)
    updated = membership_set(z[:9], y[:9], BALL).update(z[9:2000], y[9:2000])
    updated = updated.update(z[2000:], y[2000:])
    assert len(updated.factors[0].region.samples.z) < 400
    assert np.subtract(updated.intervals(), theta) == pytest.approx(
        np.subtract(whole.intervals(), theta), rel=1e-4
    )
    known = membership_set(z, y, BALL, known=np.where([True, False], theta, np.nan)).diameter()
    plain = membership_set(z[:, 1:], y - z[:, :1] * theta[:, 0], BALL).diameter()
    assert known.upper == pytest.approx(plain.upper, rel=1e-2)
