"""Asking a server for runs, making them on this machine, and telling it their results."""

import threading
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, ThreadPoolExecutor, wait

from simrisk.execution import WorkerFault, open_serial
from simrisk.plugin import BatchSizer, Simulator, SimulatorError
from simrisk_adapters.grpc.experiments.connection import Connection
from simrisk_adapters.grpc.received import execute
from simrisk_adapters.grpc.v1 import experiment_pb2 as pb
from simrisk_adapters.grpc.v1.run_pb2 import Run, RunResult
from simrisk_adapters.grpc.v1.simulator_pb2 import ExecuteRequest
from simrisk_adapters.grpc.workers import Execute, open_workers

_BATCH_SECONDS = 0.25
_MOST_RUNS = 200
# Short, so that a lost answer or an interrupted command costs little. A slower run comes back to
# this same client, which knows that it has it in hand.
_LEASE_SECONDS = 5.0

Progress = Callable[[int], None] | None


class _Loop:
    """The loop of asking, simulating and telling. Several threads may run it at once."""

    def __init__(self, server: Connection, study_id: str, progress: Progress) -> None:
        self.halt = threading.Event()
        self._server, self._id, self._progress = server, study_id, progress
        self._under_way: set[str] = set()

    def run(self, simulate: Callable[[Sequence[Run]], Iterable[RunResult]]) -> pb.StudyStatus:
        server, sizer = self._server, BatchSizer(_BATCH_SECONDS, _MOST_RUNS)
        while True:
            ask = pb.AskRunsRequest(
                study_id=self._id, limit=sizer.size, lease_seconds=_LEASE_SECONDS
            )
            asked = server.call(server.stub.AskRuns, ask)
            status = asked.status
            if runs := [run for run in asked.runs if run.id not in self._under_way]:
                self._under_way.update(run.id for run in runs)
                began = time.perf_counter()
                tell = pb.TellRunsRequest(study_id=self._id, results=simulate(runs))
                # Runs that stopped early for want of variates say nothing of the model's speed.
                if not any(result.shortages for result in tell.results):
                    sizer.note(len(runs), time.perf_counter() - began)
                status = server.call(server.stub.TellRuns, tell).status
                self._under_way.difference_update(run.id for run in runs)
                if self._progress:
                    self._progress(status.runs)
            if status.state != pb.STUDY_STATE_RUNNING or self.halt.is_set():
                return status


def answer_runs(
    server: Connection, study_id: str, simulator: Simulator, workers: int, progress: Progress
) -> pb.StudyStatus:
    """Make a study's runs until it ends. With one worker, the simulator runs in this process."""
    loop = _Loop(server, study_id, progress)
    if workers == 1:
        with open_serial(simulator, {}):
            return loop.run(lambda runs: execute(simulator, runs))
    try:
        with open_workers(simulator, {}, workers) as processes:
            return _in_threads(loop, processes, workers)
    except WorkerFault:
        raise SimulatorError(
            "A worker process died. Use fewer workers if memory is short, or one worker to debug "
            "the model. The runs so far are on the server, and the same command resumes."
        ) from None


def _in_threads(loop: _Loop, processes: Execute, count: int) -> pb.StudyStatus:
    def simulate(runs: Sequence[Run]) -> Iterable[RunResult]:
        if (
            response := processes(ExecuteRequest(runs=runs), lambda: not loop.halt.is_set())
        ) is None:
            raise CancelledError
        return response.results

    threads = ThreadPoolExecutor(count)
    try:
        futures = [threads.submit(loop.run, simulate) for _ in range(count)]
        # On Windows, Ctrl-C does not interrupt a wait that has no time limit.
        while not (done := wait(futures, 0.5, FIRST_COMPLETED).done):
            pass
        return done.pop().result()
    finally:
        loop.halt.set()
        threads.shutdown(wait=False)  # one that is waiting for the server ends with the channel
