"""Statements that fail as they are printed, each with a witness and its corrected form."""
