"""Which runs to make. Nothing here calls a simulator or touches a file."""
