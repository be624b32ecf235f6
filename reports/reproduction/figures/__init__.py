"""One file for each figure: its settings, its drawing and its text."""
