"""Drafting a study file from a script's text, or from watching it run."""
