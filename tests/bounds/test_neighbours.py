"""A user's file imports the modules beside it, here and in workers."""

import subprocess
import sys

import cloudpickle
import pytest

from bounds import InputError, load_scenario
from bounds.plugins import Source
from montecarlo import Runner, sample
from reports.catalogue import find_claims

SCENARIO = """
[system]
model = "plant.py:Plant"
[disturbance]
law = "law.py:Narrow"
w_max = 1.0
[input]
law = "uniform"
w_max = 1.0
"""
PLANT = """
import helpers
from bounds import CustomPlant

class Plant(CustomPlant):
    theta, x0, n_u = [[0.5]], [0.0], 1

    def regressor(self, x, eta):
        return (helpers.stretch(eta[0]),)

    def update(self, x, eta, y):
        return (y[0],)
"""
LAWS = """
from bounds import CustomLaw

class Narrow(CustomLaw):
    def sampler(self, rng, size):
        from helpers import draw
        return draw(rng, (size, self.n))
"""
HELPERS = """
GAIN = {gain}

def stretch(u):
    return GAIN * u

def draw(rng, shape):
    return rng.uniform(-1, 1, shape)
"""


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder / next(iter(files))


def run(folder, files):
    return Source.read(write(folder, files)).run()


def study(folder, gain):
    files = {"study.toml": SCENARIO, "plant.py": PLANT, "law.py": "from kit.laws import Narrow"}
    files |= {"kit/laws.py": LAWS, "helpers.py": HELPERS.format(gain=gain)}
    return load_scenario(write(folder, files))


def test_a_conjecture_takes_its_formula_from_a_neighbour(tmp_path):
    text = "from rates import RATE\nimport reports\nclass C(reports.Conjecture): diameter = RATE"
    path = write(tmp_path, {"mine.py": text, "rates.py": "RATE = '30/T'"})
    before = list(sys.path)
    (claim,) = find_claims(path)
    assert r"\frac{30}{T}" in claim.formulas()[0]
    assert sys.path == before
    assert "rates" not in sys.modules


def test_each_form_of_import_works(tmp_path):
    main = "import a, kit.inner.deep\nimport kit.b as b\nfrom kit import c\nfrom bare.d import *"
    files = {"main.py": main, "a.py": "import e\nX = 1", "e.py": "import a", "bare/d.py": "D = 5"}
    files |= {"kit/__init__.py": "", "kit/b.py": "from . import c\nX = c.X - 1"}
    files |= {"kit/c.py": "from a import X\nX += 2", "kit/inner/deep.py": "X = 4"}
    found = run(tmp_path, files)
    assert [found.a.X, found.b.X, found.c.X, found.kit.inner.deep.X, found.D] == [1, 2, 3, 4, 5]
    assert found.a.e.a is found.a


def test_folders_and_edits_do_not_mix(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(write(tmp_path / "elsewhere", {"helpers.py": "X = 0"}).parent)
    for folder, value in ("one", 1), ("two", 2), ("one", 3):
        files = {"main.py": "from helpers import X", "helpers.py": f"X = {value}"}
        assert value == run(tmp_path / folder, files).X


def test_a_neighbour_reads_its_data_again_with_the_file(tmp_path):
    reader = "from pathlib import Path\nX = Path(__file__).with_name('x.txt').read_text()"
    for text in "12":
        files = {"main.py": "from reader import X", "reader.py": reader, "x.txt": text}
        assert text == run(tmp_path, files).X


def test_a_neighbour_hides_no_library(tmp_path):
    names = ("random", "numpy", "bounds")
    files = {"main.py": f"import {', '.join(names)}"} | {f"{name}.py": "1/0" for name in names}
    found = run(tmp_path, files)
    assert all(getattr(found, name) is sys.modules[name] for name in names)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n\n1/0", r"main.py, line 1: .*helpers.py, line 3: ZeroDivisionError"),
        ("\nif", r"main.py, line 1: SyntaxError: .*helpers.py, line 2"),
        ("import nowhere_at_all", r"helpers.py, line 1: .*No module named 'nowhere_at_all'"),
    ],
)
def test_an_error_in_a_neighbour_has_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, {"main.py": "import helpers", "helpers.py": text})


@pytest.mark.slow
def test_workers_need_none_of_the_files_and_a_neighbours_number_counts(tmp_path, capsys):
    one, two = study(tmp_path / "a", 1.0), study(tmp_path / "b", 2.0)
    assert study(tmp_path / "c", 1.0).fingerprint == one.fingerprint != two.fingerprint
    (tmp_path / "b").rename(tmp_path / "gone")
    here, there = (sample(two, 30, 40, runner=Runner(jobs=jobs)).upper[:, 0] for jobs in (1, 2))
    assert list(here) == list(there)
    assert 0 < min(here) < max(here) < 1
    assert "runs in Python" not in capsys.readouterr().err


def test_a_neighbours_function_can_be_sent_by_itself(tmp_path):
    found = run(tmp_path, {"main.py": "import helpers", "helpers.py": HELPERS.format(gain=3)})
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer)(7))"
    sent = cloudpickle.dumps(found.helpers.stretch)
    assert int(subprocess.check_output([sys.executable, "-c", script], input=sent)) == 21
