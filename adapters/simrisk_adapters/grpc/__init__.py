"""gRPC: the ``grpc`` adapter and the ``serve`` command."""
