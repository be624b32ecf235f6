"""Nonlinear plants: the built-in ones against their authors' figures, and users' own."""

import pickle
import sys
from types import ModuleType

import cloudpickle
import numpy as np
import pytest
from scipy.stats import truncnorm

from bounds import CustomPlant, InputError, Scenario, load_scenario, make_law
from montecarlo import DiameterExperiment, Runner, sample, simulate
from montecarlo.sets.membership import feasible_set

# Musavi, Guo, Dullerud and Li, arXiv:2411.00656: mean diameters at T = 10, 100, 1,000 and 10,000
PUBLISHED = {
    "pendulum-uniform": [6.03852, 0.109524, 0.0110761, 0.000965179],
    "pendulum-gaussian": [12.1602, 0.436419, 0.0631075, 0.00583987],
    "quadrotor-uniform": [97.7139, 1.33242, 0.127032, 0.0107536],
    "quadrotor-gaussian": [172.144, 4.95081, 0.677462, 0.0677067],
}
NOISE = make_law("uniform", w_max=1.0)
PLANT = """\
import math
import numpy as np
from bounds import CustomPlant
GAIN = 0.5
def bend(v):
    return np.tanh(GAIN * v)
class Plant(CustomPlant):
    theta, x0, n_u = [0.5, 2.0], [0.0, 0.1], 1
    feedback = [0.1, 0.2]
    def control(self, x, eta):
        return eta[0] - self.feedback[0] * x[0] - self.feedback[1] * x[1]
    def regressor(self, x, eta):
        return (bend(x[1]), 0), (x[0], self.control(x, eta))
    def update(self, x, eta, y):
        return y
"""
ROWS = "(bend(x[1]), 0), (x[0], self.control(x, eta))"


@pytest.mark.slow
@pytest.mark.parametrize("name", PUBLISHED)
def test_the_authors_seeds_give_their_mean_diameters(name):
    scenario, diameters = load_scenario(name), []

    def draws(seed, n):
        u = np.random.RandomState(seed).uniform(size=(n, 30002)).T[:10_000]
        return 2 * u - 1 if "uniform" in name else truncnorm.ppf(u, -2, 2, scale=0.5)

    for e in range(10):
        w = draws(300 + e, scenario.n_x)
        z, _ = scenario.plant.roll_out(scenario.x0, draws(100 + e, scenario.n_u), w)
        cut = [(z[:T], w[:T]) for T in (10, 100, 1000, 10_000)]
        sets = [feasible_set(*data, scenario.noise_set, scenario.plant.layout) for data in cut]
        diameters.append([each.diameter().upper for each in sets])
    assert [float(f"{mean:.6g}") for mean in np.mean(diameters, axis=0)] == PUBLISHED[name]
    assert callable(scenario.plant._loop)  # which its cost takes for granted


@pytest.fixture
def from_file(tmp_path):
    def read(old="", new="", system='model = "plant.py:Plant"'):
        assert old in PLANT
        (tmp_path / "plant.py").write_text(PLANT.replace(old, new))
        laws = "".join(
            f'[{role}]\nlaw = "uniform"\nw_max = 1\n' for role in ("disturbance", "input")
        )
        (tmp_path / "mine.toml").write_text(f"[system]\n{system}\n{laws}")
        return load_scenario(tmp_path / "mine.toml")

    return read


@pytest.fixture
def cell(monkeypatch):
    """Run text as a notebook does: in a main module that has no file."""
    monkeypatch.setitem(sys.modules, "__main__", main := ModuleType("__main__"))
    exec(PLANT, vars(main))
    return main


def of(plant):
    return Scenario.of(plant, disturbance=NOISE, input=NOISE)


def follows_its_equations(scenario, gain=0.5):
    path = simulate(scenario, 700, 0)
    x = np.vstack([[0.0, 0.1], path.y[:-1]])
    assert path.z[:, :2] == pytest.approx(np.column_stack([np.tanh(gain * x[:, 1]), x[:, 0]]))
    assert 0.99 < np.abs(path.z[:, 2] + x @ [0.1, 0.2]).max() <= 1
    assert path.y - path.w == pytest.approx(path.z @ [[0.5, 0], [0, 0.5], [0, 2.0]])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "slow"),
    [
        ("", "", ""),
        (ROWS, "np.array([[bend(x[1]), 0.0], [x[0], self.control(x, eta)]])", ""),
        ("np.tanh(GAIN * v)", "__import__('math').tanh(GAIN * v)", "cannot compile"),
        ("GAIN * v", "int(2 + 0 * v) ** -int(1 + 0 * v) * v", "something else"),
    ],
)
def test_a_plant_follows_its_equations_compiled_or_not(from_file, old, new, slow):
    scenario = from_file(old, new)
    follows_its_equations(scenario)
    assert scenario.plant.layout.tolist() == [[0, -1, -1], [-1, 0, 1]]
    warnings = " ".join(sample(scenario, [20], 1, runner=Runner(jobs=1)).warnings)
    assert ("runs in Python" in warnings) == bool(slow)
    assert slow in warnings
    assert (DiameterExperiment(scenario, [1e6]).seconds_per_trial > 5) == bool(slow)


