import random
import sys

import numpy as np
import pytest

import simrisk
from simrisk.running.plugins import create_simulator
from tests.adapters.running import values


def from_file(folder, target="model.py:run", adapter="function"):
    return create_simulator(adapter, {"target": target}, folder)


@pytest.mark.parametrize(
    "model",
    [
        lambda run: random.gauss(),
        lambda run: np.random.normal(),
        lambda run: random.seed(42) or random.random(),
        lambda run: random.seed() or random.random(),
        lambda run: np.random.seed(42) or np.random.rand(),
        lambda run: np.random.seed() or np.random.rand(),
    ],
)
def test_global_generators_follow_the_runs_seed(model):
    first, other, again = values(model, [0, 2, 0])
    assert first == again != other


def test_the_runs_own_seed_is_used_as_it_is():
    drawn = values(lambda run: random.seed(run.seed) or random.random(), [5])
    assert drawn == [random.Random(5).random()]


def test_the_callers_generators_are_put_back():
    before = random.seed, np.random.seed, list(sys.meta_path)
    random.seed(8)
    np.random.seed(8)
    values(lambda run: random.random() + np.random.rand())
    assert random.random() == random.Random(8).random()
    assert np.random.rand() == np.random.RandomState(8).rand()
    assert (random.seed, np.random.seed, sys.meta_path) == before


@pytest.mark.parametrize("adapter", ["function", "simpy", "salabim"])
def test_studies_with_the_same_file_names_get_their_own_neighbours(tmp_path, adapter):
    path = list(sys.path)
    for number in (1, 2):
        folder = tmp_path / f"study {number}" / "src"
        folder.mkdir(parents=True)
        (folder / "early.py").write_text(f"N = {number}")
        (folder / "late.py").write_text(f"N = {10 * number}")
        (folder / "model.py").write_text(
            "import early\ndef run(run):\n    import late\n    return early.N + late.N"
        )
        assert values(from_file(folder.parent, "src/model.py:run", adapter)) == [11 * number]
    assert sys.path == path
    assert not {"model", "early", "late"} & sys.modules.keys()


def test_a_file_gives_the_same_numbers_in_workers(tmp_path):
    (tmp_path / "neighbour.py").write_text("import random\nLAYOUT = random.random()")
    (tmp_path / "model.py").write_text(
        "from __future__ import annotations\nimport dataclasses, random, neighbour\n"
        "@dataclasses.dataclass\nclass Job:\n    size: float\n"
        "def run(run):\n    return Job(random.random() + neighbour.LAYOUT).size"
    )
    simulator = from_file(tmp_path)
    assert values(simulator, range(8)) == values(simulator, range(8), workers=2)


def test_a_module_as_target(tmp_path):
    (tmp_path / "clinic").mkdir()
    (tmp_path / "clinic" / "sizes.py").write_text("ROOMS = 3")
    (tmp_path / "clinic" / "day.py").write_text(
        "from .sizes import ROOMS\ndef run(run): return ROOMS"
    )
    assert values(from_file(tmp_path, "clinic.day:run")) == [3]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "which function to run"),
        ({"taget": "model.py:run"}, 'Did you mean "target"'),
        ({"target": "model.py"}, "file.py:function"),
        ({"target": 3}, "file.py:function"),
        ({"target": "modle.py:run"}, 'Did you mean "model.py"'),
        ({"target": "model.py:rnu"}, 'Did you mean "run"'),
        ({"target": "model.py:main"}, "must take one argument"),
        ({"target": "nowhere.model:run"}, 'no module "nowhere"'),
    ],
)
def test_wrong_settings(tmp_path, settings, message):
    (tmp_path / "model.py").write_text("def run(run): return 1\ndef main(): pass")
    with pytest.raises(simrisk.InputError, match=message):
        create_simulator("function", settings, tmp_path)


@pytest.mark.parametrize("line", ["import not_installed", "def run(:", "raise SystemExit(1)"])
def test_a_file_that_cannot_be_loaded(tmp_path, line):
    (tmp_path / "model.py").write_text(f"x = 1\n{line}\n")
    with pytest.raises(simrisk.SimulatorError, match=r'model\.py", line 2') as caught:
        from_file(tmp_path)
    assert str(caught.value).count('File "') == 1
