"""The steps of the proof of Theorem 3.1, each tested alone, and the constants they rest on."""
