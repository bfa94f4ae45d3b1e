"""A study that is calibrated against its log gives the same numbers however it is run."""

import json

import numpy as np
import pandas as pd
import pytest

from simrisk import InputError
from simrisk.studyfile import load
from simrisk_adapters.grpc.experiments.client import run_on_server
from simrisk_adapters.grpc.experiments.results import result_message
from simrisk_adapters.grpc.v1 import experiment_pb2 as pb
from simrisk_adapters.grpc.v1 import result_pb2
from simrisk_adapters.grpc.values import to_fields
from tests.experiments.common import refused, serving

WRAP_UP = 1.5
MODEL = """
def waits(times, talks, wrap_up):
    free, found = [0.0, 0.0], []
    for time, talk in zip(times, talks, strict=True):
        start = max(time, min(free))
        free[free.index(min(free))] = start + talk + wrap_up
        found.append(start - time)
    return found

def desk(times, options):
    found = waits(times, [3.0] * len(times), options["wrap_up"])
    return {"wait": sum(found) / len(found), "longest": max(found)}

def run(run):
    return desk(run.inputs["arrivals"].times().tolist(), run.options)
"""
SIMULATORS = {
    "function": 'adapter = "function"\ntarget = "model.py:run"',
    "hosted": 'adapter = "server"\nsimulator = "function"',
}
CALIBRATE = '[calibrate.wrap_up]\nbetween = [0, 3]\nmatch = "wait"'
STUDY = """
budget = 200
time_unit = "minutes"
[simulator]
{simulator}
options = {{ desks = 2 }}
[inputs.arrivals]
data = "log.csv"
times = "at"
hours = ["09:00", "13:00"]
process = "replay"
[observed.wait]
values = "wait"
[observed.longest]
values = "wait"
summary = "max"
"""
FUNCTIONS = {}
exec(MODEL, FUNCTIONS)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rng, days = tmp_path_factory.mktemp("calibrated"), np.random.default_rng(0), []
    for day in range(1, 17):
        times = np.sort(rng.integers(0, 14_400, rng.integers(60, 90)))
        waits = FUNCTIONS["waits"](times / 60, rng.uniform(2.5, 3.5, len(times)), WRAP_UP)
        at = pd.Timestamp(2024, 1, day, 9) + pd.to_timedelta(times, "s")
        days.append(pd.DataFrame({"at": at, "wait": waits}))
    pd.concat(days).to_csv(folder / "log.csv", index=False)
    (folder / "model.py").write_text(MODEL)
    for name, simulator in SIMULATORS.items():
        (folder / f"{name}.toml").write_text(STUDY.format(simulator=simulator) + CALIBRATE)
    return folder


@pytest.fixture(scope="module")
def server(folder):
    with serving(folder / "state", folder / "function.toml") as running:
        yield running


def saved(folder):
    result = json.loads((folder / "result.json").read_text())
    intervals = {name: output["interval"] for name, output in result["outputs"].items()}
    return {"intervals": intervals} | {key: result[key] for key in ("validation", "calibration")}


@pytest.fixture(scope="module")
def expected(folder, commands):
    done = commands.run(folder, "run", "function.toml")
    assert done.returncode == 0, done.stderr
    found = saved(folder / "function-results")
    assert found["calibration"]["wrap_up"]["estimate"] == pytest.approx(WRAP_UP, abs=0.1)
    assert list(found["validation"]) == ["wait", "longest"]
    return found


@pytest.mark.parametrize("name", ["function", "hosted"])
def test_the_experiment_service(folder, server, expected, tmp_path, name):
    run_on_server(load(folder / f"{name}.toml"), server.address, tmp_path, 1)
    assert saved(tmp_path) == expected


def test_the_typed_result_has_the_same_figures(folder, expected):
    typed = result_message(json.loads((folder / "function-results/result.json").read_text()))
    wait, wrap_up = expected["validation"]["wait"], expected["calibration"]["wrap_up"]
    assert typed.validation["wait"] == result_pb2.Validation(
        **{key: wait[key] for key in ("logged", "simulated", "correlation", "days")},
        interval=dict(zip(("low", "high"), wait["interval"], strict=True)),
        verdict="VALIDATION_VERDICT_CONSISTENT",
    )
    found = typed.calibration["wrap_up"]
    assert found.estimate.number == wrap_up["estimate"]
    assert [found.interval.low, found.interval.high] == wrap_up["interval"]


def test_by_hand(folder, commands, expected, tmp_path):
    runs, done, out = tmp_path / "runs.jsonl", tmp_path / "done.jsonl", ("--out", tmp_path)
    while not (tmp_path / "result.json").exists():
        assert commands.run(folder, "export", "function.toml", runs, *out).returncode == 0
        results = [
            {"id": run["id"]}
            | FUNCTIONS["desk"](run["parameters"]["arrivals"]["times"], run["options"])
            for run in map(json.loads, runs.read_text().splitlines())
        ]
        done.write_text("\n".join(map(json.dumps, results)))
        assert commands.run(folder, "import", "function.toml", done, *out).returncode == 0
    assert saved(tmp_path) == expected


@pytest.mark.parametrize("keys", [{"data": "log.csv", "values": "wait"}, {"summary": "count"}])
def test_a_client_cannot_have_the_server_read_a_table(server, keys):
    definition = pb.StudyDefinition(settings=to_fields({"observed": {"wait": keys}}))
    request = pb.CreateStudyRequest(study_id="own-files", definition=definition)
    with refused("INVALID_ARGUMENT", "observed.wait cannot name a file"):
        server.stub.CreateStudy(request)


@pytest.mark.parametrize(
    ("calibrate", "message"),
    [
        ("[calibrate.breaks]\nbetween = [0, 3]", 'declares no "breaks"'),
        ("[calibrate.desks]\nbetween = [1, 3]", "desks is a number with a decimal point, but"),
        ('[calibrate.desks]\namong = [1, "two"]', "desks is text, but"),
        ("[calibrate.talk]\nscale = [1, 2]", 'no input "talk" to scale'),
    ],
)
def test_a_client_can_calibrate_only_what_is_offered(folder, server, tmp_path, calibrate, message):
    study = (folder / "hosted.toml").read_text().replace(CALIBRATE, calibrate)
    (folder / "other.toml").write_text(study)
    with pytest.raises(InputError, match=rf"settings\.calibrate.*{message}"):
        run_on_server(load(folder / "other.toml"), server.address, tmp_path, 1)
