"""Servers and models that die, hang or are told to stop."""

import socket
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import simrisk
from simrisk import SimulatorError
from simrisk.studyfile import load
from simrisk_adapters.grpc import Remote
from tests.remote.servers import INPUTS, STUDY, needs_signals, outcomes, serving
from tests.waiting import PATIENCE_SECONDS, until, until_ended


def study(simulator, kind):
    options = {"kind": kind, "servers": 2}
    return simrisk.quantify(simulator, INPUTS, budget=600, options=options).to_dict()


def test_a_study_outlives_one_server_and_then_a_restart_of_the_other(tmp_path):
    unbroken = study(load(STUDY).create_simulator(), "streams")
    with (
        ThreadPoolExecutor() as threads,
        serving(tmp_path / "a", STUDY) as doomed,
        serving(tmp_path / "b", STUDY) as other,
    ):
        remote = Remote([doomed.address, other.address], wait=PATIENCE_SECONDS)

        def kill_in_mid_run(server):
            (server.folder / "runs").unlink(missing_ok=True)
            (server.folder / "hold").touch()
            result = threads.submit(study, remote, "watched")
            until(lambda: (server.folder / "begun").exists() or result.done())
            assert not result.done()
            server.kill()
            return result

        assert kill_in_mid_run(doomed).result() == unbroken
        result = kill_in_mid_run(other)  # this study begins with one server down
        with serving(tmp_path / "c", STUDY, port=other.port):
            assert result.result() == unbroken


def test_a_model_that_crashes_or_hangs_fails_only_its_own_run(tmp_path):
    good = {"kind": "parameters"}
    with serving(tmp_path, STUDY) as server:
        found = outcomes(Remote(server.address), good, good, {"kind": "crashes"}, good)
        assert "process died" in found.pop(2).error
        local = outcomes(load(STUDY).create_simulator(), *[good] * 4)
        assert [o.outputs for o in found] == [local[n].outputs for n in (0, 1, 3)]

        [hung] = outcomes(Remote(server.address, timeout=0.2), {"kind": "hangs"})
        assert "time limit of 0.2 seconds" in hung.error
        assert outcomes(Remote(server.address, timeout=600), good)[0].outputs == local[0].outputs


@needs_signals
def test_sigterm_lets_a_batch_finish_and_leaves_no_process(tmp_path):
    with ThreadPoolExecutor() as threads, serving(tmp_path, STUDY) as server:
        children = psutil.Process(server.process.pid).children(recursive=True)
        answer = threads.submit(outcomes, Remote(server.address, wait=1), {"kind": "held"})
        until((tmp_path / "begun").exists)
        server.process.terminate()
        until(lambda: refuses(server.address))
        (tmp_path / "go").touch()
        assert answer.result()[0].outputs == {"output": 7}
        assert server.process.wait(PATIENCE_SECONDS) == 0
        until_ended(child.pid for child in children)
        assert "Traceback" not in server.process.stdout.read()


def refuses(address):
    try:
        outcomes(Remote(address, wait=0.1))
    except SimulatorError:
        return True
    return False


def test_no_server_at_all_is_explained():
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(SimulatorError, match=f"{address} ended with UNAVAILABLE.*is running"):
            Remote(address, wait=0.2).prepare()


def test_a_model_that_cannot_load_stops_the_server_from_starting(command, tmp_path):
    (tmp_path / "model.py").write_text("")
    (tmp_path / "broken.toml").write_text(STUDY.read_text())
    done = command("serve", "broken.toml", "--port", 0)
    assert done.returncode == 2
    assert done.stderr.startswith("Error: broken.toml: ")
