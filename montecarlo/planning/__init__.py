"""Choosing a method and its effort, from pilots and cost formulas."""
