"""How a finished report replaces the previous one on disk."""
