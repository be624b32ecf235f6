"""Markdown, number formats and the figure style."""
