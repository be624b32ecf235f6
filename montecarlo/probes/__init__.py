"""The experiments behind the steps of the proof, the constants and the printed statements."""
