"""All of a server's studies: creating and finding them, and keeping few in memory."""

import re
import threading
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import grpc

from simrisk import InputError
from simrisk_adapters.grpc.experiments.asked import Asked
from simrisk_adapters.grpc.experiments.definitions import Builder, Built
from simrisk_adapters.grpc.experiments.experiment import Experiment, Home
from simrisk_adapters.grpc.experiments.hosted import Hosted
from simrisk_adapters.grpc.experiments.ledger import Entry, Ledger
from simrisk_adapters.grpc.experiments.limits import Limits
from simrisk_adapters.grpc.experiments.offers import Offered
from simrisk_adapters.grpc.experiments.refusals import Refusal, exhausted, log
from simrisk_adapters.grpc.experiments.uploads import Uploads
from simrisk_adapters.grpc.v1 import experiment_pb2 as pb

_ID = re.compile(r"[A-Za-z0-9._-]{1,128}")
_TIDY_SECONDS = 5.0
_EXPIRY_SECONDS = 600.0


class Studies:
    """Opens the folder, and carries on with the studies that it holds."""

    def __init__(
        self, folder: Path, offers: Mapping[str, Offered], workers: int, limits: Limits
    ) -> None:
        self.ledger = Ledger(folder / "studies.sqlite")
        self.uploads = Uploads(folder / "uploads", limits)
        self.builder = Builder(self.uploads, offers, limits)
        self._home = Home(self.ledger, self.builder, folder)
        self._offers, self._workers, self._limits = offers, workers, limits
        self._lock = threading.RLock()
        self._live: dict[str, Experiment] = {}
        self._runners = ThreadPoolExecutor(limits.running_studies, "study")
        self._stopping = threading.Event()
        for entry in self.ledger.unfinished():
            self._start(entry)
        self._tidier = threading.Thread(target=self._tidy_often, daemon=True)
        self._tidier.start()

    def create(self, study_id: str, definition: pb.StudyDefinition) -> pb.StudyStatus:
        if not _ID.fullmatch(study_id):
            raise InputError(
                'study_id must be 1 to 128 letters, digits, ".", "_" and "-". Use a random UUID.'
            )
        with self._lock:
            if self._exists(study_id, definition):
                return self.status(study_id)
        built = self.builder.build(definition)
        name = definition.server_simulator
        status = pb.StudyStatus(
            study_id=study_id,
            state=pb.STUDY_STATE_QUEUED if name else pb.STUDY_STATE_RUNNING,
            budget=built.study.budget,
            server_simulator=name,
        )
        with self._lock:
            if not self._exists(study_id, definition):  # it may have come during the fit
                digest = self._offers[name].digest if name else ""
                self._start(self.ledger.add(status, digest, definition), built)
            status = self.status(study_id)
        self._make_room()
        return status

    def _exists(self, study_id: str, definition: pb.StudyDefinition) -> bool:
        """If it does not, there is room for it."""
        if entry := self.ledger.find(study_id):
            if self.ledger.definition(entry.number) == definition:
                return True
            raise Refusal(
                grpc.StatusCode.ALREADY_EXISTS,
                f'study_id: "{study_id}" has a different definition. Choose another id.',
            )
        if sum(not e.halt.is_set() for e in self._all()) >= self._limits.unfinished_studies:
            raise exhausted(
                f"The server has its limit of {self._limits.unfinished_studies:,} unfinished "
                "studies. Wait for one to end, or cancel those that nobody is running."
            )
        if self.ledger.count() >= self._limits.stored_studies:
            raise exhausted(
                f"The server has its limit of {self._limits.stored_studies:,} studies. Delete some."
            )
        return False

    def _start(self, entry: Entry, built: Built | None = None) -> None:
        hosted = entry.status.server_simulator
        experiment = (Hosted if hosted else Asked)(entry, self._home, built)
        self._live[entry.status.study_id] = experiment
        if self._stopping.is_set():
            experiment.halt.set()
        elif isinstance(experiment, Hosted):
            self._runners.submit(experiment.run, self._offers, self._workers)

    def entry(self, study_id: str) -> Entry:
        if entry := self.ledger.find(study_id):
            return entry
        raise Refusal(
            grpc.StatusCode.NOT_FOUND,
            f'study_id: there is no study "{study_id:.128}". ListStudies shows those there are.',
        )

    def status(self, study_id: str) -> pb.StudyStatus:
        live = self._live.get(study_id)
        return live.status if live else self.entry(study_id).status

    def latest(self, entry: Entry) -> pb.StudyStatus:
        live = self._live.get(entry.status.study_id)
        return live.status if live else entry.status

    @contextmanager
    def asked(self, study_id: str) -> Iterator[Asked | None]:
        """A study on the client's simulator, or None if it has ended."""
        if self.status(study_id).server_simulator:
            raise Refusal(
                grpc.StatusCode.FAILED_PRECONDITION,
                f'study_id: "{study_id}" runs on the server\'s simulator. Use WatchStudy.',
            )
        live = self._live.get(study_id)
        loading = live is not None and not live.loaded
        yield live if isinstance(live, Asked) else None
        if loading:
            self._make_room()

    def cancel(self, study_id: str) -> None:
        if live := self._live.get(study_id):
            live.cancel()

    def delete(self, study_id: str) -> None:
        with self._lock:
            entry, live = self.ledger.find(study_id), self._live.get(study_id)
        if entry is None:
            return
        if live:
            live.cancel()
        for path in self._home.folder.glob(f"{self._home.runs_path(entry.number).name}*"):
            path.unlink(missing_ok=True)
        with self._lock:
            self.ledger.delete(entry.number)
            if self._live.get(study_id) is live:
                self._live.pop(study_id, None)

    def _all(self) -> list[Experiment]:
        with self._lock:
            return list(self._live.values())

    def _make_room(self) -> None:
        """Put away the studies used longest ago. The latest stays, whatever its size."""
        loaded = sorted((e for e in self._all() if e.loaded), key=lambda e: e.used)
        total = sum(e.status.budget for e in loaded)
        for experiment in loaded[:-1]:
            if total > self._limits.loaded_budget and experiment.put_away():
                total -= experiment.status.budget

    def tidy(self) -> None:
        """Note progress, and free the memory of studies that are idle or have ended."""
        for experiment in self._all():
            idle = time.monotonic() - experiment.used
            if isinstance(experiment, Asked) and idle > self._limits.abandoned_seconds:
                experiment.cancel()
            experiment.save_progress()
            ended = experiment.halt.is_set() and not self._stopping.is_set()
            if (ended or idle >= self._limits.idle_seconds) and experiment.put_away() and ended:
                with self._lock:
                    if self._live.get(study_id := experiment.status.study_id) is experiment:
                        del self._live[study_id]

    def expire_uploads(self) -> None:
        definitions = (self.ledger.definition(e.number) for e in self.ledger.unfinished())
        self.uploads.expire({given.file.data_id for d in definitions for given in d.inputs})

    def _tidy_often(self) -> None:
        expired = -_EXPIRY_SECONDS
        while not self._stopping.wait(_TIDY_SECONDS):
            try:
                self.tidy()
                if time.monotonic() - expired > _EXPIRY_SECONDS:
                    expired = time.monotonic()
                    self.expire_uploads()
            except Exception:
                log.exception("Could not tidy the studies.")

    def halt(self) -> None:
        """Stop the server's simulators. Their studies carry on at the next start."""
        with self._lock:
            self._stopping.set()
            for experiment in self._all():
                if isinstance(experiment, Hosted):
                    experiment.halt.set()

    def close(self) -> None:
        self.halt()
        self._tidier.join()
        self._runners.shutdown()
        for experiment in self._all():
            experiment.put_away(wait=True)
        self.ledger.close()
