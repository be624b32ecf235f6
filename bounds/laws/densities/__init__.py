"""From a density, symbolic or numeric, to everything that the bounds need of it."""
