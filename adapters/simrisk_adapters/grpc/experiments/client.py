"""``simrisk run STUDY --server ADDRESS``.

The results folder has the runs, as for any study. The server is given them at the start, and
keeps its copy only until the folder has all that it has.
"""

import hashlib
import platform
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path, PureWindowsPath

from simrisk import InputError, SimriskError, SimulatorError
from simrisk._execution import (
    Ledger,
    Outcome,
    RunStore,
    add_lines,
    claimed,
    line_of,
    lines_of,
    open_folder,
    plain,
    progress_bar,
    write_all,
)
from simrisk.studyfile import StudyFile, carry_out
from simrisk_adapters.grpc.experiments.connection import DEADLINE_SECONDS, Connection, connect
from simrisk_adapters.grpc.experiments.experiment import has_ended
from simrisk_adapters.grpc.experiments.results import VERDICT
from simrisk_adapters.grpc.experiments.sending import definition_of, server_simulator, upload
from simrisk_adapters.grpc.v1 import experiment_pb2 as pb

_LAST = "study on a server"  # the fact in which a store names it
_RUNS_PER_TELL = 200
_SYNC_SECONDS = 1.0


def run_on_server(
    file: StudyFile, address: str, folder: Path, workers: int, fresh: bool = False
) -> str:
    """Save the results in ``folder`` and return the verdict. If cut short, it resumes next time."""
    name = server_simulator(file)
    simulator = None if name else file.create_simulator()
    with ExitStack() as stack:
        server = stack.enter_context(connect(address))
        earlier = {status.study_id: status for status in _studies(server)}
        definition = definition_of(file, name, server)
        for text in file.table_warnings():  # the server has the values alone
            print(plain(text), file=sys.stderr)
        study_id = _study_id(file, definition, simulator.fingerprint() if simulator else {}, folder)
        copy = _Copy(server, study_id, stack.enter_context(open_folder(folder, fresh=fresh)))
        goes_on = copy.take_over(earlier, fresh)
        if simulator is None:
            if not goes_on:
                copy.create(definition)
            status = copy.watch()
        else:
            ledger = file.create_ledger(file.fit_inputs())
            stack.enter_context(claimed(copy.store, ledger, simulator.fingerprint, str(folder)))
            copy.create(definition)
            try:
                carry_out(
                    file, ledger, simulator, folder, workers, None, partial(copy.pass_on, ledger)
                )
            except SimriskError:
                copy.delete()
                raise
            status = copy.catch_up(ledger)
        files = copy.report() if status.state == pb.STUDY_STATE_SUCCEEDED else {}
        copy.delete()
        if not files:
            raise _failure(status)
        verdict = files.pop(VERDICT)
        write_all({folder / name: text for name, text in files.items()})
        return verdict


