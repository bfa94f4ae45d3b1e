"""Real servers on loopback, and small studies to give them."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import grpc
import numpy as np
import pytest

import simrisk
from simrisk_adapters.grpc.channels import open_channel
from simrisk_adapters.grpc.experiments.limits import Limits
from simrisk_adapters.grpc.experiments.service import experiment_service
from simrisk_adapters.grpc.received import execute
from simrisk_adapters.grpc.v1 import experiment_pb2 as pb
from simrisk_adapters.grpc.v1.experiment_pb2_grpc import ExperimentServiceStub
from simrisk_adapters.grpc.v1.run_pb2 import Numbers
from simrisk_adapters.grpc.values import to_fields
from tests.remote import servers

VALUES = np.random.default_rng(1).gamma(3, 2, 40).tolist()

# From run 60 of a process on, it waits for as long as a file named "hold" is beside it.
MODEL = """
import itertools, pathlib, time

HERE = pathlib.Path(__file__).parent
made = itertools.count()

def run(run):
    if next(made) >= 60 and (HERE / "hold").exists():
        (HERE / "held").touch()
        while (HERE / "hold").exists():
            time.sleep(0.02)
    if run.options["fail"]:
        open(HERE / "absent" / "layout.txt")
    times = run.inputs["arrivals"].times()
    work = run.inputs["service"].sample(len(times)).sum() / run.options["agents"]
    return {"work": work + run.rng.normal(), "calls": len(times)}
"""
OWN = 'adapter = "function"\ntarget = "model.py:run"\noptions = { fail = false, agents = 2 }'
SERVERS = 'adapter = "server"\nsimulator = "desk"'
STUDY = """
seed = 3
budget = 600
time_unit = "minutes"
bias_threshold = {{ work = 0.5 }}

[simulator]
{simulator}

[scenarios.now]
[scenarios."one more"]
agents = 3

[collect]
widths = {{ work = 4 }}
costs = {{ service = 1, arrivals = 20 }}

[inputs.service]
data = "data/log.csv"
values = "seconds"
unit = "seconds"
where = {{ seconds = {{ above = 20 }} }}
fit = "gamma"

[inputs.arrivals]
data = "data/log.csv"
times = "time"
hours = [09:00:00, 11:00:00]
breaks = ["10:00"]
"""


def write_desk(folder):
    """A model and generated data. Returns a study of its own simulator, and one of a server's."""
    rng = np.random.default_rng(2)
    rows = [
        f"2025-03-{day:02} {9 + minute // 60:02}:{minute % 60:02},{rng.gamma(3, 40):.1f}"
        for day in range(3, 11)
        for minute in np.sort(rng.integers(0, 120, rng.poisson(25)))
    ]
    (folder / "data").mkdir()
    (folder / "data" / "log.csv").write_text("\n".join(["time,seconds", *rows]))
    (folder / "model.py").write_text(MODEL)
    (folder / "desk.toml").write_text(STUDY.format(simulator=OWN))
    (folder / "remote.toml").write_text(STUDY.format(simulator=SERVERS))
    return folder / "desk.toml", folder / "remote.toml"


def start(*arguments, **environment):
    return subprocess.Popen(
        [sys.executable, "-m", "simrisk", *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        env=os.environ | {"PYTHONIOENCODING": "utf-8"} | environment,
    )


@contextmanager
def serving(state, *studies, port=0, **environment):
    """``simrisk serve`` as a process, with a ``stub`` for it."""
    with (
        servers.serving(
            state.parent, *studies, "--state", state, port=port, **environment
        ) as server,
        open_channel(server.address) as channel,
    ):
        server.stub = ExperimentServiceStub(channel)
        yield server


@contextmanager
def limited(state, **limits):
    """The service in this process, where its limits can be made small."""
    server = grpc.server(ThreadPoolExecutor(8))
    port = server.add_insecure_port("127.0.0.1:0")
    with experiment_service(server, state, {}, 1, Limits(**limits)) as halt:
        server.start()
        try:
            with open_channel(f"127.0.0.1:{port}") as channel:
                yield ExperimentServiceStub(channel)
        finally:
            halt()
            server.stop(1).wait()


@contextmanager
def refused(code, *words):
    with pytest.raises(grpc.RpcError) as caught:
        yield caught
    assert caught.value.code().name == code, caught.value.details()
    assert all(word in caught.value.details() for word in words), caught.value.details()


def numbers(name="x", **settings):
    values = Numbers(values=VALUES)
    return pb.InputDefinition(name=name, values=values, fit="gamma", settings=to_fields(settings))


def table(data_id, name="x", **settings):
    file = pb.DataFile(data_id=data_id, label="log.csv")
    return pb.InputDefinition(name=name, file=file, settings=to_fields(settings))


def create(stub, study_id, **fields):
    definition = pb.StudyDefinition(**{"inputs": [numbers()], "budget": 100} | fields)
    return stub.CreateStudy(pb.CreateStudyRequest(study_id=study_id, definition=definition)).status


def upload(stub, content, size=2**20):
    chunks = (content[at : at + size] for at in range(0, len(content), size))
    return stub.UploadData(pb.UploadDataRequest(chunk=chunk) for chunk in chunks).data_id


def ask(stub, study_id, limit=1000, **fields):
    return stub.AskRuns(pb.AskRunsRequest(study_id=study_id, limit=limit, **fields)).runs


def tell(stub, study_id, results):
    return stub.TellRuns(pb.TellRunsRequest(study_id=study_id, results=results)).status


def model(run):
    return {"y": run.parameters["x"]["scale"] ** 2 + run.rng.normal()}


def results(runs, model=model):
    class Model(simrisk.Simulator):
        run = staticmethod(model)

    return list(execute(Model(), runs))


def finish(stub, study_id, model=model):
    for _ in range(100):
        status = tell(stub, study_id, results(ask(stub, study_id), model))
        if status.state != pb.STUDY_STATE_RUNNING:
            return stub.GetResult(pb.GetResultRequest(study_id=study_id))
    pytest.fail("The study does not end.")


def expected(model=model, **arguments):
    inputs = {"x": simrisk.fit_distribution(VALUES, "gamma")}
    return simrisk.quantify(model, inputs, **{"budget": 100} | arguments)
