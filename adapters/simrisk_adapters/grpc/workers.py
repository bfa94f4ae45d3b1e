"""Executing run messages in worker processes, where a simulator can crash or hang without harm."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

from simrisk._execution import SharedWorkers, pack
from simrisk.plugin import InputError, Simulator
from simrisk_adapters.grpc.received import execute
from simrisk_adapters.grpc.v1.simulator_pb2 import ExecuteRequest, ExecuteResponse

Execute = Callable[[ExecuteRequest, Callable[[], bool]], ExecuteResponse | None]
"""Answers a request, or returns None once the function says that no answer is wanted."""


@contextmanager
def open_workers(
    simulator: Simulator, defaults: Mapping[str, Any], count: int
) -> Iterator[Execute]:
    """Prepare the simulator in ``count`` processes. One that dies raises `WorkerFault`."""
    model = pack((simulator, partial(_answer, dict(defaults))))
    with closing(SharedWorkers(model, count)) as workers:
        workers.start(b"")
        yield partial(_execute, workers)


def _execute(
    workers: SharedWorkers, request: ExecuteRequest, wanted: Callable[[], bool]
) -> ExecuteResponse | None:
    reply = workers.execute(request.SerializeToString(), 1, wanted)
    answer = reply.error or next(iter(reply.answers), None)
    if isinstance(answer, BaseException):
        raise answer
    return None if answer is None else ExecuteResponse.FromString(answer)


def _answer(defaults: Mapping[str, Any], simulator: Simulator, request: bytes) -> Iterator[Any]:
    try:
        results = list(execute(simulator, ExecuteRequest.FromString(request).runs, defaults))
        yield [ExecuteResponse(results=results).SerializeToString()]
    except InputError as error:  # a client's wrong setting is no reason to end the process
        yield [error]
