"""A served simulator gives what it gives locally, and refuses what its operator did not allow."""

import datetime
import socket
import sys

import grpc
import pytest

import simrisk
from simrisk import InputError
from simrisk.study import ledger_of
from simrisk.studyfile import load
from simrisk.testing import check_adapter
from simrisk.workflows.drive import drive
from simrisk_adapters.grpc import Remote
from simrisk_adapters.grpc.channels import open_channel
from simrisk_adapters.grpc.v1 import simulator_pb2 as pb
from simrisk_adapters.grpc.v1.simulator_pb2_grpc import SimulatorServiceStub
from tests.remote.servers import INPUTS, ROOT, STUDY, outcomes, serving

SALABIM = ROOT / "examples" / "call_centre" / "study.toml"
SCRIPT = ROOT / "examples" / "scripts" / "bank.toml"
PROGRAM = """
import json, sys
for line in sys.stdin:
    run = json.loads(line)
    work = sum(run["variates"]["service"]) + sum(run["variates"]["arrivals"])
    print(json.dumps({"work": work}), flush=True)
"""
PROGRAM_STUDY = f"""
[simulator]
adapter = "executable"
command = ['{sys.executable}', "program.py"]
persistent = true
variates = {{ service = 300, arrivals = "cycle" }}

[inputs.service]
data = "absent.csv"
values = "service"
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("server")
    (folder / "program.py").write_text(PROGRAM)
    (folder / "program.toml").write_text(PROGRAM_STUDY)
    with serving(folder, STUDY, SALABIM, SCRIPT, "program.toml", SIMRISK_TOKEN="") as running:
        yield running


@pytest.fixture
def remote(server):
    return Remote(server.address, simulator="model")


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        ("streams", {}),
        ("streams", {"method": "bootstrap"}),
        ("streams", {"scenarios": {"two": {}, "three": {"servers": 3}}}),
        ("parameters", {}),
        ("parameters", {"method": "taylor", "bias": "ccd"}),
        ("mixed", {}),
        ("idle", {}),
    ],
)
def test_a_study_gives_the_local_result_to_the_last_bit(remote, kind, settings):
    settings = settings | {"budget": 300, "options": {"kind": kind, "servers": 2}}
    local = simrisk.quantify(load(STUDY).create_simulator(), INPUTS, **settings)
    assert repr(simrisk.quantify(remote, INPUTS, **settings).to_dict()) == repr(local.to_dict())


@pytest.mark.parametrize(("kind", "process"), [("streams", "replay"), ("parameters", "cox")])
def test_real_days_give_the_local_result(remote, kind, process):
    counts = [[10 + day % 3, 20 + 9 * (day % 4)] for day in range(12)]
    inputs = INPUTS | {"arrivals": simrisk.fit_arrival_counts(counts, [0, 5, 10], merge=False)}
    settings = {"budget": 150, "options": {"kind": kind, "servers": 2}}
    local = simrisk.quantify(load(STUDY).create_simulator(), inputs, **settings).to_dict()
    assert local["inputs"]["arrivals"]["process"] == process
    assert simrisk.quantify(remote, inputs, **settings).to_dict() == local


@pytest.mark.parametrize("path", [SALABIM, SCRIPT], ids=["salabim", "script"])
def test_the_examples_give_their_local_results_and_remarks(server, path):
    file = load(path)
    inputs = file.fit_inputs()
    found = []
    for simulator in file.create_simulator(), Remote(server.address, simulator=path.stem):
        ledger = ledger_of(simrisk.Study(inputs, budget=60, options=file.options))
        result = drive(ledger, simulator, 1).to_dict()
        found.append((result, {run.id: told.remarks for run, told in ledger.finished()}))
    assert found[0] == found[1]
    assert any(found[0][1].values()) or path != SCRIPT


def test_an_executable_gives_its_local_result(server):
    local = load(server.folder / "program.toml").create_simulator()
    served = Remote(server.address, simulator="program")
    here, there = (simrisk.quantify(s, INPUTS, budget=60).to_dict() for s in (local, served))
    assert here == there


@pytest.mark.parametrize(
    "options", [[{"kind": "greedy"}] * 6, [{"kind": "large", "servers": 600_000}] * 2]
)
def test_runs_that_need_many_variates_get_them(remote, options):
    def facts(simulator):
        return [
            (o.outputs, {name: (use.exposure, list(use.score)) for name, use in o.uses.items()})
            for o in outcomes(simulator, *options)
        ]

    assert facts(remote) == facts(load(STUDY).create_simulator())


def test_a_run_cannot_have_variates_without_end(remote):
    with pytest.raises(simrisk.SimulatorError, match="a run can have 8,000,000 variates"):
        outcomes(remote, {"kind": "large", "servers": 10**7})


def test_the_contract_holds_and_no_proxy_is_used(server, monkeypatch):
    with socket.socket() as refusing:
        refusing.bind(("127.0.0.1", 0))
        monkeypatch.setenv("grpc_proxy", f"http://127.0.0.1:{refusing.getsockname()[1]}")
        monkeypatch.setenv("no_grpc_proxy", "")
        keys = {"address": server.address, "simulator": "model"}
        check_adapter("grpc", keys, ".", INPUTS, failing_options={"kind": "fails"})


def test_options_keep_their_types_and_order_and_the_operator_fills_the_rest(remote):
    given = {
        "share": 1,
        "shifts": [{"staff": [2**62, -1], "start": datetime.time(9)}, {}],
        "kind": "echo",
        "map": "maps/south.csv",
        "extra": 0,
    }
    [outcome] = outcomes(remote, given)
    rest = {"servers": 2, "open": True, "day": datetime.date(2025, 3, 1)}
    assert outcome.remarks[0].text == repr(given | rest)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"server": 3}, r'runs\[0\].options: .* no "server". Did you mean "servers"'),
        ({"servers": 3.0}, "options.servers is a number with a decimal point, .* an integer"),
        ({"servers": True}, "options.servers is a boolean"),
        ({"servers": None}, "options.servers is null"),
        ({"shifts": [{"staff": ["1"]}]}, r"options.shifts\[0\].staff\[0\] is text"),
        ({"shifts": [{"end": 1}]}, r'options.shifts\[0\]: .* no "end"'),
        ({"map": "../other.csv"}, "options.map .* one word"),
        ({"map": "--all"}, "options.map .* one word"),
        ({"map": "a; b"}, "options.map .* one word"),
        ({"servers": 2**64}, "options.servers .* cannot be sent"),
    ],
)
def test_options_that_the_operator_did_not_declare_are_refused(remote, options, message):
    with pytest.raises(InputError, match=message):
        outcomes(remote, options)


@pytest.mark.parametrize(
    ("fields", "code", "message"),
    [
        ({"simulator": "modl"}, "NOT_FOUND", 'simulator: .* Did you mean "model"'),
        ({"runs": [{}] * 1001}, "INVALID_ARGUMENT", "runs: 1,001"),
        ({"runs": [{}, {"seed": 2**31}]}, "INVALID_ARGUMENT", r"runs\[1\].seed"),
        ({"runs": [{"inputs": [{"name": "a"}] * 2}]}, "INVALID_ARGUMENT", "inputs .* twice"),
        ({"runs": [{"inputs": [{"name": "$(a)"}]}]}, "INVALID_ARGUMENT", "inputs .* one word"),
        (
            {"runs": [{"options": [{"name": "day", "value": {"moment": "soon"}}]}]},
            "INVALID_ARGUMENT",
            "options.day",
        ),
    ],
)
def test_a_bad_request_gets_its_status_and_names_the_field(server, fields, code, message):
    with open_channel(server.address) as channel, pytest.raises(grpc.RpcError, match=message) as e:
        SimulatorServiceStub(channel).Execute(pb.ExecuteRequest(**{"simulator": "model"} | fields))
    assert e.value.code().name == code


def test_a_failure_shows_the_models_line_but_not_the_servers_folders(remote):
    [outcome] = outcomes(remote, {"kind": "fails"})
    assert outcome.error.startswith("It raised ZeroDivisionError")
    assert "return 1 / 0" in outcome.error
    assert 'File "model.py"' in outcome.error


def test_a_server_with_several_simulators_needs_a_choice(server):
    with pytest.raises(InputError, match=r"needs the key simulator.*model, study, bank, program"):
        Remote(server.address).prepare()


@pytest.mark.parametrize(
    "keys",
    [
        {"address": "127.0.0.1"},
        {"address": "http://127.0.0.1:1"},
        {"address": "unix:model.sock"},
        {"address": []},
        {"address": 50051},
        {"tls": 1},
        {"timeout": 0},
    ],
)
def test_wrong_keys_are_named(keys):
    with pytest.raises(InputError, match=next(iter(keys))):
        Remote(**{"address": "127.0.0.1:1"} | keys)
