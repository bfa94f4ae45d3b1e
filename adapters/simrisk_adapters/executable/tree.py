"""Ending a program with everything that it started, even if this process is killed first.

This file is also the watcher's script, so it imports nothing of simrisk's.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from typing import Any

OWN_GROUP: dict[str, Any]
"""Arguments of Popen that give a process a group of its own, out of Ctrl-C's reach."""
if sys.platform == "win32":
    OWN_GROUP = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
else:
    OWN_GROUP = {"start_new_session": True}


def end_tree(pid: int, *, running: bool) -> None:
    """Kill a process's group and, if it is still ``running``, descendants that left the group."""
    if running:
        import psutil  # late, so that the watcher starts quickly

        with suppress(psutil.Error):
            root = psutil.Process(pid)
            for process in [root, *root.children(recursive=True)]:
                with suppress(psutil.Error):
                    process.kill()
    if sys.platform != "win32":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(pid, signal.SIGKILL)


class Watcher:
    """A process that clears up if this one dies, which it learns from a pipe's closing."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            **OWN_GROUP,
        )

    def watch(self, pid: int | None, folder: str | None) -> None:
        """Name the program to end and the folder to delete, in place of any named before."""
        assert self._process.stdin
        with suppress(OSError):  # runs can do without a watcher that was itself killed
            self._process.stdin.write(json.dumps([pid, folder]).encode() + b"\n")

    def close(self) -> None:
        self._process.communicate()


def _watch() -> None:
    if sys.platform != "win32" and os.fork():
        os._exit(0)  # no longer a descendant, it survives a kill of the worker's tree
    pid = folder = None
    for line in sys.stdin:
        pid, folder = json.loads(line)
    if pid:
        end_tree(pid, running=True)
    if folder:
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _watch()
