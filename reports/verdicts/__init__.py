"""The five verdicts, and the kinds of check that reach them."""
