"""Fits: each joins an estimator to its error and its diagnostics."""
