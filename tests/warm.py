"""Running ``simrisk`` in forks of a process that has imported its libraries.

Importing them takes most of a short command's time. Each command is still a process of its own,
which imports simrisk itself and ends as any Python program does.
"""

import json
import os
import runpy
import signal
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path

LIBRARIES = ("jinja2", "numpy.random", "pandas", "pydantic.main", "scipy.optimize", "typer")
STREAMS = ("stdout", "stderr")
SECONDS = 300


def _read_at_start(environment):
    return {name: value for name, value in environment.items() if name.startswith("PYTHON")}


class Commands:
    """Runs commands, from cold where there is no fork or Python's own settings have changed."""

    def __enter__(self):
        self._environment = os.environ | {"PYTHONIOENCODING": "utf-8"}
        self._parent = subprocess.Popen(
            [sys.executable, __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=self._environment,
            text=True,
        )
        return self

    def __exit__(self, *_):
        self._parent.communicate()

    def run(self, folder, *arguments):
        arguments = list(map(str, arguments))
        environment = os.environ | {"PYTHONIOENCODING": "utf-8"}
        if os.name != "posix" or _read_at_start(environment) != _read_at_start(self._environment):
            return subprocess.run(
                [sys.executable, "-m", "simrisk", *arguments],
                cwd=folder,
                capture_output=True,
                encoding="utf-8",
                env=environment,
                timeout=SECONDS,
            )
        with tempfile.TemporaryDirectory() as printed:
            request = json.dumps([str(folder), arguments, environment, printed])
            print(request, file=self._parent.stdin, flush=True)
            status = int(self._parent.stdout.readline())
            texts = [Path(printed, name).read_text("utf-8") for name in STREAMS]
        return subprocess.CompletedProcess(arguments, status, *texts)


def _become(folder, arguments, environment, printed):
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for number, name in enumerate(STREAMS, 1):
        os.dup2(os.open(Path(printed, name), os.O_WRONLY | os.O_CREAT | os.O_APPEND), number)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv[1:] = arguments
    sys.path.insert(0, folder)
    import_module("numpy.random").seed()
    signal.alarm(SECONDS)
    runpy.run_module("simrisk", run_name="__main__", alter_sys=True)


def _serve():
    del sys.path[0]
    for name in LIBRARIES:
        import_module(name)
    for request in sys.stdin:
        if not (child := os.fork()):
            return _become(*json.loads(request))
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)


if __name__ == "__main__":
    _serve()
