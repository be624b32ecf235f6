"""What the claims, the limit law and far tails make of nonlinear plants."""

import numpy as np
import pytest

from bounds import CustomPlant, InputError, Scenario, bound, load_scenario, make_law
from montecarlo import Runner, sample, tail
from montecarlo.limit.law import limit_of
from reports import verify


class Wave(CustomPlant):
    """z = (cos x, η) and x′ = y, so ‖z‖ ≤ √2. Whatever the past, y has a spread of ±2."""

    theta, x0, n_u = (0.5, 1.0), (0.0,), 1

    def regressor(self, x, eta):
        return np.cos(x[0]), eta[0]

    def update(self, x, eta, y):
        return y


def wave(**constants):
    noise, input = make_law("uniform", w_max=2.0), make_law("uniform")
    return Scenario.of(Wave, disturbance=noise, input=input).assuming(**constants)


def verdicts(scenario, *claims, trials=None):
    report = verify(claims=claims, scenarios=scenario, runner=Runner(jobs=1), trials=trials)
    return {result.claim: result for result in report.results}


@pytest.mark.slow
def test_theorems_wait_for_constants_but_the_rate_does_not():
    with pytest.raises(InputError, match="is not established: no σ_z"):
        bound("pendulum-uniform", 1e6)
    found = verdicts("pendulum-uniform", "thm-3.1", "lem-4.1", "rate", "plain-route")
    assert found["thm-3.1"].verdict == "not-applicable"
    assert found["thm-3.1"].reason.endswith("or given in [constants].")
    assert found["lem-4.1"].reason.endswith("fails: the system has no linear form.")
    assert found["rate"].verdict == found["plain-route"].verdict == "confirmed"


@pytest.mark.slow
def test_assumed_constants_are_tested_and_then_used():
    scenario = wave(sigma_z=0.2, p_z=0.5, b_z=1.42)
    assert bound(scenario, 1e9).constants.b_z_origin.startswith("assumed")
    found = verdicts(scenario, "one-step", trials=40)
    assert found["constants"].verdict == found["one-step"].verdict == "confirmed"


@pytest.mark.slow
@pytest.mark.parametrize("false", [{"p_z": 0.85}, {"b_z": 1.4}])
def test_false_constants_are_refuted(false):
    """P(|η| ≥ 0.2) is 0.8."""
    found = verdicts(
        wave(**{"sigma_z": 0.2, "p_z": 0.5, "b_z": 1.42} | false), "one-step", trials=20
    )
    assert (found["constants"].verdict, found["one-step"].verdict) == ("refuted", "not-applicable")


def test_the_pendulum_is_refuted_a_pair_that_holds_only_on_average():
    """g sin α has a spread of about 2 along a path, but of 0.1 within a step."""
    scenario = load_scenario("pendulum-uniform").assuming(sigma_z=0.2, p_z=0.3, b_z=20)
    assert verdicts(scenario, "constants", trials=4)["constants"].verdict == "refuted"


@pytest.mark.slow
def test_cloning_agrees_with_plain_trials():
    plain = sample("pendulum-uniform", [100], 1000, runner=Runner(jobs=1))
    (point,) = tail("pendulum-uniform", 100, [0.25], budget=2, runner=Runner(jobs=1)).points
    (row,) = plain.tail(0.25).itertuples()
    assert row.exceeded > 15
    assert max(row.low, point.low) <= min(row.high, point.high)


@pytest.mark.slow
def test_the_quadrotors_unsettled_cell_does_not_hide_its_limit():
    limit = limit_of(load_scenario("quadrotor-uniform"))
    assert [len(cell.frame) for cell in limit.minor] == [4]
    assert limit.pool_error < 0.01 > limit.distance(10**5)
    rng = np.random.default_rng(0)
    drawn = np.log([limit.diameter(rng)[1] for _ in range(400)])
    simulated = np.log(1e4 * sample("quadrotor-uniform", [1e4], 150, runner=Runner(jobs=1)).upper)
    assert simulated.mean() == pytest.approx(drawn.mean(), abs=0.12)  # 3.5 standard errors
