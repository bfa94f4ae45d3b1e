import datetime
import json
import os
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simrisk import InputError
from simrisk.running.plugins import create_simulator
from simrisk_adapters.executable import Executable
from simrisk_adapters.payload import encode
from tests.adapters.running import outcomes, values
from tests.external.common import INPUTS, failure, outputs, run

both_ways = pytest.mark.parametrize("persistent", [False, True])


@both_ways
def test_the_line_carries_the_run(program, tmp_path, persistent):
    simulator = program(
        "open(sys.argv[1], 'w').write(input()); print('{\"y\": 1}', flush=True)",
        tmp_path / "seen.json",
        variates={"service": 3, "arrivals": "cycle"},
        persistent=persistent,
    )
    options = {"name": "Zo\u00eb\n", "day": datetime.date(2025, 3, 1), "n": np.arange(2)}
    [outcome] = outcomes(simulator, [7], INPUTS, options=options)
    seen = json.loads((tmp_path / "seen.json").read_text("ascii"))
    assert seen.pop("folder")
    assert seen == {
        "seed": 7,
        "parameters": {name: fitted.parameters for name, fitted in INPUTS.items()},
        "options": {"name": "Zo\u00eb\n", "day": "2025-03-01", "n": [0, 1]},
        "variates": {
            "service": run(7).inputs["service"].sample(3).tolist(),
            "arrivals": run(7).inputs["arrivals"].times().tolist(),
        },
    }
    assert all(outcome.uses[name].read_parameters for name in INPUTS)


@given(st.dictionaries(st.text(), st.text() | st.floats(allow_nan=False, allow_infinity=False)))
def test_any_content_is_one_line_that_reads_back_exactly(content):
    [line] = encode(content).decode("ascii").splitlines()
    assert json.loads(line) == content


@both_ways
def test_each_run_has_an_empty_folder_that_is_then_deleted(program, scratch, persistent):
    source = """
        import json
        for line in sys.stdin:
            folder = json.loads(line)["folder"]
            open(folder + "/trace.txt", "x").close()
            print("Starting...")
            print(json.dumps({"files": len(os.listdir(folder)), "pid": os.getpid()}), flush=True)
            """
    runs = outcomes(program(source, persistent=persistent), range(3))
    assert [outcome.outputs["files"] for outcome in runs] == [1, 1, 1]
    assert len({outcome.outputs["pid"] for outcome in runs}) == (1 if persistent else 3)
    assert list(scratch.iterdir()) == []


@pytest.mark.parametrize(
    "printed",
    [
        b'{"y": 2}',
        b'banner\r\n{"step": 1}\r\n{"y": 2}\r\nbye\r\n',
        b'banner \xe9\n{\n  "y": 2\n}\n',
        b'\xef\xbb\xbf{"y": 2}\n',
        '{"y": 2}\r\n'.encode("utf-16"),
    ],
)
def test_the_answer_is_found_among_other_output(program, printed):
    assert outputs(program(f"os.write(1, {printed!r})")) == {"y": 2}


@both_ways
def test_large_traffic_both_ways_does_not_deadlock(program, persistent):
    source = """
        print("chatter\\n" * 50_000, flush=True)
        print("noise" * 50_000, file=sys.stderr)
        print('{"y": %d}' % (len(input()) > 500_000), flush=True)
        """
    assert outputs(program(source, variates={"gaps": 50_000}, persistent=persistent)) == {"y": 1}


@both_ways
def test_a_failure_shows_the_evidence_and_keeps_the_folder(program, persistent):
    source = """
        input(); open("left.txt", "w").close()
        print(*range(1000), "the cause", sep="\\n", file=sys.stderr); sys.exit(3)
        """
    message = failure(program(source, "two words", persistent=persistent, variates={"gaps": 5}))
    assert re.search(r"Command: .*model\.py.? .two words.\n", message)
    assert "Exit status: 3" in message
    assert "999\n    the cause" in message
    assert "500" not in message.split()
    assert "may have run out of variates (gaps = 5)" in message
    kept = Path(re.search("kept in (.*)", message)[1])
    assert (kept / "left.txt").exists()
    assert json.loads((kept / "simrisk-stdin.json").read_text())["seed"] == 1


