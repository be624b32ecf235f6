from itertools import islice

import pytest

from reports.evidence.lab import Lab
from tests.reports.verification.conftest import short_study  # noqa: F401


@pytest.fixture
def first_look(monkeypatch):
    """Add no trials, so that a point that stays undecided does not spend the whole budget."""
    looks = Lab.looks
    monkeypatch.setattr(Lab, "looks", lambda lab: islice(looks(lab), 1))
