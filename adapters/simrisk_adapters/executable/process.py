"""A running program, with limits on its time and output."""

import os
import signal
import subprocess
import threading
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from io import BufferedReader
from pathlib import Path
from queue import SimpleQueue
from typing import IO

import psutil

from simrisk import SimriskWarning, SimulatorError
from simrisk_adapters.executable.tree import OWN_GROUP, end_tree

# How long a program gets to leave once its input closes, and its pipes to empty once it has left.
_GRACE_SECONDS = 2.0
_PATIENCE_SECONDS = 5.0
_FLUSH = (
    "A persistent program must read one line at a time, end its answer with a line break, and "
    "flush its output."
)


@dataclass(frozen=True)
class Limits:
    """The time and the output that one run may take."""

    seconds: float
    megabytes: float


class Process:
    """A running program. Threads serve its pipes, so that no call can hang, even on Windows."""

    def __init__(
        self, arguments: Sequence[str], folder: Path, limits: Limits, variables: Mapping[str, str]
    ) -> None:
        pipe = subprocess.PIPE
        try:
            self._popen = subprocess.Popen(
                arguments,
                cwd=folder,
                env={**os.environ, **variables} if variables else None,
                stdin=pipe,
                stdout=pipe,
                stderr=pipe,
                **OWN_GROUP,
            )
        except (OSError, ValueError) as error:
            raise SimulatorError(
                f"The program could not be started: {error}. Check that it was built for this "
                "machine or, for a script, that its #! line names an installed interpreter and "
                "does not end in a Windows line break."
            ) from None
        self.pid = self._popen.pid
        self.stdout = bytearray()
        self.stderr = bytearray()
        self.status: int | None = None
        """The exit status, if the program ended by itself."""
        self._limits = limits
        self._ended = False
        self._answered = False
        self._line = self._searched = 0  # in stdout: where the next line starts; how far is seen
        self._changed = threading.Condition()
        self._outbox: SimpleQueue[bytes | None] = SimpleQueue()
        self._readers = [
            _thread(self._read, self._popen.stdout, self.stdout),
            _thread(self._read, self._popen.stderr, self.stderr),
        ]
        _thread(self._write, self._popen.stdin)
        self._reaper = _thread(self._reap)

    def finish(self, request: bytes) -> None:
        """Send all the input there is, and wait for the program to end."""
        self._outbox.put(request)
        self._outbox.put(None)
        self._wait(lambda: None, expectant=False)

    def ask(self, request: bytes) -> bytes | None:
        """Send a line, and return the next that begins with a brace; None if the program ends."""
        with self._changed:
            if self._answered and self._next_answer():
                raise SimulatorError(
                    "The program gave more answers than it had requests. Print one line that "
                    'begins with "{" for each.'
                )
            if self._answered and self.status is None:
                del self.stdout[: self._line], self.stderr[:]
                self._line = self._searched = 0
        self._outbox.put(request)
        answer = self._wait(self._next_answer, expectant=not self._answered)
        self._answered = True
        return answer

    def end(self, *, gently: bool = False) -> None:
        """Leave nothing running. ``gently`` first lets the program see the end of its input."""
        if self._ended:
            return
        self._outbox.put(None)
        try:
            if gently:
                self._reaper.join(_GRACE_SECONDS)
        finally:
            self._ended = True
            end_tree(self.pid, running=self._popen.returncode is None)
        for thread in (self._reaper, *self._readers):
            thread.join(_GRACE_SECONDS)

    def exit_status(self) -> str:
        if self.status is None:
            return "none, as simrisk stopped it"
        if self.status < 0:
            return f"killed by signal {-self.status} ({signal.strsignal(-self.status)})"
        return str(self.status)

    def _wait(self, result: Callable[[], bytes | None], expectant: bool) -> bytes | None:
        began, may_warn = time.monotonic(), expectant
        with self._changed:
            while self.status is None:
                if found := result():
                    return found
                self._check_size()
                waited = time.monotonic() - began
                if waited >= self._limits.seconds:
                    raise SimulatorError(
                        f"The program reached the time limit of {self._limits.seconds:g} seconds. "
                        "If a run needs longer, raise timeout."
                        + (f" {_FLUSH}" if expectant else "")
                    )
                if may_warn and waited > _PATIENCE_SECONDS and self._is_idle():
                    warnings.warn(f"The program is idle. {_FLUSH}", SimriskWarning, stacklevel=1)
                    may_warn = False
                # On Windows, Ctrl-C does not interrupt a wait.
                self._changed.wait(min(self._limits.seconds - waited, 0.5))
        self.end()
        self._check_size()
        return result()

    def _next_answer(self) -> bytes | None:
        while (end := self.stdout.find(b"\n", self._searched)) >= 0:
            line = bytes(self.stdout[self._line : end]).lstrip(b" \t\r\xef\xbb\xbf")
            self._line = self._searched = end + 1
            if line.startswith(b"{"):
                return line
        self._searched = len(self.stdout)
        return None

    def _overflowing(self) -> bool:
        return len(self.stdout) + len(self.stderr) > self._limits.megabytes * 1e6

    def _check_size(self) -> None:
        if self._overflowing():
            raise SimulatorError(
                f"The program printed more than {self._limits.megabytes:g} MB in one run. Look for "
                "an endless loop, switch its tracing off, or raise output_limit."
            )

    def _is_idle(self) -> bool:
        with suppress(psutil.Error):
            root = psutil.Process(self.pid)
            tree = [root, *root.children(recursive=True)]
            before = [process.cpu_times()[:2] for process in tree]
            self._changed.wait(0.5)
            return before == [process.cpu_times()[:2] for process in tree]
        return False

    def _read(self, pipe: BufferedReader, content: bytearray) -> None:
        with pipe:
            while not self._overflowing() and (chunk := pipe.read1(1 << 16)):
                with self._changed:
                    content += chunk
                    self._changed.notify()

    def _write(self, pipe: IO[bytes]) -> None:
        with suppress(OSError), pipe:  # a program need not read its input
            while (request := self._outbox.get()) is not None:
                pipe.write(request)
                pipe.flush()

    def _reap(self) -> None:
        status = self._popen.wait()
        with self._changed:
            if not self._ended:
                self.status = status
            self._changed.notify()


def _thread(job: Callable[..., None], *arguments: object) -> threading.Thread:
    thread = threading.Thread(target=job, args=arguments, daemon=True)
    thread.start()
    return thread
