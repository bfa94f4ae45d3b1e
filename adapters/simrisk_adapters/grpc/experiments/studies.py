"""All of a server's studies: creating and finding them, and keeping few in memory."""

import re
import threading
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import grpc

from simrisk._execution import RunStore, add_lines, lines_of
from simrisk.plugin import InputError
from simrisk_adapters.grpc.experiments.ask_tell import AskTellStudy
from simrisk_adapters.grpc.experiments.catalog import Catalog, Entry
from simrisk_adapters.grpc.experiments.definitions import Builder, LoadedStudy
from simrisk_adapters.grpc.experiments.experiment import ServerState, ServerStudy
from simrisk_adapters.grpc.experiments.hosted import HostedStudy
from simrisk_adapters.grpc.experiments.limits import Limits
from simrisk_adapters.grpc.experiments.pages import PAGE, with_page
from simrisk_adapters.grpc.experiments.results import ReportFile
from simrisk_adapters.grpc.experiments.uploads import Uploads
from simrisk_adapters.grpc.offered import OfferedSimulator
from simrisk_adapters.grpc.refusals import Refusal, exhausted, log
from simrisk_adapters.grpc.v1 import experiment_pb2 as pb

_ID = re.compile(r"[A-Za-z0-9._-]{1,128}")
_TIDY_SECONDS = 5.0
_EXPIRY_SECONDS = 600.0


