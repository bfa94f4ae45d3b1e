"""A depot at which lorries unload."""
