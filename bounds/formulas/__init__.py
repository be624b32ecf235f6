"""Every formula, written once as a SymPy expression."""
