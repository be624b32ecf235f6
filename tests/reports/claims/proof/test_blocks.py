"""The events of Appendix D.3, against loops that follow the paper's definitions word for word."""

from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import linprog

from bounds import Scenario, load_scenario, make_law
from montecarlo.simulation.trajectory import short_paths, simulate
from reports.claims.proof.excitation import Excitation, ExcitedRadius
from reports.claims.proof.net import Survival, Thresholds, largest_error
from reports.claims.proof.setting import (
    WeakBlocks,
    best_gain,
    excited_paths,
    least_excitation,
    stops,
)

SIGNS = make_law("rademacher", w_max=1.0)
TWO_SIGNS = Scenario.regression([[1.0, 1.0]], disturbance=SIGNS, input=SIGNS)


def paths(name, T, count):
    return short_paths(load_scenario(name), T, count, np.random.default_rng(1))


def first_stop(z, gamma, k, m, eta):
    for l in range(1, m + 1):
        image = gamma @ z[k * m + l]
        for j, value in enumerate(image):
            if abs(value) == max(abs(image)) and abs(value) >= eta:
                return l, j, np.sign(value)
    return m + 1, 0, 0


@pytest.mark.parametrize(("T", "blocks"), [(12, 2), (13, 3), (14, 3)])
def test_blocks_start_at_step_one_and_lie_in_the_data(T, blocks):
    (z,), _ = paths("scalar-uniform", T, 1)
    grams = [sum(np.outer(z[4 * k + s], z[4 * k + s]) for s in range(1, 5)) for k in range(blocks)]
    np.testing.assert_allclose(least_excitation(z, 4) ** 2, np.linalg.eigvalsh(grams)[:, 0] / 4)
    assert not least_excitation(z, 1).any()


def test_stopping_times_signs_and_rows():
    z, w = paths("regression-uniform", 13, 30)
    gamma, m, eta = np.array([[0.5, -0.3, 0.1], [0.2, 0.6, -0.5]]), 3, 0.6
    found = stops(z, w, gamma, m, eta)
    assert set(found.L.flat) == {1, 2, 3, 4}
    for path, k in np.ndindex(found.L.shape):
        l, j, b = first_stop(z[path], gamma, k, m, eta)
        t = k * m + min(l, m)
        assert (found.L[path, k], found.j[path, k]) == (l, j)
        assert found.bw[path, k] == b * w[path, t, j]
        assert (found.bz[path, k] == b * z[path, t]).all()


@pytest.mark.parametrize("name", ["autonomous-uniform", "autonomous-boundary"])
def test_best_gain_matches_one_program_over_the_whole_matrix(name):
    gamma = np.array([[0.5, -0.5], [0.1, 0.7]])
    for z, w in zip(*paths(name, 10, 15), strict=True):
        stopped = stops(z, w, gamma, 3, 0.01)
        data = np.kron(np.eye(2), z)
        gains = [np.kron(np.eye(2)[j], bz) for j, bz in zip(stopped.j, stopped.bz, strict=True)]
        A = np.column_stack([np.vstack([data, -data, -np.array(gains)]), [0] * 40 + [1] * 3])
        b = np.concatenate([1 + w.T.ravel(), 1 - w.T.ravel(), np.zeros(3)])
        expected = -linprog([0, 0, 0, 0, -1], A, b, bounds=(None, None)).fun
        assert best_gain(z, w, 1.0, stopped) == pytest.approx(expected, abs=1e-7)


def brute_force_radius(z, w):
    squares = []
    for column in w.T:
        A, b = np.vstack([z, -z]), np.concatenate([1 + column, 1 - column])
        pairs = [list(p) for p in combinations(range(len(b)), 2)]
        corners = [np.linalg.solve(A[p], b[p]) for p in pairs if abs(np.linalg.det(A[p])) > 1e-9]
        squares.append(max(x @ x for x in corners if (A @ x <= b + 1e-9).all()))
    return np.sqrt(sum(squares))


@pytest.mark.parametrize("seed", range(4))
def test_the_largest_error_and_its_bracket(seed):
    scenario = load_scenario("autonomous-uniform")
    path = simulate(scenario, 9, seed)
    radius = brute_force_radius(path.z, path.w)
    assert np.linalg.norm(largest_error(path.z, path.w, 1.0)) == pytest.approx(radius)
    (row,) = ExcitedRadius(scenario, 1e-6, 4, 2).trial(np.random.default_rng(seed))
    assert row["lower"] <= radius * (1 + 1e-9) <= row["upper"] * (1 + 2e-9)
    assert row["upper"] <= np.sqrt(2) * row["lower"]
    (row,) = ExcitedRadius(scenario, 10.0, 4, 2).trial(np.random.default_rng(seed))
    assert row == {"excited": False, "lower": 0, "upper": 0}


def test_blocks_of_signs_are_singular_when_all_their_steps_are_parallel():
    rng = np.random.default_rng(0)
    shares = [row["share"] for row in WeakBlocks(TWO_SIGNS, 0.1, (2, 4)).trial(rng)]
    assert shares == pytest.approx([1 / 2, 1 / 8], abs=0.035)
    for k in (1, 2):
        rows = [Excitation(TWO_SIGNS, 0.1, 3, k).trial(rng)[0] for _ in range(400)]
        assert np.mean([row["upper"] < 1 for row in rows]) == pytest.approx(1 - 0.75**k, abs=0.08)


def test_a_long_block_is_cut_short_only_once_it_is_settled():
    scenario, m, rng = load_scenario("regression-sign"), 10**12, np.random.default_rng(0)
    # After s steps the ratio is √(s/m)/a1, so 100 steps settle a1 = 1e-5.
    (row,) = Excitation(scenario, 1e-5, m, 1).trial(rng)
    assert 1 <= row["lower"] <= 2
    (row,) = Excitation(scenario, 0.5, m, 1).trial(rng)
    assert row["lower"] < 1 < row["upper"]


@pytest.mark.slow
def test_survival_and_feasibility_have_their_exact_probabilities():
    # With z = ±1 and m = 1 each slack is uniform on (0, 2). Step 0 is in Γ_T, but in no block.
    scenario, rng = load_scenario("regression-sign"), np.random.default_rng(0)
    point = (scenario, np.ones((1, 1)), 0.25, 0.25, 1, 2)
    (row,) = Survival(*point, edge=0.5, paths=40_000).trial(rng)
    assert row["count"] / 40_000 == pytest.approx(0.75**2, abs=0.01)
    gains = np.array([Thresholds(*point).trial(rng)[0]["gain"] for _ in range(1000)])
    assert np.mean(gains > 0.5) == pytest.approx(0.75**3, abs=0.05)


@pytest.mark.parametrize(("n", "m"), [(1, 1), (1, 5), (2, 1), (2, 6), (4, 9)])
@pytest.mark.parametrize("weakest", [1.0, 1e-7])
def test_elimination_finds_the_excited_paths_that_singular_values_do(n, m, weakest):
    rng = np.random.default_rng(0)
    mixing = np.geomspace(1, weakest, n)[:, None] * np.linalg.qr(rng.normal(size=(n, n)))[0]
    z = rng.normal(size=(200, 3 * m + 1, n)) @ mixing
    least = least_excitation(z, m).min(axis=-1)
    for a1 in (1e-12, *np.sort(least)[[0, 100, 199]], np.nextafter(least[0], np.inf), 10.0):
        assert np.array_equal(excited_paths(z, m, a1), least >= a1)
