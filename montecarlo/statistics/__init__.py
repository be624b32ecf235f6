"""Intervals for probabilities, quantiles and slopes."""
