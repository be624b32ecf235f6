import numpy as np
import pytest
from scipy.spatial import ConvexHull

from montecarlo import estimate, membership_set
from montecarlo.sets import vertices
from montecarlo.sets.forecast import forecast_vertices
from montecarlo.sets.frame import Frame


def round_set(T, n):
    """Return samples whose set, at w_max = 1, is nearly a ball with a facet for each constraint."""
    rng = np.random.default_rng(0)
    z = rng.normal(size=(T, n))
    return z / np.linalg.norm(z, axis=1, keepdims=True), rng.uniform(-0.01, 0.01, T)


@pytest.mark.parametrize("n", [4, 5])
def test_the_forecast_is_a_little_below_the_count_of_qhull(n):
    z, y = round_set(1100, n)
    A, b = np.vstack([z, -z]), np.concatenate([1 + y, 1 - y])
    count = len(ConvexHull(A / b[:, None]).simplices)
    frame = Frame(np.zeros(n), np.eye(n), np.empty((n, 0)), A, b)
    assert count / 3 < forecast_vertices(frame, 1e6) < count


@pytest.mark.slow
def test_an_estimate_does_not_start_a_walk_that_would_fail(monkeypatch):
    z, y = round_set(1100, 8)
    monkeypatch.setattr("montecarlo.sets.polytope.corners_in", None)
    found = estimate(response=y, regressor=z, w_max=1)
    assert not found.diameter.exact
    assert found.diameter == membership_set(z, y, 1).diameter(exact=False)


@pytest.mark.slow
def test_a_set_just_within_the_limit_stays_exact(monkeypatch):
    z, y = round_set(1100, 4)
    theta_set = membership_set(z, y, 1)
    monkeypatch.setattr(vertices, "MAX_VERTICES", len(theta_set.rows[0].vertices()))
    assert theta_set.diameter().exact
    assert estimate(response=y, regressor=z, w_max=1).diameter == theta_set.diameter()
