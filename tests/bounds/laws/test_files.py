import pickle
import subprocess
import sys

import numpy as np
import pytest

from bounds import InputError, law_names, make_law
from tests.bounds.laws.support import write_law

ATOMS = "def atoms(self):\n    return {-1: 1, 1: 1}"
SAMPLER = "def sampler(self, rng, size):\n    return rng.uniform(-1, 1, (size, self.n))"
WORKER = """
import pickle, sys
import numpy as np
laws = pickle.load(sys.stdin.buffer)
sums = [law.sample(np.random.default_rng(0), 99).sum() for law in laws]
heavy = [name for name in ("sympy", "scipy.stats") if name in sys.modules]
pickle.dump((sums, [law.fingerprint for law in laws], heavy), sys.stdout.buffer)
"""


@pytest.mark.slow
def test_a_worker_needs_neither_the_files_nor_sympy(tmp_path):
    dome = write_law(tmp_path, "def density(self, x):\n    return 1 - x**2", "import sympy")
    laws = [
        make_law(dome),
        make_law(write_law(tmp_path, SAMPLER, name="joint.py")).with_dimension(2),
        make_law("scipy:beta", args=[2, 2]),
        make_law("truncated-gaussian", sigma=0.5),
    ]
    for path in tmp_path.iterdir():
        path.unlink()
    command = [sys.executable, "-c", WORKER]
    done = subprocess.run(command, input=pickle.dumps(laws), capture_output=True, check=True)
    sums, fingerprints, heavy = pickle.loads(done.stdout)
    assert sums == [law.sample(np.random.default_rng(0), 99).sum() for law in laws]
    assert fingerprints == [law.fingerprint for law in laws]
    assert heavy == []


def test_the_fingerprint_follows_the_source_and_not_its_place(tmp_path):
    first = make_law(write_law(tmp_path, ATOMS))
    assert make_law(write_law(tmp_path, ATOMS, name="moved.py")) == first
    assert make_law(write_law(tmp_path, ATOMS, header="# edited")) != first


def test_the_fingerprint_follows_data_that_the_source_reads(tmp_path):
    body = "def atoms(self):\n    return {-1: 1, 0: int(DATA.read_text()), 1: 1}"
    name = write_law(tmp_path, body, "import pathlib; DATA = pathlib.Path(__file__ + '.txt')")
    laws = set()
    for weight in "122":
        (tmp_path / "mine.py.txt").write_text(weight)
        laws.add(make_law(name))
    assert len(laws) == 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_is_the_same_law(tmp_path, encoding):
    text = "# ±1\nfrom bounds import CustomLaw\nclass Mine(CustomLaw):\n    atoms = {-1: 1, 1: 1}\n"
    (tmp_path / "a.py").write_bytes(text.encode())
    (tmp_path / "b.py").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert make_law("a.py:Mine", base_dir=tmp_path) == make_law("b.py:Mine", base_dir=tmp_path)


@pytest.mark.parametrize(
    ("header", "body", "message"),
    [
        ("import no_such_module", ATOMS, "line 2: ModuleNotFoundError"),
        ("raise SystemExit(3)", ATOMS, "line 2: SystemExit"),
        ("", "def density(self, x)\n    return 1", "line 4: SyntaxError"),
        ("", "def density(self, x):\n    return exp(x)", "line 5: NameError"),
        ("", "def density(x):\n    return 1", "line 4: TypeError"),
        ("", "def density(self, x):\n    return -1", "line 4: The density is -1"),
        ("", "def sampler(self, rng, size):\n    return 1 / 0", "line 5: ZeroDivisionError"),
        ("", f"{ATOMS}\ndef declared_q_w(self, eps):\n    return eps.no", "line 7: AttributeError"),
    ],
)
def test_an_error_in_the_file_is_given_with_its_line(tmp_path, header, body, message):
    with pytest.raises(InputError, match=f"mine.py, {message}"):
        make_law(write_law(tmp_path, body, header)).q_w(0.1)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("absent.py:Mine", "no file"),
        ("mine.py:Mien", "Did you mean 'Mine'"),
        ("mine.py", "as in 'mine.py:Mine'"),
        ("mine.py:CustomLaw", "subclass of bounds.CustomLaw"),
    ],
)
def test_a_wrong_name_is_explained(tmp_path, name, message):
    write_law(tmp_path, ATOMS)
    with pytest.raises(InputError, match=message):
        make_law(name, base_dir=tmp_path)


def test_an_installed_package_adds_laws(tmp_path, monkeypatch):
    write_law(tmp_path, ATOMS, name="lab_noise.py")
    info = tmp_path / "lab_noise-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: lab-noise\nVersion: 1.0\n")
    entries = ["coin = lab_noise:Mine", "broken = lab_noise:Absent", "uniform = lab_noise:Mine"]
    (info / "entry_points.txt").write_text("\n".join(["[sme_bounds.laws]", *entries]))
    monkeypatch.syspath_prepend(tmp_path)
    law = make_law("coin", w_max=2)
    assert (law.name, law.q_w(1), law.covariance[0, 0]) == ("coin", 0.5, 4)
    assert "coin" in law_names()
    assert make_law("uniform").q_w(0.5) == 0.25
    with pytest.raises(InputError, match="entry point 'broken = lab_noise:Absent'"):
        make_law("broken")


def test_a_pickle_that_names_the_restorer_in_plugins_loads():
    saved = b"cbounds.plugins\nrestore\n(cbounds.laws.custom\nCustomLaw\n(dVw_max\nF2.0\nstR."
    assert pickle.loads(saved).w_max == 2


def test_a_pickle_that_names_the_blank_set_law_loads():
    saved = b"cbounds.laws.on_sets\n_blank\n(cbounds.laws.on_sets\nSetLaw\ntR(dVw_max\nF2.0\nsb."
    assert pickle.loads(saved).w_max == 2