def test_only_the_first_failures_keep_their_folders(program, scratch):
    assert all(outcome.error for outcome in outcomes(program("sys.exit(1)"), range(7)))
    assert len(list(scratch.iterdir())) == 5


@both_ways
@pytest.mark.parametrize(
    ("printed", "message"),
    [
        ('{"exhausted": "service"}', 'ran out of variates for "service". It was sent 5.'),
        ('{"error": "no agents"}', "reported an error: no agents"),
        ('{"y": 1,5}', "not JSON"),
        ('{"y": -nan}', '"y" is NaN'),
        ('{"y": [[1, 2]]}', "not one number"),
        ("1.5", "answer"),
    ],
)
def test_bad_answers(program, persistent, printed, message):
    simulator = program(f"print({printed!r})", persistent=persistent, variates={"service": 5})
    assert message in failure(simulator)


def test_a_persistent_program_must_answer_every_line_once(program):
    once = outcomes(program("input(); print('{\"y\": 1}')", persistent=True), range(3))
    assert [outcome.outputs for outcome in once] == [{"y": 1}, {}, {"y": 1}]
    assert "line after line" in once[1].error
    twice = program("for _ in sys.stdin: os.write(1, b'{\"y\": 1}\\n' * 2)", persistent=True)
    assert "more answers than it had requests" in outcomes(twice, range(2))[1].error


def test_paths_are_relative_to_the_study(tmp_path):
    (tmp_path / "bin").mkdir()
    (tmp_path / "value.txt").write_text("4")
    source = "from sys import argv; print('{\"y\": %s}' % open(argv[1]).read())\n"
    source += "assert argv[2] == 'bin'"
    (tmp_path / "bin" / "m.py").write_text(source)
    settings = {"command": ["bin/m.py", "value.txt", "bin"]}
    assert values(create_simulator("executable", settings, tmp_path)) == [4]


@pytest.mark.skipif(os.name == "nt", reason="Windows has no #! lines or signals")
def test_programs_that_cannot_start_or_that_crash(program, tmp_path):
    (tmp_path / "go").write_bytes(b"#!/bin/sh\r\n")
    with pytest.raises(InputError, match=r"chmod \+x"):
        Executable(["./go"], folder=tmp_path)
    (tmp_path / "go").chmod(0o755)
    assert "Windows line break" in failure(Executable(["go"], folder=tmp_path))
    assert "killed by signal 9" in failure(program("os.kill(os.getpid(), 9)"))


@pytest.mark.parametrize(
    ("variates", "message"),
    [({"servise": 5}, 'Did you mean "service"'), ({"service": "cycle"}, "is a distribution")],
)
def test_variates_must_suit_the_inputs(program, variates, message):
    with pytest.raises(InputError, match=message):
        outputs(program("", variates=variates))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"command": "./queue --fast"}, "an item for each argument"),
        ({"command": []}, "command is empty"),
        ({"command": ["./queue"]}, 'no program "./queue"'),
        ({"persistant": True}, 'Did you mean "persistent"'),
        ({"persistent": "yes"}, "persistent = true"),
        ({"folder": "."}, "unknown key"),
        ({"timeout": 0}, "timeout = 0"),
        ({"variates": {"service": 2.5}}, "whole number"),
        ({"variables": {"x": "seed"}}, 'protocol = "dakota"'),
        ({"protocol": "dakota", "outputs": ["y"]}, "variables is missing"),
        ({"outputs": ["y"]}, "csv"),
        ({"outputs": {"y": {"pattern": "y=.*"}}}, "one group"),
        ({"outputs": {"y": {"csv": "y", "file": "../out.csv"}}}, "runs would share it"),
        ({"outputs": {"y": {"json": "y"}}, "persistent": True}, "starts once"),
        ({"templates": {"model.in": "absent.txt"}}, "absent.txt does not exist"),
        ({"files": ["absent.txt"]}, "absent.txt does not exist"),
    ],
)
def test_wrong_settings(tmp_path, settings, message):
    with pytest.raises(InputError, match=re.escape(message)):
        create_simulator("executable", {"command": [sys.executable]} | settings, tmp_path)
