"""The experiments that the public calls run."""
