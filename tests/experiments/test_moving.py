"""One study, moved between this machine and a server."""

import hashlib
import random
from collections import Counter

import pytest

import simrisk
from simrisk.studyfile import load
from simrisk_adapters.grpc.channels import open_channel
from simrisk_adapters.grpc.experiments.client import run_on_server
from simrisk_adapters.grpc.v1 import experiment_pb2 as pb
from simrisk_adapters.grpc.v1.experiment_pb2_grpc import ExperimentServiceStub
from tests.experiments.common import create, finish, refused, serving, start
from tests.remote import servers
from tests.waiting import until

MODEL = """
import pathlib, time
HERE = pathlib.Path(__file__).parent
def run(run):
    with open(HERE / "calls", "a") as log:
        log.write(f"{run.id}:{run.parameters['x']['mean']}\\n")
    sum(range(600_000))  # some 10 ms; unlike a sleep, it slows down when simrisk does
    if run.id == "mirrored-9-up" and (HERE / "down").exists():
        time.sleep(float((HERE / "down").read_text()))
        raise ValueError(f"No licence in {HERE}")
    return run.inputs["x"].sample(5).sum() * float((HERE / "speed").read_text())
"""
STUDY = """
budget = {budget}
{top}
[simulator]
{simulator}
[inputs.x]
data = "x.csv"
values = "x"
fit = "exponential"
"""
KINDS = {
    "own": 'adapter = "function"\ntarget = "model.py:run"',
    "servers": 'adapter = "server"\nsimulator = "desk"',
}
CHECKS = 3


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    folder = tmp_path_factory.mktemp("desk")
    (folder / "model.py").write_text(MODEL)
    (folder / "speed").write_text("1")
    (folder / "x.csv").write_text("x\n" + "3\n1\n8\n0.5\n2\n4\n" * 10)
    with serving(folder / "state", write(folder, "own", 100, name="desk")) as server:
        server.folder = folder
        yield server


def write(folder, kind, budget, top="", name="study"):
    path = folder / f"{name}.toml"
    path.write_text(STUDY.format(budget=budget, top=top, simulator=KINDS[kind]))
    return path


def calls(folder):
    return (folder / "calls").read_text().split() if (folder / "calls").exists() else []


def kill_at(moment, process, folder):
    try:
        until(lambda: len(calls(folder)) >= moment or process.poll() is not None, pause=0.002)
    finally:
        process.kill()


def unbroken(commands, folder, budget, out):
    commands.run(folder, "run", write(folder, "own", budget, name="unbroken"), "--out", out)
    return (out / "result.json").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_killed_extended_and_moved_at_random(desk, commands, tmp_path, seed):
    chance = random.Random(seed)
    folder, out, budget = desk.folder, tmp_path, 100
    places = [
        [],
        ["--workers", 2],
        ["--server", desk.address],
        ["--server", desk.address, "--workers", 2],
    ]
    (folder / "calls").unlink(missing_ok=True)
    steps = [*chance.sample(places, 4), chance.choice(places)]
    for number, place in enumerate(steps, 1):
        budget += chance.choice([0, 60])
        moment = len(calls(folder)) + chance.randint(1, 50)
        process = start("run", write(folder, "own", budget), "--out", out, *place)
        if number < len(steps):
            kill_at(moment, process, folder)
        errors = process.communicate()[1]
    assert process.returncode == 0, errors
    made = Counter(calls(folder))
    in_flight = 2 * 5  # in each of two workers, one being made and 40 ms of them on their way back
    assert made.total() - len(made) <= (len(steps) - 1) * (CHECKS + in_flight)
    assert (out / "result.json").read_text() == unbroken(commands, folder, budget, out / "unbroken")


@pytest.mark.parametrize("kind", KINDS)
def test_a_server_run_fails_resumes_extends_and_refuses_as_a_local_one(
    desk, commands, tmp_path, kind
):
    folder, before = desk.folder, desk.stub.ListStudies(pb.ListStudiesRequest())

    def run(budget, top="", **how):
        (folder / "calls").unlink(missing_ok=True)
        run_on_server(load(write(folder, kind, budget, top)), desk.address, tmp_path, 1, **how)
        return len(calls(folder))

    (folder / "down").write_text("0")
    try:
        with pytest.raises(simrisk.SimulatorError, match="No licence") as caught:
            run(100)
        assert (str(folder) in str(caught.value)) == (kind == "own")
    finally:
        (folder / "down").unlink()
    kept = simrisk.read_runs(tmp_path)["error"].isna().sum()
    assert kept > 20
    assert run(100) <= 100 - kept + CHECKS
    assert run(200) <= 200 - 0.65 * 100 + CHECKS
    expected = unbroken(commands, folder, 200, tmp_path / "unbroken")
    assert (tmp_path / "result.json").read_text() == expected
    with pytest.raises(simrisk.InputError, match="a change in the setting seed"):
        run(200, "seed = 1")
    (folder / "speed").write_text("2")
    try:
        with pytest.raises(simrisk.InputError, match="a change in the model: run"):
            run(200)
    finally:
        (folder / "speed").write_text("1")
    (folder / "down").write_text("600")
    try:
        run(100, "max_failures = 1\ntime_limit = 3", fresh=True)
    finally:
        (folder / "down").unlink()
    assert '"failed_runs": 1' in (tmp_path / "result.json").read_text()
    assert len(simrisk.read_runs(tmp_path / "earlier-1")) >= 200
    assert desk.stub.ListStudies(pb.ListStudiesRequest()) == before


def test_each_token_has_its_own_studies(tmp_path):
    for name in ("a", "b"):
        (tmp_path / name).write_text(name * 20)
    (tmp_path / "both").write_text(f"{'a' * 20}\n{'b' * 20}\n")
    with serving(tmp_path / "state") as server:
        create(server.stub, "old")
    arguments = "--state", tmp_path / "state", "--token-file", tmp_path / "both"
    with (
        servers.serving(tmp_path, *arguments) as server,
        open_channel(server.address, token_file=tmp_path / "a") as first,
        open_channel(server.address, token_file=tmp_path / "b") as second,
    ):
        a, b = ExperimentServiceStub(first), ExperimentServiceStub(second)
        create(a, "same", budget=100)
        create(b, "same", budget=120)
        create(a, "mine")
        for stub, names in ((a, ["old", "same", "mine"]), (b, ["same"])):
            assert [s.study_id for s in stub.ListStudies(pb.ListStudiesRequest()).studies] == names
        for name in ("mine", "old", hashlib.sha256(b"a" * 20).hexdigest() + "/mine"):
            b.DeleteStudy(pb.DeleteStudyRequest(study_id=name))
            with refused("NOT_FOUND"):
                list(b.GetRuns(pb.GetRunsRequest(study_id=name)))
        runs = [finish(s, name).result.runs for s, name in ((a, "mine"), (a, "old"), (b, "same"))]
    assert runs == [100, 100, 120]
