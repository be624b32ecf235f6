"""The page of open questions says what its own run found, and points to things that exist."""

import re
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from bounds import InputError, load_scenario
from montecarlo import Runner
from montecarlo.statistics import Interval
from reports import Conjecture, verify
from reports.catalogue import catalogue
from reports.evidence.lab import Lab
from reports.verdicts.check import Verdict, judge_all
from reports.verdicts.kinds import Inequality, Slope
from reports.verification import examining, questions_page
from reports.verification.examining import Case, Result, default_cases
from reports.verification.questions import QUESTIONS
from reports.verification.report import Report
from reports.verification.tightness import BOUNDS, Comparison
from tests import faults

PAGE, DOCS = "open-questions.md", Path(__file__).parents[3] / "docs" / "appendix"
STALL = "Cheaper approximations of the set"


def section(page, title):
    """Return what it says is measured, proved and open."""
    text = page.split(f"\n## {title}\n")[1].split("\n## ")[0]
    return re.split(r"\*\*(?:Measured|Proved|Still open)\.\*\*", text)[1:]


def overview(page, title):
    return next(line for line in page.splitlines() if line.startswith(f"| [{title}]"))


def anchors(text):
    headings = re.findall(r"^#+ (.*)", text, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def slope(value, half=0.01):
    found = Interval(value, value - half, value + half)
    return Slope(part="Slope", estimate=lambda _: found, predicted=(-1, -1), margin=0.1, trials=9)


def result(claim, scenario, *checks):
    ruling = judge_all(checks, 0.01)
    case = Case(catalogue()[claim], scenario and load_scenario(scenario))
    return Result(case, ruling.verdict, judgements=ruling.judgements)


def page_of(*results, not_run=(), tightness=()):
    return questions_page.render(Report("quick", 0, results, not_run, tightness, []), "again")


def run(out, **chosen):
    return verify(out=out, runner=Runner(jobs=1), **chosen)


def test_each_source_is_a_claim_that_the_standard_profile_runs_where_it_bears():
    lab = Lab(Runner(jobs=1), "standard")
    for source in (source for question in QUESTIONS for source in question.sources):
        claim = catalogue()[source.claim]
        assert claim.expected is Verdict.CONFIRMED
        assert any(questions_page._is_of(source, case) for case in default_cases(claim, lab))


def test_each_proof_is_where_the_page_says():
    for proof in (proof for question in QUESTIONS for proof in question.proofs):
        assert set(proof.claims) <= set(catalogue())
        assert bool(proof.page) == proof.whose.startswith("This project")
        if proof.page:
            text = (DOCS / proof.page).read_text("utf-8")
            assert proof.where in re.findall(r"^#+ (.*)", text, re.MULTILINE)


def test_without_results_nothing_is_measured_and_every_question_is_still_listed():
    page = page_of()
    assert "| check |" not in page
    assert "](claims/" not in page
    assert section(page, "Volume")[0].strip() == "- Not run: `mean-volume`."
    assert "nothing here measures it" in overview(page, "Measurement noise")
    added = [q.title for q in QUESTIONS if "added by this project" in overview(page, q.title)]
    assert added == ["An unknown bound from the data alone", "Noise with memory"]


@pytest.mark.parametrize(
    ("check", "tally", "said", "still_open"),
    [
        (slope(-1.032), "| 1 confirmed", "It is confirmed", ""),
        (slope(-0.8765, 0.2), "**1 inconclusive**", "neither confirmed nor refuted", "undecided"),
        (slope(-0.5432), "**1 refuted**", "**It is refuted", "does not stand"),
    ],
)
def test_the_verdict_and_the_number_are_those_of_the_result(check, tally, said, still_open):
    page = page_of(result("mean-volume", "scalar-uniform", check))
    measured, proved, left = section(page, "Volume")
    assert tally in overview(page, "Volume")
    assert said in measured
    assert f"| {check.estimate(0).value} |" in measured
    assert ("This run" in left) == bool(still_open)
    assert still_open in left
    assert ("Do not rely on it" in proved) == ("in doubt" in page) == ("refuted**" in tally)


def test_a_refutation_shows_its_point_whatever_its_kind():
    wrong = Inequality(part="Against the exact tail", left=0.4321, right=0.1)
    page = page_of(result("one-step-memory", None, slope(-1), wrong))
    assert "| Against the exact tail | 0.4321 |" in section(page, "Noise with memory")[0]


def test_a_proof_is_in_doubt_even_if_its_claim_fails_elsewhere():
    page = page_of(result("convex", "autonomous-uniform", slope(0)))
    measured, proved, _ = section(page, "Noise sets other than a cube")
    assert "Not run on a noise set other than a cube" in measured
    assert proved.count("This run refutes [convex]") == 1


def test_a_claim_counts_only_on_the_scenarios_that_a_question_is_about():
    names = ("scalar-uniform", "pendulum-uniform", "disc-uniform", "mixed-known-gain")
    page = page_of(*(result("rate", name, slope(-1)) for name in names))
    shown = {
        title: [name for name in names if name in section(page, title)[0]]
        for title in ("Nonlinear systems", "Noise sets other than a cube")
    }
    assert list(shown.values()) == [["pendulum-uniform"], ["disc-uniform", "mixed-known-gain"]]


def test_what_did_not_apply_or_lacks_a_package_is_said():
    unfit = Result(Case(catalogue()["mean-volume"], load_scenario("arx-uniform")), Verdict.VACUOUS)
    missing = [(catalogue()["cor-5.1"], "pip install it")]
    page = page_of(replace(unfit, verdict=Verdict.NOT_APPLICABLE), not_run=missing)
    assert "It is not-applicable on arx-uniform." in section(page, "Volume")[0]
    assert "Not run, for want of `pip install it`: `cor-5.1`." in page
    assert "Not run: `cor-5.2`." in page


@pytest.mark.slow
def test_a_run_writes_it_with_its_own_numbers_and_a_fault_changes_it(tmp_path, monkeypatch):
    (found,) = run(tmp_path, claims="box-stalls").results
    honest = section((tmp_path / PAGE).read_text("utf-8"), STALL)
    assert f"| {found.judgements[1].measured.value:.4g} |" in honest[0]
    assert "Not run: `outer-sets`, `bounded-facets`, `log-updates`." in honest[0]
    assert "refute" not in "".join(honest)

    faults.box_multiplied_by(monkeypatch, 2)
    run(tmp_path, claims="box-stalls")
    page = (tmp_path / PAGE).read_text("utf-8")
    assert all("refute" in part for part in section(page, STALL))
    assert f"]({PAGE})" in (tmp_path / "README.md").read_text("utf-8")
    links = re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page)
    assert len(links) > len(QUESTIONS)
    for file, anchor in links:
        assert anchor in {"", *anchors((tmp_path / (file or PAGE)).read_text("utf-8"))}


