"""Estimators of arrival rates."""
