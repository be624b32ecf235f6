"""`plan` against exact horizons, and where no theorem or no horizon exists.

On regression-sign, half the diameter has the law Beta(2, T − 1), which gives the exact horizon for
each method. `sharp-lower` is all but exact there, so it raises the low end of each interval, and at
times the estimate.
"""

import json
import math
from bisect import bisect_left

import pytest
from scipy import stats

from bounds import InputError, Scenario, load_scenario, make_law
from bounds.catalogue import theorems
from bounds.theorems.theorem import Theorem
from montecarlo import Runner, plan, sample
from montecarlo.planning.horizon import longest_horizon
from montecarlo.planning.promises import promises_of

UNIFORM, SIGNS = make_law("uniform", w_max=1.0), make_law("rademacher", w_max=1.0)
SIGN = load_scenario("regression-sign")
UNSTABLE = Scenario.system([[1.1]], [[1.0]], disturbance=UNIFORM, input=UNIFORM)


def exact(delta, risk):
    def suffices(T):
        return stats.beta.sf(delta / 2, 2, T - 1) <= risk

    return 2 + bisect_left(range(2, 10**15), True, key=suffices)


@pytest.fixture
def measured(monkeypatch):
    monkeypatch.setattr("montecarlo.calls.plan.promises_of", lambda *_: ())

    def measure(*question, **options):
        options = {"precision": 0.1, "budget": 2, "confidence": 0.999} | options
        return plan(*question, **options, runner=Runner(jobs=1)).measured

    return measure


@pytest.mark.slow
@pytest.mark.parametrize(
    ("delta", "risk", "asked", "used"),
    [
        (0.01, 0.2, "auto", "plain"),
        (1.0, 1e-6, "auto", "cloning"),
        (0.01, 1e-9, "auto", "cloning"),
        (1e-9, 0.05, "limit", "limit law"),
    ],
)
def test_the_interval_holds_the_exact_horizon(measured, delta, risk, asked, used):
    found = measured(SIGN, delta, risk, method=asked)
    assert (found.method, found.approximate, found.status) == (used, used != "plain", "reached")
    assert found.low <= exact(delta, risk) <= found.high < 1.35 * found.low
    assert found.low <= found.horizon <= found.high


@pytest.mark.slow
@pytest.mark.parametrize(("risk", "used"), [(0.05, "limit law"), (1e-6, "cloning and limit law")])
def test_the_limit_law_serves_a_horizon_too_long_to_simulate(measured, risk, used):
    found = measured(SIGN, 1e-10, risk, sampler="direct")
    assert (found.method, found.approximate) == (used, True)
    assert found.low <= exact(1e-10, risk) <= found.high < 1.35 * found.low


@pytest.mark.slow
def test_atoms(measured):
    """The set is a point once w z has had both signs, and has the width 2 until then."""
    found = measured(Scenario.regression([[1.0]], disturbance=SIGNS, input=SIGNS), 0.5, 0.09)
    assert found.low <= found.horizon == 5 <= found.high
    assert measured(SIGN, 2.5).horizon == 1


@pytest.mark.slow
def test_an_unstable_loop(measured):
    found = measured(UNSTABLE, 0.5, 0.2)
    tail = sample(UNSTABLE, [found.low - 1, found.high], 1500, runner=Runner(jobs=1)).tail(0.5)
    assert tail["high"][0] > 0.2 > tail["low"][1]
    beyond = measured(UNSTABLE, 1e-4)
    assert (beyond.status, beyond.horizon) == ("not reached", math.inf)
    assert beyond.low == longest_horizon(UNSTABLE) + 1


@pytest.mark.slow
def test_a_loose_bound_reaches_only_what_is_above_its_floor(measured):
    loose = SIGN.with_estimator(w_max=1.1)
    assert measured(loose, 0.19).status == "unreachable"
    found = measured(loose, 0.25, 0.2)
    assert found.low <= exact(0.05, 0.2) <= found.high < 1.35 * found.low


def test_too_small_a_budget_gives_a_lower_limit_alone(measured):
    found = measured(SIGN, 0.01, 1e-6, method="plain", budget=0.1)
    assert math.isnan(found.horizon)
    assert found.low < exact(0.01, 1e-6) < found.high == math.inf


def test_the_command_lists_every_bound_on_its_side_of_the_truth(cli):
    command = "plan regression-sign --delta=0.01 --precision=0.3 --jobs=1"
    found = json.loads(cli(command, "--json", status=0).out)
    about_it = {name for name, each in theorems().items() if each.quantity == "diam Θ_T"}
    assert about_it | {"measured"} <= set(found["horizons"])
    truth = exact(0.01, 0.05)
    for promise in found["promises"]:
        T = promise["horizon"]
        assert promise["reason"] if T is None else truth >= T if promise["is_lower"] else truth <= T
    assert found["horizons"]["sharp-lower"] == truth
    text = cli(command, status=0).out
    assert f"Samples needed: {found['horizons']['measured']:,} (95% interval" in text
    assert "Not applicable: thm-3.4." in text
    assert "Not applicable: cor-3.3." in text
    (row,) = (line for line in text.splitlines() if f"{found['horizons']['thm-3.1']:,}" in line)
    assert "thm-3.1, cor-3.2, rem-4.5" in row


@pytest.mark.parametrize(
    ("name", "applies"),
    [
        ("scalar-uniform", {"cor-3.2"}),
        ("scalar-triangular", set()),
        ("autonomous-uniform", {"cor-3.2", "cor-3.3"}),
    ],
)
def test_a_special_case_promises_only_on_its_own_kind(monkeypatch, name, applies):
    monkeypatch.setattr("montecarlo.planning.promises._promised", lambda *_: 7)
    promises = list(promises_of(load_scenario(name), 0.1, 0.05))
    stated = {each.theorem for each in promises if each.horizon == 7}
    assert stated & {"thm-3.1", "cor-3.2", "cor-3.3", "rem-4.5"} == {"thm-3.1", *applies}
    assert not any(each.estimated for each in promises)


def test_a_bound_that_never_gets_there_does_not_say_what_suffices():
    promises = promises_of(SIGN.with_estimator(w_max=1.2), 0.01, 0.05)
    assert {each.says for each in promises if each.horizon == math.inf} == {"nothing"}


def test_a_promise_from_an_estimated_law_says_so(monkeypatch):
    monkeypatch.setattr("montecarlo.planning.promises._promised", lambda *_: 7)
    monkeypatch.setattr(Theorem, "law_status", lambda *_: "estimated")
    says = {each.theorem: each.says for each in promises_of(SIGN, 0.1, 0.05)}
    assert says["thm-3.1"] == "this many suffice, by an estimated law"


@pytest.mark.slow
def test_no_theorem_applies_to_an_unstable_loop():
    found = plan(UNSTABLE, 0.5, precision=0.3, runner=Runner(jobs=1))
    assert all(math.isnan(each.horizon) and each.reason for each in found.promises)


@pytest.mark.parametrize(
    "options", [{"delta": 0}, {"risk": 1}, {"risk": 1e-30}, {"method": "clone"}, {"budget": -1}]
)
def test_bad_input(options):
    with pytest.raises(InputError):
        plan(SIGN, **{"delta": 0.1} | options)
