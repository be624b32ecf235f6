"""The audit of a law against Assumptions 2.2 and 2.6."""
