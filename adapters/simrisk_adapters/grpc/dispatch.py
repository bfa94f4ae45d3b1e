"""Sharing runs among simulator servers, and moving them when one fails."""

import queue
import re
import time
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import grpc

from simrisk.plugin import InputError, Run, SimulatorError
from simrisk_adapters.grpc.channels import explained
from simrisk_adapters.grpc.peer import Peer
from simrisk_adapters.grpc.v1 import run_pb2, simulator_pb2
from simrisk_adapters.grpc.variates import VariateSender

_Code = grpc.StatusCode
_TRANSIENT = {
    _Code.UNAVAILABLE,
    _Code.CANCELLED,
    _Code.ABORTED,
    _Code.DEADLINE_EXCEEDED,
    _Code.RESOURCE_EXHAUSTED,
}
_BATCH_BYTES = 4_000_000  # within the 4 MiB that any server accepts
# The words of gRPC's C core, Go and Node; of Java and .NET; and of others.
_TOO_LARGE = re.compile(
    r"larger than max|exceeds (the )?max\w* [\w ]*size|too large", re.IGNORECASE
)
_DESCRIBE_SECONDS = 10.0
_POLL_SECONDS = 0.05
_MOST_LOSSES = 5


@dataclass
class _Job:
    run: Run
    alone: bool = False
    """Whether it is suspected of bringing down its batch."""
    losses: int = 0
    timeouts: int = 0


@dataclass(eq=False)
class _Call:
    peer: Peer
    future: Any
    jobs: Sequence[_Job] = ()
    """Empty for Describe."""
    sent: Sequence[run_pb2.Run] = ()
    began: float = field(default_factory=time.monotonic)
    ended: float = 0.0


