"""Compiled inner loops. They report trouble by a status code and never raise."""
