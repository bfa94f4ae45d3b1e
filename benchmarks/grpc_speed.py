"""Runs per second of a model that does nothing, over gRPC and over UM-Bridge, on loopback.

Each server is a process of its own, with one worker. UM-Bridge's client is timed bare. simrisk's
times include connecting, making each run and recording its outcome.
"""

import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from statistics import median

import numpy as np
import umbridge
from aiohttp import web

import simrisk
from benchmarks.pages import publish, table
from simrisk.designs.runs import RunSpec
from simrisk.running.executors import open_executor
from simrisk_adapters.grpc import Remote

ROUNDS = 5
MODEL = """
def run(run):
    if count := run.options["variates"]:
        run.inputs["service"].sample(count)
    return run.parameters["service"]["mean"]
"""
STUDY = """
[simulator]
adapter = "function"
target = "nothing.py:run"
options = { variates = 0 }

[inputs.service]
data = "unread.csv"
values = "service"
"""


class Nothing(umbridge.Model):
    def get_input_sizes(self, config):
        return [1]

    get_output_sizes = get_input_sizes

    def supports_evaluate(self):
        return True

    def __call__(self, parameters, config):
        return parameters


def serve_umbridge():
    def on_loopback(app, port, run_app=web.run_app):
        listener = socket.create_server(("127.0.0.1", 0))
        print(f"Serving on 127.0.0.1:{listener.getsockname()[1]}", flush=True)
        run_app(app, sock=listener, print=None)

    web.run_app = on_loopback  # serve_models would listen on every interface
    umbridge.serve_models([Nothing("nothing")])


@contextmanager
def address_of(*arguments):
    with subprocess.Popen(
        [sys.executable, *arguments], stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            yield server.stdout.readline().split()[-1]
        finally:
            server.terminate()


def umbridge_client(address, runs):
    model = umbridge.HTTPModel(f"http://{address}", "nothing")
    for seed in range(runs):
        assert model([[1.0]], {"seed": seed}) == [[1.0]]
    return runs


def grpc_runs(address, inputs, runs, variates):
    specs = [RunSpec(str(seed), seed, options={"variates": variates}) for seed in range(runs)]
    with open_executor(Remote(address), inputs) as executor:
        for outcome in executor.run(specs):
            assert outcome.error is None, outcome.error
    return runs


def rate(work):
    began = time.perf_counter()
    return work() / (time.perf_counter() - began)


def main():
    times = np.random.default_rng(0).exponential(1, 100)
    inputs = {"service": simrisk.fit_distribution(times, "exponential")}
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (folder / "nothing.py").write_text(MODEL)
        (study := folder / "nothing.toml").write_text(STUDY)
        http = stack.enter_context(address_of("-m", "benchmarks.grpc_speed", "umbridge"))
        rpc = stack.enter_context(address_of("-m", "simrisk", "serve", study, "--port", "0"))
        cases = {
            "UM-Bridge's Python client and server": lambda: umbridge_client(http, 400),
            "gRPC, parameters": lambda: grpc_runs(rpc, inputs, 8000, 0),
            "gRPC, 1,000 variates a run": lambda: grpc_runs(rpc, inputs, 2000, 1000),
        }
        rounds = [[rate(work) for work in cases.values()] for _ in range(ROUNDS)]
    rows = []
    for label, rates in zip(cases, zip(*rounds, strict=True), strict=True):
        ratios = [own / found[0] for own, found in zip(rates, rounds, strict=True)]
        spread = f"{min(ratios):.1f} to {max(ratios):.1f}"
        rows.append([label, f"{median(rates):,.0f}", f"{median(ratios):.1f}", spread])
    header = "Transport | Runs per second | Times UM-Bridge | Range"
    note = (
        f"Medians of {ROUNDS} alternating rounds on loopback, with a model that does nothing and "
        "one worker.\nsimrisk's times include "
        "connecting, making each run, drawing\nany variates and recording the outcome."
    )
    publish("performance.md", "grpc", f"{table(header, rows)}\n\n{note}")


if __name__ == "__main__":
    serve_umbridge() if sys.argv[1:] == ["umbridge"] else main()
