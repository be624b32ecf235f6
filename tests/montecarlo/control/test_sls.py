from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

from montecarlo.control.models import ModelBox
from montecarlo.control.sls.synthesis import RobustSLS, certify
from montecarlo.control.task import ControlTask, InfeasibleError
from montecarlo.sets.membership import membership_set

pytest.importorskip("cvxpy")

SCALAR = np.array([[1.2, 0.9]])
TWO_STATE = np.array([[1.0, 0.5, 0.0], [0.2, 0.9, 1.0]])
TWO_INPUT = np.array([[1.1, 0.3, 0.0, 1.0, 0.0], [0.0, 0.7, 0.4, 0.0, 0.2], [0.1, 0, 0.9, 0, 1.0]])
CASES = {
    "scalar": (SCALAR, ControlTask(1, 1, 1.0, x_max=1.4), None),
    "scalar, far start": (SCALAR, ControlTask(1, 1, 0.2, u_max=2.0, x_max=4), [2.5]),
    "two states": (TWO_STATE, ControlTask(np.eye(2), 4, 1.0, u_max=2.5, x_max=8), None),
    "two states, one-sided": (
        TWO_STATE,
        ControlTask(np.eye(2), 4, 0.5, F=[[1, 0.2, 0]], b=[3.2]),
        [1.5, 0],
    ),
}


def data_set(theta, w_max, T, seed):
    rng = np.random.default_rng(seed)
    z = w_max * rng.uniform(-2, 2, (T, theta.shape[1]))
    return membership_set(z, z @ theta.T + rng.uniform(-w_max, w_max, (T, len(theta))), w_max)


def simulate(response, theta, w, x0=None):
    controller, z = response.controller(), []
    x = np.zeros(len(theta)) if x0 is None else np.array(x0, dtype=float)
    for w_t in w:
        z.append(np.concatenate([x, controller.control(x)]))
        x = theta @ z[-1] + w_t
    return np.array(z)


def impulse_responses(response, theta, steps=150):
    rest = np.zeros((steps, len(theta)))
    return np.stack([simulate(response, theta, rest, e) for e in np.eye(len(theta))], axis=2)


@pytest.fixture(scope="module", params=CASES)
def case(request):
    theta, task, x0 = CASES[request.param]
    models = data_set(theta, task.w_max, 2000, seed=1)
    sls = RobustSLS(task, length=10, x0=x0)
    return theta, task, x0, models, sls, sls.synthesize(models)


@pytest.mark.parametrize("theta", [SCALAR, TWO_STATE, TWO_INPUT])
def test_without_uncertainty_the_cost_falls_to_riccati(theta):
    n_x = len(theta)
    A, B = theta[:, :n_x], theta[:, n_x:]
    Q, R = np.eye(n_x) + 0.3, 2 * np.eye(B.shape[1])
    task = ControlTask(Q, R, 0.1, x_max=100, u_max=100)
    riccati = np.trace(solve_discrete_are(A, B, Q, R))
    costs = [RobustSLS(task, length=L).synthesize(ModelBox(theta)).cost_bound for L in (4, 8, 30)]
    assert costs[0] > costs[1] > costs[2]
    assert costs[2] == pytest.approx(riccati, rel=1e-6)


@pytest.mark.slow
def test_every_model_in_the_set_is_stable_and_safe(case):
    _, _, x0, models, _, response = case
    rng = np.random.default_rng(0)
    vertices = [row.vertices() for row in models.rows]
    for concentration in [1e-3, 1.0] * 15:  # at the vertices, and inside
        theta = np.array([rng.dirichlet([concentration] * len(v)) @ v for v in vertices])
        loop = response.on(theta)
        assert loop.spectral_radius < 1
        assert loop.cost() <= response.cost_bound
        assert loop.worst_usage(x0) <= 1


def test_the_constraints_bind_in_these_cases(case):
    theta, task, x0, _, sls, _ = case
    free = RobustSLS(ControlTask(task.Q, task.R, task.w_max), length=10).synthesize(ModelBox(theta))
    assert replace(free, task=task).on(theta).worst_usage(x0) > 1.02
    assert sls.synthesize(ModelBox(theta)).on(theta).worst_usage(x0) == pytest.approx(1, abs=1e-6)


