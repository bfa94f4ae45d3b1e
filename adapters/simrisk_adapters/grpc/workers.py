"""The processes in which a served simulator runs, so that it can crash or hang without harm."""

import atexit
import os
import pickle
import queue
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from contextlib import ExitStack, suppress
from functools import cache
from typing import Any

import cloudpickle
from loky import BrokenProcessPool, ProcessPoolExecutor

from simrisk import Simulator
from simrisk.running import worker
from simrisk.running.serial import open_serial
from simrisk_adapters.grpc.standin import execute
from simrisk_adapters.grpc.v1.simulator_pb2 import ExecuteRequest, ExecuteResponse

_POLL_SECONDS = 0.1
# How long an unwanted batch gets to finish, which saves starting its worker again.
_GRACE_SECONDS = 1.0
_parcel = b""


class Crashed(Exception):
    """The worker died during a batch."""


class Abandoned(Exception):
    """The caller stopped waiting."""


class Workers:
    """Each takes one batch at a time, and is replaced alone. Any thread may call `execute`."""

    def __init__(self, simulator: Simulator, defaults: Mapping[str, Any], count: int) -> None:
        parcel = cloudpickle.dumps((simulator, dict(defaults)))
        self._all = [_Worker(parcel) for _ in range(count)]
        self._idle: queue.Queue[_Worker] = queue.Queue()
        for each in self._all:
            self._idle.put(each)

    def start(self) -> None:
        """Prepare the simulator everywhere, and raise what that raises."""
        try:
            for future in [each.submit(b"") for each in self._all]:
                future.result()
        except BrokenProcessPool:
            raise Crashed from None

    def execute(self, request: ExecuteRequest, wanted: Callable[[], bool]) -> ExecuteResponse:
        """Wait for a worker and then for its answer, for as long as that is ``wanted``."""
        while wanted():
            try:
                free = self._idle.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
            try:
                return ExecuteResponse.FromString(free.answer(request.SerializeToString(), wanted))
            finally:
                self._idle.put(free)
        raise Abandoned

    def close(self) -> None:
        """Once no more answers are wanted."""
        deadline = time.monotonic() + 5 * _GRACE_SECONDS
        with suppress(queue.Empty):
            for _ in self._all:
                self._idle.get(timeout=max(deadline - time.monotonic(), 0))
        for each in self._all:
            each.stop()


class _Worker:
    def __init__(self, parcel: bytes) -> None:
        self._parcel = parcel
        self._process: Any = None
        self._latest: Future[bytes] | None = None

    def submit(self, request: bytes) -> Future[bytes]:
        if self._process is None:
            self._process = ProcessPoolExecutor(
                1, initializer=_start, initargs=(self._parcel, os.getpid())
            )
        future: Future[bytes] = self._process.submit(_answer, request)
        self._latest = future
        return future

    def answer(self, request: bytes, wanted: Callable[[], bool]) -> bytes:
        try:
            future = self.submit(request)
            while not wait([future], _POLL_SECONDS).done:
                if not wanted():
                    if not wait([future], _GRACE_SECONDS).done:
                        self.stop()
                    raise Abandoned
            return future.result()
        except BrokenProcessPool:
            self.stop()
            raise Crashed from None

    def stop(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.shutdown(wait=True, kill_workers=not (self._latest and self._latest.done()))


def _start(parcel: bytes, parent: int) -> None:
    """Keep the pickled simulator. It is opened later, where errors can be told."""
    global _parcel
    _parcel = parcel
    worker.settle(parent)


def _answer(request: bytes) -> bytes:
    simulator, defaults = _prepared()
    results = execute(simulator, ExecuteRequest.FromString(request).runs, defaults)
    return ExecuteResponse(results=results).SerializeToString()


@cache
def _prepared() -> tuple[Simulator, dict[str, Any]]:
    simulator, defaults = pickle.loads(_parcel)  # from the server itself, never a client
    stack = ExitStack()
    atexit.register(stack.close)
    stack.enter_context(open_serial(simulator, {}))
    return simulator, defaults
