"""Twenty clients at once on one experiment service, and then a 50 MB log."""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil

import simrisk
from benchmarks.pages import publish, table
from benchmarks.queues import single_server_waits
from simrisk_adapters.grpc.experiments.connection import connect
from simrisk_adapters.grpc.received import ReceivedRun
from simrisk_adapters.grpc.v1 import experiment_pb2 as pb
from simrisk_adapters.grpc.values import to_fields

CLIENTS, BUDGET, ROUNDS = 20, 500, 4
MOST_CALLS = 2_000
STUDY = """
[simulator]
adapter = "function"
target = "benchmarks.grpc_clients:queue"

[inputs]
gaps = { data = "unused.csv", values = "gap" }
service = { data = "unused.csv", values = "service" }
"""


def queue(run):
    gaps, services = (run.inputs[name].sample(100) for name in ("gaps", "service"))
    return {"wait": single_server_waits(gaps, services).mean()}


def generated_data(client):
    rng = np.random.default_rng(client)
    return {"gaps": rng.exponential(2, 100), "service": rng.exponential(1, 100)}


def locally(client):
    data = generated_data(client)
    inputs = {name: simrisk.fit_distribution(data[name], "exponential") for name in data}
    return simrisk.quantify(queue, inputs, budget=BUDGET, seed=client).to_dict()


def remotely(address, study_id, client, simulator):
    inputs = [
        pb.InputDefinition(name=name, values={"values": values}, fit="exponential")
        for name, values in generated_data(client).items()
    ]
    definition = pb.StudyDefinition(
        inputs=inputs, server_simulator=simulator, budget=BUDGET, seed=client
    )
    with connect(address) as server:
        stub = server.stub
        stub.CreateStudy(pb.CreateStudyRequest(study_id=study_id, definition=definition))
        if simulator:
            list(stub.WatchStudy(pb.WatchStudyRequest(study_id=study_id), timeout=900))
        for _ in range(0 if simulator else MOST_CALLS):
            runs = map(
                ReceivedRun, stub.AskRuns(pb.AskRunsRequest(study_id=study_id, limit=50)).runs
            )
            told = pb.TellRunsRequest(study_id=study_id, results=map(answer, runs))
            if stub.TellRuns(told).status.state != pb.STUDY_STATE_RUNNING:
                break
        return json.loads(stub.GetResult(pb.GetResultRequest(study_id=study_id)).json)


def answer(run):
    try:
        return run.result(queue(run))
    except BaseException as error:  # running short of variates is not an Exception
        return run.result(error)


@contextmanager
def measured(pid):
    """Fills a list with: seconds, the peak and final MB of the server, and its workers' peak."""
    server, figures, done = psutil.Process(pid), [], threading.Event()
    own, workers = [0], [0]

    def sample():
        while not done.wait(0.05):
            with suppress(psutil.Error):
                own.append(server.memory_info().rss)
                workers.append(sum(child.memory_info().rss for child in server.children()))

    sampler, began = threading.Thread(target=sample, daemon=True), time.perf_counter()
    sampler.start()
    yield figures
    done.set()
    sampler.join()
    sizes = max(own), server.memory_info().rss, max(workers)
    figures += [f"{time.perf_counter() - began:.1f}", *(f"{size / 1e6:,.0f}" for size in sizes)]


def generated_log():
    """A year of calls, a row each."""
    rng = np.random.default_rng(0)
    count = 1_050_000
    seconds = np.sort(rng.integers(0, 365 * 86_400, count)).astype("timedelta64[s]")
    times = np.datetime_as_string(np.datetime64("2025-01-01") + seconds).tolist()
    durations = rng.gamma(3, 60, count).tolist()
    rows = (
        f"{number:09},{when},{duration:.1f},AGENT,generated\n"
        for number, (when, duration) in enumerate(zip(times, durations, strict=True))
    )
    return count, ("call,time,seconds,outcome,origin\n" + "".join(rows)).encode()


def large_log(address, pid):
    count, log = generated_log()
    chunks = (pb.UploadDataRequest(chunk=log[at : at + 2**20]) for at in range(0, len(log), 2**20))
    with connect(address) as server:
        with measured(pid) as upload:
            file = pb.DataFile(data_id=server.stub.UploadData(chunks).data_id)
        given = pb.InputDefinition(name="calls", file=file, settings=to_fields({"times": "time"}))
        with measured(pid) as fit:
            found = server.stub.FitInputs(pb.FitInputsRequest(inputs=[given], time_unit="minutes"))
    whole = found.inputs["calls"].observations == count
    yield [f"Upload a log of {len(log) / 1e6:.0f} MB", "", *upload]
    yield [f"Fit its {count:,} arrivals", "yes" if whole else "no", *fit]


def rows(address, pid):
    expected = [locally(client) for client in range(CLIENTS)]
    with measured(pid) as idle:
        time.sleep(0.5)
    yield ["Idle", "", "", *idle[1:]]
    for number, simulator in enumerate([""] * ROUNDS + ["queue"], 1):
        with measured(pid) as figures, ThreadPoolExecutor(CLIENTS) as clients:
            futures = [
                clients.submit(remotely, address, f"{number}-{client}", client, simulator)
                for client in range(CLIENTS)
            ]
            right = sum(f.result() == local for f, local in zip(futures, expected, strict=True))
        kind = "on the server's simulator" if simulator else f"by ask and tell, round {number}"
        yield [f"{CLIENTS} studies {kind}", f"{right} of {CLIENTS}", *figures]
    yield from large_log(address, pid)


def main():
    with tempfile.TemporaryDirectory() as folder:
        (study := Path(folder, "queue.toml")).write_text(STUDY)
        options = ["--port", "0", "--state", Path(folder, "state")]
        command = [sys.executable, "-m", "simrisk", "serve", study, *options]
        environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, text=True, env=environment
        ) as server:
            try:
                found = list(rows(server.stdout.readline().split()[-1], server.pid))
            finally:
                server.terminate()
    header = "Work | Right | Seconds | Server's peak, MB | Afterwards, MB | Its workers' peak, MB"
    publish("performance.md", "experiment-service", table(header, found))


if __name__ == "__main__":
    main()