class Dispatch:
    """One pass over some runs. gRPC's threads only report that a call has ended."""

    def __init__(
        self, peers: Sequence[Peer], sender: VariateSender, timeout: float, wait: float
    ) -> None:
        self._peers = peers
        self._sender = sender
        self._timeout = timeout
        self._wait = wait
        self._source: Iterator[Run] = iter(())
        self._waiting: deque[_Job] = deque()
        self._calls: set[_Call] = set()
        self._ended: queue.SimpleQueue[_Call] = queue.SimpleQueue()
        self._heard = time.monotonic()

    def connect(self) -> None:
        """Return as soon as any server has described itself."""
        try:
            while not any(peer.workers for peer in self._peers):
                self._send()
                self._receive()
        finally:
            self._cancel()

    def run(self, runs: Iterable[Run]) -> Iterator[tuple[Run, object]]:
        self._source = iter(runs)
        try:
            self._send()
            while self._next() or any(call.jobs for call in self._calls):
                finished = self._receive()
                self._send()  # first, so that the servers work while the caller does
                yield from finished
        finally:
            self._cancel()

    def _cancel(self) -> None:
        for call in self._calls:
            call.future.cancel()
            call.peer.calls -= 1
        self._calls.clear()

    def _next(self) -> _Job | None:
        if not self._waiting and (run := next(self._source, None)):
            self._waiting.append(_Job(run))
        return self._waiting[0] if self._waiting else None

    def _send(self) -> None:
        for peer in self._peers:
            if not peer.workers and not peer.calls and time.monotonic() >= peer.due:
                request = simulator_pb2.DescribeRequest()
                self._watch(_Call(peer, peer.stub.Describe.future(request, _DESCRIBE_SECONDS)))
        while free := [peer for peer in self._peers if peer.calls < peer.workers]:
            if not self._next():
                break
            self._send_batch(min(free, key=lambda peer: peer.calls / peer.workers))

    def _send_batch(self, peer: Peer) -> None:
        request = simulator_pb2.ExecuteRequest(simulator=peer.simulator or "")
        jobs: list[_Job] = []
        size = 0
        while len(jobs) < peer.sizer.size and (job := self._next()):
            if jobs and (job.alone or jobs[0].alone):
                break
            message = self._sender.message(job.run)
            size += message.ByteSize()
            if jobs and size > _BATCH_BYTES:
                break
            request.runs.append(message)
            jobs.append(self._waiting.popleft())
        future = peer.stub.Execute.future(request, min(self._timeout, 1e8))
        self._watch(_Call(peer, future, jobs, request.runs))

    def _watch(self, call: _Call) -> None:
        def end(_: object) -> None:
            call.ended = time.monotonic()
            self._ended.put(call)

        call.peer.calls += 1
        self._calls.add(call)
        call.future.add_done_callback(end)

    def _receive(self) -> list[tuple[Run, object]]:
        """Deal with one call that has ended, if any does soon."""
        try:
            call = self._ended.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            self._check_servers()
            return []
        self._calls.remove(call)
        call.peer.calls -= 1
        try:
            response = call.future.result()
        except grpc.RpcError as error:
            failed = self._lost(call, error)
            self._check_servers()
            return failed
        finally:
            call.future = None  # its callback holds the call, and so the variates
        if not call.jobs:
            call.peer.described(response)
            return []
        self._heard = time.monotonic()
        try:
            return self._settle(call, response.results)
        except InputError as error:
            raise SimulatorError(
                f"The server at {call.peer.address} gave an answer that cannot be used. {error}"
            ) from None

    def _check_servers(self) -> None:
        working = any(peer.workers for peer in self._peers) or any(c.jobs for c in self._calls)
        errors = [str(peer.last_error) for peer in self._peers if peer.last_error]
        late = time.monotonic() > self._heard + self._wait
        if late and not working and len(errors) == len(self._peers):
            summary = f"No simulator server could be used for {self._wait:g} seconds."
            raise SimulatorError("\n".join([summary, *errors]))

    def _settle(
        self, call: _Call, results: Sequence[run_pb2.RunResult]
    ) -> list[tuple[Run, object]]:
        by_id = {result.id: result for result in results}
        if len(results) != len(call.jobs) or by_id.keys() != {job.run.id for job in call.jobs}:
            raise InputError("results must hold exactly one for each run, with the run's id.")
        finished = []
        for job, sent in zip(call.jobs, call.sent, strict=True):
            result = by_id[job.run.id]
            _check_usage(sent, result)
            returned = self._sender.settle(job.run, result)
            if returned is None:
                self._waiting.append(job)
            else:
                finished.append((job.run, returned))
        call.peer.answered(len(finished), call.ended - call.began)
        return finished

    def _lost(self, call: _Call, error: grpc.RpcError) -> list[tuple[Run, object]]:
        """Put a failed call's runs back, and return those that have had enough chances."""
        code, last_error = error.code(), explained(error, call.peer.address)
        if code is _Code.RESOURCE_EXHAUSTED and _TOO_LARGE.search(error.details() or ""):
            raise SimulatorError(f"{last_error} Raise the server's limit on the size of a message.")
        if code not in _TRANSIENT:
            raise last_error
        call.peer.failed(last_error)
        if code is _Code.RESOURCE_EXHAUSTED or not call.jobs:
            self._waiting.extend(call.jobs)
            return []
        self._heard = time.monotonic()
        failed: list[tuple[Run, object]] = []
        for job in call.jobs:
            job.losses += 1
            job.timeouts += code is _Code.DEADLINE_EXCEEDED and len(call.jobs) == 1
            job.alone |= job.losses > 1 or code in (_Code.ABORTED, _Code.DEADLINE_EXCEEDED)
            # With a second server, a hung one can be told from a slow run.
            if job.timeouts >= min(len(self._peers), 2):
                told = f"It reached the time limit of {self._timeout:g} seconds."
                failed.append((job.run, SimulatorError(f"{told} If it needs more, raise timeout.")))
            elif job.losses >= _MOST_LOSSES:
                told = f"It was lost {job.losses} times, so it may be what stops the server."
                failed.append((job.run, SimulatorError(f"{told} {last_error}")))
            else:
                self._waiting.append(job)
        return failed


def _check_usage(sent: run_pb2.Run, result: run_pb2.RunResult) -> None:
    """Refuse a result that took more variates than were sent: it reused or invented some."""
    if result.shortages or result.error:
        return
    inputs = {each.name: each for each in sent.inputs}
    for use in result.usage.inputs:
        if (own := inputs.get(use.input)) is None:
            continue
        had = own.variates
        known = own.timing.until if own.HasField("timing") else had[-1] if had else 0.0
        if use.taken > len(had) or use.until > known:
            raise InputError(
                f'usage: run {sent.id} took more of "{use.input}" than the {len(had):,} '
                "variates that it was sent. Report a shortage instead."
            )
