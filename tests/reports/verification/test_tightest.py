"""The forecast against exact quantiles, and the horizons that the catalogue is tested at."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

from bounds import Scenario, bound, load_scenario, make_law
from montecarlo import Runner
from montecarlo.experiments.diameters import DiameterExperiment
from reports.catalogue import catalogue
from reports.claims.theorems import _far_gap_points
from reports.evidence.forecast import PilotTrials, forecast
from reports.evidence.lab import Lab
from reports.evidence.tail_bound import TailBound
from reports.verification.examining import Case, examine

SIGN = load_scenario("regression-sign")


@pytest.mark.slow
@pytest.mark.parametrize("risk", [0.5, 0.05, 1e-6])
def test_the_forecast_follows_the_exact_quantile_at_every_horizon(lab, risk):
    expected = forecast(SIGN, lab)
    horizons = np.geomspace(250, 1e9, 30).astype(int).tolist()
    ratios = [expected.quantile(T, risk) / (2 * stats.beta.isf(risk, 2, T - 1)) for T in horizons]
    assert ratios == pytest.approx([1] * 30, rel=0.15)
    assert max(ratios) < 1.01 * min(ratios)
    assert 10**30 * expected.quantile(10**30, risk) == pytest.approx(
        2 * stats.gamma.isf(risk, 2), 0.15
    )


@pytest.mark.slow
def test_the_forecast_levels_off_under_a_wider_box(lab):
    """A box that is wider by 1 makes every diameter longer by 2."""
    expected = forecast(SIGN.with_estimator(w_max=2.0), lab)
    for T in (300, 10**5, 10**15):
        exact = 2 + 2 * stats.gamma.isf(1e-3, 2) / T
        assert expected.quantile(T, 1e-3) == pytest.approx(exact, rel=0.01)


def test_pilots_correct_the_forecast_where_the_set_outruns_the_law(lab):
    """In an unstable loop the diameter falls by a factor of about 1.02 in each step."""
    expected = forecast(Scenario.system(1.02, disturbance=make_law("uniform")), lab)
    fall = np.log(expected.quantile(250, 0.5) / expected.quantile(500, 0.5))
    assert (expected.outruns_law, expected.is_exact) == (True, False)
    assert fall == pytest.approx(250 * np.log(1.02), rel=0.1)


def test_pilots_are_independent_of_the_trials_that_judge():
    runner = Runner(jobs=1)
    pilots, trials = (
        runner.run(kind(SIGN, [250]), 20) for kind in (PilotTrials, DiameterExperiment)
    )
    assert set(pilots["diameter_upper"]).isdisjoint(trials["diameter_upper"])


@pytest.mark.slow
def test_the_sharp_bound_meets_a_far_risk_where_its_blocks_have_brought_it_down():
    scenario = load_scenario("scalar-uniform")
    at = partial(bound, scenario, theorem="sharp")
    *_, late = TailBound("", scenario, Lab(Runner(jobs=1), "standard"), at)._points(1e-6)
    scaled = [T * at(T, risk=1e-6).delta for T in (1000, late.T, 10**12)]
    assert (late.reason, late.span[1]) == ("", 10**12)
    assert scaled[1] < min(scaled[0] / 2, 1.03 * scaled[2])


@pytest.mark.parametrize("theorem", ["thm-3.5", "cor-3.6"])
def test_a_bound_on_the_gap_is_tightest_at_the_horizon_of_its_far_risks(lab, theorem):
    scenario = load_scenario("scalar-uniform")
    ((first, risk),) = _far_gap_points(scenario, lab, theorem)
    horizons = [first * 10**power for power in range(7)]
    scaled = [T * bound(scenario, T, theorem=theorem, risk=risk).delta for T in horizons]
    assert scaled[0] < 1.1 * min(scaled)


@pytest.mark.parametrize("claim", ["lem-4.1", "thm-D.4"])
def test_regressors_of_size_1_cannot_fail_to_excite(lab, claim):
    assert examine(Case(catalogue()[claim], SIGN), lab).verdict == "vacuous"


@pytest.mark.slow
def test_a_claim_about_slopes_gives_them_and_no_risk(lab):
    result = examine(Case(catalogue()["rate-least-squares"], SIGN), lab)
    assert result.confirmed_risk is None
    assert result.summary.startswith("confirmed, with slope -0.")
    assert result.summary.endswith("(predicted -0.5, margin 0.1)")
