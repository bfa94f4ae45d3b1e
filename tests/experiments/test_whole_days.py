"""A roster, durations by time and pooled waits give the same numbers however they are run."""

import json
import sys

import numpy as np
import pandas as pd
import pytest

from simrisk import InputError, quantify
from simrisk.running.executors import open_executor
from simrisk.studyfile import load
from simrisk.workflows.by_hand import export_runs, import_results
from simrisk.workflows.resume import stored
from simrisk_adapters.grpc import Remote
from simrisk_adapters.grpc.experiments.client import run_on_server
from simrisk_adapters.grpc.v1 import experiment_pb2 as pb
from simrisk_adapters.grpc.values import to_fields
from simrisk_adapters.grpc.wire import Amount, run_message
from tests.experiments.common import refused, serving

DESK = """
def desk(times, talks, agents, day, warm_up=0):
    free, waits = [0.0] * agents, []
    for time, talk in zip(times, talks, strict=True):
        start = max(time, min(free))
        free[free.index(min(free))] = start + talk
        waits += [start - time] * (time >= warm_up)
    return {"wait": waits, "date": int(day[-2:])}
"""
FILES = {
    "model.py": DESK
    + """
def run(run):
    times = run.inputs["arrivals"].times().tolist()
    talks = [run.inputs["talk"].sample(at=time) for time in times]
    return desk(times, talks, run.options["agents"], run.day, run.warm_up)
""",
    "program.py": DESK
    + """
import json, sys
for line in sys.stdin:
    run = json.loads(line)
    found = desk(*run["variates"].values(), run["options"]["agents"], run["day"], run["warm_up"])
    print(json.dumps(found), flush=True)
""",
}
SIMULATORS = {
    "function": 'adapter = "function"\ntarget = "model.py:run"',
    "program": f"adapter = 'executable'\ncommand = ['{sys.executable}', 'program.py']\n"
    'persistent = true\nvariates = { arrivals = "cycle", talk = "cycle" }',
    "hosted": 'adapter = "server"\nsimulator = "function"',
}
STUDY = """
budget = 300
time_unit = "minutes"
[simulator]
{simulator}
[inputs.arrivals]
data = "log.csv"
times = "at"
hours = ["09:00", "13:00"]
process = "replay"
[inputs.talk]
data = "log.csv"
values = "talk"
fit = "gamma"
where = {{ talk = {{ above = 0 }} }}
[daily.agents]
data = "log.csv"
values = "agent"
summary = "distinct"
[pooled.wait]
percentiles = [90]
below = [1]
[scenarios.now]
[scenarios.four]
agents = 4
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("days"), np.random.default_rng(0)
    rows = [
        (pd.Timestamp(2024, 1, day, 9) + pd.Timedelta(seconds=int(at)), f"a{n % (2 + day % 2)}")
        for day in range(1, 9)
        for n, at in enumerate(np.sort(rng.uniform(0, 14_400, 70 + 8 * day)))
    ]
    log = pd.DataFrame(rows, columns=["at", "agent"])
    means = np.where(log["at"].dt.hour < 11, 5, 3) * (rng.random(len(log)) < 0.9)
    log.assign(talk=rng.gamma(4, 0.25, len(log)) * means).to_csv(folder / "log.csv", index=False)
    for name, text in FILES.items():
        (folder / name).write_text(text)
    for name, simulator in SIMULATORS.items():
        (folder / f"{name}.toml").write_text(STUDY.format(simulator=simulator))
    return folder


@pytest.fixture(scope="module")
def server(folder):
    with serving(folder / "state", folder / "function.toml") as running:
        yield running


def figures(result):
    cases = result["scenarios"].items()
    return {(name, key): o["interval"] for name, s in cases for key, o in s["outputs"].items()}


def saved(folder):
    return figures(json.loads((folder / "result.json").read_text()))


@pytest.fixture(scope="module")
def expected(folder, commands):
    assert commands.run(folder, "run", "function.toml").returncode == 0
    found = saved(folder / "function-results")
    assert [key for _, key in found][:4] == ["wait", "wait p90", "wait below 1", "date"]
    assert found["four", "wait"][1] < found["now", "wait"][1]
    return found


@pytest.mark.parametrize("arguments", [["function.toml", "--workers", 2], ["program.toml"]])
def test_workers_and_programs(folder, commands, expected, tmp_path, arguments):
    done = commands.run(folder, "run", *arguments, "--out", tmp_path)
    assert saved(tmp_path) == expected, done.stderr


@pytest.mark.parametrize("name", ["function", "hosted"])
def test_the_experiment_service(folder, server, expected, tmp_path, name):
    run_on_server(load(folder / f"{name}.toml"), server.address, tmp_path, 1)
    assert saved(tmp_path) == expected


def test_a_served_simulator(folder, server, expected):
    file = load(folder / "function.toml")
    keys = {"daily": file.read_daily(), "pooled": file.pooled, "scenarios": file.scenarios}
    remote = Remote(server.address, simulator="function")
    result = quantify(remote, file.fit_inputs(), budget=300, **keys)
    assert figures(json.loads(json.dumps(result.to_dict()))) == expected


def test_a_study_that_stopped_resumes_to_the_same_numbers(folder, commands, expected, tmp_path):
    file = load(folder / "function.toml")
    ledger, simulator = file.create_ledger(file.fit_inputs()), file.create_simulator()
    with (
        stored(ledger, simulator.fingerprint, tmp_path),
        open_executor(simulator, ledger.inputs) as on,
    ):
        ledger.record(*on.run(ledger.pending()))
        ledger.record(*on.run(ledger.pending()[:7]))
    done = commands.run(folder, "run", "function.toml", "--out", tmp_path)
    assert f"Resuming with {ledger.runs} runs" in done.stderr
    assert saved(tmp_path) == expected
    again = commands.run(folder, "replay", "function.toml", "nominal-1-s1", "--out", tmp_path)
    assert list(json.loads(again.stdout)) == ["wait", "wait p90", "wait below 1", "date"]


@pytest.mark.parametrize("ending", [".jsonl", ".csv"])
def test_by_hand(folder, expected, tmp_path, ending):
    file, model = load(folder / "function.toml"), {}
    ledger, done = file.create_ledger(file.fit_inputs()), tmp_path / f"done{ending}"
    exec(DESK, model)
    while not ledger.done:
        export_runs(ledger, tmp_path / "runs.jsonl")
        results = [
            {"id": run["id"], "run.day": run["run.day"]}
            | model["desk"](
                run["parameters"]["arrivals"]["times"],
                run["parameters"]["talk"]["by_arrival"],
                run["options"]["agents"],
                run["run.day"],
            )
            for run in map(json.loads, (tmp_path / "runs.jsonl").read_text().splitlines())
        ]
        if ending == ".csv":
            pd.DataFrame(results).explode("wait").to_csv(done, index=False)
        else:
            done.write_text("\n".join(map(json.dumps, results)))
        import_results(ledger, done)
    found = figures(ledger.result().to_dict())
    assert list(found) == list(expected)
    # Draws are unseen, so the periods' small part of the error is not counted.
    for key, ends in expected.items():
        assert found[key] == pytest.approx(ends, abs=0.1 * np.ptp(ends))


def test_a_client_cannot_have_the_server_read_its_own_files(server, folder):
    daily = {"agents": {"data": str(folder / "log.csv"), "summary": "count"}}
    definition = pb.StudyDefinition(settings=to_fields({"daily": daily}))
    request = pb.CreateStudyRequest(study_id="own-files", definition=definition)
    with refused("INVALID_ARGUMENT", "daily.agents cannot name a file"):
        server.stub.CreateStudy(request)


def test_a_client_can_set_only_the_options_that_the_operator_declared(folder, server, tmp_path):
    study = (folder / "hosted.toml").read_text().replace("[daily.agents]", "[daily.chairs]")
    (folder / "chairs.toml").write_text(study)
    with pytest.raises(InputError, match=r'settings\.daily: .* declares no "chairs"'):
        run_on_server(load(folder / "chairs.toml"), server.address, tmp_path, 1)


def test_a_client_in_any_language_gets_a_value_for_each_arrival(folder):
    file = load(folder / "function.toml")
    run = file.create_study(file.fit_inputs()).ask()[0]
    arrivals, talk = run_message(run, dict.fromkeys(run.inputs, Amount(until=240))).inputs
    times = [time for time in arrivals.variates if time < 240]
    assert list(talk.timing.by_arrival) == run.inputs["talk"].sample(at=times).tolist()


def test_a_warm_up_is_the_same_here_on_a_server_and_in_a_program(folder, server):
    file = load(folder / "function.toml")
    remote, program = Remote(server.address, simulator="function"), load(folder / "program.toml")
    keys = {"daily": file.read_daily(), "pooled": file.pooled, "warm_up": 240, "budget": 60}
    here, *others = (
        quantify(simulator, file.fit_inputs(), **keys)
        for simulator in (file.create_simulator(), remote, program.create_simulator())
    )
    cold = quantify(file.create_simulator(), file.fit_inputs(), **keys | {"warm_up": None})
    assert [other.outputs for other in others] == [here.outputs] * 2
    assert here.outputs["wait"].estimate > cold.outputs["wait"].estimate