class _Copy:
    """The server's copy of the study in a results folder."""

    def __init__(self, server: Connection, study_id: str, store: RunStore) -> None:
        self._server, self._id, self.store = server, study_id, store
        self._untold: list[Outcome] = []
        self._due = 0.0

    def take_over(self, earlier: Mapping[str, pb.StudyStatus], fresh: bool) -> bool:
        """Save and delete what the folder left on the server. True if that goes on there as is."""
        server, place, goes_on = self._server, self._id.partition(".")[0], False
        last = self.store.facts().get(_LAST) or (
            not (fresh or self.store.has_results()) and self._id
        )
        for study_id, status in earlier.items():
            if study_id == last == self._id:
                print(f"Resuming study {study_id} on the server.", file=sys.stderr)
                if status.server_simulator and not has_ended(status):
                    goes_on = True
                    continue
            if study_id == last:
                server.call(server.stub.CancelStudy, pb.CancelStudyRequest(study_id=study_id))
                _Copy(server, study_id, self.store).fetch()
            if study_id == last or study_id.startswith(f"{place}."):
                _Copy(server, study_id, self.store).delete()
        return goes_on

    def create(self, definition: pb.StudyDefinition) -> None:
        server = self._server
        self.store.note({_LAST: self._id})
        runs = upload(server, "".join(f"{line}\n" for line in lines_of(self.store)).encode(), "")
        request = pb.CreateStudyRequest(study_id=self._id, definition=definition, earlier_runs=runs)
        server.call(server.stub.CreateStudy, request)

    def pass_on(self, ledger: Ledger, outcomes: Sequence[Outcome]) -> None:
        """Tell runs now and then, since a call for each would hold up the storing of quick ones."""
        self._untold += outcomes
        if ledger.done or time.monotonic() > self._due:
            self.tell(ledger, self._untold)
            self._untold, self._due = [], time.monotonic() + _SYNC_SECONDS

    def tell(self, ledger: Ledger, outcomes: Sequence[Outcome]) -> pb.StudyStatus:
        lines = [line_of(ledger.spec(outcome.id), outcome) for outcome in outcomes]
        for at in range(0, len(lines) or 1, _RUNS_PER_TELL):
            request = pb.TellRunsRequest(
                study_id=self._id, stored_runs=lines[at : at + _RUNS_PER_TELL]
            )
            status = self._server.call(self._server.stub.TellRuns, request).status
            if status.state in (pb.STUDY_STATE_FAILED, pb.STUDY_STATE_CANCELLED):
                raise _failure(status)
        return status

    def catch_up(self, ledger: Ledger) -> pb.StudyStatus:
        """Tell the runs that a server did not know for its own, as its last digits differ."""
        runs, status = -1, self.tell(ledger, [])
        while not has_ended(status) and status.runs > runs:
            runs, status = status.runs, self.tell(ledger, [told for _, told in ledger.finished()])
        return status

    def watch(self) -> pb.StudyStatus:
        """Wait for a study on the server's simulator to end, saving its runs as they come."""
        server, request = self._server, pb.WatchStudyRequest(study_id=self._id)

        def attempt() -> pb.StudyStatus:
            fetched, due = 0, 0.0
            with ExitStack() as stack:
                for news in server.stub.WatchStudy(request, timeout=DEADLINE_SECONDS):
                    server.heard()
                    if not due:
                        show = stack.enter_context(progress_bar(news.status.budget, 0))
                    show(news.status.runs)
                    if has_ended(news.status) or time.monotonic() > due:
                        fetched, due = self.fetch(fetched), time.monotonic() + _SYNC_SECONDS
            return news.status

        return server.repeating(attempt)

    def fetch(self, after: int = 0) -> int:
        """Save the server's runs past the first ``after``, and return how many it has."""
        request, server = pb.GetRunsRequest(study_id=self._id, after=after), self._server
        pieces = server.repeating(lambda: [*server.stub.GetRuns(request, timeout=DEADLINE_SECONDS)])
        lines = [line for piece in pieces for line in piece.lines]
        add_lines(self.store, lines, new=after > 0)
        return after + len(lines) - 1

    def report(self) -> dict[str, str]:
        request, server = pb.GetReportRequest(study_id=self._id), self._server
        files: dict[str, bytearray] = {}
        for piece in server.repeating(
            lambda: list(server.stub.GetReport(request, timeout=DEADLINE_SECONDS))
        ):
            # Windows knows every separator that other systems do.
            if PureWindowsPath(piece.name).name != piece.name or piece.name[:1] in ".":
                raise SimriskError(
                    f"The server sent a file named {piece.name!r:.80}. It was not saved."
                )
            files.setdefault(piece.name, bytearray()).extend(piece.chunk)
        return {name: content.decode() for name, content in files.items()}

    def delete(self) -> None:
        self._server.call(self._server.stub.DeleteStudy, pb.DeleteStudyRequest(study_id=self._id))


def _failure(status: pb.StudyStatus) -> SimriskError:
    if status.input_at_fault:
        return InputError(status.error)
    told = status.error or (
        "The study was cancelled on the server."
        if has_ended(status)
        else "The server asks for other runs than this machine does. Use one simrisk on both."
    )
    return SimulatorError(f"{told}\nThe finished runs are saved, and the same command resumes.")


def _study_id(
    file: StudyFile, definition: pb.StudyDefinition, model: dict[str, str], folder: Path
) -> str:
    """Derive an id from the results folder and the study, so that a command repeats its id."""
    place = repr((platform.node(), folder.resolve()))
    data = [given.file.data_id for given in definition.inputs]
    subject = repr((file.content, data, sorted(model.items())))
    return ".".join(hashlib.sha256(text.encode()).hexdigest()[:16] for text in (place, subject))


def _studies(server: Connection) -> Iterator[pb.StudyStatus]:
    request = pb.ListStudiesRequest()
    while True:
        page = server.call(server.stub.ListStudies, request)
        yield from page.studies
        if not page.next_page_token:
            return
        request.page_token = page.next_page_token
