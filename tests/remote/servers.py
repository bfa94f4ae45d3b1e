"""Real servers on loopback, and the inputs and shorthands that their tests share."""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
import pytest

import simrisk
from simrisk.designs.runs import RunSpec
from simrisk.running.executors import open_executor
from tests.waiting import until  # noqa: F401 (the generator of format 1 imports it from here)

ROOT = Path(__file__).parents[2]
NODE = ROOT / "examples" / "node"
STUDY = Path(__file__).with_name("model.toml")
INPUTS = {
    "service": simrisk.fit_distribution([4, 7, 2, 9, 5, 3, 6, 12, 4, 5] * 4, "gamma"),
    "arrivals": simrisk.fit_arrival_counts([[10, 30]] * 5, [0, 5, 10], merge=False),
}
needs_node = pytest.mark.skipif(
    not (shutil.which("node") and (NODE / "node_modules" / "@grpc").exists()),
    reason="needs Node.js, and npm install in examples/node",
)
needs_signals = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


@dataclass
class Server:
    process: subprocess.Popen
    address: str
    folder: Path

    @property
    def port(self):
        return self.address.rpartition(":")[2]

    def kill(self):
        with suppress(psutil.Error):
            root = psutil.Process(self.process.pid)
            for process in [root, *root.children(recursive=True)]:
                with suppress(psutil.Error):
                    process.kill()
        self.process.wait()


@contextmanager
def started(command, folder, **environment):
    folder.mkdir(exist_ok=True)
    with subprocess.Popen(
        list(map(str, command)),
        cwd=folder,
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as process:
        server = Server(process, "", folder)
        try:
            said = []
            for line in process.stdout:
                said.append(line)
                if line.startswith("Serving on "):
                    server.address = line.split()[-1]
                    break
            assert server.address, "".join(said)
            yield server
        finally:
            if process.poll() is None:
                server.kill()


def serving(folder, *arguments, port=0, **environment):
    command = [sys.executable, "-m", "simrisk", "serve", "--port", port, *arguments]
    return started(command, folder, **environment)


def serving_node(folder, port=0, **environment):
    return started(["node", NODE / "simulator-server.js", port], folder, **environment)


def outcomes(simulator, *options, inputs=INPUTS):
    """One for each set of options, in order."""
    specs = [RunSpec(str(n), n, options=own) for n, own in enumerate(options)]
    with open_executor(simulator, inputs) as executor:
        return sorted(executor.run(specs), key=lambda outcome: int(outcome.id))
