"""Executing runs on a simulator, in this process or in workers."""
