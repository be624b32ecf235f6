import pytest

from bounds import make_law
from bounds.theorems.formula import Formula
from montecarlo.running.runner import Runner
from reports.claims.laws import (
    BoundaryEdgeMass,
    GaussianEdgeMass,
    PrintedGaussianEdgeMass,
    UniformEdgeMass,
)
from reports.evidence.lab import Lab
from reports.verification.examining import Case, examine


@pytest.fixture(scope="module")
def lab():
    with Runner(jobs=1) as runner:
        yield Lab(runner)


def verdicts(claim, lab):
    return [judgement.verdict.value for judgement in examine(Case(claim), lab).judgements]


@pytest.mark.slow
@pytest.mark.parametrize("lemma", [UniformEdgeMass, GaussianEdgeMass, BoundaryEdgeMass])
def test_a_lemma_holds_at_every_point_and_would_not_if_overstated(lemma, lab):
    claim = lemma()
    assert set(verdicts(claim, lab)) == {"confirmed"}
    claim.formula = Formula("overstated", 1.25 * lemma.formula.definition)
    first, *_, last = verdicts(claim, lab)
    assert (first, last) == ("refuted", "refuted")  # by the exact mass, and by draws


def test_the_printed_gaussian_is_refuted_with_its_witness(lab):
    result = examine(Case(PrintedGaussianEdgeMass()), lab)
    assert {judgement.verdict.value for judgement in result.judgements} == {"refuted"}
    assert all(figure in result.evidence.notes for figure in ("0.1353", "0.1131", "0.0899"))


def test_lemma_c2_has_the_slope_worked_out_by_hand():
    claim, law = GaussianEdgeMass(), make_law("truncated-gaussian", sigma=0.5)
    assert claim.stated(law, 1e-6) == pytest.approx(0.1080e-6, rel=1e-3)
