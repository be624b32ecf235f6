"""Learn a set of models from more and more data, and synthesise a safe controller from each."""

import numpy as np

from montecarlo import ControlTask, InfeasibleError, ModelBox, RobustSLS, membership_set

theta = np.array([[0.6, 0.5, 0.0], [0.2, 0.9, 1.0]])  # [A B]
task = ControlTask(Q=np.eye(2), R=1, w_max=1.0, x_max=[3, 6], u_max=4)
sls = RobustSLS(task, length=10)
best = sls.synthesize(ModelBox(theta)).nominal_cost

rng, x = np.random.default_rng(0), np.zeros(2)
z, y = np.empty((2000, 3)), np.empty((2000, 2))
for t in range(2000):
    z[t] = *x, x @ [-0.2, -0.9] + rng.uniform(-10, 10)  # excite it under a stabilising gain
    x = y[t] = theta @ z[t] + rng.uniform(-1, 1, 2)

for T in (20, 200, 2000):
    try:
        response = sls.synthesize(membership_set(z[:T], y[:T], task.w_max))
    except InfeasibleError as error:
        print(f"T = {T}: {error}")
        continue
    loop = response.on(theta)
    gap, usage = loop.cost() / best - 1, loop.worst_usage()
    print(f"T = {T}: cost {gap:.2%} above the optimum, constraints {usage:.1%} used at worst")

controller, x = response.controller(), np.zeros(2)
for _ in range(100):
    z_t = np.concatenate([x, controller.control(x)])
    assert task.usage(z_t) <= 1
    x = theta @ z_t + rng.choice([-1.0, 1.0], 2)
