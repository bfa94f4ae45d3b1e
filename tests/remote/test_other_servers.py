"""Servers that were written from the .proto files alone."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import count

import grpc
import numpy as np
import pytest

import simrisk
from simrisk import InputError, SimulatorError
from simrisk.inputs.models.streams import generator
from simrisk.studyfile import load
from simrisk_adapters.grpc import Remote
from simrisk_adapters.grpc.v1 import simulator_pb2 as pb
from simrisk_adapters.grpc.v1 import simulator_pb2_grpc as rpc
from tests.remote.servers import INPUTS, NODE, needs_node, outcomes, serving_node


def queue(run):
    wait = total = 0.0
    customers = run.options["customers"]
    gaps, services = (run.inputs[name].sample(customers).tolist() for name in ("gaps", "service"))
    for gap, service in zip(gaps, services, strict=True):
        wait = max(wait + service - gap, 0)
        total += wait
    return {"wait": total / customers}


@needs_node
def test_the_node_example_gives_the_numbers_of_the_same_model_in_python(tmp_path, command):
    file = load(NODE / "remote.toml")
    with serving_node(tmp_path) as server:
        text = file.path.read_text().replace("127.0.0.1:50051", server.address)
        (tmp_path / "study.toml").write_text(text.replace('"../', f'"{NODE.parent.as_posix()}/'))
        done = command("run", "study.toml", "--out", "out")
    assert done.returncode == 0, done.stderr
    local = simrisk.quantify(queue, file.fit_inputs(), seed=file.seed, options=file.options)
    result = json.loads((tmp_path / "out" / "result.json").read_text())
    assert result["outputs"] == local.to_dict()["outputs"]


@needs_node
def test_the_node_example_takes_arrivals_and_checks_tokens_and_options(tmp_path, monkeypatch):
    inputs = {"gaps": INPUTS["arrivals"], "service": INPUTS["service"]}
    with serving_node(tmp_path, SIMRISK_TOKEN="made-up") as server:
        remote = Remote(server.address)
        with pytest.raises(InputError, match="UNAUTHENTICATED"):
            remote.prepare()
        monkeypatch.setenv("SIMRISK_TOKEN", "made-up")
        settings = {"budget": 100, "options": {"customers": 700}}
        here, there = (simrisk.quantify(m, inputs, **settings).to_dict() for m in (queue, remote))
        assert here == there
        with pytest.raises(InputError, match=r"options\.agents"):
            outcomes(remote, {"agents": 1}, inputs=inputs)


@contextmanager
def bare_server(answer, **keys):
    """A client of the least that the contract allows. ``answer`` gives a run's result as a dict."""

    class Service(rpc.SimulatorServiceServicer):
        def Describe(self, request, context):
            return pb.DescribeResponse(simulators=[{}])

        def Execute(self, request, context):
            results = [{"id": run.id} | answer(run, context) for run in request.runs]
            return pb.ExecuteResponse(results=results[::-1])

    server = grpc.server(ThreadPoolExecutor(2))
    rpc.add_SimulatorServiceServicer_to_server(Service(), server)
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    try:
        yield Remote(f"127.0.0.1:{port}", **keys)
    finally:
        server.stop(None).wait()


def number(value):
    return {"outputs": [{"name": "output", "value": value}]}


def test_a_server_that_reports_no_use_counts_as_reading_every_parameter():
    def local(run):
        list(run.parameters.values())
        return np.random.default_rng(run.seed).gamma(*run.parameters["service"].values())

    def answer(run, context):
        assert not any(sent.variates for sent in run.inputs)
        shape, scale = (parameter.number for parameter in run.inputs[0].parameters)
        return number(np.random.default_rng(run.seed).gamma(shape, scale))

    with bare_server(answer) as remote:
        here, there = (simrisk.quantify(m, INPUTS, budget=200).to_dict() for m in (local, remote))
    assert here == there


def test_a_shortage_need_not_say_how_many_and_batches_fit_the_default_message_size():
    def answer(run, context):
        if len(times := run.inputs[1].variates) < 60_000:
            return {"shortages": [{"input": "arrivals"}]}
        return number(times[59_999])

    with bare_server(answer) as remote:
        found = outcomes(remote, *[{}] * 25)
    streams = (INPUTS["arrivals"].model.stream(generator(n, "input arrivals")) for n in range(25))
    assert [o.outputs["output"] for o in found] == [s.times(20_000)[59_999] for s in streams]


def test_a_busy_server_is_asked_again_but_not_for_ever():
    calls = count()

    def answer(run, context):
        if run.options or next(calls) < 3:
            context.abort(grpc.StatusCode.RESOURCE_EXHAUSTED, "Busy")
        return number(1)

    with bare_server(answer) as remote:
        assert outcomes(remote, {})[0].outputs == {"output": 1}
    with bare_server(answer, wait=0.2) as remote, pytest.raises(SimulatorError, match="Busy"):
        outcomes(remote, {"always": True})


@pytest.mark.parametrize(
    "words",
    [
        "gRPC message exceeds maximum size 4194304: 5000000",
        "Received message exceeds the maximum configured message size.",
    ],
)
def test_a_message_that_is_too_large_is_not_sent_again(words):
    def answer(run, context):
        context.abort(grpc.StatusCode.RESOURCE_EXHAUSTED, words)

    with bare_server(answer) as remote, pytest.raises(SimulatorError, match="Raise the server's"):
        outcomes(remote, {})


def test_a_run_that_always_breaks_its_call_fails_alone():
    def answer(run, context):
        if run.seed == 2:
            context.abort(grpc.StatusCode.UNAVAILABLE, "Gone")
        return number(run.seed)

    with bare_server(answer) as remote:
        found = outcomes(remote, *[{}] * 4)
    assert "lost 5 times" in found.pop(2).error
    assert [outcome.outputs["output"] for outcome in found] == [0, 1, 3]


@pytest.mark.parametrize(
    ("result", "message"),
    [
        ({"id": "other"}, "exactly one for each run"),
        ({"usage": {"inputs": [{"input": "service", "taken": 5}]}}, "than the 0 variates"),
        ({"usage": {"inputs": [{"input": "arrivals", "until": 5}]}}, "than the 0 variates"),
        ({"usage": {"inputs": [{"input": "servise"}]}}, 'Did you mean "service"'),
        ({"shortages": [{"input": "service", "until": 5}]}, "until is for arrivals"),
        ({"shortages": [{"input": "arrivals", "until": float("nan")}]}, "finite time"),
        ({"shortages": [{"input": "arrivals", "until": 1e300}]}, "8,000,000 variates"),
        ({"shortages": [{"input": "arrivals", "count": 600_000}]}, "size of a message"),
        ({"outputs": [{"name": "wait"}] * 2}, "name twice"),
    ],
)
def test_a_wrong_answer_is_explained(result, message):
    with (
        bare_server(lambda run, context: number(1) | result) as remote,
        pytest.raises(SimulatorError, match=message),
    ):
        outcomes(remote, {})
