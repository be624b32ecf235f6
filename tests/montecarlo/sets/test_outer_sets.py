"""The outer sets hold the exact set, and are the least sets that their rules allow.

With two unknowns, each must hold every vertex of the exact set in rational arithmetic, on long
paths, in extreme units and with nearly collinear regressors. With more, it must hold a θ* on the
boundary. Both checks fail without the allowance for rounding.
"""

import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog, minimize

from bounds import InputError, load_scenario, make_noise_set
from montecarlo import OuterSet, membership_set, simulate
from montecarlo.sets.outer.ellipsoid import parallel_cut
from montecarlo.sets.shapes import Ellipsoid

KINDS = {
    "box": {"kind": "box"},
    "ellipsoid": {"kind": "ellipsoid"},
    "window": {"kind": "window", "length": 10},
    "selective": {"kind": "window", "length": 10, "selective": True},
}
every_kind = pytest.mark.parametrize("kind", KINDS)
rational = np.vectorize(Fraction, otypes=[object])


def outer(name, z, y, w_max=1.0, **options):
    found = OuterSet(shape=(y.shape[1], z.shape[1]), w_max=w_max, **KINDS[name] | options)
    found.update(z, y)
    return found


def regression(T, n, seed=0):
    rng = np.random.default_rng(seed)
    z = rng.normal(size=(T, n))
    return z, z.sum(axis=1, keepdims=True) + rng.uniform(-1, 1, (T, 1))


def holds(region, point):
    """Decide in rational arithmetic, with no tolerance."""
    if not isinstance(region, Ellipsoid):
        return all(rational(region.normals) @ point <= rational(region.offsets))
    axes, u = rational(region.axes), point - rational(region.origin)
    for i in range(region.n):
        u[i] = (u[i] - axes[i, :i] @ u[:i]) / axes[i, i]
    return u @ u <= 1


def exact_polygon(z, y, w_max):
    """Clip in rational arithmetic. Floats only pass over samples that clearly cut nothing."""
    ends = [rational(y[:2] + 0) + Fraction(w_max) * np.array(s) for s in ([1, 1], [1, -1])]
    ends += [2 * rational(y[:2]) - each for each in ends]
    (a, b), (c, d) = rational(z[:2])
    corners = [np.array([[d, -b], [-c, a]]) @ each / (a * d - b * c) for each in ends]
    t = 2
    while t < len(z):
        points, block = np.array(corners, float).reshape(-1, 2).T, slice(t, 2 * t)
        doubt = 1e-14 * (np.abs(z[block]) @ np.abs(points) + w_max)
        near = (np.abs(y[block, None] - z[block] @ points) > w_max - doubt).any(axis=1)
        for s in t + np.flatnonzero(near):
            for sign in (1, -1):
                normal, offset = sign * rational(z[s]), sign * Fraction(y[s]) + Fraction(w_max)
                over, kept = [normal @ p - offset for p in corners], []
                for k, p in enumerate(corners):
                    if over[k - 1] * over[k] < 0:
                        kept.append(p + (corners[k - 1] - p) * over[k] / (over[k] - over[k - 1]))
                    kept += [p] * (over[k] <= 0)
                corners = kept
        t *= 2
    return corners


@pytest.mark.slow
@settings(max_examples=25)
@given(
    seed=st.integers(0, 2**32),
    T=st.sampled_from([3, 30, 3000, 100_000]),
    units=st.tuples(st.integers(-30, 30), st.integers(-30, 30)),
    noise=st.integers(-11, 3),
    collinear=st.sampled_from([1.0, 1e-3, 1e-7]),
    spread=st.sampled_from([0, 2]),
)
def test_each_holds_every_vertex_of_the_exact_set(seed, T, units, noise, collinear, spread):
    rng, units, w_max = np.random.default_rng(seed), 10.0 ** np.array(units), 10.0**noise
    z = rng.normal(size=(T, 2)) @ [[1, 1], [0, collinear]] * units
    z *= np.exp(spread * rng.uniform(-1, 1, (T, 1)))
    y = z @ (rng.normal(size=2) / units) + w_max * rng.uniform(-1, 1, T)
    corners = exact_polygon(z, y, w_max)
    for kind in KINDS:
        found = outer(kind, z, y[:, None], w_max).set
        assert all(holds(found.factors[0].region, corner) for corner in corners)
        assert not corners or found.status == "bounded"


