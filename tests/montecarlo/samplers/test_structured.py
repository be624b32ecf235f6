"""Boxes with an interval for each coordinate, known entries and ARX, through both samplers.

The reference builds each row's 2T constraints from y and z, and hands them to Qhull. Of a longer
path than 2,500 steps it takes the 5,000 with the least slack.
"""

from functools import cache

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import linprog
from scipy.spatial import HalfspaceIntersection
from scipy.spatial.distance import pdist

from bounds import InputError, Scenario, load_scenario, make_law
from bounds.systems.linear import LinearSystem
from montecarlo import DiameterExperiment, simulate
from montecarlo.samplers.skip import SkipSampler
from tests import faults
from tests.montecarlo.samplers.cases import TWO_STATES, UNIFORM, Correlated, trials
from tests.montecarlo.samplers.test_skip_paths import complete

B, K = [[1.0], [0.3]], [[-0.3, -0.2]]
SILENT = make_law("uniform", w_max=[0.0])
SKEWED = {"law": "scipy:beta", "args": [1, 2]}


def two_states(law, input=UNIFORM, **keys):
    return Scenario.system(TWO_STATES, B, disturbance=law, input=input, **keys)


def arx(a, b, law=UNIFORM, **keys):
    return Scenario.arx(a, b, disturbance=law, input=UNIFORM if b else None, **keys)


SKIPPING = {
    "scales": lambda: two_states(make_law("uniform", w_max=[0.1, 2.0]), K=K),
    "mass-spring-damper": lambda: load_scenario("mass-spring-damper"),
    "intervals": lambda: two_states(
        make_law("uniform", low=[0, -3], high=[1, -1]), make_law("uniform", low=-1, high=2)
    ),
    "laws": lambda: two_states(make_law(["triangular", SKEWED], low=[-0.02, -1], high=[0.02, 2])),
    "laws-on-the-papers-box": lambda: two_states(make_law(["arcsine", "uniform"])),
    "one-row-collapses": lambda: two_states(make_law(["rademacher", "uniform"], w_max=[1, 2])),
    "known-B": lambda: two_states(UNIFORM, K=K).knowing("B"),
    "mask": lambda: two_states(make_law(["rademacher", "uniform"])).knowing([[1, 1, 1], [0, 1, 0]]),
    "no-dither": lambda: two_states(UNIFORM, SILENT, K=K, x0=[1, 2]).knowing("B"),
    "intercept": lambda: Scenario.regression(
        [[1.0, 2.0]], disturbance=UNIFORM, input=make_law("uniform", low=[1, -1], high=[1, 1])
    ),
    "arx": lambda: arx([1.5, -0.7], [1.0, 0.5], x0=[1, 2, 3]),
    "ar": lambda: arx([0.5, 0.2], [], make_law("uniform", low=-1, high=2)),
    "fir": lambda: arx([], [1.0, 0.5, 0.2]).knowing([0, 1, 0]),
}
DIRECT = {
    "wider": lambda: two_states(UNIFORM).with_estimator(low=[-1, -1.5], high=[1.2, 1]),
    "one-w_max": lambda: load_scenario("mass-spring-damper").with_estimator(w_max=0.01),
    "dependent": lambda: Scenario.system(
        TWO_STATES, disturbance=make_law(Correlated(), low=[-1, 0], high=[3, 0.1])
    ),
    "only-exact-rows": lambda: load_scenario("mass-spring-damper").knowing([[0] * 3, [1] * 3]),
    "unbounded": lambda: two_states(UNIFORM, SILENT, K=K),
    "unstable": lambda: arx([1.5, -0.499], [1.0]),
}


@cache
def case(name):
    return (SKIPPING | DIRECT)[name]()


def by_qhull(scenario, regressors, noise):
    box, squares = scenario.noise_set, 0.0
    for j, known in enumerate(scenario.known):
        z, w = regressors[:, ~known], noise[:, j]
        if known.all():
            continue
        if np.linalg.matrix_rank(z) < z.shape[1]:
            return np.inf
        A, b = np.vstack([z, -z]), np.concatenate([w - box.low[j], box.high[j] - w])
        near = A.any(axis=1) & (b <= np.sort(b)[:5000][-1])
        A, b = A[near], b[near]
        lifted = np.column_stack([A, np.linalg.norm(A, axis=1)])
        *inside, radius = linprog(-np.eye(len(lifted.T))[-1], lifted, b, bounds=(None, None)).x
        if radius < 1e-12:
            continue
        if z.shape[1] == 1:
            squares += (2 * radius) ** 2
        else:
            hull = HalfspaceIntersection(np.column_stack([A, -b]), np.array(inside))
            squares += pdist(hull.intersections).max() ** 2
    return np.sqrt(squares)


