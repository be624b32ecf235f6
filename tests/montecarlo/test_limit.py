"""The limit law against closed forms, and its geometry against every pair of vertices.

- P(γ ∈ Z) = exp(−E c_s |z·γ|^α) for a cell Z, where s is the edge that can cut γ off.
- With one regressor each end of the interval is Weibull. For z = ±1 and uniform noise, T·diam / 2
  is Gamma(2).
- T times the chance that a fresh sample cuts off an extreme point is Gamma(n_z).
- A polygon has π²/2 vertices on average for z on the circle.
- The mean T·diam is that of the whole paths in tests/reference.py.
- The pool has the moments that Lyapunov's equation gives, however slow the loop.
"""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy import linalg, stats
from scipy.spatial import Delaunay, HalfspaceIntersection
from scipy.spatial.distance import pdist

from bounds import CustomLaw, InputError, Scenario, load_scenario, make_law
from bounds.systems.linear import LinearSystem, Regression
from montecarlo import Runner, sample_limit
from montecarlo.limit import cells, geometry, law, regressors
from montecarlo.limit.cells import Cell, Cuts
from montecarlo.limit.law import limit_of

UNIFORM, SIGN = make_law("uniform", w_max=1.0), make_law("rademacher", w_max=1.0)


@pytest.fixture(autouse=True)
def small_pool(monkeypatch):
    monkeypatch.setattr(regressors, "NUMBERS", 2**17)
    monkeypatch.setattr(law, "_limits", {})


def mixed(*parts):
    class Mixed(CustomLaw):
        def mixture(self):
            return list(parts)

    return Mixed()


def ramp():
    """The mass within ε is ε²/4 at the lower edge, and about ε at the upper one."""
    return mixed((1, stats.beta(2, 1, loc=-1, scale=2)))


def between(low, high):
    return mixed((1, stats.uniform(low, high - low)))


def regression(n_z, disturbance=UNIFORM, input=UNIFORM, rows=1):
    return Scenario.regression(np.ones((rows, n_z)), disturbance=disturbance, input=input)


def draws(scenario, trials=1500):
    limit, rng = limit_of(scenario), np.random.default_rng(1)
    return np.array([limit.diameter(rng)[1] for _ in range(trials)])


def assert_follows(values, exact):
    assert stats.kstest(values, exact.cdf).pvalue > 1e-3


def assert_mean(values, exact):
    assert abs(np.mean(values) - exact) < 3.5 * stats.sem(values)


@pytest.mark.slow
def test_one_regressor_gives_twice_a_gamma_variable():
    assert_follows(draws(regression(1, input=SIGN)), stats.gamma(2, scale=2))


@pytest.mark.parametrize(
    ("name", "alpha", "c"), [("triangular", 2, 1 / 2), ("arcsine", 0.5, math.sqrt(2) / math.pi)]
)
def test_each_end_of_an_interval_is_weibull(name, alpha, c):
    scenario = regression(1, make_law(name, w_max=1.0))
    cell, rng = limit_of(scenario).cells[0], np.random.default_rng(1)
    ends = np.abs([cell.points(rng) for _ in range(1000)]).ravel()
    assert_follows(ends, stats.weibull_min(alpha, scale=(c / (alpha + 1)) ** (-1 / alpha)))


@pytest.mark.slow
@pytest.mark.parametrize("alpha", [0.5, 1, 4])
def test_a_point_survives_with_the_void_probability(alpha):
    rng = np.random.default_rng(2)
    z, point = rng.uniform([-1, -0.2], [3, 0.4], (2**14, 2)), np.array([0.5, 1.0])
    cell = Cell(alpha, [Cuts(z, +1, alpha, 1.5, None), Cuts(z, -1, alpha, 0.3, None)])
    x = z @ point
    exact = math.exp(-np.mean(np.where(x > 0, x / 1.5, -x / 0.3) ** alpha))
    assert 0.05 < exact < 0.6
    inside = [Delaunay(cell.points(rng)).find_simplex(point) >= 0 for _ in range(1000)]
    assert_mean(inside, exact)


@pytest.mark.slow
def test_the_chance_of_cutting_off_an_extreme_point_is_gamma():
    cell, rng = limit_of(regression(4)).cells[0], np.random.default_rng(3)
    extreme = np.array([max(cell.points(rng), key=sum) for _ in range(800)])
    assert_follows(np.abs(extreme @ rng.uniform(-1, 1, (4, 10_000))).mean(1) / 2, stats.gamma(4))


def test_an_isotropic_polygon_has_half_of_pi_squared_vertices():
    rng = np.random.default_rng(4)
    angles = rng.uniform(0, 2 * np.pi, 2**14)
    cell = Cell(1, [Cuts(np.column_stack([np.cos(angles), np.sin(angles)]), 1, 1, 1.0, None)])
    assert_mean([len(cell.points(rng)) for _ in range(2000)], math.pi**2 / 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "mean", "trials"), [("scalar-uniform", 13.36, 3000), ("boeing-uniform", 83.9, 150)]
)
def test_the_mean_is_that_of_the_reference_paths(name, mean, trials):
    assert_mean(draws(load_scenario(name), trials), mean)


