"""Estimators of distributions."""
