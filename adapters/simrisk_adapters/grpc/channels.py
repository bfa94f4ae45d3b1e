"""A client's connection to a server, and the addresses and tokens that both ends use."""

import ipaddress
import os
import re
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import grpc

from simrisk import InputError, SimriskError, SimulatorError

TOKEN_VARIABLE = "SIMRISK_TOKEN"
MOST_BYTES = 64 * 2**20
"""The largest message at either end. Only a run with very many variates goes above 4 MiB."""

_ADDRESS = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|([\w.-]+)):([0-9]{1,5})", re.ASCII)
_OPTIONS = [
    ("grpc.max_receive_message_length", MOST_BYTES),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 2000),
    # Notices a machine that has vanished. Other servers drop a client that pings more often.
    ("grpc.keepalive_time_ms", 300_000),
    ("grpc.http2.max_pings_without_data", 0),
    # Or a new channel would inherit another's wait before reconnecting.
    ("grpc.use_local_subchannel_pool", 1),
]
_USERS_FAULT = {
    grpc.StatusCode.INVALID_ARGUMENT,
    grpc.StatusCode.NOT_FOUND,
    grpc.StatusCode.PERMISSION_DENIED,
    grpc.StatusCode.UNAUTHENTICATED,
}


def host_of(address: str) -> str:
    """Return the host in HOST:PORT. No other form of address is accepted."""
    found = _ADDRESS.fullmatch(address)
    if not found or not 0 < int(found[3]) < 2**16:
        raise InputError(
            f'The address {address!r:.80} is not HOST:PORT. Write it as in "127.0.0.1:50051".'
        )
    return found[1] or found[2]


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def read_file(path: Path, what: str) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"The {what} {path} cannot be read: {error.strerror}.") from None


def read_tokens(file: Path | None) -> tuple[str, ...]:
    """Read tokens, one a line, from the file or else the environment. No message shows one."""
    if file is not None:
        text = read_file(file, "token file").decode("utf-8-sig", "replace")
    elif not (text := os.environ.get(TOKEN_VARIABLE, "")):
        return ()
    tokens = tuple(dict.fromkeys(line.strip() for line in text.splitlines() if line.strip()))
    if not tokens or not all(re.fullmatch(r"[!-~]{1,4096}", token) for token in tokens):
        raise InputError(
            f"{file or TOKEN_VARIABLE} must hold only the token: one word of printable ASCII. A "
            "server may have several, one on each line."
        )
    return tokens


def open_channel(
    address: str, *, tls: bool | Path | None = None, token_file: Path | None = None
) -> grpc.Channel:
    """Make a channel that connects when first used, and puts the token on every call.

    ``tls`` is a file of certificates to trust, True for the public authorities, or False for plain
    text. By default it is on except for loopback. The environment's token never goes to another
    machine in plain text.
    """
    local = is_loopback(host_of(address))
    options = [*_OPTIONS, ("grpc.enable_http_proxy", int(not local))]
    target = f"dns:///{address}"
    if tls is None:
        tls = not local
    tokens = read_tokens(token_file) if tls or local or token_file else ()
    if len(tokens) > 1:
        raise InputError(
            f"{token_file or TOKEN_VARIABLE} holds several tokens. Keep only your own."
        )
    if tls is False:
        channel = grpc.insecure_channel(target, options)
    else:
        roots = None if tls is True else read_file(tls, "certificate file")
        if roots is not None and b"-----BEGIN CERTIFICATE-----" not in roots:
            raise InputError(f"{tls} holds no certificate. Give a file in PEM format.")
        channel = grpc.secure_channel(target, grpc.ssl_channel_credentials(roots), options)
    return grpc.intercept_channel(channel, _Bearer(*tokens)) if tokens else channel


def explained(error: grpc.RpcError, address: str) -> SimriskError:
    """Turn a failed call into the error to show the user."""
    code = error.code()
    fix = {
        grpc.StatusCode.UNAVAILABLE: " Check that it is running, and that both ends agree on TLS.",
        grpc.StatusCode.UNIMPLEMENTED: " Check that the address is that of the right service.",
        grpc.StatusCode.UNAUTHENTICATED: f" Put its token in {TOKEN_VARIABLE} or a token file.",
    }.get(code, "")
    told = f"{error.details() or 'no details'}".rstrip(".")
    kind = InputError if code in _USERS_FAULT else SimulatorError
    return kind(f"The call to {address} ended with {code.name}: {told}.{fix}")


class _Bearer(
    grpc.UnaryUnaryClientInterceptor,
    grpc.UnaryStreamClientInterceptor,
    grpc.StreamUnaryClientInterceptor,
    grpc.StreamStreamClientInterceptor,
):
    """An interceptor that adds the token. gRPC's own credentials would need TLS on loopback."""

    def __init__(self, token: str) -> None:
        self._header = ("authorization", f"Bearer {token}")

    def _call(self, continuation: Callable[..., Any], details: Any, request: Any) -> Any:
        metadata = (*(details.metadata or ()), self._header)
        # gRPC keeps the call's own value for whatever is left out.
        return continuation(SimpleNamespace(metadata=metadata), request)

    intercept_unary_unary: Any = _call
    intercept_unary_stream: Any = _call
    intercept_stream_unary: Any = _call
    intercept_stream_stream: Any = _call
