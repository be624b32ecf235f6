import math

import numpy as np
import pytest

from bounds.errors import InputError
from montecarlo.sets import vertices
from montecarlo.sets.diameter import NumericalError
from montecarlo.sets.kernels.maximising import FAILED
from montecarlo.sets.kernels.pairs import largest_distance
from montecarlo.sets.polytope import Polytope
from tests.montecarlo.sets.oracles import brute_force, highs_margin, qhull_diameter


def box(lower, upper):
    identity = np.eye(len(lower))
    return np.vstack([identity, -identity]), np.concatenate([upper, -np.array(lower)])


def lattice(rng):
    """Small integers, so that sets are often empty, flat, degenerate or unbounded."""
    n, k = rng.integers(1, 4), rng.integers(0, 7)
    A, b = rng.integers(-2, 3, (k, n)), rng.integers(0, 3, k)
    A, b = np.vstack([A, -A[:3]]), np.append(b, rng.integers(-1, 3, min(k, 3)) - b[:3] // 2)
    return A.astype(float), (b + A @ rng.integers(-3, 4, n) * rng.integers(2)).astype(float)


def badly_scaled(rng):
    A, b = lattice(rng)
    rows, columns = 2.0 ** rng.integers(-30, 30, len(b)), 2.0 ** rng.integers(-10, 10, A.shape[1])
    return A * columns * rows[:, None], b * rows * 2.0 ** rng.integers(-80, 30)


def mixed_offsets(rng):
    n = rng.integers(1, 4)
    k = rng.integers(n + 1, 8)
    return rng.normal(size=(k, n)), 10 ** rng.uniform(-24, 9, k) * (rng.random(k) < 0.85)


def nearly_collinear(rng):
    n = rng.integers(2, 4)
    z = rng.normal(size=(4, 1)) + 10 ** rng.uniform(-11, -3) * rng.normal(size=(4, n))
    z *= 10 ** rng.uniform(-3, 3, n)
    y = z @ rng.normal(size=n) + rng.uniform(-1, 1, 4)
    return np.vstack([z, -z]), np.append(1 + y, 1 - y)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "count"),
    [(lattice, 60), (badly_scaled, 60), (mixed_offsets, 50), (nearly_collinear, 20)],
)
def test_matches_brute_force_in_rationals(family, count):
    for seed in range(count):
        A, b = family(np.random.default_rng(seed))
        status, diameter, points = brute_force(A, b)
        found = Polytope(A, b)
        assert found.status == status, seed
        assert found.diameter().upper == pytest.approx(diameter, rel=1e-8, abs=0, nan_ok=True), seed
        if status == "empty":
            continue
        assert found.contains(found.center()), seed
        greatest = np.array(list(points), dtype=float).max(axis=0)
        upper = found.bounding_box()[1]
        assert list(np.isinf(upper)) == list(greatest > 1e100), seed
        if status == "bounded":
            assert upper == pytest.approx(greatest, rel=1e-8, abs=1e-8 * diameter + 1e-300), seed
        if status == "bounded" and family is lattice:
            assert len(found.vertices()) == len(points), seed


@pytest.mark.parametrize("n", [2, 3, 4, 6, 8])
def test_matches_qhull_and_highs(n):
    rng = np.random.default_rng(n)
    for shift in (0, 0, 0, 30, 30):
        A = rng.normal(size=(12 * n, n))
        b = rng.random(12 * n) + shift * A @ rng.normal(size=n)
        found = Polytope(A, b)
        assert found.diameter().exact
        assert found.diameter().upper == pytest.approx(qhull_diameter(A, b), rel=1e-9)
        r, x = found.margin()
        assert r == pytest.approx(highs_margin(A, b)[0], rel=1e-7)
        assert (b - A @ x).min() == pytest.approx(r, rel=1e-9)


@pytest.mark.parametrize("scale", [1e-200, 1e-24, 1e9, 1e200])
def test_diameter_and_margin_scale_with_the_offsets(scale):
    found = Polytope(box([0, 0], [1, 1])[0], scale * np.array([1.0, 3, 2, 1]))
    assert found.diameter().upper / scale == pytest.approx(5)
    assert found.margin()[0] / scale == pytest.approx(1.5)


