import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from simrisk.running.plugins import create_simulator
from simrisk.studyfile.drafts.draft import DRAFTED_RUNS
from simrisk_adapters.scripts.drafting.reading import draft_study
from tests.adapters.running import outcomes
from tests.adapters.scripting import exponential

FOLDER = Path(__file__).parents[2] / "examples" / "scripts"


def study_of(text, folder):
    (folder / "model.py").write_text(text, "utf-8")
    printed = draft_study("model.py", folder)
    assert printed.isascii()
    return printed, tomllib.loads(printed)


def simulator_of(study, folder):
    settings = dict(study["simulator"])
    return create_simulator(settings.pop("adapter"), settings, folder)


@pytest.mark.parametrize(
    ("script", "adapter", "output"),
    [
        ("bank.py", "simpy", "mean(waits)"),
        ("simpy_classes.py", "simpy", "printed('Mean wait')"),
        ("simpy_modules/main.py", "simpy", "mean(dock.waits)"),
        ("salabim_bare.py", "salabim", "clerk.requesters().length_of_stay.mean()"),
        ("salabim_yield.py", "salabim", "pump.requesters().length_of_stay.mean()"),
        ("salabim_main.py", "salabim", "main.agent.requesters().length_of_stay.mean()"),
    ],
)
def test_the_printed_study_runs_as_it_is(script, adapter, output):
    study = tomllib.loads(draft_study(script, FOLDER))
    assert study["simulator"]["adapter"] == adapter
    assert list(study["simulator"]["outputs"].values()) == [output]
    inputs = {name: exponential(1) for name in study["inputs"]}
    [run] = outcomes(simulator_of(study, FOLDER), inputs=inputs)
    assert run.error is None
    assert run.uses.keys() == inputs.keys() != set()


def test_a_needed_call_and_a_missing_end_are_pointed_out():
    assert 'call = "simulate(jobs)"  # give' in draft_study("simpy_function.py", FOLDER)
    assert "# until =" in draft_study("salabim_modules/port.py", FOLDER)
    assert "until" not in draft_study("bank.py", FOLDER)


def test_twins_are_told_apart_and_lookalikes_left_out(tmp_path):
    text = """
import math, random
import numpy as np
y = 0
def visit():
    first = random.expovariate(1)
    return first + random.expovariate(1) + random.expovariate(1) + math.gamma(2)
def leave():
    return random.expovariate(1) * (random.random() < 0.3) + np.linalg.norm([1])
y += visit() + leave() + len(random.sample([1, 2], 1))
"""
    _, study = study_of(text, tmp_path)
    draw = {"expression": "random.expovariate(1)"}
    assert study["simulator"]["replace"] == {
        "first": draw | {"assigned_to": "first"},
        "visit": draw | {"function": "visit", "nth": 2},
        "visit_2": draw | {"function": "visit", "nth": 3},
        "leave": draw | {"function": "leave"},
        "leave_2": "random.random() < 0.3",
    }
    assert study["inputs"]["leave_2"]["fit"] == "bernoulli"
    simulator_of(study, tmp_path)


@given(st.text(st.characters(), max_size=12), st.from_regex(r"[aé名][a_é名1]{0,4}", fullmatch=True))
def test_any_text_gives_valid_toml_that_selects_the_draw(text, name):
    source = (
        f"import random\nLABEL = {text!a}\nTABLE = [{text!a}, 1e999, -1, True]\ny = 0\n"
        f"{name} = random.choice({{{text!a}: [1]}}[\n  LABEL])\ny += 1\nprint({text!a}, y)"
    )
    with tempfile.TemporaryDirectory() as folder:
        printed, study = study_of(source, Path(folder))
        assert len(study["simulator"]["replace"]) == 1
        simulator_of(study, Path(folder))
    constants = printed.partition("\n[simulator.constants]\n")[2].partition("\n\n")[0]
    tomllib.loads("\n".join(line.removeprefix("# ") for line in constants.splitlines()))


def test_inspect_never_runs_the_script_and_explains_a_wrong_name(command, tmp_path):
    (tmp_path / "model.py").write_text("open('ran', 'w')")
    assert command("inspect", "model.py").returncode == 0
    assert not (tmp_path / "ran").exists()
    done = command("inspect", "modle.py")
    assert (done.returncode, done.stdout) == (2, "")
    assert 'Did you mean "model.py"' in done.stderr


def test_help_and_inspect_import_nothing_heavy():
    for arguments in (["--help"], ["inspect", FOLDER / "salabim_bare.py"]):
        command = [sys.executable, "-X", "importtime", "-m", "simrisk", *arguments]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=True)
        loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
        assert not loaded & {"numpy", "pandas", "salabim", "simpy"}


def test_every_draft_has_the_precision_that_was_measured(command, tmp_path):
    command("init")
    drafts = [(tmp_path / "study.toml").read_text("utf-8")]
    drafts.append(command("inspect", FOLDER / "salabim_bare.py").stdout)
    for draft in drafts:
        assert tomllib.loads("\n".join(DRAFTED_RUNS)).items() <= tomllib.loads(draft).items()
