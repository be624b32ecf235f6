"""The catalogue: one file for each claim, in a folder for its subject."""
