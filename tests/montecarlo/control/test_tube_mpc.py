from itertools import product

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are
from scipy.optimize import linprog

from bounds.errors import InputError
from montecarlo.control import learning
from montecarlo.control.learning import LeastSquaresLearner, MembershipLearner
from montecarlo.control.models import ModelBox
from montecarlo.control.mpc.controller import TubeMPC
from montecarlo.control.mpc.loop import track
from montecarlo.control.mpc.tube import invariant_zonotope
from montecarlo.control.task import ControlTask, InfeasibleError
from tests import faults

cp = pytest.importorskip("cvxpy")

TWO = np.array([[1.0, 0.5, 0.1], [0.1, 0.9, 1.0]])
SYSTEMS = {
    "scalar": (
        ControlTask(1, 0.01, 0.1, x_max=10, u_max=10),
        ModelBox([[1.0, 0.9]], [[1.2, 1.1]]),
        [[-1.0]],
    ),
    "two states": (
        ControlTask(np.diag([1, 0.1]), 0.01, 0.1, x_max=[5, 3], u_max=4, F=[[1, 1, 0]], b=[5.5]),
        ModelBox(TWO - 0.01, TWO + 0.01),
        [[-1.2, -1.3]],
    ),
}
ETA = 0.05


def beyond_reach(n_x):
    """Targets outside the constraints, on alternating sides."""
    return lambda t: np.outer(30 * np.sign(np.sin(t / 12 + 0.1)), np.ones(n_x))


def outwards(task, theta):
    """The corner of the disturbance box that pushes the next state furthest out."""
    return lambda t, z: task.w_max * np.where(theta @ z >= 0, 1.0, -1.0)


def stress(name, theta, *, models=None, learn=False, seed=0, adversary=True, T=120):
    task, prior, K = SYSTEMS[name]
    rng = np.random.default_rng(seed)
    mpc = TubeMPC(task, models or prior, K, eta_max=ETA)
    corners = task.w_max * rng.choice([-1.0, 1.0], (T, task.n_x))
    run = track(
        mpc,
        theta,
        T,
        w=outwards(task, theta) if adversary else corners,
        eta=ETA * rng.choice([-1.0, 1.0], (T, task.n_u)),
        target=beyond_reach(task.n_x),
        learner=MembershipLearner(task, prior) if learn else None,
        update_every=10,
    )
    return task.usage(run.z), mpc, run


def corner_models(name, count):
    prior = SYSTEMS[name][1]
    signs = list(product([-1, 1], repeat=prior.center.size))
    chosen = np.random.default_rng(0).permutation(signs)[: count - 1]
    return [prior.upper] + [
        prior.center + s.reshape(len(prior.center), -1) * prior.radius for s in chosen
    ]


@pytest.mark.slow
@pytest.mark.parametrize("name", SYSTEMS)
@pytest.mark.parametrize("learn", [False, True])
@pytest.mark.parametrize("adversary", [False, True])
def test_constraints_hold_under_corner_models_and_disturbances(name, learn, adversary):
    for seed, theta in enumerate(corner_models(name, 5)):
        usage, mpc, _ = stress(name, theta, learn=learn, seed=seed, adversary=adversary)
        assert 0.5 < usage <= 1
        assert mpc.fallbacks == 0
        assert mpc.tube.models.contains(theta)


@pytest.mark.parametrize("name", SYSTEMS)
def test_the_tube_is_needed_and_not_wasteful(name, monkeypatch):
    theta = SYSTEMS[name][1].upper
    assert 0.97 < stress(name, theta, models=ModelBox(theta))[0] <= 1
    assert stress(name, theta, models=ModelBox(SYSTEMS[name][1].lower))[0] > 1

    faults.controller_without_its_tube(monkeypatch)
    assert stress(name, theta, models=ModelBox(theta))[0] > 1


