"""Marks for some of the cases of a test."""

import pytest


def slow_unless(is_quick, cases):
    """Return the cases for `parametrize`, with all but the quick ones marked as slow."""
    return [
        case if is_quick(case) else pytest.param(case, marks=pytest.mark.slow) for case in cases
    ]


def exhaustive(*values, **options):
    """Return a costly further case, which `tox` leaves to `tox -e exhaustive`."""
    return pytest.param(*values, marks=[pytest.mark.exhaustive, pytest.mark.slow], **options)


def exhaustive_unless(is_kept, cases):
    """Return the cases for `parametrize`. Those that are kept must cover the test's subject."""
    assert any(map(is_kept, cases))
    return [case if is_kept(case) else exhaustive(case) for case in cases]
