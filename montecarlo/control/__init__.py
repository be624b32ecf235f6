"""Robust controllers that are built on a set of models."""
