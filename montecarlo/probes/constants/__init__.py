"""Searches for the direction, the state and the path that are worst for σ_z, p_z and b_z."""
