"""The Simulator service, over the simulators of an operator's studies."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress

import grpc

from simrisk import InputError, SimriskError, SimulatorError
from simrisk._execution import WorkerFault
from simrisk.studyfile import StudyFile
from simrisk_adapters.grpc.offered import OfferedSimulator
from simrisk_adapters.grpc.refusals import (
    Refusal,
    answering,
    find_simulator,
    one_of,
    without_folders,
)
from simrisk_adapters.grpc.v1 import run_pb2, simulator_pb2, simulator_pb2_grpc
from simrisk_adapters.grpc.values import to_fields
from simrisk_adapters.grpc.workers import Execute, open_workers

NAME = simulator_pb2.DESCRIPTOR.services_by_name["SimulatorService"].full_name
_MOST_BATCHES = 64  # running or waiting; each holds a thread and its request
_CRASH = (
    "The simulator's process died, twice. The usual causes are a crash in compiled code, a call "
    "of os._exit, and running out of memory."
)


class _Service(simulator_pb2_grpc.SimulatorServiceServicer):
    def __init__(
        self, offers: Mapping[str, OfferedSimulator], execute: Mapping[str, Execute], workers: int
    ) -> None:
        self._offers, self._execute, self._workers = offers, execute, workers
        self._room = threading.Semaphore(_MOST_BATCHES)

    def Describe(
        self, request: simulator_pb2.DescribeRequest, context: grpc.ServicerContext
    ) -> simulator_pb2.DescribeResponse:
        response = simulator_pb2.DescribeResponse()
        for name, offer in self._offers.items():
            examples = {key: value for table in offer.declared for key, value in table.items()}
            options = to_fields(examples | offer.file.options)
            response.simulators.add(name=name, options=options, workers=self._workers)
        return response

    def Execute(
        self, request: simulator_pb2.ExecuteRequest, context: grpc.ServicerContext
    ) -> simulator_pb2.ExecuteResponse:
        with answering(context):
            name = request.simulator or (next(iter(self._offers)) if len(self._offers) == 1 else "")
            find_simulator("simulator", name, self._offers).check(request)
            with one_of(self._room, f"{_MOST_BATCHES} batches are under way. Send this one later."):
                try:
                    response = _execute(self._execute[name], request, context)
                except InputError as error:
                    raise InputError(without_folders(str(error))) from None
            if response is None:
                raise Refusal(grpc.StatusCode.CANCELLED, "The call ended early.")
            for result in response.results:
                if result.error:
                    result.error = without_folders(result.error)
            return response


def _execute(
    execute: Execute, request: simulator_pb2.ExecuteRequest, context: grpc.ServicerContext
) -> simulator_pb2.ExecuteResponse | None:
    with suppress(WorkerFault):
        return execute(request, context.is_active)
    if len(request.runs) != 1:
        raise Refusal(
            grpc.StatusCode.ABORTED, "The simulator's process died. Send the runs one at a time."
        )
    with suppress(WorkerFault):  # the run may not have been the cause
        return execute(request, context.is_active)
    failure = run_pb2.RunResult(id=request.runs[0].id, error=_CRASH)
    return simulator_pb2.ExecuteResponse(results=[failure])


@contextmanager
def simulator_service(
    server: grpc.Server, studies: Mapping[str, StudyFile], workers: int
) -> Iterator[Mapping[str, OfferedSimulator]]:
    """Add the service to ``server``. Give its simulators, which stay prepared for the block."""
    with ExitStack() as stack:
        offers, execute = {}, {}
        for name, study in studies.items():
            try:
                offers[name] = OfferedSimulator(study)
                opened = open_workers(offers[name].simulator, study.options, workers)
                execute[name] = stack.enter_context(opened)
            except SimriskError as error:
                raise type(error)(f"{study.path.name}: {error}") from error
            except WorkerFault:
                raise SimulatorError(
                    f"{study.path.name}: the simulator's process died as it started. Try the study "
                    "with simrisk check."
                ) from None
        simulator_pb2_grpc.add_SimulatorServiceServicer_to_server(
            _Service(offers, execute, workers), server
        )
        yield offers
