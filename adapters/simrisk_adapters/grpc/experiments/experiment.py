"""One unfinished study on the server: its status, its ending, and its place in memory."""

import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from simrisk import InputError, SimriskError, SimulatorError
from simrisk._execution import Ledger, RunStore
from simrisk_adapters.grpc.experiments.catalog import Catalog, Entry
from simrisk_adapters.grpc.experiments.definitions import Builder, LoadedStudy
from simrisk_adapters.grpc.experiments.results import ReportFile, report_files
from simrisk_adapters.grpc.refusals import Refusal, log, without_folders
from simrisk_adapters.grpc.v1 import experiment_pb2 as pb

_LONGEST_ERROR = 8_000
_UNFINISHED = (pb.STUDY_STATE_QUEUED, pb.STUDY_STATE_RUNNING)


def has_ended(status: pb.StudyStatus) -> bool:
    return status.state not in _UNFINISHED


@dataclass(frozen=True)
class ServerState:
    """The catalog, builder and folder that all of a server's studies share."""

    catalog: Catalog
    builder: Builder
    folder: Path

    def runs_path(self, number: int) -> Path:
        return self.folder / f"runs-{number}.sqlite"


class ServerStudy:
    """An unfinished study. Its `Ledger` can leave memory between calls, and is rebuilt from disk.

    ``_study_lock`` may be held for long, and ``_status_lock`` never is.
    """

    def __init__(self, entry: Entry, state: ServerState, loaded: LoadedStudy | None = None) -> None:
        self.number, self.key = entry.number, entry.key
        self.used = time.monotonic()
        self.halt = threading.Event()
        """Set when no more work is wanted: the study has ended, or the server is stopping."""
        self._state = state
        self._loaded = loaded
        self._store: RunStore | None = None
        self._status = entry.status
        self._saved_runs = entry.status.runs
        self._study_lock = threading.RLock()
        self._status_lock = threading.RLock()

    @property
    def status(self) -> pb.StudyStatus:
        """A copy of the study's status."""
        with self._status_lock:
            return pb.StudyStatus.FromString(self._status.SerializeToString())

    @property
    def loaded(self) -> bool:
        return self._loaded is not None

    def cancel(self) -> None:
        """End the study, and return once nothing more is being done for it."""
        self._end(pb.StudyStatus(state=pb.STUDY_STATE_CANCELLED))
        self.unload(wait=True)

    def unload(self, *, wait: bool = False) -> bool:
        """Free its memory and its run store. Unless ``wait`` is set, a busy study is left alone."""
        if not self._study_lock.acquire(blocking=wait):
            return False
        try:
            self._forget()
            self.save_progress()
        finally:
            self._study_lock.release()
        return True

    def save_progress(self) -> None:
        """Store the count of runs, so that a list shows it after a restart."""
        with self._status_lock:
            if self._status.runs != self._saved_runs and not has_ended(self._status):
                self._state.catalog.update(self.number, self._status, ended=False)
                self._saved_runs = self._status.runs

    def _forget(self) -> None:
        if self._store:
            self._store.close()
        self._loaded = self._store = None

    def _ledger(self) -> Ledger:
        """Return the study, with every stored run in it. Hold ``_study_lock``."""
        self.used = time.monotonic()
        if self._loaded is None:
            self._loaded = self._state.builder.build(self._state.catalog.definition(self.number))
        ledger = self._loaded.ledger
        if self._store is None:
            self._store = RunStore(self._state.runs_path(self.number))
            try:
                self._attach(ledger, self._store)
            except BaseException:
                self._forget()
                raise
        return ledger

    def _attach(self, ledger: Ledger, store: RunStore) -> None:
        ledger.attach(store)

    def _report(self, ledger: Ledger) -> None:
        """Publish the progress, and the result if there is one. Hold ``_study_lock``."""
        with self._status_lock:
            if not has_ended(self._status):
                self._status.state, self._status.runs = pb.STUDY_STATE_RUNNING, ledger.runs
        if ledger.done and self._loaded:
            files = report_files(self._loaded.file.with_plans(ledger.result()))
            self._end(pb.StudyStatus(state=pb.STUDY_STATE_SUCCEEDED), files)
            self._forget()

    def _fail(self, error: Exception) -> None:
        """End the study with this error. Hold ``_study_lock``."""
        explained = isinstance(error, SimriskError | Refusal)
        log.warning("Study %s failed: %s", self._status.study_id, error, exc_info=not explained)
        text = str(error) if explained else "The server failed. Its log has the cause."
        # The failure of a client's own simulator has the client's paths.
        if self._status.server_simulator or not isinstance(error, SimulatorError):
            text = without_folders(text[:_LONGEST_ERROR])
        self._end(
            pb.StudyStatus(
                state=pb.STUDY_STATE_FAILED,
                error=text[:_LONGEST_ERROR].encode(errors="replace").decode(),
                input_at_fault=isinstance(error, InputError),
            )
        )
        self._forget()

    def _end(self, ending: pb.StudyStatus, files: Sequence[ReportFile] = ()) -> None:
        """Store how the study ended, and only then publish it. The first ending stands."""
        with self._status_lock:
            if not has_ended(status := self.status):
                status.MergeFrom(ending)
                self._state.catalog.update(self.number, status, ended=True, files=files)
                self._status = status
        self.halt.set()
