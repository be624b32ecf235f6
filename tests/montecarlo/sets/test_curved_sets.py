"""Membership sets of curved noise sets other than the ball, against conic programs."""

import numpy as np
import pytest
from numpy.random import default_rng

from bounds import InputError, NoiseSet, make_noise_set
from montecarlo import membership_set

P = np.array([[1.0, 1.2], [1.2, 4.0]])
CENTRE = np.array([3.0, -0.2])


class Curved(NoiseSet):
    name, parameters = "curved", ()

    def facets(self, group):
        return None


class Squircle(Curved):
    """‖w − CENTRE‖₄ ≤ 1, which does not hold 0."""

    def support(self, directions):
        return np.linalg.norm(directions, 4 / 3, axis=-1) + directions @ CENTRE

    def gauge(self, points):
        return np.linalg.norm(points - CENTRE, 4, axis=-1)


class Cylinder(Curved):
    """The unit disc times ±0.1, which has edges."""

    def support(self, directions):
        return np.linalg.norm(directions[:, :2], axis=1) + 0.1 * abs(directions[:, 2])

    def gauge(self, points):
        return np.maximum(np.linalg.norm(points[:, :2], axis=1), abs(points[:, 2]) / 0.1)


def in_cvxpy(cp, name, w):
    if name == "ellipsoid":
        return [cp.norm(w @ np.linalg.cholesky(P), axis=1) <= 1]
    if name == "squircle":
        return [cp.sum(cp.power(w - CENTRE[None], 4), axis=1) <= 1]
    return [cp.norm(w[:, :2], axis=1) <= 1, cp.abs(w[:, 2]) <= 0.1]


SETS = {"ellipsoid": make_noise_set("ellipsoid", 2, P=P), "squircle": Squircle(2)}
SETS["cylinder"] = Cylinder(3)


def data(noise, T, n_z):
    rng, axes = default_rng(0), np.eye(noise.n)
    w = rng.uniform(-noise.support(-axes), noise.support(axes), (3 * T, noise.n))
    theta, z = rng.normal(size=(noise.n, n_z)), rng.normal(size=(T, n_z))
    return theta, z, z @ theta.T + w[noise.gauge(w) <= 1][:T]


@pytest.mark.slow
@pytest.mark.parametrize("name", SETS)
@pytest.mark.parametrize(("T", "n_z"), [(6, 1), (400, 2)])
def test_against_cvxpy(name, T, n_z):
    cp = pytest.importorskip("cvxpy")
    theta, z, y = data(SETS[name], T, n_z)
    found = membership_set(z, y, SETS[name])
    point, direction = cp.Variable(theta.shape), cp.Parameter(theta.shape)
    goal = cp.Maximize(cp.sum(cp.multiply(direction, point)))
    program = cp.Problem(goal, in_cvxpy(cp, name, y - z @ point.T))

    def top(towards):
        direction.value = towards / np.linalg.norm(towards)
        program.solve(solver="CLARABEL")
        return point.value

    axes = np.eye(theta.size).reshape(-1, *theta.shape)
    for side, ends in zip((-1, 1), found.intervals(), strict=True):
        exact = [np.sum(axis * (top(side * axis) - theta)) for axis in axes]
        assert (ends - theta).ravel() == pytest.approx(exact, rel=1e-3, abs=1e-6)
    longest = 0.0
    for chord in [*axes, *default_rng(1).normal(size=(6, *theta.shape))]:
        for _ in range(4):
            chord = top(chord) - top(-chord)
        longest = max(longest, np.linalg.norm(chord))
    bracket = found.diameter()
    assert 0.99 * bracket.lower <= longest <= bracket.upper * (1 + 1e-5)
    assert bracket.upper <= 1.01 * bracket.lower
    step = top(axes[0]) - theta
    assert found.contains(theta + 0.99 * step)
    assert not found.contains(theta + 1.01 * step)


@pytest.mark.parametrize("name", SETS)
def test_updates_known_entries_and_sets_without_a_diameter(name):
    noise = SETS[name]
    theta, z, y = data(noise, 3000, 2)
    whole = membership_set(z, y, noise)
    updated = membership_set(z[:9], y[:9], noise).update(z[9:], y[9:])
    assert len(updated.factors[0].region.samples.z) < 1000
    assert np.subtract(updated.intervals(), theta) == pytest.approx(
        np.subtract(whole.intervals(), theta), rel=1e-3
    )
    known = membership_set(z, y, noise, known=np.where([True, False], theta, np.nan)).diameter()
    plain = membership_set(z[:, 1:], y - z[:, :1] * theta[:, 0], noise).diameter()
    assert known.upper == pytest.approx(plain.upper, rel=1e-2)
    assert membership_set(z[:1], y[:1], noise).status == "unbounded"
    assert membership_set(z[:0], y[:0], noise).status == "unbounded"
    assert membership_set(z[[0, 0]], y[[0, 0]] + [[0], [3]], noise).status == "empty"


def test_a_flat_curved_set_is_refused():
    class Coin(Cylinder):
        def support(self, directions):
            return np.linalg.norm(directions[:, :2], axis=1)

    with pytest.raises(InputError, match="is curved, so it must have an interior"):
        membership_set(np.ones(2), np.zeros((2, 3)), Coin(3))
