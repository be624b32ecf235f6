"""Exact trials of the membership set: step by step, or skipping the steps that cannot matter."""
