"""Integer data: sets that are flat or unbounded, and vertices that lie on many facets."""

from itertools import product

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.spatial import HalfspaceIntersection
from scipy.spatial.distance import cdist, pdist

from montecarlo import estimate
from montecarlo.sets import degenerate, vertices
from montecarlo.sets.kernels.maximising import FAILED
from montecarlo.sets.polytope import Polytope
from tests.montecarlo.sets.oracles import brute_force, highs_support


def signs(n):
    return np.array(list(product([1.0, -1.0], repeat=n)))


def assert_same_points(found, expected, tolerance=1e-8):
    distances = cdist(found, expected)
    assert len(found) == len(expected)
    assert max(distances.min(axis=0).max(), distances.min(axis=1).max()) < tolerance


def with_equalities(seed):
    """Return integer constraints that an integer point meets, some of them forced to be tight."""
    rng = np.random.default_rng(seed)
    n, most = rng.integers(2, 8), rng.choice([1, 2, 2, 5])
    k = rng.integers(1, 3 * n)
    A = rng.integers(-most, most + 1, (k, n)) * (rng.random((k, n)) < rng.choice([0.4, 0.7, 1]))
    slack, count = rng.integers(0, 3, k), rng.integers(0, min(k, n) + 1)
    slack[:count] *= rng.random(count) < 0.3
    opposed = -A[:count] if rng.random() < 0.6 else -A[:count].sum(axis=0, keepdims=True)
    A, slack = np.vstack([A, opposed]), np.append(slack, np.zeros(len(opposed)))
    return A.astype(float), slack + A @ rng.integers(-3, 4, n), rng.integers(-12, 12, n)


def test_a_pinned_coordinate_of_an_unbounded_set():
    lower, upper = Polytope([[1, 0, 0], [-1, 0, 0], [-2, -1, -2]], [-2, 2, 5]).bounding_box()
    assert lower == pytest.approx([-2, -np.inf, -np.inf])
    assert upper == pytest.approx([-2, np.inf, np.inf])


# In each of these, rounding hides that the set is flat, or suggests a ray or that it is empty.
DELICATE = [880, 1475, 1505, 2773, 2845, 10345, 11328, 12882]


@pytest.mark.slow
def test_flat_and_unbounded_sets_match_highs():
    for seed in [*range(40), *DELICATE]:
        A, b, powers = with_equalities(seed)
        n = A.shape[1]
        units = 2.0 ** (powers * (seed % 3 == 0))
        directions = np.vstack([np.eye(n), -np.eye(n), A[:4], -A[:2], A[0] + A[-1]])
        expected, found = highs_support(A, b, directions), Polytope(A * units, b)
        assert found.support(directions * units) == pytest.approx(expected, abs=1e-7), seed
        assert found.status == ("bounded" if np.isfinite(expected).all() else "unbounded"), seed
        if found.status == "bounded":
            points = found.vertices() * units
            assert (directions @ points.T).max(axis=1) == pytest.approx(expected, abs=1e-7), seed
            assert pdist(points).min(initial=1) > 1e-6, seed


@pytest.mark.slow
@pytest.mark.parametrize("n", [2, 5, 6, 7, 8, 11])
def test_a_cross_polytope_has_2n_vertices(n):
    found = Polytope(signs(n), np.ones(2**n))
    assert found.diameter().exact
    assert found.diameter().upper == pytest.approx(2, rel=1e-12)
    assert_same_points(found.vertices(), np.vstack([np.eye(n), -np.eye(n)]))


@pytest.mark.slow
@pytest.mark.parametrize("n", [4, 6, 9])
def test_a_sheared_distant_cross_polytope_among_constraints_that_just_touch_it(n):
    rng = np.random.default_rng(n)
    M, centre = rng.normal(size=(n, n)), 10 * rng.normal(size=n)
    A = rng.permutation(np.vstack([signs(n), rng.integers(-1, 2, (300, n))])) @ M
    corners = 0.05 * np.linalg.inv(M).T
    found = Polytope(A, 0.05 + A @ centre).vertices()
    assert_same_points(found, centre + np.vstack([corners, -corners]))


def test_a_flat_product_of_cross_polytopes():
    A = block_diag(signs(4), signs(5), signs(1))
    found = Polytope(A, np.append(np.ones(48), [3, -3]))
    first, second = (np.vstack([np.eye(n), -np.eye(n)]) for n in (4, 5))
    assert_same_points(found.vertices(), [[*x, *y, 3] for x, y in product(first, second)])
    assert found.diameter().upper == pytest.approx(8**0.5)


@pytest.fixture(params=["as usual", "without the walk"])
def either_method(request, monkeypatch):
    if request.param == "without the walk":
        monkeypatch.setattr(vertices, "vertices_around_origin", lambda A, *_: (FAILED, A))


@pytest.mark.slow
@pytest.mark.usefixtures("either_method")
def test_degenerate_sets_match_qhull():
    for seed in range(30):
        rng, n = np.random.default_rng(seed), 3 + seed % 5
        A = np.vstack([np.eye(n), -np.eye(n), rng.integers(-1, 2, (8 * n, n))])
        A = A[A.any(axis=1)]
        b = rng.integers(1, 2 + seed % 2, len(A))
        corners = HalfspaceIntersection(np.column_stack([A, -b]), np.zeros(n)).intersections
        corners = corners[np.unique(corners.round(7) + 0.0, axis=0, return_index=True)[1]]
        assert_same_points(Polytope(A, b).vertices(), corners)


@pytest.mark.slow
@pytest.mark.usefixtures("either_method")
def test_degenerate_sets_match_brute_force():
    for seed in range(10):
        rng = np.random.default_rng(seed)
        A = np.vstack([-np.eye(3), np.ones(3), rng.integers(-1, 2, (5, 3))])
        b = np.append([0, 0, 0, 2], rng.integers(0, 2, 5))
        expected = np.array(list(brute_force(A, b)[2]), dtype=float)
        assert_same_points(Polytope(A, b).vertices(), expected)


def test_nine_taps_driven_by_every_pattern_of_signs():
    found = estimate(response=signs(9).sum(axis=1), regressor=signs(9), w_max=0.5)
    assert found.diameter.exact
    assert found.diameter.upper == pytest.approx(1, rel=1e-12)
    assert len(found.set.rows[0].vertices()) == 18


def test_past_the_limit_on_work_a_degenerate_set_gets_a_bracket(monkeypatch):
    monkeypatch.setattr(degenerate, "_MAX_STEPS", 100)
    monkeypatch.setattr(vertices, "MAX_VERTICES", 100)
    found = Polytope(signs(7), np.ones(128)).diameter()
    assert found.lower <= 2 < found.upper
    assert not found.exact
