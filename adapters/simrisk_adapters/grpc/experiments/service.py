"""The calls of the experiment service."""

import json
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import grpc

from simrisk._execution import outcome_in
from simrisk.plugin import InputError
from simrisk_adapters.grpc.experiments.experiment import has_ended
from simrisk_adapters.grpc.experiments.limits import Limits
from simrisk_adapters.grpc.experiments.results import (
    RESULT,
    ReportFile,
    input_message,
    result_message,
)
from simrisk_adapters.grpc.experiments.studies import Studies
from simrisk_adapters.grpc.offered import OfferedSimulator
from simrisk_adapters.grpc.refusals import Refusal, answering, at_most, log, one_of
from simrisk_adapters.grpc.tokens import Caller, caller_of
from simrisk_adapters.grpc.v1 import experiment_pb2 as pb
from simrisk_adapters.grpc.v1.experiment_pb2_grpc import (
    ExperimentServiceServicer,
    add_ExperimentServiceServicer_to_server,
)

NAME = pb.DESCRIPTOR.services_by_name["ExperimentService"].full_name

_CHUNK_BYTES = 2**20
_MESSAGE_BYTES = 4 * 2**20 - 2**10
_LEASE_SECONDS = 600.0
_PAGE = 100
_WATCH_SECONDS = 0.1

Context = grpc.ServicerContext


