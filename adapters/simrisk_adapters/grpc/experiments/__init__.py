"""The experiment service, and the client behind ``simrisk run --server``."""

ADAPTER = "server"
"""What a study file gives as ``adapter``, to ask for one of the server's simulators."""
