"""Drafting the input sections for a data file, from what its columns hold."""