@pytest.mark.slow
def test_the_heavier_edge_alone_shapes_the_cell_if_z_surrounds_0():
    scenario = regression(1, ramp(), SIGN)
    assert limit_of(scenario).alpha == 1
    assert_follows(draws(scenario), stats.gamma(2, scale=2))
    assert limit_of(scenario).distance(10**6) < 1e-3 < limit_of(scenario).distance(100)


@pytest.mark.slow
def test_otherwise_it_is_a_cone_that_cuts_the_cell_of_the_lighter_edge():
    scenario = regression(1, ramp(), between(0.5, 1))
    assert limit_of(scenario).alpha == 2
    assert_follows(draws(scenario, 600), stats.weibull_min(2, scale=(7 / 12 / 4) ** -0.5))


@pytest.mark.slow
def test_a_cone_can_be_a_ray():
    """x takes both signs while u ≥ 0, so only the error in B survives the heavier edge."""
    scenario = Scenario.system([[0.5]], [[1.0]], disturbance=ramp(), input=between(0, 1))
    assert_follows(draws(scenario, 300), stats.weibull_min(2, scale=(1 / 3 / 4) ** -0.5))


def test_a_cone_is_that_of_all_reachable_states_and_not_of_the_likely_ones():
    scenario = Scenario.system([[0.9]], [[1.0]], disturbance=ramp(), input=between(0.5, 1))
    corners = np.array([[-5, 0.5], [-5, 1], [20, 0.5], [20, 1]])
    cell, rng = limit_of(scenario).cells[0], np.random.default_rng(5)
    assert limit_of(scenario).regressors.z[:, 0].min() > 0
    for _ in range(20):
        points = cell.points(rng)
        ends = points[geometry.farthest_pair(points)[1]]
        assert (ends @ corners.T).min() > -1e-3 * np.abs(ends).max()


@pytest.mark.slow
def test_an_atom_collapses_the_set_unless_it_only_makes_a_cone():
    atom = mixed((1, 1.0), (1, stats.uniform(-1, 2)))
    for scenario in (regression(2, atom), load_scenario("autonomous-boundary")):
        assert limit_of(scenario).alpha == 0
        assert not draws(scenario, 3).any()
    assert_follows(draws(regression(1, atom, between(0.5, 1)), 600), stats.expon(scale=16 / 3))


class Shared(Regression):
    layout = np.zeros((2, 1), dtype=int)


class Stepped(LinearSystem):
    linear_form = None


@pytest.mark.slow
def test_rows_that_share_a_parameter_cut_one_cell():
    scenario = Scenario.of(Shared(np.ones((2, 1))), disturbance=UNIFORM, input=SIGN)
    assert_follows(draws(scenario), stats.gamma(2))


@pytest.mark.slow
@pytest.mark.parametrize("thinness", [1e3, 1e6, 1e8])
def test_a_thin_rectangle_has_the_limit_of_its_long_side(thinness):
    """Two corners are cut off by a hair, which ties the rows into one cell."""
    H = [[1, 0], [-1, 0], [0, thinness], [0, -thinness], [1, thinness], [-1, -thinness]]
    noise = make_law("uniform", set="polytope", H=H, h=[1, 1, 1, 1, 2 - 1e-3, 2 - 1e-3])
    scenario = regression(1, noise, SIGN, rows=2)
    assert_follows(draws(scenario), stats.gamma(2, scale=2))
    assert not noise.broken_assumptions()


@pytest.mark.slow
def test_a_thin_hexagon_has_the_width_of_a_regular_one():
    rng, H = np.random.default_rng(0), np.array([[1, 0], [0, 1], [1, 1.0]])
    H, T, widths = np.vstack([H, -H]), 2000, []
    for _ in range(1000):
        w, z = rng.uniform(-1, 1, (2 * T, 2)), rng.uniform(-1, 1, T)
        slacks = T * (1 - w[np.abs(w.sum(axis=1)) <= 1][:T] @ H.T)
        halves = np.dstack([-z[:, None, None] * H, -slacks])[slacks < 200]
        widths.append(np.ptp(HalfspaceIntersection(halves, np.zeros(2)).intersections[:, 0]))
    thin = regression(1, make_law("uniform", set="polytope", H=H * [1, 1e6], h=1.0), rows=2)
    assert stats.ks_2samp(draws(thin), widths).pvalue > 1e-3
    assert limit_of(thin).distance(10**12) < 1e-3


@pytest.mark.slow
def test_a_system_with_no_linear_form_is_rolled_out(monkeypatch):
    monkeypatch.setattr(regressors, "STEPS", 2**11)
    plant = Stepped(np.array([[0.8, 1.0]]), np.zeros((1, 1)), np.zeros(1))
    assert_mean(draws(Scenario.of(plant, disturbance=UNIFORM, input=UNIFORM)), 13.36)


