"""`fit` against the exact law of regression-sign, where diam/2 has the law Beta(2, T − 1)."""

import json
import math

import pytest
from scipy import stats

from bounds import InputError
from montecarlo import Runner
from reports import Conjecture, fit, plot
from tests import sharing

HORIZONS, RISKS = (20, 300), (0.5, 0.1)


def quantile(T, risk):
    return 2 * stats.beta(2, T - 1).isf(risk)


def fitted(seed=0, budget=3.0, confidence=0.999, precision=0.02, **attributes):
    given = {"unknown": "C", "horizons": HORIZONS, "risks": RISKS} | attributes
    claim = type("Mine", (Conjecture,), given)
    effort = {"budget": budget, "confidence": confidence, "precision": precision}
    runner = Runner(jobs=1, seed=seed) if seed else sharing.runner()
    (found,) = fit(claim, "regression-sign", **effort, runner=runner).constants
    return found


def needed(constant):
    return {(T, risk): constant(T, risk, quantile(T, risk)) for T in HORIZONS for risk in RISKS}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("attributes", "constant", "weakest"),
    [
        ({"threshold": "C/T"}, lambda T, risk, q: q * T, max),
        ({"threshold": "sqrt(C)/sqrt(T)"}, lambda T, risk, q: q**2 * T, max),
        ({"probability": "exp(-C*T*delta)"}, lambda T, risk, q: -math.log(risk) / (T * q), min),
        ({"threshold": "C/T", "at_least": True}, lambda T, risk, q: q * T, min),
    ],
    ids=["least", "not proportional", "in an exponent", "a lower bound"],
)
def test_the_constant_and_the_point_that_sets_it(attributes, constant, weakest):
    found, exact = fitted(**attributes), needed(constant)
    truth = weakest(exact.values())
    assert found.is_least is (weakest is max)
    assert found.estimate == pytest.approx(truth, rel=0.05)
    assert found.low <= truth <= found.high < 1.2 * found.low
    assert exact[found.T, found.risk] == pytest.approx(truth, rel=0.05)


@pytest.mark.slow
def test_the_constant_of_a_mean():
    found = fitted(mean="C/T", risks=None)
    assert found.low <= 4 * 300 / 301 <= found.high < 1.15 * found.low
    assert (found.risk, found.approximate) == (None, True)


@pytest.mark.slow
def test_a_far_risk_is_fitted_by_cloning():
    found = fitted(threshold="C/T", horizons=[1000], risks=[1e-6], budget=6)
    assert found.estimate == pytest.approx(1000 * quantile(1000, 1e-6), rel=0.05)
    assert (found.points[0].method, found.approximate) == ("cloning", True)


@pytest.mark.slow
def test_among_ties_the_estimate_is_not_the_largest_noise_and_the_interval_covers():
    """Six horizons need the same constant. The largest of their estimates is 8% too large."""
    horizons, runs = range(200, 206), 40
    given = {"threshold": "C/T", "horizons": horizons, "risks": [0.5], "confidence": 0.8}
    found = [fitted(seed, budget=0.05, **given) for seed in range(runs)]
    truth = 205 * quantile(205, 0.5)
    assert sum(each.low <= truth <= each.high for each in found) >= stats.binom(runs, 0.8).ppf(0.01)
    assert sum(each.estimate for each in found) / runs == pytest.approx(truth, rel=0.035)
    largest = sum(max(p.constant.value for p in each.points) for each in found) / runs
    assert largest > 1.05 * truth


@pytest.mark.slow
def test_no_constant_holds_for_a_wrong_rate():
    found = fitted(threshold="C/T**1.2", horizons=None, risks=[0.5])
    assert found.high == math.inf
    assert "No C holds at every T" in found.note


def test_a_risk_beyond_the_budget_leaves_the_interval_open():
    found = fitted(estimator="least-squares", threshold="C/sqrt(T)", risks=[0.5, 1e-9], budget=0.2)
    assert (found.high, set(found.left_out)) == (math.inf, {(20, 1e-9), (300, 1e-9)})


def test_a_constant_that_weakens_and_strengthens_is_refused():
    with pytest.raises(InputError, match="steadily weaker, or steadily stronger"):
        fitted(threshold="(C + 1/C)/T")


FILE = """from reports import Conjecture
class Mine(Conjecture):
    threshold, unknown, horizons, risks = "K / T", "K", [1000], [0.5]
class Closed(Conjecture):
    threshold = "9 / T"
"""


def test_the_command(cli, tmp_path):
    (tmp_path / "mine.py").write_text(FILE)
    command = "fit mine.py --scenario regression-sign --scenario scalar-gusts --budget 0.3 --jobs 1"
    status, out, _ = cli(f"{command} --confidence 0.999 --json")
    found, outside = json.loads(out)["constants"]
    assert (status, found["name"], found["scenario"]) == (0, "K", "regression-sign")
    assert found["low"] <= found["estimate"] <= found["high"] < 2 * found["low"]
    assert found["low"] <= 1000 * quantile(1000, 0.5) <= found["high"]
    assert (outside["estimate"], "does not apply" in outside["note"]) == (None, True)
    assert "It is set at T = 1,000 and risk 0.5." in cli(command)[1]
    assert cli("fit mine.py --scenario scalar-gusts")[0] == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("mine.py:Closed", "There is no constant to fit"),
        ("thm-3.1", "is not a Conjecture"),
        ("mine.py --budget 0", "The budget"),
        ("mine.py --scenario regresion-sign", "Did you mean"),
    ],
)
def test_bad_input(cli, tmp_path, arguments, message):
    (tmp_path / "mine.py").write_text(FILE)
    status, _, err = cli(f"fit {arguments}")
    assert status == 2
    assert message in err


def test_a_fit_is_drawn_and_shown():
    claim = type("Mine", (Conjecture,), {"mean": "C/T", "unknown": "C", "horizons": [10, 100]})
    found = fit(claim, "regression-sign", budget=0.1, runner=Runner(jobs=1))
    (line,) = plot(found).axes[0].lines
    assert list(line.get_ydata()) == [p.constant.value for p in found.constants[0].points]
    assert "regression-sign" in found._repr_html_()
