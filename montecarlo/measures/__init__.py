"""The numbers that can be taken of an estimate. Each is found by its place here."""
