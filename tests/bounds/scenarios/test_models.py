"""Scenario files beyond the paper's box, and the bounds that carry over to them."""

import math

import numpy as np
import pytest
from scipy import stats

from bounds import InputError, Scenario, bound, load_scenario, make_law

UNIFORM = make_law("uniform")
SYSTEM = "A = [[0.6, 0.3], [-0.2, 0.5]]\nB = [[1.0], [0.3]]\n"
NOISE = 'law = "uniform"\nw_max = 1\n'


@pytest.fixture
def read(tmp_path):
    def load(system=SYSTEM, noise=NOISE, input=NOISE, more=""):
        text = f"[system]\n{system}\n[disturbance]\n{noise}\n"
        (tmp_path / "mine.toml").write_text(text + (f"[input]\n{input}\n" if input else "") + more)
        return load_scenario(tmp_path / "mine.toml")

    return load


def test_files_and_python_agree_and_each_key_changes_the_fingerprint(read):
    plain = read()
    laws = 'law = [{law = "uniform", w_max = 0}, {law = "arcsine", low = 0, high = 2}]'
    mixed = make_law(["uniform", "arcsine"], low=0, high=[0, 2])
    pairs = [
        (read(SYSTEM + "known = []", 'law = "uniform"\nw_max = [1, 1]'), plain),
        (read(SYSTEM + 'known = ["B"]'), plain.knowing([[0, 0, 1], [0, 0, 1]])),
        (read(SYSTEM + "known = [[true, true, false], [1, 1, 0]]"), plain.knowing("A")),
        (read(noise=laws), Scenario.from_model(plain, disturbance=mixed, input=UNIFORM)),
        (read(more="[estimator]\nw_max = [1, 2]"), plain.with_estimator(w_max=[1, 2])),
        (
            read("arx_a = [0.5]\narx_b = 1"),
            Scenario.arx(0.5, 1, disturbance=UNIFORM, input=UNIFORM),
        ),
        (read("arx_a = [0.5, 0.1]", input=None), Scenario.arx([0.5, 0.1], disturbance=UNIFORM)),
    ]
    assert all(file.fingerprint == made.fingerprint for file, made in pairs)
    assert len({file.fingerprint for file, _ in pairs}) == len(pairs)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"system": SYSTEM + 'known = ["A", "B"]'}, "nothing to estimate"),
        ({"system": SYSTEM + 'known = ["b"]'}, "Did you mean 'B'"),
        ({"system": SYSTEM + "known = [[true, false]]"}, "2 × 3 mask"),
        ({"system": SYSTEM + "known = [[1, 2, 0], [0, 0, 0]]"}, "mask of true and false"),
        ({"system": SYSTEM + "known = true"}, "list of names"),
        ({"system": 'theta = [[1, 2]]\nknown = "A"'}, "Give a mask"),
        ({"system": SYSTEM + "arx_a = [0.5]"}, "cannot also have A"),
        ({"system": "arx_a = [0.5]"}, "go together"),
        ({"system": "arx_a = []", "input": None}, "not both empty"),
        ({"system": "arx_a = [[0.5]]\narx_b = [1]"}, "flat lists"),
        ({"system": "arx_a = [0.5]\narx_b = [1, 1]\nx0 = [1]"}, "2 numbers"),
        ({"noise": 'law = "uniform"\nw_max = [1, 2, 3]'}, "disturbance .* 3 coordinate.* are 2"),
        ({"noise": 'law = "uniform"\nw_max = [0, 0]'}, "No coordinate .* has any noise"),
        ({"noise": 'law = ["uniform", "arcsine"]'}, "needs the key w_max"),
        ({"input": 'law = "uniform"\nlow = 2\nhigh = 1'}, r"\[input\] .* is empty"),
        ({"more": "[estimator]\nlow = -1\nhigh = [1, 0.75]"}, "Coordinate 2 .* 0.25 outside"),
    ],
)
def test_bad_files_are_named(read, tables, message):
    with pytest.raises(InputError, match=message):
        read(**tables)


