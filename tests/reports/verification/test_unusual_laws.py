"""A true claim is not refuted, nor left open, just because a law is slow or has atoms."""

from dataclasses import replace

import pytest

from bounds import load_scenario, make_law
from montecarlo import Runner, sample
from reports import verify
from reports.catalogue import catalogue
from reports.cli.bound import bound as bound_command
from reports.verification.examining import Case, examine
from tests.bounds.laws.support import law_of

pytestmark = pytest.mark.usefixtures("short_study")


def result(claim, lab, law):
    scenario = replace(load_scenario("regression-sign"), disturbance=law, source=None)
    return examine(Case(catalogue()[claim], scenario), lab)


@pytest.mark.slow
def test_no_slope_is_fitted_before_a_law_reaches_its_rate(lab):
    narrow = make_law("truncated-gaussian", sigma=0.2)
    assert result("rate", lab, narrow).verdict == "not-applicable"
    corollary = result("cor-3.2", lab, narrow)
    assert corollary.verdict == "confirmed"
    assert "No slope is fitted" in corollary.evidence.notes


@pytest.mark.slow
@pytest.mark.parametrize("claim", ["thm-3.1", "thm-3.5", "one-step", "lower-bound", "collapse"])
def test_mass_on_the_boundary(lab, claim):
    assert result(claim, lab, make_law("rademacher")).verdict == "confirmed"


@pytest.mark.slow
@pytest.mark.parametrize(("role", "label"), [("disturbance", "2.2"), ("input", "2.5")])
def test_an_undecided_support_is_stated_with_each_result(
    tmp_path, monkeypatch, capsys, role, label
):
    monkeypatch.setattr("bounds.laws.audit.MOST_SEARCHED", 2**22)
    # Cloning draws enough to see this sampler leave its box, which is an error of its own.
    monkeypatch.setattr("reports.evidence.theorem_claim.far_risks", lambda lab: ())
    unbounded = law_of(sampler=lambda rng, size: rng.normal(0, 0.17, size))
    scenario = replace(load_scenario("scalar-uniform"), source=None, **{role: unbounded})
    doubt, runner = f"Assumption {label} is undecided", Runner(jobs=1)
    assert doubt in " ".join(sample(scenario, [10], 2, runner=runner).warnings)
    capsys.readouterr()
    bound_command(scenario, "1000")
    assert doubt in capsys.readouterr().err
    report = verify(claims="one-step", scenarios=scenario, trials=2, out=tmp_path, runner=runner)
    assert doubt in report.results[0].reason
    assert doubt in (tmp_path / "README.md").read_text(encoding="utf-8")
