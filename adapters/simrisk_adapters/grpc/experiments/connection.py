"""Calls to an experiment service, repeated while it is away."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import grpc

from simrisk_adapters.grpc.channels import explained, open_channel
from simrisk_adapters.grpc.v1.experiment_pb2_grpc import ExperimentServiceStub

T = TypeVar("T")

DEADLINE_SECONDS = 1800.0
"""Any call may have to wait for large tables to be read."""
_PATIENCE_SECONDS = 300.0
_TRANSIENT = (
    grpc.StatusCode.UNAVAILABLE,
    grpc.StatusCode.DEADLINE_EXCEEDED,
    grpc.StatusCode.CANCELLED,
)


class Connection:
    def __init__(self, channel: grpc.Channel, address: str) -> None:
        self.stub = ExperimentServiceStub(channel)
        self._address = address
        self._reached = False
        self._lost: float | None = None

    def call(self, method: Callable[..., T], request: Any) -> T:
        return self.repeating(lambda: method(request, timeout=DEADLINE_SECONDS))

    def repeating(self, attempt: Callable[[], T]) -> T:
        """Repeat a call while the server is away, unless it has never answered at all."""
        while True:
            try:
                answer = attempt()
            except grpc.RpcError as error:
                if error.code() not in _TRANSIENT or not self._wait():
                    raise
            else:
                self.heard()
                return answer

    def heard(self) -> None:
        self._reached, self._lost = True, None

    def _wait(self) -> bool:
        if not self._reached:
            return False
        if self._lost is None:
            self._lost = time.monotonic()
            print(f"Lost {self._address}. Waiting for it to come back.", file=sys.stderr)
        time.sleep(0.25)
        return time.monotonic() - self._lost < _PATIENCE_SECONDS


@contextmanager
def connect(address: str) -> Iterator[Connection]:
    """Connect to a service. ``https://`` or ``http://`` before the address turns TLS on or off."""
    scheme, _, rest = address.partition("://")
    tls = {"https": True, "http": False}.get(scheme) if rest else None
    address = address if tls is None else rest
    with open_channel(address, tls=tls) as channel:
        try:
            yield Connection(channel, address)
        except grpc.RpcError as error:
            raise explained(error, address) from error