@pytest.mark.parametrize("n", [1, 2, 6, 12])
def test_zero_offsets_that_surround_the_origin_leave_exactly_one_point(n):
    rng = np.random.default_rng(n)
    A = rng.normal(size=(40 * n, n))
    found = Polytope(A, 2.0 * rng.integers(2, size=len(A)))
    assert (found.status, found.diameter().upper, found.margin()[0]) == ("bounded", 0, 0)
    assert found.vertices().tolist() == [[0.0] * n]


def test_a_flat_set_has_the_diameter_of_its_own_plane():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0]
    A, b = box([1, 2, 3, 4], [1, 5, 3, 8])
    found = Polytope(A @ turn, b)
    assert found.diameter().upper == pytest.approx(5)
    assert len(found.vertices()) == 4


def test_nearly_coincident_constraints_at_every_scale():
    rng = np.random.default_rng(3)
    A = rng.normal(size=(30, 5))
    copies = np.vstack([A + 10.0**-power * rng.normal(size=A.shape) for power in range(8, 17)])
    found = Polytope(copies, np.ones(len(copies))).diameter()
    assert (found.lower, found.upper) == pytest.approx(
        [qhull_diameter(A, np.ones(30))] * 2, rel=1e-4
    )


def test_vertices_in_the_plane_run_counterclockwise():
    angles = np.random.default_rng(0).permutation(12) * np.pi / 6
    x, y = Polytope(np.column_stack([np.cos(angles), np.sin(angles)]), np.ones(12)).vertices().T
    assert (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2 == pytest.approx(12 * math.tan(np.pi / 12))


def test_an_unbounded_set_names_its_directions_and_keeps_its_finite_ends():
    found = Polytope([[1, 0, 0], [-1, 0, 0], [0, 1, 0]], [2, 1, 5])
    assert [end.tolist() for end in found.bounding_box()] == [
        [-1, -np.inf, -np.inf],
        [2, 5, np.inf],
    ]
    line, ray = found.unbounded_directions()
    assert np.abs(line) == pytest.approx([0, 0, 1])
    assert ray == pytest.approx([0, -1, 0])
    assert Polytope([[1.0]], [1.0]).margin()[0] == math.inf
    with pytest.raises(InputError, match="unbounded"):
        found.vertices()


def test_pruning_keeps_just_the_facets():
    A, b = box([-1] * 8, [1] * 8)
    found = Polytope(np.vstack([A, A, A, np.ones(8)]), np.concatenate([b, b, 2 * b, [9]])).pruned()
    assert len(found.offsets) == 16
    assert found.diameter().upper == pytest.approx(math.sqrt(32))


def test_the_farthest_pair_of_many_points_on_a_sphere():
    from scipy.spatial.distance import pdist

    points = np.random.default_rng(0).normal(size=(3000, 7))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    for count in (1000, 3000):
        assert largest_distance(points[:count]) == pytest.approx(pdist(points[:count]).max(), 1e-12)


def test_where_both_methods_fail_there_is_a_bracket_and_no_vertices(monkeypatch):
    monkeypatch.setattr(vertices, "degenerate_vertices", lambda *_: None)
    monkeypatch.setattr(vertices, "vertices_around_origin", lambda A, *_: (FAILED, A))
    found = Polytope(*box([0, 0, 0], [1, 2, 2]))
    assert found.diameter().lower <= 3 <= found.diameter().upper
    with pytest.raises(NumericalError):
        found.vertices()


@pytest.mark.parametrize(
    ("normals", "offsets", "cause"),
    [([[1.0]], [1, 2], "shapes"), ([1.0], [1], "shapes"), ([[np.nan]], [1], "normals holds NaN")],
)
def test_bad_input_is_named(normals, offsets, cause):
    with pytest.raises(InputError, match=cause):
        Polytope(normals, offsets)
