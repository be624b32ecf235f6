"""The events of the proof of Theorem 3.1, which cuts time into blocks of m steps."""
