"""One rule chooses the method, what no budget allows is refused, and a plan keeps to proofs."""

import numpy as np
import pandas as pd
import pytest

from bounds import InputError, Scenario, load_scenario, make_law
from bounds.scenarios.families import dimension
from montecarlo import Runner, plan, tail
from montecarlo.calls import plan as call
from montecarlo.planning.effort import Effort
from montecarlo.planning.horizon import Measured

TWELVE = Scenario.system(0.5 * np.eye(12), disturbance=make_law("uniform"))


@pytest.fixture
def idle(monkeypatch):
    """A runner that fails the test if it is given work."""
    monkeypatch.setattr(Runner, "_start", lambda *_, **__: pytest.fail("It simulated."))
    return Runner(jobs=1)


@pytest.mark.parametrize(
    ("plain", "cloning", "methods"),
    [
        (2, 0.1, ("plain",)),  # cheap, and rigorous
        (3, 0.1, ("cloning",)),
        (30, 40, ("plain",)),
        (np.inf, 60, ("cloning",)),
        (np.inf, 61, ("limit", "cloning")),
        (70, 80, ("limit", "plain")),
        (70, np.inf, ("limit", "plain")),
    ],
)
def test_the_choice_of_method(plain, cloning, methods):
    effort = Effort(scenario=TWELVE, run=None, budget=60, cheap=2)
    assert effort.methods(plain, cloning) == methods


@pytest.mark.slow
def test_runs_that_fall_short_are_made_longer_while_the_budget_lasts():
    spent = []

    def run(runs, count):
        spent.append(count * runs.seconds_per_trial)
        return pd.DataFrame({"T": runs.T, "lower": [1.0] * count, "upper": 1.0})

    effort = Effort(scenario=load_scenario("regression-sign"), run=run, budget=20)
    event = effort.event(64, 0.2).resized(100)
    enough = effort.rehearsed(event, 32, lambda runs: None if runs.stages[-1] > 200 else 250)
    assert (enough.T, enough.size, len(spent)) == (250, 100, 2)
    for further in (lambda runs: runs.stages[-1] + 10, lambda runs: runs.stages[-1]):
        spent.clear()
        last = effort.rehearsed(event, 32, further)
        assert last.T > 64 or last.size > 100
        assert sum(spent) + 32 * last.seconds_per_trial < 1.1 * 20


@pytest.mark.parametrize("precision", [1e-9, 1e-300])
def test_a_precision_out_of_reach_is_refused(idle, precision):
    with pytest.raises(InputError, match="precision must be at least"):
        tail("regression-sign", 300, 0.1, precision=precision, runner=idle)
    with pytest.raises(InputError, match="precision must be at least"):
        plan("regression-sign", 0.01, precision=precision, runner=idle)


@pytest.mark.slow
def test_the_finest_precision_keeps_to_the_budget(monkeypatch):
    spent, run = [], Runner.run

    def counted(self, experiment, trials, start=0):
        spent.append((trials - start) * experiment.seconds_per_trial)
        return run(self, experiment, trials, start=start)

    monkeypatch.setattr(Runner, "run", counted)
    found = plan("regression-sign", 0.01, precision=1e-6, budget=1, runner=Runner(jobs=1))
    assert found.measured.low <= 947 <= found.measured.high
    assert sum(spent) < 2


def test_a_budget_far_below_the_least_work_is_refused(idle):
    with pytest.raises(InputError, match="budget of 1 s is too small"):
        plan(TWELVE, 0.1, budget=1, runner=idle)
    with pytest.raises(InputError, match="budget of 1 s is too small"):
        tail(dimension(24), 10**9, 0.1, budget=1, runner=idle)


@pytest.mark.parametrize(
    ("measured", "answer"),
    [
        ((960, 950, 980), (960, 950, 980)),
        ((960, 930, 980), (960, 947, 980)),
        ((940, 930, 980), (947, 947, 980)),
        ((920, 900, 940), (947, 947, np.inf)),
    ],
)
def test_a_plan_is_never_below_a_proven_lower_bound(monkeypatch, measured, answer):
    """Half the diameter has the law Beta(2, T − 1), so 947 is exact, and sharp-lower attains it."""
    found = Measured(*measured, "plain")
    monkeypatch.setattr(call.HorizonPlanner, "measure", lambda *_: found)
    result = plan("regression-sign", 0.01, runner=Runner(jobs=1)).measured
    assert (result.horizon, result.low, result.high) == answer
    assert ("sharp-lower proves" in result.note) == (measured != answer)
