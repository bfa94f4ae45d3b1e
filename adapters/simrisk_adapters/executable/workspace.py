"""A scratch folder and the program that runs in it."""

import os
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from simrisk_adapters.executable.outputs import STDOUT
from simrisk_adapters.executable.process import Limits, Process
from simrisk_adapters.executable.tree import Watcher

_KEPT_BYTES = 1_000_000
_SHOWN_BYTES = 2000
_SHOWN_LINES = 15


class Workspace:
    """The folder of one run, or of a persistent program. End it by `discard` or `report`."""

    def __init__(self, watcher: Watcher) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="simrisk-"))
        self.process: Process | None = None
        self.request = b""
        """What the program was last sent."""
        self._arguments: Sequence[str] = ()
        self._watcher = watcher
        self._inner: Path | None = None

    def start(
        self, arguments: Sequence[str], limits: Limits, variables: Mapping[str, str]
    ) -> Process:
        self._arguments = arguments
        self.process = Process(arguments, self.folder, limits, variables)
        self._watcher.watch(self.process.pid, str(self.folder))
        return self.process

    def empty_folder(self) -> Path:
        """Return an empty folder for a persistent program's next run."""
        if self._inner:
            with suppress(OSError):
                if not os.listdir(self._inner):
                    return self._inner  # replacing it would be half the cost of a quick run
            shutil.rmtree(self._inner, ignore_errors=True)
        self._inner = Path(tempfile.mkdtemp(prefix="run-", dir=self.folder))
        return self._inner

    def discard(self, *, gently: bool = False) -> None:
        try:
            if self.process:
                self.process.end(gently=gently)
        finally:
            shutil.rmtree(self.folder, ignore_errors=True)
            self._watcher.watch(None, None)

    def report(self, *, keep: bool) -> str:
        """End the program after a failure, and tell what is needed to find the cause."""
        join = subprocess.list2cmdline if os.name == "nt" else shlex.join
        lines = [f"  Command: {join(self._arguments):.1000}"]
        evidence = {"simrisk-stdin.json": self.request}
        if process := self.process:
            process.end()
            lines.append(f"  Exit status: {process.exit_status()}")
            stdout, stderr = (bytes(s[-_KEPT_BYTES:]) for s in (process.stdout, process.stderr))
            lines += _ending("standard error", stderr) or _ending("standard output", stdout)
            evidence |= {STDOUT: stdout, "simrisk-stderr.txt": stderr}
        if not keep:
            self.discard()
            return "\n".join([*lines, "  Only the folders of earlier failures are kept."])
        self._watcher.watch(None, None)
        for name, content in evidence.items():
            with suppress(OSError):  # a full disk may be why the run failed
                (self.folder / name).write_bytes(content)
        return "\n".join([*lines, f"  Its input, output and files are kept in {self.folder}"])


def _ending(title: str, content: bytes) -> list[str]:
    lines = content[-_SHOWN_BYTES:].decode(errors="replace").rstrip().splitlines()[-_SHOWN_LINES:]
    return lines and [f"  End of {title}:", *(f"    {line.expandtabs(4)}" for line in lines)]
