"""The findings follow the run's own results, and say less where it has no evidence."""

import json
import math
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from bounds import Scenario, load_scenario, make_law
from montecarlo import Runner, least_squares_region
from montecarlo.experiments.hitting import HittingExperiment
from montecarlo.simulation.trajectory import simulate
from reports import verify
from reports.catalogue import catalogue
from reports.evidence.lab import Lab
from reports.verdicts.check import Verdict, judge_all
from reports.verdicts.kinds import Probability
from reports.verification.caveats import warnings
from reports.verification.examining import Case, Result, left_to_standard, select
from reports.verification.findings import findings, status, surprises
from reports.verification.needed import needed, region_at_the_mean
from reports.verification.report import Report
from tests import faults

SIGN = load_scenario("regression-sign")
CLAIMS = catalogue()


def report_of(*results, samples=()):
    return Report("quick", 0, results, [], [], [], samples_needed=samples)


def judged(claim, scenario, *points, count=0):
    """Return the result of 1,000 trials with `count` failures at each (risk, first T, last T)."""
    checks = [
        Probability(part="tail", risk=risk, bound=risk, span=span, count=count, trials=1000)
        for risk, *ends in points
        for span in [tuple(ends)]
    ]
    ruling = judge_all(checks, 1e-3)
    case = Case(CLAIMS[claim], load_scenario(scenario))
    return Result(case, ruling.verdict, ruling.reason, judgements=ruling.judgements)


def samples_on_sign():
    return needed(SIGN, Lab(Runner(jobs=1), trials=200))


@pytest.fixture(scope="module")
def samples():
    return samples_on_sign()


def test_the_measured_samples_have_the_exact_answer_in_their_interval(samples):
    exact = next(T for T in range(2, 999) if stats.beta.sf(0.1 / 2, 2, T - 1) <= 0.05)
    assert samples.measured.trials == 200
    assert 0.7 * exact < samples.measured.low <= exact <= samples.measured.high < 1.4 * exact
    # The fit is a mean of T uniforms with random signs, whose variance is 1 / 3T.
    assert samples.fit[0] == pytest.approx((stats.norm.isf(0.025) / 0.05) ** 2 / 3, rel=0.3)


def test_the_formula_for_least_squares_is_the_region_of_a_long_path():
    scenario = load_scenario("boeing-uniform")
    path = simulate(scenario, 50_000, np.random.default_rng(0))
    S = np.linalg.norm(scenario.theta)
    region = least_squares_region(path.z, path.y, sigma=2, S=S, risk=0.025)
    assert region_at_the_mean(scenario, 50_000) == pytest.approx(region.diameter, rel=0.02)


@pytest.mark.slow
def test_a_bound_that_asks_for_too_few_samples_is_marked(samples, monkeypatch):
    (honest,) = findings(report_of(samples=[samples]))
    assert f"takes {samples.measured.horizon} samples (95% interval" in honest
    assert "**" not in honest
    faults.delta_divided_by(monkeypatch, 3)
    (planted,) = findings(report_of(samples=[samples_on_sign()]))
    assert re.search(
        r"This project.s sharp bound needs \d+ \(\*\*below that interval\*\*\), ", planted
    )


def test_trials_that_fail_leave_no_number_and_no_finding(monkeypatch):
    faults.trials_fail(monkeypatch, HittingExperiment)
    found = samples_on_sign()
    assert not math.isfinite(found.measured.horizon)
    assert findings(report_of(samples=[found])) == []


def test_a_set_that_one_step_makes_narrow_enough_is_not_called_measured():
    noise = make_law("uniform", w_max=1e-3)
    quiet = Scenario.regression([[1.0]], disturbance=noise, input=make_law("rademacher"))
    found = needed(quiet, Lab(Runner(jobs=1), trials=5))
    assert (found.measured.horizon, findings(report_of(samples=[found]))) == (1, [])


def test_a_finding_names_only_what_all_its_scenarios_share():
    wide = judged("sharp", "scalar-uniform", (0.05, 250, 10**12), (0.2, 250, 10**12))
    narrow = judged("sharp", "boeing-uniform", (0.2, 1000, 10**6))
    assert findings(report_of(wide))[0].endswith("at risk 0.05 for T from 250 to 1e12.")
    assert findings(report_of(wide, narrow))[0].endswith(
        "each tested at least down to risk 0.2 for T from 1,000 to 1e6."
    )
    apart = judged("sharp", "boeing-uniform", (0.2, 10, 100))
    assert "; risk 0.2 for T from 10 to 100 on boeing" in findings(report_of(wide, apart))[0]


