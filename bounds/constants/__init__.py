"""The proven constants of Assumption 2.5: σ_z, p_z and b_z."""