def signs(law):
    return Scenario.regression(np.ones((law.n, 1)), disturbance=law, input=make_law("rademacher"))


@pytest.mark.parametrize(
    "scenario",
    [
        signs(make_law("uniform", low=1, high=7)),
        signs(make_law("uniform", low=[0, 1], high=[0, 7])),
        signs(make_law(["uniform", "triangular"], low=[1, -90], high=[7, 90])).knowing([[0], [1]]),
    ],
)
def test_the_exact_tail_lies_between_the_bounds(scenario):
    """One row counts, with an interval of length 6. So diam / 6 is Beta(2, T − 1)."""
    T, n_x = 10**6, scenario.n_x
    for delta in np.geomspace(1e-6, 1e-1, 6):
        at = {name: bound(scenario, T, theorem=name, delta=delta) for name in THEOREMS}
        exact = stats.beta(2, T - 1).sf(delta / 6)
        assert at["lower-bound"].log_probability == pytest.approx(T * math.log1p(-delta / 6))
        assert at["one-step"].log_probability == pytest.approx(
            math.log(5 * n_x) + T / 2 * math.log1p(-delta / (24 * n_x**0.5))
        )
        assert min(at["one-step"].probability, at["thm-3.1"].probability) >= exact
        assert at["lower-bound"].probability <= max(exact, 1e-300)


THEOREMS = ("lower-bound", "one-step", "thm-3.1")


def test_a_loose_box_enters_by_its_widest_gap():
    tight = signs(make_law("uniform", low=[1, -1], high=[7, 1]))
    found = bound(tight, 1e6)
    for loose, gap in [
        (bound(tight.with_estimator(low=[0.5, -1], high=[7, 1.25]), 1e6, theorem="thm-3.4"), 0.5),
        (bound(tight, 1e6, theorem="thm-3.4", w_hat=7), 8),
    ]:
        assert loose.delta == pytest.approx(found.delta + 4 * 2**0.5 * gap / found.terms["a1"])


def test_an_input_off_centre_has_its_own_tails():
    scenario = Scenario.regression(1, disturbance=UNIFORM, input=make_law("uniform", low=0, high=2))
    constants = bound(scenario, 1e6, theorem="one-step").constants
    assert (constants.p_z, constants.b_z) == pytest.approx((1 - constants.sigma_z / 2, 2))


def test_a_theorem_that_cannot_apply_says_why():
    mixed, spring = load_scenario("mixed-known-gain"), load_scenario("mass-spring-damper")
    one_bound = signs(make_law("uniform", w_max=[1, 2])).with_estimator(w_max=2)
    unstable = Scenario.arx([-1.5, 0.7], disturbance=UNIFORM)
    triangle = make_law("uniform", set="polytope", H=[[1, 0], [0, 1], [-1, -1]], h=[1, 1, 1])
    on_a_triangle = Scenario.system(np.eye(2) / 2, disturbance=triangle)
    for scenario, theorem, message in [
        (spring, "thm-3.1", "reaches only 2 of the 3 directions"),
        ("arx-uniform", "one-step", "reaches only 2 of the 4 directions"),
        (mixed, "thm-3.5", r"the box ±0.1 × \[-1, 2\]"),
        (one_bound, "thm-3.1", "the box ±1 × ±2, and the estimator assumes the box ±2"),
        (one_bound, "thm-3.5", "the estimator assumes the box ±2"),
        (signs(make_law("uniform", w_max=[1, 2])), "thm-3.5", "±1 × ±2, which is not one bound"),
        (on_a_triangle, "thm-3.1", "3 facets, which is not a box"),
        (unstable, "thm-3.1", "stable with arx_a negated"),
    ]:
        with pytest.raises(InputError, match=message):
            bound(scenario, 1e9, theorem=theorem)
    trusted = bound(spring.assuming(sigma_z=0.001, p_z=0.5), 1e12)
    assert trusted.constants.small_ball_origin.startswith("assumed")
