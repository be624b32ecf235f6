"""Further faults in the steps of the proof, beyond those in the table of `tests/faults.py`."""

import numpy as np
import pytest

from bounds import Scenario, load_scenario, make_law
from reports.claims.proof import minimax, net
from reports.claims.proof.excitation import (
    Excitation,
    ExcitedError,
    ExcitedRadius,
    LowEnergy,
    PersistentExcitation,
    SmallBallEnergy,
)
from reports.claims.proof.minimax import PARTS, LargestResidual
from reports.claims.proof.net import (
    BallCovering,
    Discretisation,
    NetPointSurvival,
    NetServesEveryError,
)
from tests import faults
from tests.reports.claims.proof.support import refuted_parts, result_of

SCALAR = load_scenario("scalar-uniform")


@pytest.mark.slow
def test_lemma_4_4_with_the_wrong_edge(monkeypatch):
    faults.blocks_stop_at_the_wrong_edge(monkeypatch)
    found = refuted_parts(result_of(NetPointSurvival(), "regression-sign"))
    assert found == {"E_{1,i} and E_2 imply every G_{i,k}"}


@pytest.mark.slow
def test_theorem_d_1_with_hardly_more_balls_than_the_ratio_of_volumes(monkeypatch):
    faults.cover_is_the_ratio_of_volumes_times(monkeypatch, 1.01)
    assert result_of(BallCovering()).verdict == "inconclusive"


def test_lemma_h_1_with_least_squares_as_the_minimiser(monkeypatch):
    faults.least_squares_as_the_minimiser(monkeypatch)
    found = refuted_parts(result_of(LargestResidual(), SCALAR))
    assert found == set(PARTS.values()) - {PARTS["convex"]}


@pytest.mark.slow
def test_lemma_h_1_with_a_function_that_is_not_convex(monkeypatch):
    faults.largest_residual_is_not_convex(monkeypatch)
    assert PARTS["convex"] in refuted_parts(result_of(LargestResidual(), SCALAR))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("claim", "probe"),
    [
        (PersistentExcitation(), Excitation),
        (ExcitedError(), ExcitedRadius),
        (NetServesEveryError(), Discretisation),
        (SmallBallEnergy(), LowEnergy),
        (LargestResidual(), minimax.MinimaxFit),
    ],
)
def test_failed_trials_decide_nothing(monkeypatch, claim, probe):
    cannot_fail_on_signs = probe in (Excitation, LowEnergy)
    scenario = SCALAR if cannot_fail_on_signs else "regression-sign"
    assert result_of(claim, scenario).verdict == "confirmed"
    faults.trials_fail(monkeypatch, probe)
    assert result_of(claim, scenario).verdict == "inconclusive"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("probe", "parts"),
    [
        (net.Survival, {net.SURVIVES}),
        (net.Thresholds, {net.FEASIBLE, "E_{1,i} and E_2 imply every G_{i,k}"}),
    ],
)
def test_failed_trials_decide_no_part_of_lemma_4_4(monkeypatch, first_look, probe, parts):
    """The whole lemma takes many looks to confirm, but each part has a point that takes one."""

    def verdicts():
        judgements = result_of(NetPointSurvival(), "regression-sign").judgements
        return {(j.check.part, j.verdict) for j in judgements if j.check.part in parts}

    assert verdicts() >= {(part, "confirmed") for part in parts}
    faults.trials_fail(monkeypatch, probe)
    assert verdicts() == {(part, "inconclusive") for part in parts}


@pytest.mark.slow
@pytest.mark.parametrize("claim", [ExcitedError(), NetServesEveryError()])
def test_a_premise_that_never_holds_confirms_nothing(claim):
    assert result_of(claim, SCALAR.assuming(sigma_z=8.0, p_z=1.0)).verdict == "vacuous"


@pytest.mark.parametrize(
    "claim", [ExcitedError(), NetServesEveryError(), NetPointSurvival(), LargestResidual()]
)
def test_a_scenario_that_is_too_large_is_named_as_such(claim):
    result = result_of(claim, Scenario.system(np.eye(40) / 2, disturbance=make_law("uniform")))
    assert result.verdict == "not-applicable"
    assert "40" in result.reason or "1,600" in result.reason
