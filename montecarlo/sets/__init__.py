"""Polytopes, their diameters, and the membership sets made of them."""
