"""One store of trials for a whole run of the tests, so that none is computed twice.

No trial of a faulty simulation may go into it. So `runner` gives it to no test that takes
`monkeypatch`, and a test whose fault spares the simulation asks for the fixture `honest_trials`.
"""

from pathlib import Path

from montecarlo import Runner

store: Path | None = None  # `conftest.py` sets it for each test


def runner():
    """Return a runner in this process, with the shared store if the test may have it."""
    return Runner(jobs=1, store=store)
