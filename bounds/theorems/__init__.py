"""The formulas put to work: a bound for a scenario, a horizon and a risk."""
