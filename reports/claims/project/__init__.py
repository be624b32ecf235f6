"""This project's own bounds, and its checks on the harness itself."""