def test_exploration_is_accounted_for_in_both_constraints():
    theta = [[0.5, 1.0]]
    for limit, x_max in [(1, 1), (0.9, 10)]:
        task = ControlTask(1, 0, 0.1, x_max=x_max, u_max=0.9)
        mpc = TubeMPC(task, ModelBox(theta), K=0, eta_max=0.2)
        run = track(
            mpc, theta, 60, w=np.full(60, 0.1), eta=np.full(60, 0.2), target=lambda t: 0 * t + 20
        )
        assert run.z[:, int(x_max > 1)].max() == pytest.approx(limit, abs=1e-4)
        assert task.usage(run.z) <= 1


@pytest.mark.parametrize("name", SYSTEMS)
def test_a_solver_that_stops_answering_leaves_the_loop_safe(name):
    task, prior, K = SYSTEMS[name]
    mpc = TubeMPC(task, prior, K)
    solve, calls = mpc._solve, iter(range(1000))
    mpc._solve = lambda x, g: solve(x, g) if next(calls) % 40 < 3 else None
    w = outwards(task, prior.upper)
    run = track(mpc, prior.upper, 120, w=w, target=beyond_reach(task.n_x))
    assert mpc.fallbacks == 111
    assert 0.5 < task.usage(run.z) <= 1


def test_a_new_set_takes_over_only_when_it_has_a_plan():
    task, theta = ControlTask(1, 1, 0.1, x_max=10, u_max=2), np.array([[1.2, 0.9]])
    mpc = TubeMPC(task, ModelBox(theta), K=-1)
    first = mpc.tube
    mpc.update(ModelBox(theta - 0.05, theta + 0.05))
    mpc.control([6.0])
    assert mpc.tube is first
    mpc.control([1.0])
    second = mpc.tube
    assert second.half_widths > 5 * first.half_widths
    mpc.update(ModelBox(theta - 1, theta + 1))
    mpc.control([0.0])
    assert mpc.tube is second
    assert mpc.fallbacks == 0


def test_with_a_long_horizon_and_slack_constraints_it_is_the_lqr():
    A, B, Q, R = TWO[:, :2], TWO[:, 2:], np.array([[2, 0.5], [0.5, 1]]), np.array([[3.0]])
    P = solve_discrete_are(A, B, Q, R)
    K = -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
    task = ControlTask(Q, R, 1e-6, x_max=[5, 8], u_max=20)
    mpc = TubeMPC(task, ModelBox(TWO), [[-1.2, -1.3]], horizon=30)
    np.testing.assert_allclose(mpc.control([1.0, -2.0]), K @ [1.0, -2.0], atol=1e-3)


def test_the_compiled_program_is_the_stated_one():
    task, prior, K = SYSTEMS["two states"]
    mpc, rng = TubeMPC(task, prior, K, horizon=4), np.random.default_rng(0)
    for radius in (0.01, 0.001, 0.005):
        mpc.update(ModelBox(TWO + radius, TWO + 3 * radius))
        x, g = rng.uniform(-1, 1, 2), rng.uniform(-6, 6, (5, 2))
        u, tube = mpc.control(x, g), mpc.tube
        z, xi = cp.Variable((5, 3)), cp.Variable(tube.generators.shape[1])
        rules = [x - z[0, :2] == tube.generators @ xi, cp.abs(xi) <= 1]
        rules += [z[min(k + 1, 4), :2] == (TWO + 2 * radius) @ z[k] for k in range(5)]
        rules += [task.F @ z[k] <= tube.limits for k in range(5)]
        cost = sum(cp.quad_form(z[k] - np.append(g[k], 0), task.weight) for k in range(5))
        cp.Problem(cp.Minimize(cost), rules).solve(cp.CLARABEL)
        np.testing.assert_allclose(u, z.value[0, 2:] + K @ (x - z.value[0, :2]), atol=2e-3)


