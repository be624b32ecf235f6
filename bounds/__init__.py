"""What the theory says."""
