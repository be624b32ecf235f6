"""What holds on every path, against sets that can be worked out by hand."""

import math

import numpy as np
import pytest

from bounds import CustomLaw, Scenario, make_law, make_noise_set
from montecarlo import Runner, plan, tail
from montecarlo.tails.certain import cannot_exceed, diameter_floor
from montecarlo.tails.cloning import natural_diameter

UNIFORM, SIGNS = make_law("uniform"), make_law("rademacher")


def regression(rows=1, disturbance=UNIFORM, input=SIGNS):
    return Scenario.regression([[1.0]] * rows, disturbance=disturbance, input=input)


@pytest.mark.parametrize(("kind", "floor"), [("box", 0.2 * math.sqrt(2)), ("ball", 0.0)])
def test_the_floor_is_what_the_spare_room_leaves(kind, floor):
    """With z = ±1, the set tends to all errors that keep the law's box inside the estimator's."""
    radius = 1.1 if kind == "box" else math.sqrt(2)
    loose = regression(2).with_estimator(make_noise_set(kind, 2, w_max=radius))
    assert diameter_floor(loose) == pytest.approx(floor, rel=1e-4)


@pytest.mark.parametrize(
    ("scenario", "widest"),
    [
        (regression(), 2),
        (regression(2), 2 * math.sqrt(2)),
        (regression(2).knowing([[True], [False]]), 2),
        (regression(2, make_law("uniform", set="ball")), 2),
        (regression(input=make_law("uniform", low=-5, high=-4)), 0.5),
        (Scenario.system([[0.5]], disturbance=UNIFORM, x0=[-4.0]), 0.5),
    ],
)
def test_the_first_sample_leaves_the_noise_set_over_the_least_regressor(scenario, widest):
    assert cannot_exceed(scenario, 1.001 * widest)
    assert not cannot_exceed(scenario, 0.999 * widest)


def test_a_row_without_noise_is_unbounded_while_the_input_may_be_zero():
    noise, steps = (
        make_law("uniform", low=[0, -1], high=[0, 1]),
        make_law("scipy:randint", args=[-1, 2]),
    )
    assert not cannot_exceed(regression(2, noise, steps).knowing([[False], [True]]), 0.001)


def test_the_floor_is_infinite_if_a_regressor_is_always_zero():
    law = make_law("uniform", low=[0, -1], high=[0, 1])
    dead = Scenario.regression([[0.5, 1]], disturbance=UNIFORM, input=law)
    loose = dead.with_estimator(low=[-2], high=[3])
    assert diameter_floor(loose) == math.inf
    assert 0 < natural_diameter(loose) < math.inf
    assert plan(loose, 1.0, runner=Runner(jobs=1)).measured.horizon == math.inf


class RarelyZero(CustomLaw):
    def sampler(self, rng, size):
        u = rng.random((size, self.n))
        return np.where(u < 1e-7, 0.0, np.sign(u - 0.5))


def test_draws_do_not_prove_that_an_input_avoids_zero():
    assert not cannot_exceed(regression(input=RarelyZero(w_max=1.0)), 3.0)


@pytest.mark.parametrize("size", [1e-6, 1.0, 1e6])
def test_an_atom_at_zero_is_never_rounded_away(size):
    """The input is −size, 0 or size, and the set is unbounded until it has left 0."""
    idle = regression(input=make_law("scipy:randint", args=[0, 3], w_max=size))
    assert not any(cannot_exceed(idle, 10.0**power) for power in range(0, 60, 3))
    assert cannot_exceed(regression(input=make_law("rademacher", w_max=size)), 1e50)


@pytest.mark.slow
def test_an_idle_input_takes_samples():
    """The tail is 3^−T."""
    input = make_law("scipy:randint", args=[0, 3], w_max=1e6)
    idle = regression(disturbance=make_law("uniform", w_max=1e-6), input=input)
    (point,) = tail(idle, 2, 1e5, precision=0.3, confidence=0.999, runner=Runner(jobs=1)).points
    assert 0.05 < point.low < 1 / 9 < point.high < 0.2
    assert plan(idle, 1e5, 0.01, precision=0.1, runner=Runner(jobs=1)).measured.horizon == 5
