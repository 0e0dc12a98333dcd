"""Cells, designs, random streams and the built-in generator."""