class Studies:
    """The studies in a state folder. Unfinished ones carry on as soon as it is opened."""

    def __init__(
        self, folder: Path, offers: Mapping[str, OfferedSimulator], workers: int, limits: Limits
    ) -> None:
        self.catalog = Catalog(folder / "studies.sqlite")
        self.uploads = Uploads(folder / "uploads", limits)
        self.builder = Builder(self.uploads, offers, limits)
        self._state = ServerState(self.catalog, self.builder, folder)
        self._offers, self._workers, self._limits = offers, workers, limits
        self._lock = threading.RLock()
        self._live: dict[str, ServerStudy] = {}
        self._runners = ThreadPoolExecutor(limits.running_studies, "study")
        self._stopping = threading.Event()
        for entry in self.catalog.unfinished():
            self._start(entry)
        self._tidier = threading.Thread(target=self._tidy_often, daemon=True)
        self._tidier.start()

    def create(self, key: str, definition: pb.StudyDefinition, earlier: str = "") -> pb.StudyStatus:
        study_id = _id(key)
        if not _ID.fullmatch(study_id):
            raise InputError(
                'study_id must be 1 to 128 letters, digits, ".", "_" and "-". Use a random UUID.'
            )
        with self._lock:
            if self._exists(key, definition):
                return self.status(key)
        loaded = self.builder.build(definition)
        name = definition.server_simulator
        status = pb.StudyStatus(
            study_id=study_id,
            state=pb.STUDY_STATE_QUEUED if name else pb.STUDY_STATE_RUNNING,
            budget=loaded.ledger.budget,
            server_simulator=name,
        )
        with self._earlier_runs(earlier) as runs, self._lock:
            if not self._exists(key, definition):  # it may have come during the fit
                digest = self._offers[name].digest if name else ""
                entry = self.catalog.add(key, status, digest, definition)
                if runs:
                    runs.replace(self._state.runs_path(entry.number))
                self._start(entry, loaded)
            status = self.status(key)
        self._make_room()
        return status

    @contextmanager
    def _earlier_runs(self, data_id: str) -> Iterator[Path | None]:
        """Give a new run store with the runs of an upload, if one is named."""
        if not data_id:
            yield None
            return
        upload = self.uploads.path(data_id, "earlier_runs")
        with TemporaryDirectory(dir=self._state.folder) as folder, upload.open("rb") as lines:
            with closing(RunStore(path := Path(folder, "runs"))) as store:
                add_lines(store, lines)
            yield path

    def runs(self, key: str, after: int) -> Iterator[str]:
        path = self._state.runs_path(self.entry(key).number)
        with closing(RunStore(path if path.exists() else Path(":memory:"))) as store:
            yield from lines_of(store, after)

    def _exists(self, key: str, definition: pb.StudyDefinition) -> bool:
        """Say whether this study exists. If not, refuse it unless there is room for it."""
        if entry := self.catalog.find(key):
            if self.catalog.definition(entry.number) == definition:
                return True
            raise Refusal(
                grpc.StatusCode.ALREADY_EXISTS,
                f'study_id: "{_id(key)}" has a different definition. Choose another id.',
            )
        if sum(not e.halt.is_set() for e in self._all()) >= self._limits.unfinished_studies:
            raise exhausted(
                f"The server has its limit of {self._limits.unfinished_studies:,} unfinished "
                "studies. Wait for one to end, or cancel those that nobody is running."
            )
        if self.catalog.count() >= self._limits.stored_studies:
            raise exhausted(
                f"The server has its limit of {self._limits.stored_studies:,} studies. Delete some."
            )
        return False

    def _start(self, entry: Entry, loaded: LoadedStudy | None = None) -> None:
        hosted = entry.status.server_simulator
        experiment = (HostedStudy if hosted else AskTellStudy)(entry, self._state, loaded)
        self._live[entry.key] = experiment
        if self._stopping.is_set():
            experiment.halt.set()
        elif isinstance(experiment, HostedStudy):
            self._runners.submit(experiment.run, self._offers, self._workers)

    def entry(self, key: str) -> Entry:
        if entry := self.catalog.find(key):
            return entry
        raise Refusal(
            grpc.StatusCode.NOT_FOUND,
            f'study_id: there is no study "{_id(key):.128}". ListStudies shows those there are.',
        )

    def status(self, key: str) -> pb.StudyStatus:
        live = self._live.get(key)
        return live.status if live else self.entry(key).status

    def latest(self, entry: Entry) -> pb.StudyStatus:
        live = self._live.get(entry.key)
        return live.status if live else entry.status

    @contextmanager
    def ask_tell(self, key: str) -> Iterator[AskTellStudy | None]:
        """Give a study that runs on the client's simulator, or None if it has ended."""
        if self.status(key).server_simulator:
            raise Refusal(
                grpc.StatusCode.FAILED_PRECONDITION,
                f'study_id: "{_id(key)}" runs on the server\'s simulator. Use WatchStudy.',
            )
        live = self._live.get(key)
        loading = live is not None and not live.loaded
        yield live if isinstance(live, AskTellStudy) else None
        if loading:
            self._make_room()

    def cancel(self, key: str) -> None:
        if live := self._live.get(key):
            live.cancel()

    def delete(self, key: str) -> None:
        with self._lock:
            entry, live = self.catalog.find(key), self._live.get(key)
        if entry is None:
            return
        if live:
            live.cancel()
        for path in self._state.folder.glob(f"{self._state.runs_path(entry.number).name}*"):
            path.unlink(missing_ok=True)
        with self._lock:
            self.catalog.delete(entry.number)
            if self._live.get(key) is live:
                self._live.pop(key, None)

    def _all(self) -> list[ServerStudy]:
        with self._lock:
            return list(self._live.values())

    def _make_room(self) -> None:
        """Put away the studies used longest ago. The latest stays, whatever its size."""
        loaded = sorted((e for e in self._all() if e.loaded), key=lambda e: e.used)
        total = sum(e.status.budget for e in loaded)
        for experiment in loaded[:-1]:
            if total > self._limits.loaded_budget and experiment.unload():
                total -= experiment.status.budget

    def tidy(self) -> None:
        """Note progress, and free the memory of studies that are idle or have ended."""
        for experiment in self._all():
            idle = time.monotonic() - experiment.used
            if isinstance(experiment, AskTellStudy) and idle > self._limits.abandoned_seconds:
                experiment.cancel()
            experiment.save_progress()
            ended = experiment.halt.is_set() and not self._stopping.is_set()
            if (ended or idle >= self._limits.idle_seconds) and experiment.unload() and ended:
                with self._lock:
                    if self._live.get(experiment.key) is experiment:
                        del self._live[experiment.key]

    def expire_uploads(self) -> None:
        """Delete the data that nothing uses, having drawn any report that needs them."""
        unused = self.uploads.stale().difference(*map(self._data, self.catalog.unfinished()))
        for entry in self.catalog.lacking(PAGE) if unused else ():
            if self._stopping.is_set():
                return
            if unused & self._data(entry):
                self.report(entry)
        self.uploads.expire(unused)

    def _data(self, entry: Entry) -> set[str]:
        return {given.file.data_id for given in self.catalog.definition(entry.number).inputs}

    def report(self, entry: Entry) -> list[ReportFile]:
        return with_page(self._state, entry.number)

    def _tidy_often(self) -> None:
        expired = -_EXPIRY_SECONDS
        while not self._stopping.wait(_TIDY_SECONDS):
            try:
                self.tidy()
                if time.monotonic() - expired > _EXPIRY_SECONDS:
                    expired = time.monotonic()
                    self.expire_uploads()
                    self.builder.reader.stop_idle()
            except Exception:
                log.exception("Could not tidy the studies.")

    def halt(self) -> None:
        """Stop the server's simulators. Their studies carry on at the next start."""
        with self._lock:
            self._stopping.set()
            for experiment in self._all():
                if isinstance(experiment, HostedStudy):
                    experiment.halt.set()

    def close(self) -> None:
        self.halt()
        self._tidier.join()
        self._runners.shutdown()
        self.builder.reader.close()
        for experiment in self._all():
            experiment.unload(wait=True)
        self.catalog.close()


def _id(key: str) -> str:
    return key.split("/", 1)[-1]
