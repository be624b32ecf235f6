"""δ, m and the constants are chosen as documented."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bounds import InputError, Scenario, bound, horizon_for, load_scenario, make_law
from bounds.constants import valid_constants

FIXED = {
    name: load_scenario(f"scalar-{name}").assuming(sigma_z=0.1, p_z=0.3)
    for name in ("uniform", "gaussian", "triangular", "arcsine")
}


@pytest.mark.slow
@given(st.sampled_from(sorted(FIXED)), st.integers(10**6, 10**18), st.floats(1e-12, 0.9))
def test_delta_T_inverts_T2(name, T, risk):
    found = bound(FIXED[name], T, risk=risk)
    assert found.terms["log_T2"] == pytest.approx(math.log(risk / 2), abs=1e-6)
    assert found.probability <= risk
    just_below = bound(FIXED[name], T, delta=found.delta * (1 - 1e-6), m=found.m)
    assert just_below.terms["log_T2"] > math.log(risk / 2)


@pytest.mark.slow
@pytest.mark.parametrize("T", [700, 3000, 10**6])
def test_the_best_m_beats_every_other(T):
    scenario = load_scenario("regression-sign")
    best = bound(scenario, T, m="best")
    assert best.probability <= 0.05
    assert best.delta <= min(bound(scenario, T, m=m).delta for m in range(100, 400)) * (1 + 1e-4)
    assert best.delta <= bound(scenario, T).delta


@pytest.mark.slow
def test_the_best_m_for_a_delta_beats_every_other():
    scenario = load_scenario("regression-sign")
    others = (bound(scenario, 1e6, delta=0.3, m=m).log_probability for m in range(100, 900, 3))
    assert bound(scenario, 1e6, delta=0.3).log_probability <= min(others) + 1e-3


@pytest.mark.parametrize("options", [{}, {"m": "best"}, {"theorem": "one-step"}], ids=str)
def test_each_bound_takes_the_constants_that_are_best_for_it(options):
    scenario = load_scenario("scalar-uniform")
    each = (scenario.assuming(sigma_z=c.sigma_z, p_z=c.p_z) for c in valid_constants(scenario))
    least = min(bound(fixed, 1e8, **options).delta for fixed in each)
    assert bound(scenario, 1e8, **options).delta == pytest.approx(least, rel=1e-12)


def test_without_a_whole_block_there_is_no_promise():
    found = bound("boeing-uniform", 1000)
    assert (found.delta, found.vacuous, found.terms["k"]) == (math.inf, True, 0)
    assert bound("boeing-uniform", 1000, exponent="printed").vacuous
    assert bound("scalar-uniform", 1, theorem="one-step").vacuous


def test_mass_on_the_boundary_gives_a_delta_of_zero():
    found = bound("scalar-rademacher", 1e9)
    assert (found.delta, found.vacuous) == (0, False)


def test_the_horizon_for_a_diameter_is_the_first_that_reaches_it():
    T = horizon_for("scalar-uniform", 0.1)
    assert bound("scalar-uniform", T).delta <= 0.1 < bound("scalar-uniform", int(0.998 * T)).delta
    assert horizon_for("scalar-triangular", 1e-9) == math.inf


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"T": 0}, "at least 1"),
        ({"T": "1e19"}, "above the limit"),
        ({"T": 2.5}, "whole number"),
        ({"risk": 1.0}, "below 1"),
        ({"risk": math.nan}, "risk"),
        ({"delta": -1.0}, "delta"),
        ({"risk": 0.1, "delta": 1.0}, "not both"),
        ({"theorem": "thm3.1"}, "Did you mean 'thm-3.1'"),
        ({"theorem": "thm-3.4"}, "w_hat"),
        ({"theorem": "thm-3.4", "w_hat": 0.5}, "below the true bound"),
        ({"theorem": "one-step", "m": 5}, "no blocks"),
        ({"m": "shortest"}, "'default' or 'best'"),
        ({"exponent": "floor"}, "proven"),
    ],
)
def test_bad_questions_are_named(options, message):
    with pytest.raises(InputError, match=message):
        bound("scalar-uniform", **({"T": 1000} | options))


def test_an_unstable_loop_is_named():
    unstable = Scenario.system([[1.1]], disturbance=make_law("uniform"))
    with pytest.raises(InputError, match=r"Assumption 2\.5.*unstable.*1\.1"):
        bound(unstable, 1000)
