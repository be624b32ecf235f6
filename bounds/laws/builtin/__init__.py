"""The built-in laws. Each file here is one law, and is named as scenarios name it."""
