"""A gRPC server: where it listens, whom it answers, and how it stops."""

import signal
import ssl
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from simrisk.plugin import InputError
from simrisk_adapters.grpc.channels import (
    MOST_BYTES,
    TOKEN_VARIABLE,
    is_loopback,
    read_file,
    read_tokens,
)
from simrisk_adapters.grpc.tokens import TokenCheck

MOST_CALLS = 256
"""Under way at once. Each has a thread, and one more is refused with RESOURCE_EXHAUSTED."""
GRACE_SECONDS = 10.0
_SHORTEST_TOKEN = 16
_OPTIONS = [
    ("grpc.so_reuseport", 0),  # or a second server would share the port without a word
    ("grpc.max_receive_message_length", MOST_BYTES),
    ("grpc.http2.min_ping_interval_without_data_ms", 10_000),
]


@dataclass(frozen=True)
class Listener:
    """A server's address and credentials, which `checked_listener` has found safe."""

    host: str
    port: int
    credentials: grpc.ServerCredentials | None
    tokens: tuple[str, ...] = field(repr=False)


def checked_listener(
    host: str = "127.0.0.1",
    port: int = 0,
    *,
    certificate: Path | None = None,
    key: Path | None = None,
    token_file: Path | None = None,
    insecure: bool = False,
) -> Listener:
    """Refuse settings that would expose the server. Nothing is bound yet."""
    host = host.removeprefix("[").removesuffix("]")
    tokens = read_tokens(token_file)
    if (certificate is None) != (key is None):
        raise InputError("TLS needs both --tls-cert and --tls-key.")
    lacking = [
        *(["TLS (--tls-cert and --tls-key)"] if certificate is None else []),
        *([f"a token (--token-file or {TOKEN_VARIABLE})"] if not tokens else []),
    ]
    if lacking and not insecure and not is_loopback(host):
        raise InputError(
            f'--host "{host}" can be reached from other machines, so it needs '
            f"{' and '.join(lacking)}. To go without on a network that you trust, add --insecure."
        )
    if any(len(token) < _SHORTEST_TOKEN for token in tokens) and not (
        insecure or is_loopback(host)
    ):
        raise InputError(
            f"The token could be guessed. Give it at least {_SHORTEST_TOKEN} characters, as from: "
            'python -c "import secrets; print(secrets.token_urlsafe())"'
        )
    credentials = _credentials(certificate, key) if certificate and key else None
    return Listener(host, port, credentials, tokens)


def _credentials(certificate: Path, key: Path) -> grpc.ServerCredentials:
    pair = read_file(key, "key file"), read_file(certificate, "certificate file")
    try:
        # gRPC would say only that it could not bind.
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(certificate, key, lambda: b"")
    except OSError:
        raise InputError(
            f"--tls-cert {certificate} and --tls-key {key} must be a certificate and its own key, "
            "in PEM format and with no passphrase."
        ) from None
    return grpc.ssl_server_credentials([pair])


class Host:
    """A bound server. Add services to ``server``, then call `serve`."""

    def __init__(self, listener: Listener) -> None:
        self.server = grpc.server(
            ThreadPoolExecutor(MOST_CALLS),
            interceptors=[TokenCheck(listener.tokens)] if listener.tokens else [],
            options=_OPTIONS,
            maximum_concurrent_rpcs=MOST_CALLS,
        )
        host = f"[{listener.host}]" if ":" in listener.host else listener.host
        wanted = f"{host}:{listener.port}"
        try:
            if listener.credentials:
                port = self.server.add_secure_port(wanted, listener.credentials)
            else:
                port = self.server.add_insecure_port(wanted)
        except RuntimeError:
            raise InputError(
                f"Cannot listen on {wanted}. Choose a --port that is free, and a --host that is an "
                "address of this machine."
            ) from None
        self.address = f"{host}:{port}"

    def serve(
        self, services: Iterable[str], started: Callable[[], object], stopping: Callable[[], object]
    ) -> None:
        """Answer until SIGTERM or Ctrl-C, then give calls under way some time to finish.

        ``services`` are the full names of those added. ``stopping`` should end the calls that
        would never finish. A second signal ends the wait.
        """
        names = [*services, health.SERVICE_NAME]
        status = health.HealthServicer()
        health_pb2_grpc.add_HealthServicer_to_server(status, self.server)
        for name in names:
            status.set(name, health_pb2.HealthCheckResponse.SERVING)
        reflection.enable_server_reflection([*names, reflection.SERVICE_NAME], self.server)
        signals: list[int] = []
        for name in ("SIGTERM", "SIGINT", "SIGBREAK"):
            if hasattr(signal, name):
                signal.signal(getattr(signal, name), lambda number, _: signals.append(number))
        self.server.start()
        try:
            started()
            while not signals:
                time.sleep(0.1)  # on Windows, a signal does not interrupt a wait on a lock
            status.enter_graceful_shutdown()
            stopped = self.server.stop(GRACE_SECONDS)
            stopping()
            while len(signals) < 2 and not stopped.wait(0.1):
                pass
        finally:
            self.server.stop(None).wait()