def test_the_pool_has_the_stationary_moments_however_slow_the_loop():
    A, B, K = np.array([[1 - 1e-7, 1], [0, 0.9]]), np.array([[0.0], [1]]), np.array([[0, -0.4]])
    z = regressors.stationary(
        Scenario.system(A, B, K=K, disturbance=UNIFORM, input=between(0, 1))
    ).z
    state = linalg.solve_discrete_lyapunov(A + B @ K, np.eye(2) / 3 + B @ B.T / 12)
    mean = np.linalg.solve(np.eye(2) - A - B @ K, B[:, 0] / 2)
    assert z.mean(axis=0) == pytest.approx([*mean, K[0] @ mean + 0.5], rel=1e-4, abs=0.01)
    assert z.var(axis=0) == pytest.approx([*np.diag(state), K[0] @ state @ K[0] + 1 / 12], rel=0.04)


def test_the_stated_error_of_a_pool_is_the_scatter_between_pools():
    pools = np.random.default_rng(6).uniform(-1, 1, (200, 1024, 1))
    stated = [Cell(1, [Cuts(z, s, 1, 1.0, None) for s in (-1, 1)]).pool_error for z in pools]
    assert np.mean(stated) == pytest.approx(np.log(np.abs(pools).mean(axis=1)).std(), rel=0.15)


def test_a_distant_start_and_a_narrow_gaussian_put_the_limit_off():
    scalar = load_scenario("scalar-uniform")
    narrow = replace(scalar, disturbance=make_law("truncated-gaussian", w_max=1.0, sigma=0.1))
    assert limit_of(scalar).distance(10**6) < 1e-4
    assert limit_of(replace(scalar, x0=np.array([1e6]))).distance(10**6) > 0.5
    assert limit_of(narrow).distance(10**12) > 0.5
    density = stats.truncnorm(-10, 10, scale=0.1).pdf(1)
    assert limit_of(narrow).edges[0].scale == pytest.approx(1 / density, rel=1e-3)


def test_brackets_hold_the_exact_diameter(monkeypatch):
    rng = np.random.default_rng(7)
    normals, slacks = rng.normal(size=(300, 5)) * [1, 2, 3, 4, 50], rng.random(300)
    exact = geometry.set_diameter(normals, slacks)[0]
    monkeypatch.setattr(geometry, "EXACT_DIMENSION", 2)
    lower, upper = geometry.set_diameter(normals, slacks)
    assert 0.8 * exact < lower <= exact * (1 + 1e-6) < upper < math.sqrt(5) * exact


@pytest.mark.slow
def test_support_points_are_those_of_the_whole_process(monkeypatch):
    for module in (geometry, cells):
        monkeypatch.setattr(module, "EXACT_DIMENSION", 0)
    assert_follows(draws(regression(1, input=SIGN), 120), stats.gamma(2, scale=2))


@pytest.mark.slow
def test_high_dimension_gives_a_bracket():
    found = sample_limit(regression(12), 2, runner=Runner(jobs=1))
    assert ((found.lower < found.upper) & (found.upper < math.sqrt(12) * found.lower)).all()


@pytest.mark.parametrize(("power", "zeros"), [(1, 0), (1, 2), (12, 0)])
def test_the_plain_route_is_brute_force(power, zeros):
    rng = np.random.default_rng(8)
    normals, slacks = rng.normal(size=(25, 3)) * [1, 1e3, 1e-3], rng.random(25) ** power
    slacks[:zeros] = 0
    corners = [np.linalg.solve(normals[[*i]], slacks[[*i]]) for i in combinations(range(25), 3)]
    inside = [
        x for x in corners if (normals @ x <= slacks + 1e-9 * np.abs(normals * x).max()).all()
    ]
    assert geometry.set_diameter(normals, slacks) == pytest.approx([pdist(inside).max()] * 2, 1e-5)


def test_the_plain_route_knows_a_point_and_an_unbounded_set():
    square = np.vstack([np.eye(2), -np.eye(2)])
    assert geometry.set_diameter(square, np.zeros(4)) == (0, 0)
    assert geometry.set_diameter(square, np.array([0, 1, 0, 2.0])) == pytest.approx((3, 3))
    for open_set in (square[:3], square[::2], square[:1]):
        assert geometry.set_diameter(open_set, np.ones(len(open_set))) == (math.inf, math.inf)


class Twins(CustomLaw):
    def sampler(self, rng, size):
        return np.repeat(rng.uniform(-1, 1, (size, 1)), self.n, axis=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Scenario.system([[1.1]], disturbance=UNIFORM), "unstable"),
        (lambda: regression(2, between(-0.5, 0.5)), "stays 0.5 away"),
        (lambda: regression(2, input=Twins()), "never excited"),
        (lambda: regression(1, Twins(), rows=2), "near their edges together"),
        (lambda: regression(1, ramp(), between(-1e-9, 1)), "too rare for the pool"),
    ],
)
def test_where_there_is_no_limit_the_error_says_why(build, cause):
    with pytest.raises(InputError, match=cause):
        sample_limit(build(), 1)


@pytest.mark.slow
def test_a_law_known_by_its_draws_gets_an_estimate_and_a_warning():
    found = sample_limit(regression(1, Twins(), SIGN), 500, runner=Runner(jobs=1))
    assert found.mean().value == pytest.approx(4, rel=0.2)
    assert "estimates" in found.warnings[0]
