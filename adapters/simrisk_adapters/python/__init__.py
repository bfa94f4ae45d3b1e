"""Calling a Python model so that its result depends on the run alone."""
