"""A server's tokens: whom it answers, and whose studies are whose."""

import hashlib
import hmac
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import grpc
from grpc_health.v1 import health


@dataclass(frozen=True)
class Caller:
    owner: str = ""
    """A digest of the client's token."""
    alone: bool = True
    """Whether the server has no other token, so that every study is this client's."""
    first: bool = True
    """Whether it has the first token, and with it the studies that have no owner."""


def caller_of(metadata: Iterable[Any], tokens: Sequence[str]) -> Caller | None:
    """Tell who made a call. None if it needs a token and has none of them."""
    scheme, _, given = str(dict(metadata).get("authorization", "")).partition(" ")
    for number, token in enumerate(tokens if scheme.lower() == "bearer" else ()):
        if hmac.compare_digest(given.encode(errors="replace"), token.encode()):
            return Caller(hashlib.sha256(token.encode()).hexdigest(), len(tokens) == 1, not number)
    return None if tokens else Caller()


class TokenCheck(grpc.ServerInterceptor):
    def __init__(self, tokens: Sequence[str]) -> None:
        self._tokens = tokens

    def intercept_service(self, continuation: Callable[[Any], Any], details: Any) -> Any:
        is_open = details.method.startswith(f"/{health.SERVICE_NAME}/")
        if is_open or caller_of(details.invocation_metadata, self._tokens):
            return continuation(details)
        # This kind of handler can answer any kind of call, and does so without reading a request.
        return grpc.stream_stream_rpc_method_handler(_refuse)


def _refuse(requests: object, context: grpc.ServicerContext) -> Iterator[Any]:
    context.abort(
        grpc.StatusCode.UNAUTHENTICATED,
        'The token is missing or wrong. It travels as the metadata "authorization: Bearer TOKEN".',
    )
