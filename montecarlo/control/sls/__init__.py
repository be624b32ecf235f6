"""Robust constrained system level synthesis."""
