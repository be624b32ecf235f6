"""Assumed constants are refuted a little beyond the truth, and confirmed at it."""

import math

import pytest

from bounds import Scenario, load_scenario, make_law
from reports.claims.proof.constants import (
    SMALL_BALL,
    STATE_BOUND,
    ConstantsHold,
    SmallBallSearch,
    SmallBallTest,
    WorstPath,
)
from tests import faults
from tests.reports.claims.proof.support import refuted_parts, result_of

SCALAR = load_scenario("scalar-uniform")
SIGMA, B_Z = 0.3, math.sqrt(101)
P = (1 - SIGMA / math.sqrt(2)) ** 2  # along the diagonal, from a state with λ·Fz = 0


def test_the_exact_constants_are_confirmed():
    scenario = SCALAR.assuming(sigma_z=SIGMA, p_z=P, b_z=B_Z)
    assert result_of(ConstantsHold(), scenario).verdict == "confirmed"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "assumed", "part"),
    [
        (SCALAR, {"sigma_z": SIGMA * 1.03, "p_z": P}, SMALL_BALL),
        (SCALAR, {"sigma_z": SIGMA, "p_z": P * 1.01}, SMALL_BALL),
        (SCALAR, {"b_z": B_Z * 0.999}, STATE_BOUND),
        # The diagonal gives 0.863, and an axis 0.9.
        (load_scenario("boeing-uniform"), {"sigma_z": 0.2, "p_z": 0.875}, SMALL_BALL),
        (load_scenario("boeing-uniform"), {"b_z": 1800}, STATE_BOUND),
        # True from x = 0, where the next state is ±1, but not from x = 1.25.
        (
            Scenario.system([[0.8]], disturbance=make_law("rademacher")),
            {"sigma_z": 0.01, "p_z": 0.52},
            SMALL_BALL,
        ),
        (load_scenario("autonomous-boundary"), {"b_z": 2.5}, STATE_BOUND),
    ],
)
def test_constants_beyond_the_truth_are_refuted(scenario, assumed, part):
    result = result_of(ConstantsHold(), scenario.assuming(**assumed))
    assert (result.verdict, refuted_parts(result)) == ("refuted", {part})


@pytest.mark.parametrize("probe", [SmallBallSearch, SmallBallTest, WorstPath])
def test_a_failed_trial_prevents_a_confirmation(monkeypatch, probe):
    faults.trials_fail(monkeypatch, probe)
    assert result_of(ConstantsHold(), SCALAR).verdict == "inconclusive"
