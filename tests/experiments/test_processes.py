"""``simrisk serve``, ``simrisk run --server`` and the Node.js client, each a process of its own."""

import json
import math
import subprocess

import numpy as np
import pytest

import simrisk
from benchmarks.queues import single_server_waits
from simrisk.report.files import result_text
from simrisk.studyfile import load
from simrisk.workflows.drive import drive
from simrisk_adapters.grpc.experiments.client import run_on_server
from simrisk_adapters.grpc.v1 import experiment_pb2 as pb
from simrisk_adapters.grpc.values import to_fields
from tests.experiments.common import (
    ask,
    create,
    numbers,
    refused,
    serving,
    start,
    write_desk,
)
from tests.remote.servers import NODE, ROOT, needs_node, needs_signals
from tests.waiting import PATIENCE_SECONDS, until

ARRIVALS = pb.InputDefinition(
    name="arrivals", arrivals={"length": 9, "cycles": [{"values": [1, 2, 4, 5, 8]}] * 9}
)
DESK = {"server_simulator": "desk", "inputs": [numbers("service"), ARRIVALS], "budget": 300}


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    return write_desk(tmp_path_factory.mktemp("desk"))


@pytest.fixture(scope="module")
def local(desk):
    file = load(desk[0])
    return file.with_plans(drive(file.create_ledger(file.fit_inputs()), file.create_simulator(), 1))


@pytest.fixture(scope="module")
def server(desk):
    with serving(desk[0].parent / "state", desk[0]) as server:
        yield server


def hold(folder):
    (folder / "held").unlink(missing_ok=True)
    (folder / "hold").touch()


def wait_until_held(folder):
    until((folder / "held").exists)


def listed(server):
    return {s.study_id: s for s in server.stub.ListStudies(pb.ListStudiesRequest()).studies}


def assert_ends_as(client, folder, local):
    out, errors = client.communicate(timeout=PATIENCE_SECONDS)
    assert client.returncode == 0, errors
    assert (folder / "result.json").read_text("utf-8") == result_text(local)
    assert out == f"{local}\n\nSaved in {folder}. Open report.html there in a browser.\n"
    assert "How sure is it?" in (folder / "report.html").read_text("utf-8")
    return errors


def test_own_simulator_in_two_workers_gives_the_local_result(server, desk, local, tmp_path):
    before = listed(server)
    run_on_server(load(desk[0]), server.address, tmp_path, 2)
    assert (tmp_path / "result.json").read_text("utf-8") == result_text(local)
    assert listed(server) == before


def test_both_kinds_of_study_outlast_a_killed_server(local, tmp_path):
    ours, theirs = tmp_path / "ours", tmp_path / "theirs"
    for folder in (ours, theirs):
        folder.mkdir()
        write_desk(folder)
        hold(folder)
    arguments = tmp_path / "state", theirs / "desk.toml"
    token = {"SIMRISK_TOKEN": "a-token-for-this-test"}
    with serving(*arguments, **token) as first:
        clients = {
            study.parent: start("run", study, "--server", first.address, "--out", out, **token)
            for study, out in ((ours / "desk.toml", ours), (theirs / "remote.toml", theirs))
        }
        try:
            for folder in clients:
                wait_until_held(folder)
            first.kill()
            for folder in clients:
                (folder / "hold").unlink()
            with serving(*arguments, port=first.port, **token):
                for folder, client in clients.items():
                    assert "Waiting for it" in assert_ends_as(client, folder, local)
        finally:
            for client in clients.values():
                client.kill()


def test_the_same_command_resumes_a_killed_client(server, desk, local, tmp_path, capsys):
    _, study = write_desk(tmp_path)
    hold(folder := desk[0].parent)
    before = listed(server)
    client = start("run", study, "--server", server.address, "--out", tmp_path)
    try:
        wait_until_held(folder)
    finally:
        client.kill()
        client.communicate()
        (folder / "hold").unlink()
    [left] = listed(server).keys() - before.keys()
    assert run_on_server(load(study), server.address, tmp_path, 1) == str(local)
    assert f"Resuming study {left}" in capsys.readouterr().err


def test_cancelling_stops_a_run_that_would_never_end(server, desk):
    hold(desk[0].parent)
    try:
        create(server.stub, "stuck", **DESK)
        wait_until_held(desk[0].parent)
        with refused("FAILED_PRECONDITION", "WatchStudy"):
            ask(server.stub, "stuck")
        request = pb.CancelStudyRequest(study_id="stuck")
        status = server.stub.CancelStudy(request, timeout=PATIENCE_SECONDS).status
    finally:
        (desk[0].parent / "hold").unlink()
    assert status.state == pb.STUDY_STATE_CANCELLED
    assert 0 < status.runs <= 60


