"""The simulations behind Figures 1 to 3."""