def test_the_cross_section_is_invariant():
    rng = np.random.default_rng(0)
    A = rng.normal(size=(3, 3))
    A *= 0.7 / np.abs(np.linalg.eigvals(A)).max()
    d_max = np.array([1.0, 0.1, 3.0])
    G = invariant_zonotope(A, d_max)
    for direction in rng.normal(size=(20, 3)):
        furthest = A @ G @ np.sign(direction @ A @ G) + d_max * np.sign(direction)
        assert linprog(np.zeros(G.shape[1]), A_eq=G, b_eq=furthest, bounds=(-1, 1)).success
    least = sum(np.abs(np.linalg.matrix_power(A, k)) @ d_max for k in range(200))
    assert np.all(np.abs(G).sum(axis=1) <= least / 0.95)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_do_not_matter(unit):
    task, prior, K = SYSTEMS["two states"]
    scaled = ControlTask(task.Q, task.R, unit * task.w_max, F=task.F, b=unit * task.b)
    x, g = np.array([2.0, 1.0]), np.array([9.0, 0.0])
    u = TubeMPC(scaled, prior, K).control(unit * x, unit * g)
    np.testing.assert_allclose(u / unit, TubeMPC(task, prior, K).control(x, g), atol=1e-5)


def test_learning_shrinks_the_tube_towards_that_of_the_true_model():
    task, prior, K = SYSTEMS["scalar"]
    theta, rng = np.array([[1.2, 0.9]]), np.random.default_rng(0)
    w = rng.uniform(-0.1, 0.1, 600)
    widths = []
    for learner in [
        MembershipLearner(task, prior),
        LeastSquaresLearner(task, prior, sigma=0.1),
    ]:
        mpc = TubeMPC(task, prior, K)
        run = track(mpc, theta, 600, w=w, target=beyond_reach(1), learner=learner)
        assert mpc.tube.models.contains(theta)
        widths.append(run.tube[-1, 0])
    assert 0.1 / 0.7 < widths[0] < 0.16 < widths[1] < run.tube[0, 0]


def test_data_that_contradict_the_prior_are_an_error():
    task, prior, _ = SYSTEMS["scalar"]
    with pytest.raises(InputError, match="No model in the prior"):
        MembershipLearner(task, prior).update([[1.0, 0.0]], [[2.0]])


def test_bad_setups_name_the_cause():
    task, prior, K = SYSTEMS["scalar"]
    with pytest.raises(InfeasibleError, match=r"start x = \[10.5\] is infeasible"):
        TubeMPC(task, prior, K).control(10.5)
    weak = ControlTask(1, 1, 0.1, x_max=10, u_max=1)
    with pytest.raises(InfeasibleError, match="start"):  # inside the constraints, but doomed
        TubeMPC(weak, ModelBox([[1.2, 0.9]]), K).control(6.0)
    with pytest.raises(InfeasibleError, match="tube alone"):
        TubeMPC(weak, prior, K)
    with pytest.raises(InfeasibleError, match=r"spectral radius 1\.1"):
        TubeMPC(task, prior, 0)
    with pytest.raises(InputError, match="x_max and u_max"):
        TubeMPC(ControlTask(1, 1, 0.1, x_max=1), prior, K)
    with pytest.raises(InputError, match="K must have shape"):
        TubeMPC(task, prior, [[1, 2]])
    with pytest.raises(InputError, match="targets must have shape"):
        TubeMPC(task, prior, K).control(0, [1, 2])
    with pytest.raises(InputError, match="above eta_max"):
        track(TubeMPC(task, prior, K), prior.center, 2, w=[0, 0], eta=[0, 0.1])


def test_the_learner_keeps_exactly_the_prior_cut_by_all_samples(monkeypatch):
    monkeypatch.setattr(learning, "PRUNE_ABOVE", 30)
    task, prior, _ = SYSTEMS["two states"]
    rng, learner = np.random.default_rng(0), MembershipLearner(task, prior)
    z = rng.uniform(-3, 3, (400, 3))
    y = z @ TWO.T + rng.uniform(-0.1, 0.1, (400, 2))
    for block in np.split(np.arange(400), 8):
        lower, upper = learner.update(z[block], y[block]).intervals()
    for j, i, sign in product(range(2), range(3), (1, -1)):
        limits = list(zip(prior.lower[j], prior.upper[j], strict=True))
        b = np.concatenate([0.1 + y[:, j], 0.1 - y[:, j]])
        end = linprog(sign * np.eye(3)[i], np.vstack([z, -z]), b, bounds=limits).x[i]
        assert (lower if sign == 1 else upper)[j, i] == pytest.approx(end, abs=1e-8)
    assert max(len(row.offsets) for row in learner.models.rows) <= 30
