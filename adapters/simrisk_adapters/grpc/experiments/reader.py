"""Reading clients' workbooks and large tables in a process whose death harms no other call."""

import pickle
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import grpc

from simrisk._execution import SharedWorkers, WorkerFault, pack
from simrisk.plugin import InputError, Run, Simulator
from simrisk.studyfile import Fits, InputSection, fit_section
from simrisk_adapters.grpc.refusals import Refusal, log

_SMALL_BYTES = 2**20
_PACKED = (b"PK", b"\xd0\xcf", b"PAR1")  # workbooks and Parquet, which compiled code unpacks


class Reader:
    """One process, started when first needed, since a table takes many times its file's size."""

    def __init__(self, seconds: float) -> None:
        self._workers = SharedWorkers(pack((_NoModel(), _answer)), 1, seconds)
        self.stop_idle, self.close = self._workers.stop_idle, self._workers.close

    def fit(
        self, section: InputSection, path: Path, unit: str | None, others: Sequence[InputSection]
    ) -> Fits:
        with path.open("rb") as file:
            start = file.read(_SMALL_BYTES)
        if len(start) < _SMALL_BYTES and not start.startswith(_PACKED):
            return fit_section(section, path, unit, others)
        reply = self._workers.execute(pack((section, path, unit, others)), 1, lambda: True)
        if reply.error:
            log.warning("Reading %s failed: %s", path, reply.error)
            cause = (
                "takes too much memory or time"
                if isinstance(reply.error, WorkerFault)
                else "is damaged"
            )
            raise InputError(
                f"{section.data} {cause}, and the server could not read it. Save only the columns "
                "and rows that the study needs, as CSV."
            )
        if not reply.answers:
            raise Refusal(grpc.StatusCode.UNAVAILABLE, "The server is stopping. Try again later.")
        if isinstance(fits := pickle.loads(reply.answers[0]), InputError):
            raise fits
        return dict(fits)


class _NoModel(Simulator):
    def run(self, run: Run) -> float:
        raise TypeError("The reader makes no runs.")


def _answer(_: Simulator, request: bytes) -> Iterator[list[Any]]:
    try:
        yield [pack(fit_section(*pickle.loads(request)))]
    except InputError as error:
        yield [pack(error)]