@pytest.mark.slow
@settings(max_examples=25)
@given(
    seed=st.integers(0, 2**32),
    T=st.sampled_from([20, 1000, 30_000]),
    units=st.lists(st.integers(-100, 100), min_size=1, max_size=4),
    noise=st.sampled_from([0.0, 1.0, 2.0**20, 2.0**45]),
    on_the_edge=st.sampled_from([0.01, 1.0]),
)
def test_rounding_never_loses_a_truth_that_lies_on_the_boundary(seed, T, units, noise, on_the_edge):
    """The data are whole numbers in some units, so θ* fits them exactly, with no slack."""
    rng, units = np.random.default_rng(seed), 2.0 ** np.array(units)
    z, theta = rng.integers(-999, 1000, (T, len(units))), rng.integers(2**30, size=len(units))
    w = np.where(rng.random(T) < on_the_edge, rng.choice([-1, 1], T), rng.uniform(-1, 1, T))
    y = (z @ theta + np.round(noise * w))[:, None]
    for kind in KINDS:
        found = outer(kind, z * units, y, noise).set
        assert found.status == "bounded"
        assert holds(found.factors[0].region, rational(theta / units))


@every_kind
@pytest.mark.parametrize(
    ("noise", "structure"),
    [
        (make_noise_set("box", 2, low=[-1, -3], high=[2, 1]), {}),
        (make_noise_set("l1-ball", 2, w_max=2.0), {}),
        (make_noise_set("polytope", 2, H=[[1, 1], [-1, 0], [0, -1]], h=[2, 1, 1]), {}),
        (1.0, {"known": [[None, 2.0], [None, None]], "shared": [[(0, 0), (1, 1)]]}),
    ],
)
def test_it_holds_the_exact_set_of_other_noise_and_structure(kind, noise, structure):
    rng, theta = np.random.default_rng(1), np.array([[0.5, 2.0], [-1.0, 0.5]])
    z = rng.normal(size=(60, 2))
    y = z @ theta.T + rng.uniform(-1, 1, (60, 2))
    found, exact = (
        outer(kind, z, y, noise, **structure).set,
        membership_set(z, y, noise, **structure),
    )
    assert found.contains(theta)
    assert not found.contains(theta + 100 * np.eye(2))
    for (_, ours), (_, inner) in zip(found.factors, exact.factors, strict=True):
        assert all(map(ours.contains, inner.vertices()))


def least_box(z, y, low, high):
    A, b = np.vstack([z, -z]), np.concatenate([y + 1, 1 - y]).ravel()
    ends = [
        [s * linprog(s * c, A, b, bounds=np.c_[low, high]).fun for c in np.eye(len(low))]
        for s in (1, -1)
    ]
    return np.array(ends)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "length"), [("box", 1), ("window", 1), ("window", 4)])
def test_each_step_is_the_least_box_by_another_solver(kind, length):
    z, y = regression(30, 3)
    options = {"length": length} if kind == "window" else {}
    ours, box = OuterSet(kind, (1, 3), 1.0, start=(-2, 3), **options), np.outer([-2, 3], np.ones(3))
    for t in range(len(z)):
        ours.update(z[t], y[t])
        window = slice(max(0, t + 1 - length), t + 1)
        box = least_box(z[window], y[window], *box)
        assert np.vstack(ours.set.intervals()) == pytest.approx(box, abs=1e-8)


@pytest.mark.parametrize("selective", [False, True])
def test_a_window_of_all_samples_is_the_box_around_the_exact_set(selective):
    z, y = regression(500, 3)
    found = outer("window", z, y, length=500, selective=selective).set
    assert np.allclose(found.intervals(), membership_set(z, y, 1.0).intervals(), rtol=0, atol=1e-10)


@pytest.mark.parametrize("n", [2, 5])
@pytest.mark.parametrize(("low", "high"), [(0, 1), (-0.1, 0.1), (-0.15, 0.9), (0.6, 0.7)])
def test_the_parallel_cut_has_the_least_volume(n, low, high):
    t = np.linspace(low, high, 9)

    def room(p):
        return 1 - ((t - p[0]) / np.exp(p[1])) ** 2 - (1 - t * t) / np.exp(2 * p[2])

    constraint = {"type": "ineq", "fun": room}
    best = minimize(lambda p: p[1] + (n - 1) * p[2], [0, 0, 0], constraints=constraint, tol=1e-12)
    shift, across, squeeze = parallel_cut(low, high, n)
    assert [shift, math.log(across * squeeze), math.log(across)] == pytest.approx(best.x, abs=1e-4)


def test_a_central_cut_gives_the_ellipsoid_methods_step():
    ours = OuterSet("ellipsoid", (1, 2), 5.0, start=(-(0.5**0.5), 0.5**0.5))
    ours.update([1.0, 0.0], [5.0])
    low, high = ours.set.intervals()
    assert [*low[0], *high[0]] == pytest.approx([-1 / 3, -2 / 3**0.5, 1, 2 / 3**0.5])
    assert ours.set.diameter().upper == pytest.approx(4 / 3**0.5)
    assert ours.set.center()[0] == pytest.approx([1 / 3, 0])


@every_kind
def test_one_sample_at_a_time_gives_the_same_set_and_leaves_earlier_ones_alone(kind):
    z, y = regression(300, 2)
    ours, sets = outer(kind, z[:0], y[:0]), []
    for sample in zip(z, y, strict=True):
        sets.append(ours.set)
        ours.update(*sample)
    assert [each.status for each in sets[:3]] == ["unbounded", "unbounded", "bounded"]
    for found, T in ((sets[20], 20), (ours.set, 300)):
        assert np.allclose(found.intervals(), outer(kind, z[:T], y[:T]).set.intervals(), atol=1e-9)


