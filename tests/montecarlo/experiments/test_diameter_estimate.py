"""The estimate of a bracketed diameter is near the truth, and is always marked as an estimate."""

import numpy as np
import pytest
from numpy.random import default_rng

from montecarlo import MembershipSet, Polytope, Runner, sample
from montecarlo.measures.of_sets import DiameterEstimate
from montecarlo.sets.error_set import ErrorSet


def turned_box(n):
    """Return a box in general position, and the length of its diagonal."""
    rng = default_rng(0)
    axes, sides = np.linalg.qr(rng.normal(size=(n, n)))[0], rng.uniform(1, 2, n)
    row = Polytope(np.vstack([axes, -axes]), np.tile(sides / 2, 2))
    return MembershipSet([row]), np.linalg.norm(sides)


def test_it_is_the_diagonal_of_a_box_whose_diameter_is_only_bracketed():
    found, diagonal = turned_box(20)
    assert not found.diameter().exact
    assert DiameterEstimate().of(found, np.zeros(20)) == pytest.approx((diagonal, diagonal))


def test_it_is_the_diameter_where_that_is_exact():
    both = (
        sample("scalar-uniform", 100, 3, measure=measure, runner=Runner(jobs=1))
        for measure in ("diameter", "diameter-estimate")
    )
    assert next(both).upper == pytest.approx(next(both).upper)


def test_a_set_that_no_chord_was_sought_in_keeps_both_ends():
    enclosed = ErrorSet.within(turned_box(3)[0], 2.0)
    assert DiameterEstimate()._ends(enclosed, np.zeros(3), None) == (0.0, 2.0)
    ball = sample("disc-uniform", 50, 1, measure="diameter-estimate", runner=Runner(jobs=1))
    assert ball.lower < ball.upper


@pytest.mark.parametrize(
    "command",
    [
        "sample scalar-uniform",
        "sample scalar-uniform --measure radius",
        "sweep dimension --vary n_x=1,2",
    ],
)
def test_the_commands_say_that_it_is_not_certified(cli, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, out, _ = cli(f"{command} --measure diameter-estimate -T 50 --trials 5 --jobs 1")
    assert status == 0
    assert "diameter-estimate is not certified" in " ".join(out.split())


@pytest.mark.parametrize(
    "command", ["tail scalar-uniform -T 50 --delta 0.5", "plan scalar-uniform --delta 0.5"]
)
def test_no_risk_or_plan_rests_on_it(cli, command):
    status, _, err = cli(f"{command} --measure diameter-estimate")
    assert status == 2
    assert "may be below the diameter" in " ".join(err.split())
