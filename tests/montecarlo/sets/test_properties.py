"""What must hold for the membership set of any data."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from montecarlo.sets.membership import membership_set

seeds = st.integers(0, 2**32 - 1)


@st.composite
def samples(draw):
    """Return z, w and θ*, with z generic or on a lattice, and w inside ±1 or on its edges."""
    rng = np.random.default_rng(draw(seeds))
    T, n_z, n_y = draw(st.integers(1, 40)), draw(st.integers(1, 4)), draw(st.integers(1, 2))
    z, w = rng.normal(size=(T, n_z)), rng.uniform(-1, 1, (T, n_y))
    z = z.round() if draw(st.booleans()) else z
    w = w.round() if draw(st.booleans()) else w
    return z, w, rng.normal(size=(n_y, n_z))


def diameter(z, w, theta, w_max=1.0):
    return membership_set(z, z @ theta.T + w, w_max).diameter().upper


def same(value):
    return pytest.approx(value, rel=1e-7, abs=1e-10)


@given(samples())
def test_the_true_parameter_is_in_the_set(data):
    z, w, theta = data
    found = membership_set(z, z @ theta.T + w, 1)
    lower, upper = found.intervals()
    assert found.contains(theta)
    assert np.all((lower <= theta + 1e-9) & (theta - 1e-9 <= upper))


@given(samples(), st.integers(0, 40))
def test_the_diameter_never_grows_with_T(data, T):
    z, w, theta = data
    assert diameter(*data) <= diameter(z[:T], w[:T], theta) * (1 + 1e-8) + 1e-10


@given(samples(), st.floats(1, 10))
def test_the_diameter_never_shrinks_with_w_max(data, w_max):
    assert diameter(*data) <= diameter(*data, w_max) * (1 + 1e-8) + 1e-10


@given(samples(), seeds)
def test_reordering_and_repeating_samples_changes_nothing(data, seed):
    z, w, theta = data
    order = np.random.default_rng(seed).permutation(2 * len(z)) % len(z)
    assert diameter(z[order], w[order], theta) == same(diameter(*data))


@given(samples(), seeds)
def test_rotating_z_changes_nothing(data, seed):
    z, w, theta = data
    turn = np.linalg.qr(np.random.default_rng(seed).normal(size=(z.shape[1],) * 2))[0]
    assert diameter(z @ turn, w, theta) == same(diameter(*data))


@given(samples(), st.floats(-1000, 1000))
def test_shifting_the_true_parameter_changes_nothing(data, shift):
    z, w, theta = data
    assert diameter(z, w, theta + shift) == same(diameter(*data))


@given(samples(), st.floats(-9, 9), st.floats(-9, 9))
def test_the_diameter_scales_with_the_units(data, z_power, y_power):
    z, w, theta = data
    a, b = 10**z_power, 10**y_power
    assert diameter(a * z, b * w, theta * b / a, b) * a / b == same(diameter(*data))
