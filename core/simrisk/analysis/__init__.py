"""From outputs to estimates. Nothing here calls a simulator or touches a file."""
