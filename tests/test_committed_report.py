"""The committed report is current. `tox -e report` regenerates it."""

import json
from pathlib import Path

import pytest

from bounds import bound
from montecarlo import Runner
from reports.catalogue import catalogue
from reports.evidence.lab import Lab
from reports.verification.examining import default_cases, examine

FOLDER = Path(__file__).parents[1] / "reports" / "generated"
REPORT = json.loads((FOLDER / "verdicts.json").read_text(encoding="utf-8"))
RESULTS = {(result["claim"], result["scenario"]): result for result in REPORT["results"]}
LAB = Lab(Runner(seed=REPORT["seed"], jobs=1), REPORT["profile"])
CASES = {(c.claim.id, c.setting): c for x in catalogue().values() for c in default_cases(x, LAB)}


def test_it_has_every_case_of_the_standard_profile():
    assert REPORT["profile"] == "standard"
    assert list(RESULTS) == list(CASES)


def test_its_pages_state_the_claims_as_they_are_now():
    for claim in catalogue().values():
        page = (FOLDER / "claims" / f"{claim.id}.md").read_text(encoding="utf-8")
        assert claim.statement in page
        assert claim.method in page


def test_its_bounds_are_those_of_the_formulas():
    for point in RESULTS["thm-3.1", "boeing-uniform"]["checks"]:
        found = bound("boeing-uniform", point["T"], risk=point["risk"], m=point["choice of m"])
        assert point["δ"] == (None if found.vacuous else pytest.approx(found.delta, rel=1e-6))


def test_its_tail_bounds_reach_1e_9_on_the_scalar_system_and_1e_6_on_boeing():
    reach = {"scalar-uniform": 1e-9, "boeing-uniform": 1e-6, "boeing-gaussian": 1e-6}
    cloned = [key for key, case in CASES.items() if "by cloning" in case.claim.method]
    tested = [(claim, scenario) for claim, scenario in cloned if scenario in reach]
    assert {"thm-3.1", "thm-3.4", "thm-3.5", "cor-3.6", "thm-3.7"} <= {c for c, _ in tested}
    # docs/appendix/verdicts.md names these two.
    wider_box = {("thm-3.4", "boeing-uniform"), ("thm-3.7", "boeing-uniform")}
    short = {key for key in tested if RESULTS[key]["confirmed_risk"] != reach[key[1]]}
    assert short == wider_box


def test_its_trials_are_those_of_the_samplers():
    (now,) = examine(CASES["rate", "scalar-uniform"], LAB).judgements
    (then,) = RESULTS["rate", "scalar-uniform"]["checks"]
    assert now.measured.value == pytest.approx(then["measured"], abs=1e-6)
