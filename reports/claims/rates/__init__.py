"""How the diameter scales with the horizon and with the dimension."""
