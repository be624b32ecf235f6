"""Recorded data: from files and tables as people save them to the arrays z and y."""
