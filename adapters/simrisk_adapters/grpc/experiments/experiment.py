"""One unfinished study on the server: its status, its ending, and its place in memory."""

import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from simrisk import InputError, SimriskError, Study
from simrisk.running.store import RunStore
from simrisk_adapters.grpc.experiments.definitions import Builder, Built
from simrisk_adapters.grpc.experiments.ledger import Entry, Ledger
from simrisk_adapters.grpc.experiments.refusals import Refusal, log, without_folders
from simrisk_adapters.grpc.experiments.results import ReportFile, report_files
from simrisk_adapters.grpc.v1 import experiment_pb2 as pb

_LONGEST_ERROR = 8_000
_UNFINISHED = (pb.STUDY_STATE_QUEUED, pb.STUDY_STATE_RUNNING)


def has_ended(status: pb.StudyStatus) -> bool:
    return status.state not in _UNFINISHED


@dataclass(frozen=True)
class Home:
    """What all of a server's studies share."""

    ledger: Ledger
    builder: Builder
    folder: Path

    def runs_path(self, number: int) -> Path:
        return self.folder / f"runs-{number}.sqlite"


class Experiment:
    """Its `Study` can leave memory between any two calls, and is rebuilt from the disk.

    ``_work`` guards the study and may be held for long. ``_news`` guards the status and never is.
    """

    def __init__(self, entry: Entry, home: Home, built: Built | None = None) -> None:
        self.number = entry.number
        self.used = time.monotonic()
        self.halt = threading.Event()
        """Set when no more work is wanted: the study has ended, or the server is stopping."""
        self._home = home
        self._built = built
        self._store: RunStore | None = None
        self._status = entry.status
        self._saved_runs = entry.status.runs
        self._work = threading.RLock()
        self._news = threading.RLock()

    @property
    def status(self) -> pb.StudyStatus:
        """A copy."""
        with self._news:
            return pb.StudyStatus.FromString(self._status.SerializeToString())

    @property
    def loaded(self) -> bool:
        return self._built is not None

    def cancel(self) -> None:
        """Returns once nothing more is being done for it."""
        self._end(pb.StudyStatus(state=pb.STUDY_STATE_CANCELLED))
        self.put_away(wait=True)

    def put_away(self, *, wait: bool = False) -> bool:
        """Free its memory and its run store. Unless ``wait`` is set, a busy study is left alone."""
        if not self._work.acquire(blocking=wait):
            return False
        try:
            self._forget()
            self.save_progress()
        finally:
            self._work.release()
        return True

    def save_progress(self) -> None:
        """So that a list shows it after a restart. The runs themselves are stored as they come."""
        with self._news:
            if self._status.runs != self._saved_runs and not has_ended(self._status):
                self._home.ledger.update(self.number, self._status)
                self._saved_runs = self._status.runs

    def _forget(self) -> None:
        if self._store:
            self._store.close()
        self._built = self._store = None

    def _study(self) -> Study:
        """With every stored run in it. Hold ``_work``."""
        self.used = time.monotonic()
        if self._built is None:
            self._built = self._home.builder.build(self._home.ledger.definition(self.number))
        study = self._built.study
        if self._store is None:
            self._store = RunStore(self._home.runs_path(self.number))
            try:
                study.attach(self._store)
            except BaseException:
                self._forget()
                raise
        return study

    def _report(self, study: Study) -> None:
        """Publish the progress, and the result if there is one. Hold ``_work``."""
        with self._news:
            if not has_ended(self._status):
                self._status.state, self._status.runs = pb.STUDY_STATE_RUNNING, study.runs
        if study.done and self._built:
            files = report_files(self._built.file.with_plans(study.result()))
            self._end(pb.StudyStatus(state=pb.STUDY_STATE_SUCCEEDED), files)
            self._forget()

    def _fail(self, error: Exception) -> None:
        """Hold ``_work``."""
        explained = isinstance(error, SimriskError | Refusal)
        log.warning("Study %s failed: %s", self._status.study_id, error, exc_info=not explained)
        text = str(error) if explained else "The server failed. Its log has the cause."
        if self._status.server_simulator:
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
        """The first ending stands. It is on the disk before anyone hears of it."""
        with self._news:
            if not has_ended(status := self.status):
                status.MergeFrom(ending)
                self._home.ledger.end(self.number, status, files)
                self._status = status
        self.halt.set()
