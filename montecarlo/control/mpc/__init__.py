"""Robust adaptive tube MPC."""
