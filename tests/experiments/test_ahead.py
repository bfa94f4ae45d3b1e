"""The days ahead, and growth as a range, give the same numbers however a study is run."""

import json

import numpy as np
import pandas as pd
import pytest

from simrisk import InputError
from simrisk.studyfile import load
from simrisk_adapters.grpc.experiments.client import run_on_server
from simrisk_adapters.grpc.experiments.connection import connect
from simrisk_adapters.grpc.experiments.results import result_message
from simrisk_adapters.grpc.experiments.sending import definition_of
from simrisk_adapters.grpc.v1 import experiment_pb2 as pb
from simrisk_adapters.grpc.v1 import result_pb2
from tests.experiments.common import serving

# It counts its runs in a file named "made", if there is one, and fails at the number in "stop".
MODEL = """
import pathlib

def desk(times, options):
    load = [sum(60 * hour <= time < 60 * (hour + 1) for time in times) for hour in range(2)]
    return {"load": len(times) ** 2 / 100 / options["desks"], "hourly": load}

def run(run):
    if (made := pathlib.Path(__file__).with_name("made")).exists():
        if str(made.stat().st_size) == made.with_name("stop").read_text():
            raise RuntimeError("Stopped.")
        made.write_text(made.read_text() + ".")
    return desk(run.inputs["arrivals"].times().tolist(), run.options)
"""
SIMULATORS = {
    "own": 'adapter = "function"\ntarget = "model.py:run"',
    "hosted": 'adapter = "server"\nsimulator = "ahead-own"',
}
QUESTIONS = {
    "ahead": "ahead = 7\ngrid = { desks = [2, 3] }\nchoose.require.load.below = 20",
    "range": "scale = { growth = { arrivals = [1.1, 1.2] } }",
    "both": "ahead = 7\nscale = { growth = { arrivals = [1.1, 1.2] } }",
}
STUDY = """
budget = 300
time_unit = "minutes"
{question}
[simulator]
{simulator}
options = {{ desks = 2 }}
[inputs.arrivals]
data = "log.csv"
times = "at"
hours = ["09:00", "11:00"]
process = "replay"
"""
FUNCTIONS = {}
exec(MODEL, FUNCTIONS)
each_question = pytest.mark.parametrize("question", QUESTIONS)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The log is long and its load grows, so that a forecast makes runs of its own."""
    folder, rng, days = tmp_path_factory.mktemp("ahead"), np.random.default_rng(0), []
    for number, day in enumerate(pd.date_range("2024-01-01 09:00", periods=60)):
        seconds = np.sort(rng.integers(0, 7200, rng.poisson(30 + number / 2)))
        days.append(pd.DataFrame({"at": day + pd.to_timedelta(seconds, "s")}))
    pd.concat(days).to_csv(folder / "log.csv", index=False)
    (folder / "model.py").write_text(MODEL)
    for name, question in QUESTIONS.items():
        for kind, simulator in SIMULATORS.items():
            text = STUDY.format(question=question, simulator=simulator)
            (folder / f"{name}-{kind}.toml").write_text(text)
    return folder


@pytest.fixture(scope="module")
def server(folder):
    with serving(folder / "state", folder / "ahead-own.toml") as running:
        yield running


def saved(folder):
    result = json.loads((folder / "result.json").read_text())
    return {key: result[key] for key in result.keys() - {"inputs"}}


def numbers(result):
    """Leave out the caveats. By hand there is one more, as nobody sees how the days are used."""
    texts = {"warnings", "caveats", "caveat_codes"}
    return json.loads(
        json.dumps(result), object_hook=lambda own: {key: own[key] for key in own.keys() - texts}
    )


@pytest.fixture(scope="module")
def expected(folder, commands):
    for name in QUESTIONS:
        done = commands.run(folder, "run", f"{name}-own.toml", "--out", name)
        assert done.returncode == 0, done.stderr
    found = {name: saved(folder / name) for name in QUESTIONS}
    load = found["both"]["scenarios"]["growth"]["outputs"]["load"]
    assert load["ahead"]["estimate"] > load["estimate"]
    assert load["contributions"]["scale.growth.arrivals"] > 0
    return found


@each_question
@pytest.mark.parametrize("kind", SIMULATORS)
def test_the_experiment_service(folder, server, expected, tmp_path, question, kind):
    run_on_server(load(folder / f"{question}-{kind}.toml"), server.address, tmp_path, 1)
    assert saved(tmp_path) == expected[question]


@each_question
def test_by_hand(folder, commands, expected, tmp_path, question):
    runs, done, out = tmp_path / "runs.jsonl", tmp_path / "done.jsonl", ("--out", tmp_path)
    study = f"{question}-own.toml"
    while not (tmp_path / "result.json").exists():
        assert commands.run(folder, "export", study, runs, *out).returncode == 0
        results = [
            {"id": run["id"]}
            | FUNCTIONS["desk"](run["parameters"]["arrivals"]["times"], run["options"])
            for run in map(json.loads, runs.read_text().splitlines())
        ]
        done.write_text("\n".join(map(json.dumps, results)))
        assert commands.run(folder, "import", study, done, *out).returncode == 0
    assert numbers(saved(tmp_path)) == numbers(expected[question])


@each_question
def test_stopped_and_resumed(folder, command, expected, tmp_path, question):
    study, runs = f"{question}-own.toml", expected[question]["runs"]
    for name in (study, "log.csv", "model.py"):
        (tmp_path / name).write_bytes((folder / name).read_bytes())
    (tmp_path / "made").touch()
    for stop in (runs // 3, runs - 60, runs - 5, None):
        (tmp_path / "stop").write_text(str(stop))
        done = command("run", study, "--out", "out", "--workers", "1")
        assert ("Stopped." in done.stderr) == bool(stop), done.stderr
    assert saved(tmp_path / "out") == expected[question]
    assert (tmp_path / "made").stat().st_size < 1.2 * runs  # each resumption repeats a few


def test_the_typed_result_has_the_same_figures(folder, server, expected):
    with connect(server.address) as connection:
        definition = definition_of(load(folder / "ahead-hosted.toml"), "ahead-own", connection)
    server.stub.CreateStudy(pb.CreateStudyRequest(study_id="typed", definition=definition))
    list(server.stub.WatchStudy(pb.WatchStudyRequest(study_id="typed")))
    typed = server.stub.GetResult(pb.GetResultRequest(study_id="typed")).result
    content = expected["ahead"]
    assert typed.choice.ahead
    difference = content["scenarios"]["desks=3"]["differences"]["load"]
    for message, ahead in (
        (typed.outputs["load"].ahead, content["outputs"]["load"]["ahead"]),
        (typed.scenarios["desks=3"].differences["load"].ahead, difference["ahead"]),
    ):
        assert message == result_pb2.Ahead(
            **{key: ahead[key] for key in ("estimate", "tried", "held", "caveats", "caveat_codes")},
            interval=dict(zip(("low", "high"), ahead["interval"], strict=True)),
            first="2024-03-01",
            last="2024-03-07",
        )
        assert message.tried
    for key in ("ahead_estimate", "ahead_low", "ahead_high"):
        assert list(getattr(typed.curves["hourly"], key)) == content["curves"]["hourly"][key]


def test_a_result_of_an_earlier_release_has_none(folder, expected):
    def earlier(entry):
        return {key: value for key, value in entry.items() if not key.startswith("ahead")}

    text = (folder / "ahead" / "result.json").read_text()
    typed = result_message(json.loads(text, object_hook=earlier))
    assert not typed.outputs["load"].HasField("ahead")
    assert not typed.curves["hourly"].ahead_estimate
    assert not typed.choice.ahead


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ("ahead = 367", "ahead: 367 is above the limit"),
        ("scale.growth.arrivals = [1, 1e7]", "in one cycle.* above the limit"),
        ("scale.growth.arrivals = [1, inf]", "scale.growth.arrivals"),
        ("scale.growth.arrivals = [0, 1]", "scale.growth.arrivals"),
        ("scale.growth.arrivals = [1.2, 1.1]", "the smaller end first"),
        ("scale.growth.talk = [1.1, 1.2]", 'no input "talk"'),
    ],
)
def test_the_server_keeps_its_limits(folder, server, tmp_path, question, message):
    study = STUDY.format(question=question, simulator=SIMULATORS["hosted"])
    (folder / "other.toml").write_text(study)
    with pytest.raises(InputError, match=message):
        run_on_server(load(folder / "other.toml"), server.address, tmp_path, 1)