@needs_signals
def test_a_stopped_study_is_not_resumed_on_a_changed_model(tmp_path):
    study, _ = write_desk(tmp_path)
    hold(tmp_path)
    with serving(tmp_path / "state", study) as server:
        create(server.stub, "a", **DESK)
        watch = server.stub.WatchStudy(pb.WatchStudyRequest(study_id="a"))
        wait_until_held(tmp_path)
        server.process.terminate()
        with refused("UNAVAILABLE", "carry on"):
            list(watch)
        assert server.process.wait(PATIENCE_SECONDS) == 0
    with (tmp_path / "model.py").open("a") as model:
        model.write("STAFF = 2\n")
    with serving(tmp_path / "state", study) as server:
        *_, last = server.stub.WatchStudy(pb.WatchStudyRequest(study_id="a"))
    assert (last.status.state, last.status.runs > 0) == (pb.STUDY_STATE_FAILED, True)
    assert "simulator has changed" in last.status.error


def test_a_servers_failure_shows_the_line_but_not_the_folder(server, desk, tmp_path):
    _, study = write_desk(tmp_path)
    study.write_text(study.read_text().replace('"desk"', '"desk"\noptions = { fail = true }'))
    with pytest.raises(simrisk.SimulatorError, match=r"(?s)'layout\.txt'.*\"model\.py\"") as caught:
        run_on_server(load(study), server.address, tmp_path, 1)
    assert desk[0].parent.name not in str(caught.value)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"options": to_fields({"agent": 3})}, 'Did you mean "agents"'),
        ({"options": to_fields({"agents": "__import__('os')"})}, "options.agents"),
        ({"settings": to_fields({"scenarios": {"a": {}, "b": {"c": 1}}})}, "settings.scenarios.b"),
        ({"inputs": [numbers("service")]}, "service, arrivals"),
        ({"time_unit": "hours"}, "time_unit"),
    ],
)
def test_a_client_sets_only_what_the_operator_declared(server, fields, words):
    with refused("INVALID_ARGUMENT", words):
        create(server.stub, "a", **DESK | fields)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"desk"', '"dusk"', 'Did you mean "desk"'),
        ('"desk"', '"desk"\ntarget = "model.py:run"', "no other key"),
        ('"server"', '"grpc"', "--server does not go with"),
        ("data/log.csv", "data/lag.csv", 'Did you mean "log.csv"'),
        ('values = "seconds"', 'values = "second"', 'data/log.csv has no column "second"'),
        ("budget = 600", f"budget = {2**40}", "budget"),
    ],
)
def test_a_mistake_in_the_study_file_is_the_users(server, tmp_path, old, new, words):
    _, study = write_desk(tmp_path)
    study.write_text(study.read_text().replace(old, new))
    with pytest.raises(simrisk.InputError, match=words):
        run_on_server(load(study), server.address, tmp_path, 1)


def test_a_servers_simulator_needs_a_server(desk):
    with pytest.raises(simrisk.InputError, match="--server"):
        load(desk[1]).create_simulator()


@needs_node
def test_the_node_client_agrees_with_python(server, tmp_path):
    command = ["node", NODE / "client.js", server.address, tmp_path / "result.json"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_SECONDS)
    assert done.returncode == 0, done.stderr
    assert "Results from" in done.stdout
    theirs = json.loads((tmp_path / "result.json").read_text("utf-8"))["outputs"]["wait"]

    def queue(run):
        waits = single_server_waits(*(run.inputs[name].sample(200) for name in inputs))
        return {"wait": waits.mean()}

    data = np.genfromtxt(
        ROOT / "examples/executables/generated_times.csv", delimiter=",", names=True
    )
    inputs = {
        name: simrisk.fit_distribution(data[name], "exponential") for name in data.dtype.names
    }
    ours = simrisk.quantify(queue, inputs, budget=2000, seed=1).to_dict()["outputs"]["wait"]
    for figure in (
        lambda o: (o["estimate"], math.sqrt(o["simulation_variance"])),
        lambda o: (o["input_variance"], o["input_variance_se"]),
        lambda o: (o["bias"]["estimate"], o["bias"]["standard_error"]),
        lambda o: (o["interval"][0], o["interval_se"][0]),
        lambda o: (o["interval"][1], o["interval_se"][1]),
    ):
        (a, a_error), (b, b_error) = figure(theirs), figure(ours)
        assert abs(a - b) < 3 * math.hypot(a_error, b_error)
