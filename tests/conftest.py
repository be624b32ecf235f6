import gc
import inspect
import os

import pytest
from hypothesis import HealthCheck, settings

from montecarlo.running.own_process import tune_memory
from tests import command_line, sharing

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Spare the garbage collector the millions of objects that the imports have left."""
    gc.freeze()
    tune_memory()


@pytest.fixture(scope="session")
def honest_trials(tmp_path_factory):
    """The store of `tests/sharing.py`. The workers of `pytest -n` all have the same one."""
    own = tmp_path_factory.getbasetemp()
    return (own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "honest-trials"


@pytest.fixture(autouse=True)
def _share_trials(request, honest_trials):
    test = getattr(request.node, "function", None)  # A doctest has none.
    is_honest = test is not None and "monkeypatch" not in inspect.signature(test).parameters
    sharing.store = honest_trials if is_honest else None
    yield
    sharing.store = None


@pytest.fixture
def cli(monkeypatch, tmp_path):
    """Give `command_line.run`, with `tmp_path` as the working folder."""
    monkeypatch.chdir(tmp_path)
    return command_line.run
