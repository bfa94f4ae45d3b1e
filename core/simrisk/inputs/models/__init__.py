"""Input models with known parameters, and the streams that draw from them."""
