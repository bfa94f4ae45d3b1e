"""A study that runs on one of the server's simulators, in worker processes of its own."""

from collections.abc import Mapping

import grpc

from simrisk import SimulatorError
from simrisk.running.pool import open_pool
from simrisk_adapters.grpc.experiments.definitions import Built
from simrisk_adapters.grpc.experiments.experiment import Experiment, Home
from simrisk_adapters.grpc.experiments.ledger import Entry
from simrisk_adapters.grpc.experiments.offers import Offered, find_offer
from simrisk_adapters.grpc.experiments.refusals import Refusal
from simrisk_adapters.grpc.v1.experiment_pb2 import STUDY_STATE_QUEUED

_SIGNAL_SECONDS = 0.5


class Hosted(Experiment):
    def __init__(self, entry: Entry, home: Home, built: Built | None = None) -> None:
        super().__init__(entry, home, built)
        self._simulator = entry.simulator
        self._status.state = STUDY_STATE_QUEUED

    def run(self, offers: Mapping[str, Offered], workers: int) -> None:
        """Until it ends or is halted. A halted study that has not ended can be run again later."""
        with self._work:
            try:
                if not self.halt.is_set():
                    self._run(find_offer(offers, self._status.server_simulator), workers)
            except Exception as error:
                # A signal to the whole process group reaches the workers first.
                if not self.halt.wait(_SIGNAL_SECONDS * isinstance(error, SimulatorError)):
                    self._fail(error)
            finally:
                self._forget()

    def _run(self, offer: Offered, workers: int) -> None:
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
                for outcome in pool.run(study.pending(), self.halt):
                    study.record(outcome)
                    self._report(study)
