"""The limit law and diameters by brute force: a reference apart from the samplers."""
