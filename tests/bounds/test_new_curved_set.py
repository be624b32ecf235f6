"""A curved noise set is one new file, whatever its shape and its keys."""

import sys

import numpy as np
import pytest

import bounds.noise
from bounds import InputError, bound, load_scenario
from montecarlo import DiameterExperiment, sample_limit, simulate

NORM_BALL = """
import numpy as np
from bounds.noise.noise_set import NoiseSet

class NormBall(NoiseSet):
    name = "norm-ball"
    def __init__(self, n, p, radius):
        self.n, self.p, self.radius = n, p, radius
    @property
    def parameters(self):
        return {"p": self.p, "radius": self.radius}
    def support(self, directions):
        return self.radius * np.linalg.norm(directions, self.p / (self.p - 1), axis=-1)
    def gauge(self, points):
        return np.linalg.norm(points, self.p, axis=-1) / self.radius
    def facets(self, group):
        return None
"""
OVAL = """
import numpy as np
from bounds.noise.ellipsoid import EllipsoidSet

class Oval(EllipsoidSet):
    name = "oval"
    def __init__(self, n, axes):
        super().__init__(n, np.diag(np.square(axes) ** -1.0))
    @classmethod
    def dimension_of(cls, keys):
        return len(keys["axes"])
"""


@pytest.fixture
def scenario_with(tmp_path, monkeypatch):
    def read(module, tables):
        (tmp_path / "toy.py").write_text(module)
        monkeypatch.setattr(bounds.noise, "__path__", [*bounds.noise.__path__, str(tmp_path)])
        start = '[system]\ntheta = [[1.0], [2.0]]\n[input]\nlaw = "rademacher"\nw_max = 1\n'
        (tmp_path / "mine.toml").write_text(f'{start}[disturbance]\nlaw = "uniform"\n{tables}')
        return load_scenario(tmp_path / "mine.toml")

    yield read
    sys.modules.pop("bounds.noise.toy", None)


@pytest.mark.slow
def test_the_estimator_needs_only_its_gauge_and_its_support(scenario_with):
    tables = 'w_max = 1\n[estimator]\nset = "norm-ball"\np = 3\nradius = '
    mine = scenario_with(NORM_BALL, tables + "1.3")
    path = simulate(mine, 700, 0)
    angles = np.linspace(0, 2 * np.pi, 720, endpoint=False)
    units, low, high = np.column_stack([np.cos(angles), np.sin(angles)]), np.zeros(720), 3.0
    for _ in range(20):
        middle = (low + high) / 2
        moved = path.w - path.z * (middle[:, None] * units)[:, None]
        inside = np.linalg.norm(moved, 3, axis=2).max(axis=1) <= 1.3
        low, high = np.where(inside, middle, low), np.where(inside, high, middle)
    rim = low[:, None] * units
    exact = np.linalg.norm(rim - rim[:, None], axis=2).max()
    (row,) = DiameterExperiment(mine, [700]).trial(np.random.default_rng(0))
    assert 0.99 * row["diameter_lower"] <= exact <= row["diameter_upper"] <= 1.02 * exact
    with pytest.raises(InputError, match="No limit law is available"):
        sample_limit(mine, 1)
    with pytest.raises(InputError, match="reaches outside the estimator's set"):
        scenario_with(NORM_BALL, tables + "1.25")


def test_no_law_is_stated_on_a_set_that_cannot_be_drawn_from(scenario_with):
    with pytest.raises(InputError, match="No law can be stated on the set 'norm-ball'"):
        scenario_with(NORM_BALL, 'set = "norm-ball"\np = 3\nradius = 1')


def test_a_law_takes_the_keys_of_a_new_solid(scenario_with):
    mine = scenario_with(OVAL, 'set = "oval"\naxes = [2.0, 0.5]')
    assert mine.disturbance.covariance == pytest.approx(np.diag([1, 1 / 16]))
    assert not bound(mine, 1e6, theorem="convex").vacuous
    (row,) = DiameterExperiment(mine, [10**12]).trial(np.random.default_rng(0))
    assert 1e-13 < row["diameter_upper"] < 1e-10
