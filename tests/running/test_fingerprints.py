import json
import os
import shutil
import subprocess
import sys

import pytest

import simrisk
from simrisk.plugin import fingerprint_of
from simrisk.running.plugins import as_simulator, create_simulator

NOTEBOOK = """
import dataclasses, enum, functools, random, threading
import numpy as np
import pandas as pd

SCALE = 2
UNUSED = 1
TABLE = np.arange(2000.0)
FRAME = pd.DataFrame({"a": [1, 2], "b": ["x", "y"]})
LOCK = threading.Lock()

class Shift(enum.Enum):
    DAY = 8

@dataclasses.dataclass
class Desk:
    servers: int = 3
    @property
    def speed(self):
        return 7

@functools.cache
def cost(n):
    return 11 if n < 1 else cost(n - 1)

def make(rate):
    desk = Desk(4)
    def model(run, extra=5):
        kinds = [kind for kind in "ab" if kind in {"a", "b", "c", "d"}]
        with LOCK:
            return rate * SCALE + TABLE[0] + cost(2) + desk.speed + Shift.DAY.value + len(FRAME)
    return model

model = make(0.25)
"""


def of_notebook(text):
    scope = {"__name__": "__main__"}
    exec(text, scope)
    return as_simulator(scope["model"]).fingerprint()


def changed(before, after):
    return {name for name in before | after if before.get(name) != after.get(name)}


@pytest.mark.parametrize(
    ("old", "new", "names"),
    [
        ("SCALE = 2", "SCALE = 3", {"SCALE"}),
        ("make(0.25)", "make(0.5)", {"rate"}),
        ("rate * SCALE", "rate + SCALE", {"the function"}),
        ("extra=5", "extra=6", {"the function"}),
        ('"c", "d"', '"c", "e"', {"the function"}),
        ("LOCK = ", "TABLE[1000] = 0\nLOCK = ", {"TABLE"}),
        ('"y"', '"z"', {"FRAME"}),
        ("return 11", "return 12", {"cost"}),
        ("return 7", "return 6", {"desk"}),
        ("Desk(4)", "Desk(5)", {"desk"}),
        ("DAY = 8", "DAY = 9", {"Shift"}),
        ("UNUSED = 1", "UNUSED = 2", set()),
        ("def make", "\n\n# moved down\ndef make", set()),
    ],
)
def test_a_function_changes_with_what_it_uses(old, new, names):
    assert changed(of_notebook(NOTEBOOK), of_notebook(NOTEBOOK.replace(old, new))) == names


def test_it_is_the_same_in_another_process_and_after_running():
    tell = (
        "\nimport json\nfrom simrisk.running.plugins import as_simulator\n"
        "for _ in range(50): model(None)\nprint(json.dumps(as_simulator(model).fingerprint()))"
    )
    environment = os.environ | {"PYTHONHASHSEED": "7"}
    printed = subprocess.check_output([sys.executable, "-c", NOTEBOOK + tell], env=environment)
    assert json.loads(printed) == of_notebook(NOTEBOOK)


def test_a_function_changes_with_the_modules_that_it_uses(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "early_part.py").write_text("RATE = 1\nOTHER = 1\n")
    (tmp_path / "late_part.py").write_text("RATE = 1\n")
    text = "import early_part\ndef model(run):\n import late_part\n return early_part.RATE"
    try:
        before = of_notebook(text)
        vars(sys.modules["early_part"]).update(RATE=2, OTHER=2)
        (tmp_path / "late_part.py").write_text("RATE = 2\n")
        assert changed(before, of_notebook(text)) == {"early_part.RATE", "the function"}
    finally:
        del sys.modules["early_part"]


FILES = {
    "model.py": "import parts\nDAYS = 1\ntotal = 0\ndef run(run):\n    return parts.RATE\n",
    "parts.py": "RATE = 1\n",
    "unrelated.py": "",
    "in.template": "{{ seed }}\n",
    "layout.csv": "1\n",
}
SCRIPT = {"script": "model.py", "outputs": {"total": "total"}}
PROGRAM = {"command": ["model.py"], "templates": {"in": "in.template"}, "files": ["layout.csv"]}


@pytest.mark.parametrize(
    ("adapter", "keys", "names"),
    [
        ("function", {"target": "model.py:run"}, {"model.py", "parts.py"}),
        ("function", {"target": "model:run"}, {"model.py", "parts.py"}),
        ("simpy", SCRIPT, {"model.py", "parts.py"}),
        ("executable", PROGRAM, {f"file {name}" for name in FILES if name != "unrelated.py"}),
    ],
)
def test_files_count_by_content_and_not_by_place(tmp_path, adapter, keys, names):
    first, second = tmp_path / "first", tmp_path / "second"
    first.mkdir()
    for name, text in FILES.items():
        (first / name).write_text(text)
    shutil.copytree(first, second)
    before = create_simulator(adapter, keys, first).fingerprint()
    assert create_simulator(adapter, keys, second).fingerprint() == before
    for name, text in FILES.items():
        (second / name).write_text(text + "0\n")
    assert changed(before, create_simulator(adapter, keys, second).fingerprint()) == names


BRIDGE = {"url": "http://127.0.0.1:1", "input": [["seed"]], "outputs": ["wait"]}


@pytest.mark.parametrize(
    ("adapter", "keys", "others", "names"),
    [
        ("simpy", SCRIPT, {"constants": {"DAYS": 2}}, {"constants"}),
        ("executable", PROGRAM, {"command": ["model.py", "-x"], "timeout": 5}, {"command"}),
        ("grpc", {"address": "127.0.0.1:1"}, {"address": "127.0.0.1:2"}, set()),
        ("grpc", {"address": "127.0.0.1:1"}, {"simulator": "bank"}, {"remote simulator"}),
        ("umbridge", BRIDGE, {"url": "http://127.0.0.1:2", "model": "bank"}, {"model"}),
    ],
)
def test_only_keys_that_affect_results_count(tmp_path, adapter, keys, others, names):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    before, after = (create_simulator(adapter, k, tmp_path) for k in (keys, keys | others))
    assert changed(before.fingerprint(), after.fingerprint()) == names


def test_a_plugins_simulator_counts_by_its_class_and_plain_attributes():
    class Workload(simrisk.Simulator):
        def __init__(self, jobs):
            self.jobs, self.handle = jobs, object()

        def run(self, run):
            return 0

    assert Workload(10).fingerprint() == {"simulator": Workload.__qualname__, "jobs": "10"}


def test_a_fit_that_a_model_holds_is_known_as_version_0_1_knew_it():
    values = [1, 2, 2, 3, 5, 8, 8, 8]
    names = "exponential", "empirical", "poisson", "categorical"
    fits = {name: simrisk.fit_distribution(values, name) for name in names}
    fits["uniform"] = simrisk.fit_distribution(
        values, "uniform", fixed={"minimum": 0, "maximum": 8}
    )
    day = [i / 8 for i in range(80)] + list(range(10, 100, 5))
    fits["piecewise"] = simrisk.fit_arrivals([day] * 12, length=100)
    assert fingerprint_of(fits) == {
        "exponential": "6c20f7eabd28a650",
        "empirical": "645ae6ee2f12aaec",
        "poisson": "283312a4130c5873",
        "categorical": "5ab05cace8356713",
        "uniform": "7e67aa95b5f0032e",
        "piecewise": "6ab635c1c4204044",
    }
