"""Each claim refutes its planted fault, and does not refute the same trials without it."""

import pytest

from bounds import load_scenario
from montecarlo import Runner
from reports.catalogue import catalogue
from reports.evidence.lab import Lab
from reports.verification.examining import Case, examine, why_not_run
from tests.faults import CORRECTIONS, FAULTS
from tests.marks import slow_unless
from tests.reports.claims.proof.support import refuted_parts

pytestmark = pytest.mark.usefixtures("short_study", "first_look")

TWINS = {(fault.claim, fault.scenario): fault for fault in FAULTS}


def is_quick(fault):
    """The steps of the proof need no long study."""
    return fault.claim.startswith(("lem-", "thm-D.", "constants"))


def result_of(fault, monkeypatch, store, *, planted=True):
    claim = catalogue()[fault.claim]
    if how := why_not_run(claim):
        pytest.skip(f"needs {how}")
    scenario = fault.scenario and load_scenario(fault.scenario)
    if planted and (constants := fault.plant(monkeypatch, fault.size)):
        scenario = scenario.assuming(**constants)
    with Runner(jobs=1, store=None if planted and fault.in_simulation else store) as runner:
        result = examine(Case(claim, scenario), Lab(runner))
        assert not runner.failures
    return result


def test_no_claim_is_without_a_fault_or_a_correction():
    planted = {f.claim: "confirmed" for f in FAULTS} | {f.claim: "refuted" for f in CORRECTIONS}
    assert planted == {name: claim.expected for name, claim in catalogue().items()}


@pytest.mark.parametrize("fault", slow_unless(is_quick, FAULTS), ids=str)
def test_a_planted_fault_is_refuted(fault, monkeypatch, honest_trials):
    result = result_of(fault, monkeypatch, honest_trials)
    assert result.verdict == "refuted"
    assert any(fault.part in part for part in refuted_parts(result))


@pytest.mark.parametrize(
    "fault", slow_unless(is_quick, TWINS.values()), ids=lambda fault: fault.claim
)
def test_its_faultless_twin_is_not(fault, monkeypatch, honest_trials):
    result = result_of(fault, monkeypatch, honest_trials, planted=False)
    assert result.verdict in ("confirmed", "inconclusive")


@pytest.mark.parametrize("correction", CORRECTIONS, ids=str)
def test_a_printed_statement_holds_once_it_is_corrected(correction, monkeypatch, honest_trials):
    result = result_of(correction, monkeypatch, honest_trials)
    if correction.claim == "printed-independence":  # its bound is too small for trials to confirm
        assert [judgement.counts["count"] for judgement in result.judgements] == [0]
        assert result.verdict == "inconclusive"
    else:
        assert result.verdict == "confirmed"
