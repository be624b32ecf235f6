"""Verdicts, far tails and the limit law on other boxes and models."""

import numpy as np
import pytest
from scipy import stats

from bounds import Scenario, load_scenario, make_law
from montecarlo import Runner, sample, sample_limit, tail
from reports import verify

# The second row alone is noisy, with an interval of length 6. So diam / 6 is Beta(2, T − 1).
SIGNS = Scenario.regression(
    np.ones((2, 1)),
    disturbance=make_law("uniform", low=[0, 1], high=[0, 7]),
    input=make_law("rademacher"),
    name="signs",
)


def results(scenario, *claims, trials=80, **keys):
    found = verify(claims=claims, scenarios=scenario, runner=Runner(jobs=1), trials=trials, **keys)
    return {result.claim: result for result in found.results}


@pytest.mark.slow
@pytest.mark.usefixtures("short_study")
def test_the_bounds_that_carry_over_are_confirmed_and_compared(tmp_path, monkeypatch):
    monkeypatch.setattr("reports.evidence.theorem_claim.far_risks", lambda lab: ())
    claims = ("thm-3.1", "one-step", "lower-bound", "sharp")
    found = results("mixed-known-gain", *claims, out=tmp_path)
    assert [found[claim].verdict for claim in claims] == ["confirmed"] * 3 + ["not-applicable"]
    page = (tmp_path / "tightness" / "mixed-known-gain.md").read_text("utf-8")
    assert "It knows 2 of the 6 entries" in page
    assert "| sharp bound |" not in page


@pytest.mark.slow
def test_a_model_without_constants_has_a_rate_and_its_theorems_say_why_they_do_not_apply():
    found = results("arx-uniform", "rate", "thm-3.1", "one-step", trials=30)
    assert found.pop("rate").verdict == "confirmed"
    for result in found.values():
        assert result.verdict == "not-applicable"
        assert "reaches only 2 of the 4 directions" in result.reason


def test_constants_that_are_assumed_for_it_are_put_to_the_test():
    trusting = load_scenario("mass-spring-damper").assuming(sigma_z=0.003, p_z=0.5)
    found = results(trusting, "one-step", trials=4)
    assert found["constants"].verdict == "refuted"
    assert found["one-step"].verdict == "not-applicable"


@pytest.mark.slow
def test_the_rate_is_that_of_the_rows_that_are_estimated():
    laws = make_law(["triangular", "uniform"], w_max=[1, 2])
    both = Scenario.regression(np.ones((2, 1)), disturbance=laws, input=make_law("rademacher"))
    for scenario, slope in ((both, -0.5), (both.knowing([[1], [0]]), -1)):
        rate = results(scenario, "rate", trials=40)["rate"]
        assert rate.verdict == "confirmed"
        assert rate.judgements[0].measured.value == pytest.approx(slope, abs=0.03)


@pytest.mark.slow
def test_a_wider_box_is_the_business_of_one_theorem_and_its_page_names_both_sets(tmp_path):
    loose = SIGNS.with_estimator(low=[0, 0.5], high=[0, 7.5])
    found = results(loose, "thm-3.4", "thm-3.1", trials=1, out=tmp_path)
    assert found["thm-3.1"].verdict == "not-applicable"
    assert found["thm-3.4"].judgements
    page = (tmp_path / "claims" / "thm-3.4.md").read_text("utf-8").replace("\\", "")
    assert "the box {0} × [1, 7], and the estimator assumes the box {0} × [0.5, 7.5]" in page
    diameters = sample(loose, [10**5], 3, runner=Runner(jobs=1))
    assert diameters.upper == pytest.approx(1, abs=1e-3)
    assert any("levels off" in warning for warning in diameters.warnings)


@pytest.mark.slow
def test_the_limit_and_a_far_tail_have_the_exact_law():
    draws = sample_limit(SIGNS, 400, runner=Runner(jobs=1))
    assert stats.kstest(draws.upper.ravel() / 6, stats.gamma(2).cdf).pvalue > 1e-3
    (point,) = tail(SIGNS, 40, [1.8], budget=3, confidence=0.99, runner=Runner(jobs=1)).points
    assert point.method == "cloning"
    assert point.low < stats.beta(2, 39).sf(0.3) < point.high < 1e-3
