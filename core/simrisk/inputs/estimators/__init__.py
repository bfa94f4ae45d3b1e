"""Estimators, which turn observations into a model's parameters."""
