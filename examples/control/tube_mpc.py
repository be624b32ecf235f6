"""Follow a target that lies beyond the constraints, while learning the model."""

import numpy as np

from montecarlo import ControlTask, MembershipLearner, ModelBox, TubeMPC, track

theta = np.array([[1.0, 0.5, 0.1], [0.1, 0.9, 1.0]])  # [A B], which the controller does not know
prior = ModelBox(theta - 0.03, theta + 0.01)
task = ControlTask(Q=np.diag([1, 0.1]), R=0.1, w_max=0.1, x_max=[5, 3], u_max=4)
mpc = TubeMPC(task, prior, K=[[-1.2, -1.3]], horizon=5, eta_max=0.1)

T, rng = 600, np.random.default_rng(0)
run = track(
    mpc,
    theta,
    T,
    w=rng.uniform(-0.1, 0.1, (T, 2)),
    eta=rng.uniform(-0.1, 0.1, (T, 1)),
    target=lambda t: np.outer(np.sin(t / 10), [6, 0]),
    learner=MembershipLearner(task, prior),
)

for start in range(0, T, 100):
    steps = slice(start, start + 100)
    print(
        f"from t = {start:3}: tube ±{run.tube[start].max():.2f}, "
        f"cost {run.cost[steps].mean():.2f}, constraints {task.usage(run.z[steps]):.0%} used"
    )
assert task.usage(run.z) <= 1
