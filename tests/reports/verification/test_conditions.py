"""`valid_if` and `free` at their edges. On regression-sign, diam/2 has the law Beta(2, T − 1)."""

import math

import pytest
from scipy import optimize, stats

from bounds import InputError, load_scenario
from bounds.scenarios.families import dimension
from montecarlo import Measure
from reports import Conjecture, fit, verify
from tests import sharing

SIGN = load_scenario("regression-sign")


def conjecture(**attributes):
    return type("Guess", (Conjecture,), attributes)


def statement(**attributes):
    return conjecture(**attributes)()._statement


@pytest.mark.parametrize("valid_if", ["delta <= 5/T", "2/T <= delta <= 5/T or delta >= 0.5"])
def test_a_risk_is_found_where_delta_is_valid_between_two_decades(valid_if):
    found = statement(probability="exp(-T*delta)", valid_if=valid_if).bound(SIGN, 1000, 0.05)
    assert found.delta == pytest.approx(math.log(20) / 1000)


def test_a_lower_bound_that_ends_above_the_risk_is_tested_at_its_end():
    claim = statement(probability="exp(-T*delta)", valid_if="delta <= 2/T", at_least=True)
    found = claim.bound(SIGN, 1000, 0.05)
    assert (found.delta, found.probability) == pytest.approx((0.002, math.exp(-2)))


@pytest.mark.parametrize(
    ("valid_if", "holds"),
    [("rho <= 1", True), ("rho == 1", True), ("rho > 1", False), ("epsilon <= 1/20", True)],
)
def test_rounding_parts_no_equal_sides(valid_if, holds):
    claim = statement(threshold="1/T", valid_if=valid_if, assumptions=["2.2"])
    assert claim.bound(dimension(8, rho=1.0), 100, 0.05).vacuous != holds


def test_long_horizons_stay_apart():
    claim = statement(threshold="1/T", valid_if="T > 10**17")
    assert [claim.bound(SIGN, 10**17 + k, 0.05).vacuous for k in (0, 1)] == [True, False]


@pytest.mark.parametrize(
    ("valid_if", "first"),
    [
        ("T >= n_z", 1),
        ("delta <= 1/2", 18),
        ("lambda_min >= 1", 5),
        ("T <= 10**4", None),
        ("n_u == 0", None),
    ],
)
def test_the_end_of_any_burn_in_is_found(valid_if, first):
    """On a random walk with uniform steps, the Gramian is T w_max²/3."""
    claim = statement(threshold="9/T", valid_if=valid_if, assumptions=["2.2"])
    assert claim.first_valid(dimension(1, rho=1.0, w_max=0.8), 0.05, 250) == first


def test_a_free_variable_is_not_chosen_anew_at_each_step():
    with pytest.raises(InputError, match="k cannot be free"):
        statement(threshold="k/T + 1/k", free={"k": (1, 9)}, uniform_in_T=True)


def test_an_empty_formula_is_refused():
    with pytest.raises(InputError, match="must be a SymPy expression"):
        statement(threshold="")


@pytest.mark.slow
def test_a_bound_that_fails_only_in_its_first_steps_is_refuted():
    claim = conjecture(threshold="9*(T - 3/4)/T**2/2", valid_if="T >= n_z", risks=[0.5])
    (result,) = verify(claims=[claim], scenarios=[SIGN], runner=sharing.runner()).results
    assert result.verdict == "refuted"


@pytest.mark.slow
@pytest.mark.parametrize(("valid_if", "scale"), [("T >= C*n_z", 1), ("T >= 1000*C", 1000)])
def test_the_constant_of_a_burn_in_is_set_by_the_last_horizon_that_fails(valid_if, scale):
    exact = optimize.brentq(lambda T: 2 * stats.beta.median(2, T - 1) - 0.02, 10, 1000) / scale
    claim = conjecture(threshold="0.02", valid_if=valid_if, unknown="C", risks=[0.5])
    (found,) = fit(claim, SIGN, budget=1, runner=sharing.runner()).constants
    assert found.low <= exact <= found.high < 2 * exact
    assert found.estimate == pytest.approx(exact, rel=0.1)


@pytest.mark.slow
def test_a_fit_says_when_the_tightest_horizon_is_out_of_reach():
    """No path holds 1e8 steps, and from there on the constant must be ten times as large."""
    threshold = "C*Piecewise((1, T < 10**8), (1/10, True))/sqrt(T)"
    claim = conjecture(estimator="least-squares", threshold=threshold, unknown="C", risks=[0.5])
    (found,) = fit(claim, SIGN, budget=0.1, runner=sharing.runner()).constants
    assert found.high == math.inf
    assert max(T for T, _ in found.left_out) >= 10**8


@pytest.mark.slow
def test_the_fit_of_a_bracketed_mean_takes_the_upper_end_and_says_so():
    class Between(Measure):
        def of(self, found, truth):
            return found.diameter().upper / 2, found.diameter().upper

    claim = conjecture(measure=Between, mean="C/(T + 1)", unknown="C", horizons=[100])
    (found,) = fit(claim, SIGN, budget=0.1, runner=sharing.runner()).constants
    assert found.low < 2
    assert found.estimate == pytest.approx(4, rel=0.1)
    assert "known only between two ends" in found.note


@pytest.mark.parametrize("valid_if", ["Mod(T, 70) == 0", "T % 70 == 0", "floor(T/70) == T/70"])
def test_a_bound_for_all_t_is_held_at_the_end_of_every_epoch(valid_if):
    claim = statement(threshold="9/T", valid_if=valid_if, uniform_in_T=True)
    trials = claim.trials(SIGN, [420], 0.2)
    tested = [t for t, limit in zip(trials.times, trials.limits, strict=True) if limit < math.inf]
    assert tested == list(range(70, 421, 70))
