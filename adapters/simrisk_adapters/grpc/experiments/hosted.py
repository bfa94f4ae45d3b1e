"""A study that runs on one of the server's simulators, in worker processes of its own."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import chain

import grpc

from simrisk._execution import Ledger, Outcome, Remark, RunStore, Witness, claimed, open_pool
from simrisk.plugin import SimulatorError
from simrisk_adapters.grpc.experiments.catalog import Entry
from simrisk_adapters.grpc.experiments.definitions import LoadedStudy
from simrisk_adapters.grpc.experiments.experiment import ServerState, ServerStudy
from simrisk_adapters.grpc.offered import OfferedSimulator
from simrisk_adapters.grpc.refusals import Refusal, find_simulator, log, without_folders
from simrisk_adapters.grpc.v1.experiment_pb2 import STUDY_STATE_QUEUED

_SIGNAL_SECONDS = 0.5
_PLACE = "The study"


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
        if self._simulator not in (offer.digest, offer.exact_digest):
            raise Refusal(
                grpc.StatusCode.FAILED_PRECONDITION,
                "The server's simulator has changed since this study began, so old and new runs "
                "would not match. Create the study again, under a new id.",
            )
        self._simulator = offer.digest
        ledger = self._ledger()
        assert self._loaded
        earlier, limit = ledger.finished(), self._loaded.file.time_limit
        witness = Witness.of(offer.simulator, ledger.inputs, limit)
        with open_pool(offer.simulator, ledger.inputs, workers, limit) as pool:
            if earlier:
                witness.confirm_stored(
                    earlier, lambda runs: chain.from_iterable(pool.batches(runs, self.halt)), _PLACE
                )
            if not self.halt.is_set():
                self._report(ledger)
            while not self.halt.is_set():
                for outcomes in pool.batches(ledger.pending(), self.halt):
                    ledger.record(*map(_without_folders, outcomes))
                    self._report(ledger)

    def _attach(self, ledger: Ledger, store: RunStore) -> None:
        with claimed(store, ledger, lambda: {"the server's simulator": self._simulator}, _PLACE):
            pass


def _without_folders(outcome: Outcome) -> Outcome:
    if not (outcome.error or outcome.remarks):
        return outcome
    if outcome.error:
        log.warning("Run %s failed: %s", outcome.id, outcome.error)
    remarks = tuple(Remark(without_folders(each.text), each.warning) for each in outcome.remarks)
    return replace(outcome, error=outcome.error and without_folders(outcome.error), remarks=remarks)
