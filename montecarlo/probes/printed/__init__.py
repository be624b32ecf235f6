"""The examples on which statements fail as they are printed."""
