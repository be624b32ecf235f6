"""A new paper file gets verdicts with no claim written for it.

On `regression-sign`, diam / 2 is Beta(2, T − 1) for w_max = 1. So P(diam > δ) lies between
(1 − δ/2)^T and 2 exp(−T δ / 4), and exp(−T δ) is below it. The gap w_max − w̄_max is half
of the diameter there, and a box twice as wide adds 2 to the diameter.
"""

import sys
from importlib import import_module

import pytest

from bounds import InputError
from reports import claim_ids, refute, verify
from reports.catalogue import catalogue
from tests import sharing

pytestmark = pytest.mark.usefixtures("short_study")

PAPER = """
import sympy as sp
from bounds.assumptions import Assumption
from bounds.symbols import T, delta, epsilon, w_hat, w_max
from bounds.theorems.theorem import Invertible

SIGNS = Assumption("signs", "z = ±1", lambda s: None if s.name == "regression-sign" else "no")

GAP, LN = w_hat - w_max, sp.log(1 / epsilon)
SLOW = 4 * (1e14 / T) ** 0.1 / T

def exponential(name, factor, scale, **more):
    inverse = scale * sp.log(factor / epsilon) / T
    tail = factor * sp.exp(-T * delta / scale)
    return Invertible(name, tail, inverse=inverse, assumptions=(SIGNS,), **more)

THEOREMS = [
    exponential("true", 2, 8),
    exponential("false", 1, 1),
    exponential("true-lower", 1, 1, is_lower=True),
    exponential("false-lower", 1, 16, is_lower=True),
    exponential("true-gap", 2, 16, quantity="w_max − w̄_max"),
    exponential("false-gap", 1, sp.Rational(1, 4), quantity="w_max − w̄_max"),
    exponential("true-loose", 2, 8, quantity="diam Θ̂_T", threshold=delta + 2 * GAP),
    exponential("false-loose", 2, 8, quantity="diam Θ̂_T", threshold=delta + GAP),
    exponential("volume", 2, 8, quantity="vol Θ_T"),
    exponential("special", 2, 8, outside=lambda scenario: "It is about other systems."),
    Invertible("cautious", sp.exp(-T * delta), inverse=8 * (LN + 1) / T, assumptions=(SIGNS,)),
    Invertible("late", sp.exp(-delta / SLOW), inverse=SLOW * LN, assumptions=(SIGNS,)),
    Invertible("collapsed", sp.exp(-100 * T * delta), inverse=LN / (100 * T), is_lower=True),
]
"""


@pytest.fixture
def add_paper(tmp_path, monkeypatch):
    monkeypatch.setattr("reports.evidence.theorem_claim.far_risks", lambda lab: ())

    def add(text=PAPER):
        (tmp_path / "newcomer.py").write_text(text, encoding="utf-8")
        papers = import_module("bounds.papers")
        monkeypatch.setattr(papers, "__path__", [*papers.__path__, str(tmp_path)])

    yield add
    sys.modules.pop("bounds.papers.newcomer", None)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["", "-lower", "-gap", "-loose"])
def test_a_true_theorem_is_confirmed_and_a_false_one_refuted(add_paper, kind):
    add_paper()
    claims, runner = [f"true{kind}", f"false{kind}"], sharing.runner()
    report = verify(claims=claims, scenarios="regression-sign", runner=runner, trials=600)
    assert [r.verdict for r in report.results] == ["confirmed", "refuted"], report.results[0].reason
    assert [result.as_expected for result in report.results] == [True, False]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("claim", "scenario"),
    [
        ("cautious", "regression-sign"),
        ("late", "regression-sign"),
        ("collapsed", "autonomous-boundary"),
    ],
)
def test_a_false_theorem_cannot_hide_from_the_points_that_are_tested(add_paper, claim, scenario):
    """They are false away from the inverse, beyond T = 1e14, and once the set is one point."""
    add_paper()
    (result,) = verify(
        claims=claim, scenarios=scenario, runner=sharing.runner(), trials=200
    ).results
    assert result.verdict in (("refuted", "inconclusive") if claim == "late" else ("refuted",))


@pytest.mark.slow
def test_it_is_in_the_catalogue_and_the_report_on_a_scenario_that_meets_it(add_paper, tmp_path):
    written = claim_ids()
    add_paper()
    assert claim_ids()[: len(written) + 2] == [*written, "true", "false"]
    out = tmp_path / "report"
    report = verify(claims="true", out=out, trials=600, runner=sharing.runner())
    assert [(r.scenario, r.verdict) for r in report.results] == [("regression-sign", "confirmed")]
    assert "| newcomer | confirmed |" in (out / "README.md").read_text(encoding="utf-8")
    page = (out / "claims" / "true.md").read_text(encoding="utf-8")
    assert "exceeds δ is at most $`2 e^{" in page
    assert "--claim true --scenario regression-sign" in page


@pytest.mark.parametrize(
    ("claim", "scenarios", "reason"),
    [
        ("volume", (), "vol Θ_T, which cannot be judged"),
        ("volume", "regression-sign", "vol Θ_T, which cannot be judged"),
        ("special", "regression-sign", "other systems"),
        ("true", "scalar-uniform", "Assumption signs"),
    ],
)
def test_what_cannot_be_judged_says_so(add_paper, claim, scenarios, reason):
    add_paper()
    report = verify(claims=claim, scenarios=scenarios, runner=sharing.runner())
    (result,) = report.results
    assert (result.verdict, result.judgements) == ("not-applicable", ())
    assert reason in result.reason
    assert scenarios or not report.as_expected


@pytest.mark.slow
def test_refute_finds_where_it_fails(add_paper):
    add_paper(PAPER.replace("assumptions=(SIGNS,), ", ""))
    assert refute("false", budget=2, runner=sharing.runner()).refuted
    with pytest.raises(InputError, match="nor a bound on diam"):
        refute("volume")


@pytest.mark.parametrize("name", ["rate", "THM-3.1"])
def test_it_cannot_borrow_the_verdict_of_another_claim(add_paper, name):
    add_paper(PAPER.replace('"false"', f'"{name}"'))
    with pytest.raises(InputError, match=f"claims are called '{name.lower()}'"):
        catalogue()
