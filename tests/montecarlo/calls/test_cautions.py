"""What a sample warns of."""

from pathlib import Path

import pytest

import bounds.scenarios
from bounds import Scenario, load_scenario, make_law
from montecarlo import Runner, sample
from montecarlo.calls.cautions import cautions

BUILT_IN = sorted(file.stem for file in Path(bounds.scenarios.__file__).parent.glob("*/*.toml"))


@pytest.mark.parametrize("name", BUILT_IN)
def test_no_built_in_scenario_has_too_wide_a_box(name):
    found = cautions(load_scenario(name), [1, 10, 10**3, 10**6, 10**18])
    assert not [caution for caution in found if "box is larger" in caution]


@pytest.mark.parametrize(("sigma", "warned"), [(0.05, True), (1.0, False)])
def test_the_warning_comes_where_more_data_hardly_help(sigma, warned):
    noise = make_law("truncated-gaussian", w_max=1.0, sigma=sigma)
    scenario = Scenario.system([[0.5]], disturbance=noise)
    diameters = sample(scenario, [1000, 10_000], 30, runner=Runner(jobs=1))
    assert (diameters.slope().value > -0.25) == warned
    assert ["governed by that gap" in text for text in diameters.warnings] == [True] * warned
