"""The two-sided claims blame no sound scenario, and their statistics are right."""

from dataclasses import replace

import numpy as np
import pytest

from bounds import Scenario, load_scenario, make_law
from montecarlo import Runner
from reports import verify
from reports.claims import two_sided
from reports.claims.project import chance_of_cut
from reports.evidence.lab import Lab
from reports.verification.examining import select

SCALAR, UNIFORM = load_scenario("scalar-uniform"), make_law("uniform", w_max=1.0)


def test_a_scenario_alone_gets_both_claims():
    cases = select([], [SCALAR], Lab(Runner(jobs=1)))
    assert {"limit-law", "plain-route"} <= {case.claim.id for case in cases}


def _large(n):
    return Scenario.regression(np.ones((n, n)), disturbance=UNIFORM, input=UNIFORM)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("claim", "scenario", "cause"),
    [
        (
            "limit-law",
            replace(
                SCALAR, source=None, disturbance=make_law("truncated-gaussian", w_max=1, sigma=0.1)
            ),
            "has not reached its limit",
        ),
        ("limit-law", "scalar-rademacher", "one point"),
        ("limit-law", _large(9), "only bracketed"),
        ("limit-law", Scenario.system([[0.9999]], disturbance=UNIFORM), "A larger profile"),
        ("plain-route", _large(60), "too dear"),
    ],
)
def test_what_is_out_of_reach_is_said_and_is_no_surprise(claim, scenario, cause):
    report = verify(claims=claim, scenarios=scenario, runner=Runner(jobs=1))
    assert (report.results[0].verdict, report.as_expected) == ("not-applicable", True)
    assert cause in report.results[0].reason


@pytest.mark.slow
@pytest.mark.parametrize(("profile", "margin"), [("quick", 0.05), ("standard", 0.02)])
def test_the_margin_on_the_scalar_system(profile, margin):
    assert two_sided._design(SCALAR, Lab(Runner(jobs=1), profile)).margin == margin


def test_the_interval_covers_when_a_trial_s_horizons_are_all_alike():
    rng, missed = np.random.default_rng(0), 0
    for _ in range(400):
        ours, theirs = rng.normal(size=(30, 1)) + np.zeros((2, 1, 9)), rng.normal(size=200)
        found = two_sided._ratio(two_sided._level(ours), np.stack([theirs] * 2), 0.0, 0.1)
        missed += not found.low < 1 < found.high
    assert 22 <= missed <= 58


def test_the_chance_of_a_cut_is_that_of_fresh_samples():
    rng = np.random.default_rng(0)
    errors = np.array([[0.3, -0.2, 0.05], [2.0, 1.5, -0.7]])
    z, w = rng.uniform(-1, 1, (3, 10**6)), rng.uniform(-1, 1, 10**6)
    assert chance_of_cut(errors) == pytest.approx((np.abs(w - errors @ z) > 1).mean(1), abs=2e-3)
