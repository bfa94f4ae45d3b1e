import re
import socket
import subprocess
import sys
from pathlib import Path

import pytest
import requests

import simrisk
from simrisk.running.plugins import create_simulator
from simrisk.testing import check_adapter
from simrisk_adapters.umbridge import UMBridge
from tests.adapters.running import values
from tests.external.common import INPUTS, QUEUE, failure, outputs, run
from tests.external.umbridge_server import Queue

KEYS = {
    "model": "queue",
    "input": [["parameters.gaps.mean", "parameters.service.mean"]],
    "outputs": ["wait", "load"],
}


@pytest.fixture(scope="module")
def url():
    command = [sys.executable, Path(__file__).with_name("umbridge_server.py")]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            yield f"http://127.0.0.1:{int(server.stdout.readline())}"
        finally:
            server.kill()


@pytest.fixture
def refusing():
    """The address of a port that is ours, and on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"


def test_a_study_equals_that_of_the_same_model_called_directly(url):
    def direct(run):
        means = [run.parameters[name]["mean"] for name in QUEUE]
        [[wait], [load]] = Queue("queue")([means], {"seed": run.seed, **run.options})
        return {"wait": wait, "load": load}

    remote, local = (
        simrisk.quantify(model, QUEUE, budget=100, options={"customers": 30}).to_dict()
        for model in (UMBridge(url, **KEYS), direct)
    )
    assert remote == local


def test_the_contract(url):
    check_adapter("umbridge", {"url": url} | KEYS, ".", QUEUE, failing_options={"customers": "x"})


def test_a_seed_that_is_not_honoured_is_caught(url):
    result = simrisk.quantify(UMBridge(url, **KEYS | {"model": "unseeded"}), QUEUE, budget=60)
    assert any("not repeatable" in warning for warning in result.warnings)


def test_variates_go_in_vectors_or_in_the_config(url):
    simulator = UMBridge(
        url + "/",
        model="sums",
        input=[["variates.service"], [2]],
        config={"times": "variates.arrivals"},
        variates={"service": 3, "arrivals": "cycle"},
        outputs=["work", "times"],
    )
    streams = run().inputs
    expected = [2 * streams["service"].sample(3).sum(), streams["arrivals"].times().sum()]
    assert list(outputs(simulator).values()) == pytest.approx(expected)


def test_one_connection_serves_every_run_and_no_proxy_is_used(url, refusing, monkeypatch):
    for name in ("http_proxy", "all_proxy", "no_proxy"):
        for spelling in (name, name.upper()):
            monkeypatch.setenv(spelling, "" if name == "no_proxy" else f"http://{refusing}")
    with requests.Session() as counter:
        counter.trust_env = False
        before = [counter.get(f"{url}/connections").json() for _ in range(2)][-1]
        assert len(values(UMBridge(url, **KEYS), range(20), INPUTS)) == 20
        assert counter.get(f"{url}/connections").json() == before + 1


@pytest.mark.parametrize(
    ("keys", "options", "message"),
    [
        ({"timeout": 2}, {"sleep": 4}, "time limit of 2 seconds"),
        ({}, {"reply": [["inf"], [1]]}, '"wait" is inf'),
        ({}, {"reply": [[1]]}, "InvalidOutput: Number of output vectors"),
        ({}, {"customers": "many"}, "status 500"),
        ({"outputs": ["wait"]}, {}, "must name every value"),
    ],
)
def test_failed_runs(url, keys, options, message):
    assert message in failure(UMBridge(url, **KEYS | keys), **options)


@pytest.mark.parametrize(
    ("keys", "options", "message"),
    [
        ({}, {"seed": 1}, "each run's own seed"),
        ({"input": [[1], [2]]}, {}, r"sizes \[2\], but input gives \[1, 1\]"),
        ({"input": [[1, "options.x"]]}, {"x": "text"}, "only numbers"),
        ({"input": [[1, "parameters.gap.mean"]]}, {}, 'Did you mean "gaps"'),
    ],
)
def test_mistakes_that_show_in_a_run(url, keys, options, message):
    with pytest.raises(simrisk.InputError, match=message):
        outputs(UMBridge(url, **KEYS | keys), **options)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model": "queu"}, 'Did you mean "queue"'),
        ({"model": None}, "needs the key model"),
        ({"model": "gradient-only"}, "does not support Evaluate"),
        ({"url": "127.0.0.1:4242"}, "not an HTTP address"),
        ({"input": ["seed"]}, "a list for each vector"),
        ({"outputs": ["a", "a"]}, "Name each value once"),
    ],
)
def test_wrong_settings(url, keys, message):
    with pytest.raises(simrisk.InputError, match=re.escape(message)):
        create_simulator("umbridge", {"url": url} | KEYS | keys, Path()).prepare()


def test_a_wrong_address(url, refusing):
    with pytest.raises(simrisk.SimulatorError, match="Check that it is running") as caught:
        UMBridge(f"http://me:secret@{refusing}", **KEYS).prepare()
    assert "secret" not in str(caught.value)
    with pytest.raises(simrisk.SimulatorError, match=r"status 404.*Check url"):
        UMBridge(f"{url}/elsewhere", **KEYS).prepare()


def test_a_pooled_output_takes_a_whole_vector(url):
    simulator = UMBridge(url, **KEYS | {"model": "customers"})
    result = simrisk.quantify(simulator, QUEUE, budget=40, pooled={"wait": {"percentiles": [75]}})
    found = {name: output.estimate for name, output in result.outputs.items()}
    assert found == {"wait": 3, "wait p75": 6, "load": 0.5}
