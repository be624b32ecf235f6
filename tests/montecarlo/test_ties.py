"""Rounding decides neither a tie with δ, nor whether a set is a point."""

import math
import sys
from dataclasses import replace

import pytest

from bounds import Scenario, load_scenario, make_law
from montecarlo import DiameterExperiment, Runner, plan, sample, tail
from montecarlo.statistics import exceedances
from reports import Conjecture, verify

LEVELS = """
[system]
theta = [[1.0]]
[disturbance]
law = "scipy:randint"
args = [0, 21]
w_max = 1.0
[input]
law = "rademacher"
w_max = 1.0
"""
CORNERS = """
[system]
A = [[0.8, 0.1], [0.0, 0.3]]
[disturbance]
law = "rademacher"
w_max = {sides}
[estimator]
set = "{kind}"
w_max = {radius}
"""


def written(tmp_path, text):
    (path := tmp_path / "case.toml").write_text(text)
    return load_scenario(path)


def levels_tail(T, steps):
    """The diameter is (20 − the range of T draws from 21 levels) / 10. Is it above steps / 10?"""

    def within(levels):
        return (max(levels, 0) / 21) ** T

    ranges = range(20 - steps)
    return sum((21 - r) * (within(r + 1) - 2 * within(r) + within(r - 1)) for r in ranges)


@pytest.mark.slow
@pytest.mark.parametrize("steps", [1, 3])
def test_sample_and_tail_agree_on_a_tie(tmp_path, steps):
    scenario, runner = written(tmp_path, LEVELS), Runner(jobs=1)
    truth = levels_tail(25, steps)
    (row,) = sample(scenario, [25], 2000, runner=runner).tail(steps / 10, 0.999).itertuples()
    (point,) = tail(scenario, 25, steps / 10, confidence=0.999, runner=runner).points
    assert row.low < truth < row.high
    assert point.low < truth < point.high


@pytest.mark.slow
def test_plan_on_a_tie(tmp_path):
    scenario, runner = written(tmp_path, LEVELS), Runner(jobs=1)
    found = plan(scenario, 0.1, 0.25, precision=0.15, confidence=0.999, runner=runner).measured
    truth, if_ties_exceeded = (
        next(T for T in range(1, 99) if levels_tail(T, steps) <= 0.25) for steps in (1, 0)
    )
    assert found.low <= truth <= found.high < if_ties_exceeded


@pytest.mark.slow
@pytest.mark.parametrize(("lower", "verdict"), [(False, "confirmed"), (True, "refuted")])
def test_a_conjecture_on_a_tie(tmp_path, lower, verdict):
    """The tail is 0.203, and would be 0.34 with the ties that round up."""

    class Tie(Conjecture):
        diameter, horizons, risks, at_least = "w_max/10", [25], [0.27], lower

    scenarios = [written(tmp_path, LEVELS)]
    report = verify(claims=Tie, scenarios=scenarios, trials=3000, runner=Runner(jobs=1))
    assert [result.verdict.value for result in report.results] == [verdict]


@pytest.mark.parametrize("scale", [1e-20, 1.0, 1e7])
def test_a_rounded_point_is_a_point(tmp_path, scale):
    """In floats, 0.1 + 0.7 falls short of 0.8."""
    text = CORNERS.format(sides=[0.1 * scale, 0.7 * scale], kind="l1-ball", radius=0.8 * scale)
    found = sample(written(tmp_path, text), [3, 500], 20, runner=Runner(jobs=1)).tail(0.0)
    assert found["exceeded"].tolist() == [20, 0]
    assert found["undecided"].tolist() == [0, 0]


def test_a_tiny_diameter_counts():
    found = sample("regression-sign", [10**18], 30, runner=Runner(jobs=1))
    assert found.upper.max() < 1e-16
    assert found.tail(0.0)["exceeded"].item() == 30
    assert found.tail(1e-20)["exceeded"].item() == 30


def test_a_set_too_small_to_resolve_is_not_taken_for_a_point():
    """This law has no atom, but a twelfth of its draws round to each edge."""
    law = make_law("scipy:beta", args=[0.05, 0.05])
    scenario = Scenario.regression([[1.0]], disturbance=law, input=make_law("rademacher"))
    found = sample(scenario, [500], 20, sampler="general", runner=Runner(jobs=1)).tail(0.0)
    assert found["undecided"].item() == 20


def test_only_an_unbounded_set_exceeds_the_largest_float():
    ends = [sys.float_info.max, math.inf]
    assert exceedances(ends, ends, sys.float_info.max) == (1, 0)
    assert exceedances(ends, ends, math.inf) == (0, 0)


def test_stored_trials_that_may_hold_a_rounded_point_are_not_reused():
    sign = load_scenario("regression-sign")
    atoms = replace(sign, disturbance=make_law("rademacher"), source=None)
    versions = [DiameterExperiment(s, [9], "general").identity()["version"] for s in (sign, atoms)]
    assert versions == [1, 2]
