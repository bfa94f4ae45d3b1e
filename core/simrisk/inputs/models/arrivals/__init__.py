"""Arrival rates that repeat every cycle."""
