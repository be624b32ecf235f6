"""Each step of the proof is refuted when a fault is planted in what it claims or measures."""

import numpy as np
import pytest
import sympy as sp

from bounds import Scenario, load_scenario, make_law
from bounds.formulas import paper
from bounds.formulas import symbols as s
from bounds.laws.law import Law
from montecarlo.estimators import noise_bound
from montecarlo.probes import minimax
from montecarlo.probes.blocks import survival
from montecarlo.probes.blocks.discretisation import Discretisation
from montecarlo.probes.blocks.excitation import Excitation
from montecarlo.probes.blocks.radius import ExcitedRadius
from montecarlo.probes.energy import LowEnergy
from reports.claims.proof.covering import BallCovering
from reports.claims.proof.discretisation import NetServesEveryError
from reports.claims.proof.energy import SmallBallEnergy
from reports.claims.proof.excitation import PersistentExcitation
from reports.claims.proof.excited_error import ExcitedError
from reports.claims.proof.minimax import PARTS, LargestResidual
from reports.claims.proof.survival import NetPointSurvival
from tests.reports.claims.proof.support import refuted_parts, result_of

SCALAR = load_scenario("scalar-uniform")


@pytest.mark.parametrize("claim", [PersistentExcitation(), SmallBallEnergy()])
def test_overstated_excitation(claim):
    assert result_of(claim, SCALAR.assuming(sigma_z=3.0, p_z=1.0)).verdict == "refuted"


def test_lemma_4_2_with_a_bound_that_is_too_tight(monkeypatch):
    true = Law.q_w_inverse
    monkeypatch.setattr(Law, "q_w_inverse", lambda law, p: true(law, p) / 100)
    monkeypatch.setattr(Law, "q_w", lambda law, eps: min(1.0, 100 * eps / 2))
    assert result_of(ExcitedError(), "regression-sign").verdict == "refuted"


def test_lemma_4_3_with_a_net_that_is_too_coarse():
    scenario = SCALAR.assuming(sigma_z=0.3, p_z=0.6, b_z=0.3)
    assert result_of(NetServesEveryError(), scenario).verdict == "refuted"


def test_lemma_4_4_with_an_edge_mass_overstated_by_a_fifth(monkeypatch):
    true = Law.q_w
    monkeypatch.setattr(Law, "q_w", lambda law, eps: 1.2 * true(law, eps))
    assert "P(every G_{i,k}) ≤ bound" in refuted_parts(result_of(NetPointSurvival(), SCALAR))


def test_lemma_4_4_with_one_block_too_many(monkeypatch):
    monkeypatch.setattr(paper, "survival", paper.survival.subs(paper.k, sp.ceiling(s.T / s.m)))
    assert result_of(NetPointSurvival(), "regression-sign").verdict == "refuted"


def test_lemma_4_4_with_the_wrong_edge(monkeypatch):
    true = survival.stops
    monkeypatch.setattr(survival, "stops", lambda z, w, *rest: true(z, -w, *rest))
    found = refuted_parts(result_of(NetPointSurvival(), "regression-sign"))
    assert found == {"E_{1,i} and E_2 imply every G_{i,k}"}


@pytest.mark.parametrize(
    ("cover", "verdict"),
    [
        (lambda n, a: 544 * a ** (n - 1) / n**3, "refuted"),
        (lambda n, a: 1.01 * a**n, "inconclusive"),
    ],
)
def test_theorem_d_1_with_too_few_balls(monkeypatch, cover, verdict):
    monkeypatch.setattr(paper, "cover", cover)
    assert result_of(BallCovering()).verdict == verdict


def test_lemma_h_1_with_least_squares_as_the_minimiser(monkeypatch):
    def fit(z, y):
        theta = np.linalg.lstsq(z, y)[0].T
        return np.abs(y - z @ theta.T).max(axis=0), theta

    monkeypatch.setattr(noise_bound, "minimax_fit", fit)
    found = refuted_parts(result_of(LargestResidual(), SCALAR))
    assert found == set(PARTS.values()) - {PARTS["convex"]}


def test_lemma_h_1_with_a_function_that_is_not_convex(monkeypatch):
    true = minimax.largest_residual
    monkeypatch.setattr(minimax, "largest_residual", lambda *given: np.sqrt(true(*given)))
    assert PARTS["convex"] in refuted_parts(result_of(LargestResidual(), SCALAR))


@pytest.mark.parametrize(
    ("claim", "probe"),
    [
        (PersistentExcitation(), Excitation),
        (ExcitedError(), ExcitedRadius),
        (NetServesEveryError(), Discretisation),
        (NetPointSurvival(), survival.Survival),
        (NetPointSurvival(), survival.Thresholds),
        (SmallBallEnergy(), LowEnergy),
        (LargestResidual(), minimax.MinimaxFit),
    ],
)
def test_failed_trials_decide_nothing(monkeypatch, claim, probe):
    monkeypatch.setattr(probe, "trial", lambda self, rng: 1 / 0)
    assert result_of(claim, "regression-sign").verdict == "inconclusive"


@pytest.mark.parametrize(
    ("claim", "verdict"), [(ExcitedError(), "vacuous"), (NetServesEveryError(), "inconclusive")]
)
def test_a_premise_that_never_holds_confirms_nothing(claim, verdict):
    assert result_of(claim, SCALAR.assuming(sigma_z=8.0, p_z=1.0)).verdict == verdict


@pytest.mark.parametrize(
    "claim", [ExcitedError(), NetServesEveryError(), NetPointSurvival(), LargestResidual()]
)
def test_a_scenario_that_is_too_large_is_named_as_such(claim):
    result = result_of(claim, Scenario.system(np.eye(40) / 2, disturbance=make_law("uniform")))
    assert result.verdict == "not-applicable"
    assert "40" in result.reason or "1,600" in result.reason