@pytest.mark.slow
def test_the_columns_that_it_asks_for_are_in_the_checks(monkeypatch):
    monkeypatch.setattr(Lab, "run", lambda lab, experiment, _: lab.once(experiment, 3))
    for source in (
        source for question in QUESTIONS for source in question.sources if source.beside
    ):
        lab = Lab(Runner(jobs=1))
        found = examining.examine(default_cases(catalogue()[source.claim], lab)[0], lab)
        assert all(f"| {name} |".replace("*", r"\*") in page_of(found) for name in source.beside)


def test_a_bounds_tightness_is_given_on_the_scenarios_where_it_was_examined():
    def compared(name, delta):
        curves = pd.DataFrame([{"quantile": 2.0, "one_step": delta}])
        return Comparison(load_scenario(name), 9, False, curves, curves, {}, {})

    deltas = {"regression-sign": 15.0, "scalar-uniform": 86.0, "boeing-uniform": 999.0}
    results = [result("one-step", name, slope(-1)) for name in list(deltas)[:2]]
    page = page_of(*results, tightness=[compared(*each) for each in deltas.items()])
    assert "is from 7.5 on regression-sign to 43 on scalar-uniform." in page
    assert {source.bound for q in QUESTIONS for source in q.sources} <= {"", *BOUNDS}


@pytest.mark.slow
def test_a_run_that_bears_on_no_question_has_no_page(tmp_path):
    class Mine(Conjecture):
        id = "one-step"  # and yet it is not that claim
        diameter, horizons, risks = "100 / T", (100,), (0.5,)

    (tmp_path / PAGE).write_text("my own notes")
    with pytest.raises(InputError, match="will not be overwritten"):
        run(tmp_path, claims="box-stalls")
    for chosen in ({"claims": Mine}, {"claims": "rate"}):
        run(tmp_path, scenarios="regression-sign", **chosen)
        assert (tmp_path / PAGE).read_text() == "my own notes"
        assert PAGE not in (tmp_path / "README.md").read_text("utf-8")

    run(tmp_path / "unfit", claims="uniform-point", scenarios="scalar-uniform")
    assert not (tmp_path / "unfit" / PAGE).exists()
