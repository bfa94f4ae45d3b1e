"""Checks of data and fits, which become warnings."""
