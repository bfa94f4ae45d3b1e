"""Arrival models beyond the piecewise-constant one. Each is a function that makes a `Shape`."""
