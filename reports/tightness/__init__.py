"""How far each bound is from the truth, and where the distance comes from."""
