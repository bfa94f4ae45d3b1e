"""The Simulator service, over the simulators of an operator's studies."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress

import grpc

from simrisk import InputError, SimriskError, SimulatorError
from simrisk.errors import suggest
from simrisk.studyfile import StudyFile
from simrisk_adapters.grpc.declared import check_options, declared_options, is_word
from simrisk_adapters.grpc.experiments.refusals import (
    Refusal,
    answering,
    at_most,
    exhausted,
    without_folders,
)
from simrisk_adapters.grpc.v1 import run_pb2, simulator_pb2, simulator_pb2_grpc
from simrisk_adapters.grpc.values import from_fields, to_fields
from simrisk_adapters.grpc.workers import Abandoned, Crashed, Workers

NAME = simulator_pb2.DESCRIPTOR.services_by_name["SimulatorService"].full_name
_MOST_RUNS = 1_000
_MOST_INPUTS = 200
_MOST_BATCHES = 64  # running or waiting; each holds a thread and its request
_CRASH = (
    "The simulator's process died, twice. The usual causes are a crash in compiled code, a call "
    "of os._exit, and running out of memory."
)


class _Served:
    def __init__(self, name: str, study: StudyFile, workers: int) -> None:
        self._declared = declared_options(study)
        self._inputs = set(study.inputs)
        self.workers = Workers(study.create_simulator(), study.options, workers)
        examples = {key: value for table in self._declared for key, value in table.items()}
        self.description = simulator_pb2.Simulator(
            name=name, options=to_fields(examples | study.options), workers=workers
        )

    def check(self, request: simulator_pb2.ExecuteRequest) -> None:
        at_most("runs", len(request.runs), _MOST_RUNS)
        names: set[str] = set()
        for number, run in enumerate(request.runs):
            try:
                self._check_run(run, names)
            except InputError as error:
                raise InputError(f"runs[{number}].{error}") from None

    def _check_run(self, run: run_pb2.Run, passed: set[str]) -> None:
        at_most("seed", run.seed, 2**31 - 1)
        at_most("inputs", len(run.inputs), _MOST_INPUTS)
        if run.options:
            check_options(from_fields(run.options), self._declared)
        inputs = {sent.name for sent in run.inputs}
        if len(inputs) < len(run.inputs):
            raise InputError("inputs has a name twice. Give each name once.")
        # Names can reach a model's files through a template, as an option's text can.
        names = inputs | {parameter.name for sent in run.inputs for parameter in sent.parameters}
        for name in names - passed - self._inputs:
            if not is_word(name):
                raise InputError(
                    f"inputs has the name {name!r:.80}. Use one word of letters, digits, _ and -, "
                    "or the name of an input in the server's study."
                )
        passed |= names


class _Service(simulator_pb2_grpc.SimulatorServiceServicer):
    def __init__(self, served: Mapping[str, _Served]) -> None:
        self._served = served
        self._room = threading.Semaphore(_MOST_BATCHES)

    def Describe(
        self, request: simulator_pb2.DescribeRequest, context: grpc.ServicerContext
    ) -> simulator_pb2.DescribeResponse:
        return simulator_pb2.DescribeResponse(
            simulators=[served.description for served in self._served.values()]
        )

    def Execute(
        self, request: simulator_pb2.ExecuteRequest, context: grpc.ServicerContext
    ) -> simulator_pb2.ExecuteResponse:
        with answering(context):
            served = self._find(request.simulator)
            served.check(request)
            if not self._room.acquire(blocking=False):
                raise exhausted(f"{_MOST_BATCHES} batches are under way. Send this one later.")
            try:
                response = _execute(served.workers, request, context)
            except Abandoned:
                raise Refusal(grpc.StatusCode.CANCELLED, "The call ended early.") from None
            except InputError as error:
                raise InputError(without_folders(str(error))) from None
            finally:
                self._room.release()
            for result in response.results:
                if result.error:
                    result.error = without_folders(result.error)
            return response

    def _find(self, name: str) -> _Served:
        if not name and len(self._served) == 1:
            return next(iter(self._served.values()))
        if name not in self._served:
            told = f'simulator: there is no "{name:.80}" here. {suggest(name[:80], self._served)}'
            raise Refusal(grpc.StatusCode.NOT_FOUND, told)
        return self._served[name]


def _execute(
    workers: Workers, request: simulator_pb2.ExecuteRequest, context: grpc.ServicerContext
) -> simulator_pb2.ExecuteResponse:
    with suppress(Crashed):
        return workers.execute(request, context.is_active)
    if len(request.runs) != 1:
        raise Refusal(
            grpc.StatusCode.ABORTED, "The simulator's process died. Send the runs one at a time."
        )
    with suppress(Crashed):  # the run may not have been to blame
        return workers.execute(request, context.is_active)
    failure = run_pb2.RunResult(id=request.runs[0].id, error=_CRASH)
    return simulator_pb2.ExecuteResponse(results=[failure])


@contextmanager
def simulator_service(
    server: grpc.Server, studies: Mapping[str, StudyFile], workers: int
) -> Iterator[None]:
    """Add the service to ``server``. Its simulators stay prepared until the block ends."""
    with ExitStack() as stack:
        served = {}
        for name, study in studies.items():
            try:
                served[name] = _Served(name, study, workers)
                stack.callback(served[name].workers.close)
                served[name].workers.start()
            except SimriskError as error:
                raise type(error)(f"{study.path.name}: {error}") from error
            except Crashed:
                raise SimulatorError(
                    f"{study.path.name}: the simulator's process died as it started. Try the study "
                    "with simrisk check."
                ) from None
        simulator_pb2_grpc.add_SimulatorServiceServicer_to_server(_Service(served), server)
        yield
