import os
import signal

import pytest

from tests.adapters.running import outcomes
from tests.external.common import failure, outputs
from tests.waiting import until, until_ended

# It starts one child in its own group, and one that leaves it.
FAMILY = """
import subprocess, time
sleep = [sys.executable, "-I", "-S", "-c", "import time; time.sleep(600)"]
pids = [subprocess.Popen(sleep, start_new_session=apart).pid for apart in APART] + [os.getpid()]
with open(sys.argv[1] + "~", "w") as file:
    print(*pids, file=file)
os.rename(file.name, sys.argv[1])
"""
posix_only = pytest.mark.skipif(os.name == "nt", reason="It needs process groups and signals")


def family(ending, apart=(False, True)):
    return f"APART = {apart}\n{FAMILY}{ending}"


@pytest.mark.parametrize("persistent", [False, True])
def test_the_time_limit_ends_the_whole_tree(program, tmp_path, persistent):
    pids = tmp_path / "pids"
    for timeout in (0.4, 2, 10, 50):  # on a busy machine, the limit may come before the children
        simulator = program(family("time.sleep(600)"), pids, timeout=timeout, persistent=persistent)
        message = failure(simulator)
        if pids.exists():
            break
    assert f"time limit of {timeout} seconds" in message
    assert ("flush" in message) == persistent
    until_ended(pids.read_text().split())


@posix_only
def test_children_left_behind_by_a_good_run_are_ended(program, tmp_path):
    simulator = program(family("print('{\"y\": 1}')", [False]), tmp_path / "pids")
    assert outputs(simulator) == {"y": 1}
    until_ended((tmp_path / "pids").read_text().split())


@pytest.mark.parametrize("persistent", [False, True])
@pytest.mark.parametrize("pipe", [1, 2])
def test_endless_output(program, scratch, pipe, persistent):
    source = f"while True: os.write({pipe}, b'x' * 9999)"
    message = failure(program(source, persistent=persistent, output_limit=3))
    assert "printed more than 3 MB" in message
    assert len(message) < 4000
    assert max(file.stat().st_size for file in scratch.rglob("*.txt")) == 1_000_000


def test_the_output_limit_is_for_each_run(program):
    source = "for _ in sys.stdin: print('x' * 400_000); print('{\"y\": 1}', flush=True)"
    runs = outcomes(program(source, persistent=True, output_limit=1), range(5))
    assert [outcome.error for outcome in runs] == [None] * 5


def test_a_persistent_program_may_tidy_up(program, tmp_path):
    source = "for _ in sys.stdin: print('{\"y\": 1}', flush=True)\nopen(sys.argv[1], 'w')"
    outputs(program(source, tmp_path / "done", persistent=True))
    assert (tmp_path / "done").exists()


@posix_only
def test_a_killed_worker_leaves_nothing_behind(program, tmp_path, scratch):
    # The request comes once simrisk has taken note of the program.
    kill = "sys.stdin.read(); os.kill(os.getppid(), 9); time.sleep(600)"
    [outcome] = outcomes(program(family(kill), tmp_path / "pids"), workers=2)
    assert "worker" in outcome.error
    until_ended((tmp_path / "pids").read_text().split())
    until(lambda: not list(scratch.glob("simrisk-*")))


@posix_only
def test_ctrl_c_leaves_nothing_behind(program, tmp_path, scratch):
    simulator = program(
        family("sys.stdin.read(); os.kill(os.getppid(), 2); time.sleep(600)"), tmp_path / "pids"
    )
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            outcomes(simulator)
    finally:
        signal.signal(signal.SIGINT, before)
    until_ended((tmp_path / "pids").read_text().split())
    assert list(scratch.iterdir()) == []
