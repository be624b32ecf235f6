"""Marks for some of the cases of a test."""

import pytest


def slow_unless(is_quick, cases):
    """Return the cases for `parametrize`, with all but the quick ones marked as slow."""
    return [
        case if is_quick(case) else pytest.param(case, marks=pytest.mark.slow) for case in cases
    ]
