"""Finished trials: their form in memory, and the store that keeps them on disk."""