@pytest.mark.parametrize("name", SKIPPING | DIRECT)
def test_the_direct_sampler_has_the_diameter_of_all_the_constraints(name):
    scenario, horizons = case(name), [1, 150, 2500]
    rows = DiameterExperiment(scenario, horizons, "direct").trial(np.random.default_rng(1))
    path = simulate(scenario, horizons[-1], 1)
    for T, row in zip(horizons, rows, strict=True):
        assert row["diameter_lower"] == row["diameter_upper"]
        expected = by_qhull(scenario, path.z[:T], (path.y - path.z @ scenario.theta.T)[:T])
        assert row["diameter_upper"] == pytest.approx(expected, rel=1e-6)


def test_an_arx_path_obeys_its_equation():
    path = simulate(case("arx"), 600, 0)
    y, u = [2, 1, *path.y[:, 0]], [3, *path.z[:, 2]]
    expected = [1.5 * y[t + 1] - 0.7 * y[t] + u[t + 1] + 0.5 * u[t] for t in range(600)]
    assert (path.y - path.w)[:, 0] == pytest.approx(expected)
    plant = case("arx").plant
    assert plant.roll_out(plant.x0, path.z[:, 2:3], path.w)[0] == pytest.approx(path.z)


def test_shared_parameters_agree_with_the_general_sampler():
    plant = LinearSystem(np.array([[0.5, 0.2], [0.0, 0.5]]), np.zeros((0, 2)), np.zeros(2))
    plant.layout = np.array([[0, 1], [-1, 0]])
    for bounds in ([1.0, 0.5], [0.0, 1.0]):
        scenario = Scenario.of(plant, disturbance=make_law("uniform", w_max=bounds))
        fast, slow = (trials(scenario, [1500], each, 1) for each in ("direct", "general"))
        assert fast["diameter_upper"][0] == pytest.approx(slow["diameter_upper"][0])


def log_diameters(name, sampler, count, seed):
    return np.log(trials(case(name), [20_000], sampler, count, seed)["diameter_upper"])


@pytest.mark.slow
@pytest.mark.parametrize("name", SKIPPING)
def test_skipping_has_the_law_of_the_direct_sampler(name):
    trial = SkipSampler().start(case(name), np.random.default_rng(0))
    trial.advance(10_000)
    assert trial.marks is not None
    skipped, direct = log_diameters(name, "skip", 100, 0), log_diameters(name, "direct", 100, 1)
    assert stats.ks_2samp(skipped, direct).pvalue > 1e-3
    far = DiameterExperiment(case(name), [10**12])
    assert far.sampler == "skip"
    rate = 1 / case(name).deciding_law.tail_exponents[0]
    (row,) = far.trial(np.random.default_rng(0))
    assert abs(np.log(row["diameter_upper"] * (1e12 / 20_000) ** rate) - direct.mean()) < 3


def agrees_with_its_completed_path(name):
    result, z, w, skipped = complete(case(name), 12_000, 0)
    assert skipped > 0
    return result.diameter().upper == pytest.approx(by_qhull(case(name), z, w), rel=1e-6)


@pytest.mark.parametrize("name", SKIPPING)
def test_the_steps_that_were_skipped_could_not_have_mattered(name):
    assert agrees_with_its_completed_path(name)


@pytest.mark.slow
def test_both_comparisons_see_a_tau_that_is_too_small(monkeypatch):
    direct = log_diameters("known-B", "direct", 100, 1)
    faults.tau_multiplied_by(monkeypatch, 0.005)
    assert stats.ks_2samp(log_diameters("known-B", "skip", 100, 0), direct).pvalue < 1e-3
    assert not agrees_with_its_completed_path("known-B")


@pytest.mark.slow
def test_a_known_gain_leaves_the_exact_law_of_one_sign_regressor():
    signs = make_law(["rademacher", "uniform"], w_max=[1, 5])
    noise = make_law("uniform", low=[0, 2], high=[0, 8])
    scenario = Scenario.regression(np.ones((2, 2)), disturbance=noise, input=signs)
    found = trials(scenario.knowing([[0, 0], [0, 1]]), [10**12], "skip", 150)["diameter_upper"]
    assert stats.kstest(1e12 * found / 6, stats.gamma(2).cdf).pvalue > 1e-3


def test_what_cannot_be_done_says_why():
    with pytest.raises(InputError, match=r"estimator assumes the box ±0.01"):
        DiameterExperiment(case("one-w_max"), [100], "skip")
    with pytest.raises(InputError, match="Inflations need"):
        trials(case("known-B"), [100], "direct", 1, inflations=[0.1])
    drifting = Scenario.system(
        np.diag([0.5, 0.9]), disturbance=make_law("uniform", w_max=[1, 0]), x0=[0, 1]
    )
    assert DiameterExperiment(drifting, [100]).sampler == "general"
