import pytest
from hypothesis import HealthCheck, settings

from tests import command_line

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture
def cli(monkeypatch, tmp_path):
    """Give `command_line.run`, with `tmp_path` as the working folder."""
    monkeypatch.chdir(tmp_path)
    return command_line.run
