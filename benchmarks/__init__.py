"""Studies too long for the test suite. Run each with ``python -m benchmarks.NAME``."""
