import numpy as np
import pytest

from montecarlo.sets import vertices
from montecarlo.sets.bracket import enclose
from montecarlo.sets.membership import membership_set
from montecarlo.sets.polytope import Polytope
from tests.montecarlo.sets.oracles import qhull_diameter, regression


@pytest.mark.parametrize("effort", [0.01, 1])
@pytest.mark.parametrize("seed", range(4))
def test_the_bracket_holds_the_exact_diameter(seed, effort):
    z, y, _ = regression(seed, 300, 8)
    z *= np.logspace(0, seed, 8)
    exact = membership_set(z, y, 1).diameter()
    found = membership_set(z, y, 1).diameter(exact=False, effort=effort)
    assert exact.exact
    assert not found.exact
    assert found.lower <= exact.upper <= found.upper
    if effort == 1:
        assert found.lower > 0.97 * exact.upper


@pytest.mark.parametrize("steps", [0, 3, 60])
def test_the_ellipsoid_holds_every_vertex_of_a_lopsided_set(steps):
    from scipy.spatial import HalfspaceIntersection

    rng = np.random.default_rng(0)
    P = rng.exponential(size=(40, 4))
    P -= P.mean(axis=0)
    corners = HalfspaceIntersection(np.column_stack([P, -np.ones(40)]), np.zeros(4)).intersections
    found = enclose(P, np.diag([1.0, 2, 3, 4]), steps)
    norms = np.linalg.norm(np.linalg.solve(found.semi_axes, (corners - found.center).T), axis=0)
    assert norms.max() <= 1 + 1e-9
    assert steps < 60 or norms.max() > 0.8


def test_a_turned_box_in_25_dimensions():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(25, 25)))[0]
    sides = np.linspace(1, 3, 25) * 1e-20
    found = Polytope(np.vstack([turn, -turn]), np.append(sides, 0 * sides)).diameter()
    assert found.lower / np.linalg.norm(sides) == pytest.approx(1)
    assert 1 <= found.upper / np.linalg.norm(sides) < 1.1


@pytest.mark.slow
def test_dimension_25_is_bracketed_within_the_target_and_repeatably():
    z, y, _ = regression(0, 1000, 25, 2)
    found = membership_set(z, y, 1).diameter()
    assert 1 < found.upper / found.lower <= 2.2
    assert membership_set(z, y, 1).diameter() == found


@pytest.mark.slow
def test_dimension_10_is_exact():
    z, y, theta = regression(0, 24, 10)
    row = membership_set(z, y, 1).rows[0]
    from scipy.spatial import HalfspaceIntersection

    corners = HalfspaceIntersection(np.column_stack([row.normals, -row.offsets]), theta[0])
    assert row.diameter().exact
    assert len(row.vertices()) == len(corners.intersections)


def test_past_the_limit_on_vertices_the_result_is_a_bracket(monkeypatch):
    monkeypatch.setattr(vertices, "MAX_VERTICES", 50)
    row = membership_set(*regression(0, 100, 8)[:2], 1).rows[0]
    found = row.diameter()
    assert found.lower <= qhull_diameter(row.normals, row.offsets) <= found.upper
    assert not found.exact