@pytest.mark.slow
def test_the_key_follows_what_a_notebook_computes(cell):
    first = of(cell.Plant())
    assert of(cell.Plant).fingerprint == first.fingerprint
    assert of(cell.Plant(feedback=[0.1, 0.2 + 1e-15])).fingerprint != first.fingerprint
    follows_its_equations(first)
    cell.GAIN = 0.25
    second = load_scenario(first)
    assert second.fingerprint != first.fingerprint
    follows_its_equations(second, 0.25)
    cell.GAIN = 0.5
    assert load_scenario(second).fingerprint == first.fingerprint
    exec("def bend(v):\n    return np.sin(GAIN * v)", vars(cell))
    assert load_scenario(first).fingerprint != first.fingerprint


@pytest.mark.slow
def test_a_plant_travels_without_its_file(from_file, tmp_path):
    scenario = from_file()
    sent = cloudpickle.dumps(scenario)
    (tmp_path / "plant.py").unlink()
    del sys.modules[type(scenario.plant.plant).__module__]
    received = pickle.loads(sent)
    assert load_scenario(received).fingerprint == scenario.fingerprint
    follows_its_equations(received)


@pytest.mark.slow
def test_workers_run_a_notebooks_plant(cell):
    scenario = of(cell.Plant())
    here, there = (sample(scenario, [300], 4, runner=Runner(jobs=jobs)) for jobs in (1, 2))
    assert np.array_equal(here.upper, there.upper)


@pytest.mark.slow
def test_a_matrix_theta_gives_the_linear_system():
    class Linear(CustomPlant):
        def __init__(self, a):
            self.theta, self.x0, self.n_u = [[a, 1.0]], [0.0], 1

        def regressor(self, x, eta):
            return x[0], eta[0]

        def update(self, x, eta, y):
            return y[0]

    mine, linear = (
        DiameterExperiment(each, [5, 5000]).trial(np.random.default_rng(0))
        for each in (of(Linear(0.8)), load_scenario("scalar-uniform"))
    )
    for row, wanted in zip(mine, linear, strict=True):
        assert row["diameter_upper"] == pytest.approx(wanted["diameter_upper"], rel=1e-9)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("x0, n_u", "x_0, n_u", "Did you mean 'x0'"),
        ("def regressor", "def regresor", "Did you mean 'regressor'"),
        ("def update", "def step", r"must have the method update\(self, x, eta, y\)"),
        ("(CustomPlant)", "", "must define Plant as a subclass of bounds.CustomPlant"),
        ("class Plant", "class Plants", "Did you mean 'Plants'"),
        ("[0.5, 2.0]", "[0.5, 2.0, 1.0]", r"shape \(2, 2\), but must return \(2, 3\)"),
        ("[0.5, 2.0]", "[0.5, math.nan]", "theta must be finite"),
        (", 0), (", ",), (", "rows of equal length"),
        ("return y", "return y[:1]", r"update returns the shape \(1,\), but must return \(2,\)"),
        ("return y", "pass", "must return real numbers.* None"),
        ("return y", "return y / GIAN", "plant.py, line 15: NameError"),
        ("return y", "return y + np.random.rand()", "different answers"),
        ("feedback =", "pattern = [[1, 1]]\n    feedback =", "pattern is 1 × 2, but must be 2 × 2"),
    ],
)
def test_a_faulty_class_is_refused(from_file, old, new, message):
    with pytest.raises(InputError, match=message):
        from_file(old, new)


@pytest.mark.parametrize(
    ("system", "message"),
    [
        ('model = "pendulun"', "Did you mean 'pendulum'"),
        ('model = "plant.py"', "'plant.py:Plant'"),
        ('model = "pendulum"\nparameters = {gian = 1}', "Did you mean 'gain'"),
        ('model = "pendulum"\nparameters = {x0 = [1.0]}', "IndexError"),
        ('model = "quadrotor"\nparameters = {mass = 0}', "mass"),
    ],
)
def test_a_faulty_table_is_refused(from_file, system, message):
    with pytest.raises(InputError, match=message):
        from_file(system=system)


class Clock(CustomPlant):
    """All is well until the step 300."""

    theta, x0, n_u, fault = (1.0, 1.0), (0.0,), 1, 0

    def regressor(self, x, eta):
        late = self.fault * (x[0] == 300)
        if late == 1:
            raise ValueError("the valve is stuck")
        return (eta[0], 1.0 * (late == 2)), (np.nan if late == 3 else 0.0, eta[0])

    def update(self, x, eta, y):
        return 1e101 if self.fault == 4 and x[0] == 300 else x[0] + 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (1, r"test_plants.py, line \d+: ValueError: the valve is stuck"),
        (2, r"entry \[0\]\[1\] .* `pattern`"),
        (3, r"NaN or infinity at x = \[300\]"),
        (4, r"blows up: from x = \[300\] it steps to \[1e\+101\]"),
    ],
)
def test_a_late_fault_stops_only_a_run_that_reaches_it(fault, message):
    scenario = of(Clock(fault=fault))
    assert not scenario.plant.why_slow()
    assert not sample(scenario, [300], 1, runner=Runner(jobs=1)).failures
    with pytest.raises(InputError, match=f"{message}.* between steps 192 and 400"):
        sample(scenario, [400], 1, runner=Runner(jobs=1))


@pytest.mark.slow
def test_a_pattern_admits_a_rare_term():
    class Rare(Clock):
        pattern = ((1, 1), (0, 1))

    assert simulate(of(Rare(fault=2)), 400, 0).z[:, 1].nonzero()[0].tolist() == [300]
