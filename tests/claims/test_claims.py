"""One test for each claim and scenario, at the quick profile's sizes."""

from functools import cache

import pytest

from montecarlo import Runner
from montecarlo.running.runner import watch_failures
from reports.catalogue import catalogue
from reports.evidence.lab import Lab
from reports.verdicts.check import Verdict
from reports.verdicts.kinds import Attainable
from reports.verification.examining import default_cases, examine, why_not_run
from tests.marks import exhaustive_unless

pytestmark = [pytest.mark.claims, pytest.mark.slow]

CASES = {
    f"{claim.id}/{case.setting}": case
    for claim in catalogue().values()
    for case in default_cases(claim, Lab(Runner(jobs=1), "quick"))
}
# `tox` examines each of these claims on another scenario.
COSTLY = {f"{name}/scalar-gaussian" for name in ("thm-3.1", "cor-3.2", "thm-3.5", "cor-3.6")}
COSTLY |= {"lem-4.4/regression-sign", "abbasi-thm-2/regression-sign"}


@pytest.fixture(scope="module")
def result_of(honest_trials):
    lab = Lab(Runner(jobs=1, store=honest_trials), "quick")

    @cache
    def result_of(name):
        failed = watch_failures(lab.runner)
        result = examine(CASES[name], lab, len(CASES))
        assert not failed()
        return result

    return result_of


def test_every_claim_has_a_case_that_is_not_left_out():
    assert CASES.keys() >= COSTLY
    assert {CASES[name].claim.id for name in CASES.keys() - COSTLY} == set(catalogue())


@pytest.mark.parametrize("name", exhaustive_unless(lambda name: name not in COSTLY, CASES))
def test_claim(result_of, name):
    case = CASES[name]
    if how := why_not_run(case.claim):
        pytest.skip(f"needs {how}")
    result = result_of(name)
    assert result.verdict is case.claim.expected, result.reason
    if case.setting == "scalar-uniform" and "by cloning" in case.claim.method:
        assert result.confirmed_risk == 1e-6
    deciding = [j for j in result.judgements if j.verdict is case.claim.expected]
    assert deciding
    for judgement in deciding:
        least, most = judgement.allowed
        # A bound that is attained is confirmed within its stated margin, and refuted without one.
        attained = isinstance(judgement.check, Attainable) and result.verdict is Verdict.CONFIRMED
        room = judgement.check.margin if attained else 1e-9
        inside = least - room * abs(least) <= judgement.measured.value <= most + room * abs(most)
        assert inside == (case.claim.expected is Verdict.CONFIRMED)


@pytest.mark.parametrize("scenario", ["scalar-uniform", "boeing-uniform"])
def test_theorem_3_1_is_confirmed_where_it_promises_a_small_diameter(result_of, scenario):
    judgements = result_of(f"thm-3.1/{scenario}").judgements
    confirmed = [j for j in judgements if j.verdict is Verdict.CONFIRMED]
    assert any(j.check.at["δ"] < 0.5 and j.measured.high <= j.check.bound < 1 for j in confirmed)


def test_theorem_3_1_says_nothing_about_boeing_at_the_papers_horizons(result_of):
    judgements = result_of("thm-3.1/boeing-uniform").judgements
    early = [j.verdict for j in judgements if j.check.at["T"] <= 1000]
    assert set(early) == {Verdict.VACUOUS}


@pytest.mark.parametrize("scenario", ["scalar-uniform", "scalar-gaussian", "boeing-uniform"])
def test_the_slope_is_minus_one_over_six_decades(result_of, scenario):
    (slope,) = result_of(f"rate/{scenario}").judgements
    assert slope.check.at["decades"] >= 6
    assert -1.05 < slope.measured.low < slope.measured.high < -0.95
