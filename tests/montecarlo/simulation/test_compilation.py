"""The cache of compiled code, in real processes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import montecarlo
from montecarlo.simulation.trajectory import simulate
from tests.montecarlo.samplers.cases import case

SCRIPT = """
from bounds.scenarios.loading import load_scenario
from montecarlo.simulation.kernels import recursion
from montecarlo.simulation.trajectory import simulate

z = simulate(load_scenario("scalar-uniform"), 50, 0).z
stats = recursion.states_at.dispatcher.stats
print(z[-1, 0], sum(stats.cache_hits.values()), stats.cache_path)
"""


@pytest.fixture
def kernels(tmp_path):
    """The kernels of a private copy of the package."""
    source, ignore = Path(montecarlo.__file__).parent, shutil.ignore_patterns("__pycache__")
    return shutil.copytree(source, tmp_path / "montecarlo", ignore=ignore) / "simulation/kernels"


def run(directory, home):
    """Simulate in a new process, and return its number of cache hits and the cache's place."""
    env = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA")}
    path = os.pathsep.join([str(directory), str(Path(montecarlo.__file__).parents[1])])
    env |= {"HOME": str(home), "XDG_CACHE_HOME": str(home / "cache"), "PYTHONPATH": path}
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], cwd=directory, env=env, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    x, hits, place = done.stdout.strip().split(maxsplit=2)
    assert float(x) == simulate(case("scalar-uniform"), 50, 0).z[-1, 0]
    return int(hits), place


@pytest.mark.slow
def test_an_unwritable_install_caches_at_home_until_any_kernel_changes(kernels, tmp_path):
    (kernels / "__pycache__").touch()  # a file in its place stops even root from writing there
    home = tmp_path / "home"
    hits, place = run(tmp_path, home)
    assert hits == 0
    assert Path(place).is_relative_to(home)
    assert run(tmp_path, home) == (1, place)
    with (kernels / "certifying.py").open("a") as source:
        source.write("# changed\n")
    assert run(tmp_path, home) == (0, place)


def test_works_with_nowhere_to_write(kernels, tmp_path):
    (kernels / "__pycache__").touch()
    (tmp_path / "home").touch()
    assert run(tmp_path, tmp_path / "home") == (0, "None")