@every_kind
def test_its_memory_does_not_grow_and_it_can_be_saved(kind):
    z, y = regression(10_000, 2)
    saved = pickle.dumps(outer(kind, z[:100], y[:100]))
    resumed = pickle.loads(saved)
    resumed.update(z[100:], y[100:])
    assert len(pickle.dumps(resumed)) < len(saved) + 10 * 4 * 8
    assert resumed.set.diameter().upper < 0.02


@every_kind
def test_it_waits_for_a_regressor_that_is_idle_at_first(kind):
    z, y = regression(400, 3)
    y[:100, 0] -= z[:100, 2]
    z[:100, 2] = 0
    ours = outer(kind, z[:100], y[:100])
    assert ours.set.diameter().lower == math.inf
    assert len(ours.set.rows[0].offsets) <= 6
    ours.update(z[100:], y[100:])
    assert ours.set.contains(np.ones((1, 3)))
    assert ours.set.diameter().upper < 2


@every_kind
def test_a_sample_that_misses_the_set_empties_it_for_good(kind):
    z, y = regression(100, 2)
    y[50] += 100
    assert outer(kind, z, y).set.status == "empty"


def test_the_box_stalls_at_its_closed_form_where_the_others_go_on():
    """Each cut moves the centre towards θ* by as much as it narrows the box, and no further."""
    path = simulate(load_scenario("regression-two-signs"), 20_000, 0)
    first = [0, int(np.argmax(path.z.prod(axis=1) != path.z[0].prod()))]
    start = outer("box", path.z[: first[1] + 1], path.y[: first[1] + 1]).set
    offset = np.abs(path.z[first] @ (start.center() - [1.0, -0.5]).T).sum()
    found = {kind: outer(kind, path.z, path.y).set.diameter().upper for kind in KINDS}
    assert found["box"] == pytest.approx(start.diameter().upper - 2**0.5 * offset, abs=2e-3)
    assert found["box"] > 0.3
    assert max(found["ellipsoid"], found["selective"]) < 0.01


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"kind": "elipsoid"}, "Did you mean 'ellipsoid'"),
        ({"shape": 2}, r"\(n_y, n_z\)"),
        ({"shape": (1, 0)}, "n_z must be at least 1"),
        ({"w_max": None}, "w_max"),
        ({"shape": (2, 2), "w_max": make_noise_set("ball", 2, w_max=1.0)}, "curved"),
        ({"kind": "box", "length": 5}, "Only a window"),
        ({"length": 0}, "at least 1"),
        ({"selective": "no"}, "True or False"),
        ({"start": 3}, r"\(low, high\)"),
        ({"start": ([0, 0, 0], 1)}, "θ's shape"),
        ({"start": (1, 0)}, "no value"),
        ({"start": (0, math.inf)}, "infinity"),
    ],
)
def test_bad_settings_are_named(given, message):
    with pytest.raises(InputError, match=message):
        OuterSet(**{"kind": "window", "shape": (1, 2), "w_max": 1.0} | given)


@pytest.mark.parametrize("z", [[1.0, math.nan], [1.0, 2.0, 3.0], [1e200, 1.0]])
def test_a_bad_sample_is_refused_and_changes_nothing(z):
    ours = outer("box", *regression(10, 2))
    before = ours.set.intervals()
    with pytest.raises(InputError):
        ours.update(z, [0.0])
    assert np.array_equal(before, ours.set.intervals())


def test_a_sample_of_the_wrong_length_is_named_as_that():
    with pytest.raises(InputError, match=r"2 number\(s\) in z and 1 in y, but this has 3 and 1"):
        OuterSet("box", (1, 2), 1.0).update([1.0, 2.0, 3.0], 0.0)


@every_kind
@pytest.mark.parametrize("n", [2, 3])
def test_a_contradiction_before_the_regressors_span_stays(kind, n):
    """θ_1 cannot be within 1 of both 0 and 5."""
    z = np.eye(n)[[0, 0, *range(n)]]
    ours = outer(kind, z[:2], np.array([[0.0], [5.0]]))
    for row in z[2:]:
        assert ours.set.status == "empty"
        ours.update(row, 0.0)
    assert ours.set.status == "empty"


@every_kind
def test_a_start_lets_a_row_learn_while_one_regressor_is_idle(kind):
    z, y = regression(2000, 1)
    exact = np.ravel(membership_set(z, y, 1.0).intervals())
    low, high = outer(kind, np.c_[z, 0 * z], y, start=(-10, 10)).set.intervals()
    assert low[0, 0] <= exact[0] < exact[1] <= high[0, 0] < low[0, 0] + 0.05