class ExperimentService(ExperimentServiceServicer):
    """The service. It creates ``folder`` when first called, so an unused one leaves nothing."""

    def __init__(
        self,
        folder: Path,
        offers: Mapping[str, OfferedSimulator],
        workers: int,
        limits: Limits,
        tokens: Sequence[str],
    ) -> None:
        self._tokens = tokens
        self._folder, self._offers, self._workers, self._limits = folder, offers, workers, limits
        self._lock = threading.Lock()
        self._places = threading.Semaphore(limits.waiting_calls)
        self._stopping = threading.Event()
        self._opened = self._open() if folder.exists() else None

    def _open(self) -> Studies:
        try:
            self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot keep studies in {self._folder}: {error.strerror}. "
                "Choose another with --state."
            ) from error
        return Studies(self._folder, self._offers, self._workers, self._limits)

    @property
    def studies(self) -> Studies:
        with self._lock:
            try:
                self._opened = self._opened or self._open()
            except InputError as error:
                log.error("%s", error)
                raise Refusal(
                    grpc.StatusCode.FAILED_PRECONDITION,
                    "The server has nowhere to keep studies. Its operator must set --state.",
                ) from error
            return self._opened

    def halt(self) -> None:
        """End the watches and the simulations, which a graceful stop would wait for in vain."""
        self._stopping.set()
        if self._opened:
            self._opened.halt()

    def close(self) -> None:
        if self._opened:
            self._opened.close()

    @contextmanager
    def _answering_slowly(self, context: Context) -> Iterator[None]:
        """Answer a slow call, if that leaves some of the server's threads for the quick ones."""
        refusal = (
            f"The server has its limit of {self._limits.waiting_calls} uploads, fits, reports "
            "and watches under way. Try again shortly."
        )
        with answering(context), one_of(self._places, refusal):
            yield

    def _caller(self, context: Context) -> Caller:
        caller = caller_of(context.invocation_metadata(), self._tokens)
        assert caller  # the interceptor has turned away any other
        return caller

    def _key(self, request: Any, context: Context) -> str:
        return self.studies.catalog.key(self._caller(context), request.study_id)

    def UploadData(
        self, request_iterator: Iterator[pb.UploadDataRequest], context: Context
    ) -> pb.UploadDataResponse:
        with self._answering_slowly(context):
            chunks = (request.chunk for request in request_iterator)
            return pb.UploadDataResponse(data_id=self.studies.uploads.add(chunks))

    def FitInputs(self, request: pb.FitInputsRequest, context: Context) -> pb.FitInputsResponse:
        with self._answering_slowly(context):
            definition = pb.StudyDefinition(inputs=request.inputs, time_unit=request.time_unit)
            fitted = self.studies.builder.fit(definition)
            summaries = {name: each.summary() for name, each in fitted.items()}
            return pb.FitInputsResponse(
                inputs={name: input_message(entry) for name, entry in summaries.items()},
                json=json.dumps(summaries, indent=2, allow_nan=False) + "\n",
            )

    def CreateStudy(
        self, request: pb.CreateStudyRequest, context: Context
    ) -> pb.CreateStudyResponse:
        with self._answering_slowly(context):
            status = self.studies.create(
                self._key(request, context), request.definition, request.earlier_runs
            )
            return pb.CreateStudyResponse(status=status)

    def WatchStudy(
        self, request: pb.WatchStudyRequest, context: Context
    ) -> Iterator[pb.WatchStudyResponse]:
        with self._answering_slowly(context):
            sent = None
            while context.is_active():
                if (status := self.studies.status(self._key(request, context))) != sent:
                    yield pb.WatchStudyResponse(status=(sent := status))
                if has_ended(status):
                    return
                if self._stopping.wait(_WATCH_SECONDS):
                    raise Refusal(
                        grpc.StatusCode.UNAVAILABLE,
                        "The server is stopping. The study will carry on when it starts again.",
                    )

    def AskRuns(self, request: pb.AskRunsRequest, context: Context) -> pb.AskRunsResponse:
        with answering(context):
            if not request.lease_seconds >= 0:
                raise InputError("lease_seconds must be above 0. Leave it out for the default.")
            at_most("lease_seconds", request.lease_seconds, self._limits.lease_seconds)
            limit = min(request.limit or 1, self._limits.runs_per_ask)
            with self.studies.ask_tell(self._key(request, context)) as study:
                runs = study.ask(limit, request.lease_seconds or _LEASE_SECONDS) if study else []
            return pb.AskRunsResponse(
                runs=runs, status=self.studies.status(self._key(request, context))
            )

    def TellRuns(self, request: pb.TellRunsRequest, context: Context) -> pb.TellRunsResponse:
        with answering(context):
            at_most(
                "results",
                len(request.results) + len(request.stored_runs),
                self._limits.runs_per_ask,
            )
            for number, result in enumerate(request.results):
                at_most(f"results[{number}].outputs", len(result.outputs), self._limits.outputs)
                # A pooled output's values are not stored.
                size = result.ByteSize() - sum(output.each.ByteSize() for output in result.outputs)
                at_most(f"results[{number}], bytes", size, self._limits.settings_bytes)
            with self.studies.ask_tell(self._key(request, context)) as study:
                if study:
                    study.tell(request.results, [*map(outcome_in, request.stored_runs)])
            return pb.TellRunsResponse(status=self.studies.status(self._key(request, context)))

    def CancelStudy(
        self, request: pb.CancelStudyRequest, context: Context
    ) -> pb.CancelStudyResponse:
        with answering(context):
            self.studies.cancel(self._key(request, context))
            return pb.CancelStudyResponse(status=self.studies.status(self._key(request, context)))

    def ListStudies(
        self, request: pb.ListStudiesRequest, context: Context
    ) -> pb.ListStudiesResponse:
        with answering(context):
            token = request.page_token or "0"
            if not (token.isascii() and token.isdigit() and len(token) < 18):
                raise InputError("page_token must be empty, or a next_page_token as it was given.")
            entries = self.studies.catalog.page(self._caller(context), int(token), _PAGE + 1)
            return pb.ListStudiesResponse(
                studies=map(self.studies.latest, entries[:_PAGE]),
                next_page_token=str(entries[_PAGE - 1].number) if entries[_PAGE:] else "",
            )

    def DeleteStudy(
        self, request: pb.DeleteStudyRequest, context: Context
    ) -> pb.DeleteStudyResponse:
        with answering(context):
            self.studies.delete(self._key(request, context))
            return pb.DeleteStudyResponse()

    def GetResult(self, request: pb.GetResultRequest, context: Context) -> pb.GetResultResponse:
        with answering(context):
            text = next(
                f.content for f in self._files(self._key(request, context)) if f.name == RESULT
            )
            result = result_message(json.loads(text))
            fits = result.ByteSize() + len(text) < _MESSAGE_BYTES
            return pb.GetResultResponse(result=result, json=text.decode() if fits else "")

    def GetReport(
        self, request: pb.GetReportRequest, context: Context
    ) -> Iterator[pb.GetReportResponse]:
        with self._answering_slowly(context):
            for file in self._files(self._key(request, context), page=True):
                for start in range(0, len(file.content), _CHUNK_BYTES):
                    chunk = file.content[start : start + _CHUNK_BYTES]
                    yield pb.GetReportResponse(
                        name=file.name, media_type=file.media_type, chunk=chunk
                    )

    def GetRuns(self, request: pb.GetRunsRequest, context: Context) -> Iterator[pb.GetRunsResponse]:
        with self._answering_slowly(context):
            lines, size = [], 0
            for line in self.studies.runs(self._key(request, context), request.after):
                lines.append(line)
                if (size := size + len(line)) > _CHUNK_BYTES:
                    yield pb.GetRunsResponse(lines=lines)
                    lines, size = [], 0
            yield pb.GetRunsResponse(lines=lines)

    def _files(self, key: str, *, page: bool = False) -> list[ReportFile]:
        entry = self.studies.entry(key)
        if (
            files := self.studies.report(entry)
            if page
            else self.studies.catalog.files(entry.number)
        ):
            return files
        status = self.studies.latest(entry)
        state = pb.StudyState.Name(status.state).removeprefix("STUDY_STATE_").lower()
        advice = status.error if has_ended(status) else "Ask again when it has succeeded."
        raise Refusal(
            grpc.StatusCode.FAILED_PRECONDITION,
            f'study_id: "{status.study_id}" has no result: its state is {state}. {advice}'.strip(),
        )


@contextmanager
def experiment_service(
    server: grpc.Server,
    folder: Path,
    offers: Mapping[str, OfferedSimulator],
    workers: int,
    limits: Limits | None = None,
    tokens: Sequence[str] = (),
) -> Iterator[Callable[[], None]]:
    """Add the service to ``server``. Call what this yields when the server begins to stop."""
    service = ExperimentService(folder, offers, workers, limits or Limits(), tokens)
    add_ExperimentServiceServicer_to_server(service, server)
    try:
        yield service.halt
    finally:
        service.close()
