"""A study that runs on one of the server's simulators, in worker processes of its own."""

from collections.abc import Mapping

import grpc

from simrisk.execution import open_pool
from simrisk.plugin import SimulatorError
from simrisk_adapters.grpc.experiments.catalog import Entry
from simrisk_adapters.grpc.experiments.definitions import LoadedStudy
from simrisk_adapters.grpc.experiments.experiment import ServerState, ServerStudy
from simrisk_adapters.grpc.offered import OfferedSimulator
from simrisk_adapters.grpc.refusals import Refusal, find_simulator
from simrisk_adapters.grpc.v1.experiment_pb2 import STUDY_STATE_QUEUED

_SIGNAL_SECONDS = 0.5


class HostedStudy(ServerStudy):
    """A study that waits in a queue, and then runs on one of the server's simulators."""

    def __init__(self, entry: Entry, state: ServerState, loaded: LoadedStudy | None = None) -> None:
        super().__init__(entry, state, loaded)
        self._simulator = entry.simulator
        self._status.state = STUDY_STATE_QUEUED

    def run(self, offers: Mapping[str, OfferedSimulator], workers: int) -> None:
        """Run the study until it ends or is halted. A halted one can be run again later."""
        with self._study_lock:
            try:
                if not self.halt.is_set():
                    name = self._status.server_simulator
                    self._run(find_simulator("server_simulator", name, offers), workers)
            except Exception as error:
                # A signal to the whole process group reaches the workers first.
                if not self.halt.wait(_SIGNAL_SECONDS * isinstance(error, SimulatorError)):
                    self._fail(error)
            finally:
                self._forget()

    def _run(self, offer: OfferedSimulator, workers: int) -> None:
        if offer.digest != self._simulator:
            raise Refusal(
                grpc.StatusCode.FAILED_PRECONDITION,
                "The server's simulator has changed since this study began, so old and new runs "
                "would not match. Create the study again, under a new id.",
            )
        study = self._study()
        self._report(study)
        with open_pool(offer.simulator, study.inputs, workers) as pool:
            while not self.halt.is_set():
                for outcomes in pool.batches(study.pending(), self.halt):
                    study.record(*outcomes)
                    self._report(study)
