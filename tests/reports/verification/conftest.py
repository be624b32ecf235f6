import pytest

from reports.evidence import study
from reports.evidence.lab import Lab
from reports.evidence.tails import RISKS
from tests import sharing


@pytest.fixture
def lab():
    return Lab(sharing.runner())


@pytest.fixture
def short_study(monkeypatch):
    """Stop at T = 1e9 with 80 trials, which is enough for faults that are not subtle."""
    monkeypatch.setattr(study, "_LONG_HORIZONS", (10**4, 10**9))
    monkeypatch.setattr(study, "_TRIALS", dict.fromkeys(study._TRIALS, (80, 80)))


@pytest.fixture
def plain_risks(monkeypatch):
    """Leave out the risks that need cloning, for a test that plain trials decide."""
    monkeypatch.setattr("reports.evidence.stated_bound.USUAL_RISKS", RISKS)
