"""Trial runs that find replacements and settings which work, but not as their author meant."""
