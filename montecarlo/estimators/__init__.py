"""Estimators beside plain SME: the least noise bound, UCB-SME and least squares."""