def test_a_finding_keeps_what_weakens_a_risk():
    result = judged("one-step", "scalar-uniform", (0.05, 250, 1000))
    reach = replace(result.reach, approximate=[0.05], easier=[0.05])
    assert reach.in_brief() == "0.05 †‡ for T from 250 to 1,000"
    assert reach.in_brief(marks=False).startswith("0.05 (approximately, from an easier event) for")


def test_a_refutation_leads_its_finding_and_marks_the_bounds_number(samples):
    right = judged("sharp", "scalar-uniform", (0.05, 250, 1000))
    wrong = judged("sharp", "boeing-uniform", (0.05, 250, 1000), count=500)
    report = report_of(right, wrong, samples=[samples])
    first, second = findings(report)
    assert "(**refuted**)" in first
    assert "is refuted on boeing-uniform at risk 0.05.** It is confirmed on scalar-uni" in second
    (surprise,) = surprises(report)
    assert surprise.endswith("on boeing-uniform: refuted at risk 0.05 (expected confirmed).")
    assert status(report) == "2 verdicts on 1 claim, 1 not as expected: 1 confirmed and 1 refuted."


def test_other_claims_get_a_finding_each_only_while_they_are_few():
    names = ["lem-4.1", "lem-4.2", "lem-4.3", "lem-4.4", "thm-D.4", "one-step"]
    results = [judged(name, "scalar-uniform", (0.2, 5, 50)) for name in names]
    assert [len(findings(report_of(*results[:n]))) for n in (1, 5, 6)] == [1, 5, 0]


def test_a_slip_that_is_not_refuted_is_no_finding_but_a_surprise():
    refuted = Result(Case(CLAIMS["printed-state-bound"]), Verdict.REFUTED)
    assert "The paper has 1 slip, shown by a counterexample" in findings(report_of(refuted))[0]
    missed = report_of(replace(refuted, verdict=Verdict.CONFIRMED))
    assert "slip" not in "".join(findings(missed))
    assert "confirmed (expected refuted)" in surprises(missed)[0]


def test_a_simulation_that_is_refuted_puts_the_findings_in_doubt():
    for count, doubts in ((0, 0), (900, 1)):
        report = report_of(judged("limit-law", "scalar-uniform", (0.2, 5, 50), count=count))
        assert (
            sum("every measured number is in doubt" in each for each in warnings(report)) == doubts
        )


@pytest.mark.slow
def test_the_whole_catalogue_ends_with_findings_and_opens_with_a_figure(cli, monkeypatch, tmp_path):
    """The catalogue is cut down to two claims, and a cheap scenario stands in for Boeing."""
    only = {name: CLAIMS[name] for name in ("printed-state-bound", "box-stalls")}
    monkeypatch.setattr("reports.verification.examining.catalogue", lambda: only)
    monkeypatch.setattr("reports.verification.verify.SHOWCASE", SIGN.name)
    monkeypatch.setattr("montecarlo.running.messages.LOG_SECONDS", 0)
    code, out, err = cli("verify --jobs 1 --store store")
    assert "Verdicts so far: 1" in err
    assert (code, out.splitlines()[0]) == (0, "Findings")
    assert "1 verdict on 1 claim, all as expected: 1 refuted." in out
    row, *rest = cli("verify --jobs 1 --store store --rows")[1].splitlines()
    assert row.endswith("refuted (as expected)")
    assert rest[1:-2] == out.splitlines()[:-2]

    folder = tmp_path / "sme-report"
    written = json.loads((folder / "verdicts.json").read_text("utf-8"))
    assert written["left_to_standard"] == ["box-stalls"]
    for text in (out, (folder / "README.md").read_text("utf-8")):
        assert re.search(r"leaves 1 claim to .?--profile standard[^.]*box-stalls", text)
    (entry,) = written["samples_needed"]
    assert f"takes {entry['measured']} samples" in out
    blocks = (folder / "README.md").read_text("utf-8").split("\n\n")
    assert blocks[1].endswith("(figures/samples-needed.png)")
    assert (folder / "figures" / "samples-needed.png").is_file()
    assert "### The paper's claims" in blocks
    assert not verify(claims="printed-state-bound", runner=Runner(jobs=1)).samples_needed


@pytest.mark.parametrize(
    ("claims", "scenarios", "profile", "is_examined"),
    [
        ([], [], "quick", False),
        ([], [], "standard", True),
        ([], [SIGN], "quick", True),
        ([CLAIMS["certified"]], [], "quick", True),
    ],
)
def test_only_a_plain_quick_run_leaves_a_claim_out(claims, scenarios, profile, is_examined):
    asked = claims, scenarios, Lab(Runner(jobs=1), profile)
    assert any(case.claim.id == "certified" for case in select(*asked)) is is_examined
    assert any(claim.id == "certified" for claim in left_to_standard(*asked)) is not is_examined