def test_the_closed_loop_agrees_with_simulation(case):
    theta, task, x0, _, _, response = case
    theta = theta + 0.02  # far enough from the nominal model for Δ to matter
    loop, impulses = response.on(theta), impulse_responses(response, theta)
    cost = sum(np.trace(h.T @ task.weight @ h) for h in impulses)
    assert loop.cost() == pytest.approx(cost, rel=1e-9)
    # The disturbance that is worst for a row at time t has the signs of its impulse response.
    worst = 0
    for row, t in product(task.F, [*range(12), 149]):
        w = task.w_max * np.sign(row @ impulses[t::-1])
        worst = max(worst, task.usage(simulate(response, theta, [*w, 0 * w[0]], x0)))
    assert loop.worst_usage(x0) == pytest.approx(worst, rel=1e-8)


def test_gamma_and_tau_bound_delta_at_every_corner_of_the_box(case):
    theta, _, _, models, _, response = case
    box = ModelBox(*models.intervals())
    for signs in product([-1, 1], repeat=theta.size):
        Delta = (np.reshape(signs, theta.shape) * box.radius) @ response.Phi
        gains = np.linalg.norm(np.fft.fft(Delta, 128, axis=0), 2, axis=(1, 2))
        assert gains.max() <= response.gamma
        assert np.abs(Delta).sum(axis=(0, 2)).max() <= response.tau


@pytest.mark.parametrize(("x0", "u_max"), [(0.0, 1.45), (3.0, 2.92)])
def test_the_search_finds_the_optimum_of_a_one_parameter_family(x0, u_max):
    # With length 2 on the scalar system, Φ is fixed by its first input k.
    (a, b), r = SCALAR[0], 0.02
    k = np.linspace(-2, 0, 400_001)
    x2, u2 = a + b * k, -a * (a + b * k) / b
    inputs = np.abs(k) + np.abs(u2)
    gamma = r * (1 + np.abs(x2) + inputs)
    nominal = np.maximum.reduce([np.abs(k) * x0, np.abs(u2) * x0 + np.abs(k), inputs])
    safe = nominal + gamma / (1 - gamma) * max(1, x0) * inputs <= u_max
    cost = (1 + k**2 + x2**2 + u2**2) / (1 - gamma) ** 2
    assert cost[safe].min() > 1.001 * cost.min()
    sls = RobustSLS(ControlTask(1, 1, 1.0, u_max=u_max), length=2, x0=x0)
    response = sls.synthesize(ModelBox(SCALAR - r, SCALAR + r))
    assert response.cost_bound == pytest.approx(cost[safe].min(), rel=1e-4)


def test_a_response_that_ignores_the_uncertainty_is_not_certified():
    theta, task, _ = CASES["scalar"]
    nominal = RobustSLS(task).synthesize(ModelBox(theta))
    assert nominal.on(theta + np.array([0.02, -0.02])).worst_usage() > 1
    assert certify(task, ModelBox(theta - 0.02, theta + 0.02), nominal.Phi, np.zeros(1)) is None
    assert nominal.on([[3.0, 0.9]]).cost() == nominal.on([[3.0, 0.9]]).worst_usage() == np.inf


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("name", ["two states", "scalar, far start"])
def test_units_do_not_matter(name, unit):
    theta, task, x0 = CASES[name]
    box, start = ModelBox(theta - 0.001, theta + 0.001), np.zeros(len(theta)) + (x0 or 0)
    scaled = ControlTask(task.Q, task.R, unit * task.w_max, F=task.F, b=unit * task.b)
    expected = RobustSLS(task, length=10, x0=start).synthesize(box).cost_bound
    found = RobustSLS(scaled, length=10, x0=unit * start).synthesize(box).cost_bound
    assert found == pytest.approx(expected, rel=1e-5)


def test_infeasibility_names_its_cause():
    theta, task, _ = CASES["two states"]
    with pytest.raises(InfeasibleError, match="too large for any robust"):
        RobustSLS(task).synthesize(data_set(theta, 1.0, 12, seed=0))
    with pytest.raises(InfeasibleError, match="even without uncertainty"):
        RobustSLS(ControlTask(1, 1, 1.0, x_max=0.9)).synthesize(ModelBox(SCALAR))
