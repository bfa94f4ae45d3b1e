"""A study whose runs a client asks for, and tells the results of."""

import sqlite3
import threading
import time
from collections import OrderedDict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice

import grpc

from simrisk import InputError, Run
from simrisk._execution import Ledger, Outcome, RunSpec, outcome_of
from simrisk_adapters.grpc.experiments.catalog import Entry
from simrisk_adapters.grpc.experiments.definitions import LoadedStudy
from simrisk_adapters.grpc.experiments.experiment import ServerState, ServerStudy
from simrisk_adapters.grpc.refusals import Refusal, log
from simrisk_adapters.grpc.v1 import run_pb2
from simrisk_adapters.grpc.variates import VariateSender

_RESPONSE_BYTES = 4 * 2**20 - 2**16  # what any client accepts, less room for the status
_PATIENCE_SECONDS = 0.25


class AskTellStudy(ServerStudy):
    """A study that leases its runs to clients. Leases are not stored, so a restart frees them."""

    def __init__(self, entry: Entry, state: ServerState, loaded: LoadedStudy | None = None) -> None:
        super().__init__(entry, state, loaded)
        self._leased_until: dict[str, float] = {}
        self._sender = VariateSender()
        self._open: OrderedDict[str, RunSpec] = OrderedDict()
        self._told = threading.Condition(self._study_lock)

    def ask(self, limit: int, lease_seconds: float) -> list[run_pb2.Run]:
        """Lease runs. With none to hand out, wait a moment, so that a plain loop does not spin."""
        with self._study_lock:
            if runs := self._hand_out(limit, lease_seconds):
                return runs
            if not self.halt.is_set():
                self._told.wait(_PATIENCE_SECONDS)
            return self._hand_out(limit, lease_seconds)

    def _hand_out(self, limit: int, lease_seconds: float) -> list[run_pb2.Run]:
        runs: list[run_pb2.Run] = []
        size = 0
        with self._ending_on_failure():
            if ledger := self._current():
                now, until = time.monotonic(), self._leased_until
                free = (spec for spec in self._open.values() if until.get(spec.id, now) <= now)
                for spec in islice(free, limit):
                    message = self._sender.message(Run(spec, ledger.inputs))
                    size += message.ByteSize() + 8
                    if runs and size > _RESPONSE_BYTES:
                        break
                    until[spec.id] = time.monotonic() + lease_seconds
                    runs.append(message)
        return runs

    def tell(self, results: Sequence[run_pb2.RunResult], stored: Sequence[Outcome] = ()) -> None:
        """Keep every usable result, then refuse the first that is not."""
        mistakes: list[str] = []
        with self._study_lock, self._ending_on_failure():
            while ledger := self._current():
                outcomes, results = list(self._outcomes(ledger, results, mistakes)), ()
                outcomes += [outcome for outcome in stored if outcome.id in self._open]
                ledger.record(*outcomes)
                for outcome in outcomes:
                    self._open.pop(outcome.id, None)
                self._report(ledger)
                self._told.notify_all()
                if self._open or not stored:  # or else the rest may be of the next stage
                    break
        if mistakes:
            raise InputError(mistakes[0])

    def _outcomes(
        self, ledger: Ledger, results: Iterable[run_pb2.RunResult], mistakes: list[str]
    ) -> Iterator[Outcome]:
        seen = set()
        for number, result in enumerate(results):
            if result.id in seen:
                continue
            self._leased_until.pop(result.id, None)
            try:
                outcome = self._outcome(ledger, result)
            except InputError as error:
                mistakes.append(f"results[{number}], run {result.id:.80}: {error}")
                continue
            if outcome:
                seen.add(result.id)
                yield outcome

    def _outcome(self, ledger: Ledger, result: run_pb2.RunResult) -> Outcome | None:
        if result.id not in self._open:
            ledger.record(Outcome(result.id))  # ignores a run told before, and refuses any other
            return None
        run = Run(self._open[result.id], ledger.inputs)
        if (returned := self._sender.settle(run, result)) is None:
            return None
        outcome = outcome_of(run, returned)
        if outcome.error and not result.error:
            raise InputError(f"outputs: {outcome.error}")
        return outcome

    def _current(self) -> Ledger | None:
        """Return the study, with its unanswered runs in ``_open``; or None if it has ended."""
        if self.halt.is_set():
            return None
        ledger = self._ledger()
        if not self._open:
            self._open = OrderedDict((spec.id, spec) for spec in ledger.pending())
            self._report(ledger)
        return None if ledger.done else ledger

    def _forget(self) -> None:
        super()._forget()
        self._open = OrderedDict()

    @contextmanager
    def _ending_on_failure(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if not any(isinstance(e, sqlite3.OperationalError) for e in (error, error.__cause__)):
                self._fail(error)
                return
            # A full disk is no reason to lose the study.
            log.error("%s", error)
            self._forget()
            raise Refusal(
                grpc.StatusCode.UNAVAILABLE,
                "The server cannot store runs just now; its log says why. Try again later.",
            ) from error
