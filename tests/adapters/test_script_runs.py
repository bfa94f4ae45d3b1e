"""Runs of a script are seeded, silent, finite and independent, and leave nothing behind."""

import logging
import os
import random
import subprocess
import sys
import warnings
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import salabim as sim

from simrisk_adapters import Script
from tests.adapters.running import outcomes, values
from tests.adapters.scripting import X, script, stream

HERE = Path(__file__).parent


@pytest.mark.parametrize(
    "draw",
    [
        "random.seed(1) or random.random()",
        "random.Random(1).random()",
        "Random().random()",
        "np.random.seed(1) or np.random.rand()",
        "default_rng(1).random()",
        "default_rng().random()",
        "default_rng([1, 2]).random()",
        "np.random.RandomState(seed=1).rand()",
        "(r := np.random.RandomState()).seed(1) or r.rand()",
        "np.random.Generator(np.random.PCG64(1)).random()",
        "np.random.Generator(np.random.Philox(key=1)).random()",
        "default_rng(np.random.SeedSequence(1).spawn(2)[1]).random()",
        "default_rng(np.random.SeedSequence()).spawn(1)[0].random()",
        "copy.deepcopy(np.random.RandomState(1)).rand()",
        "stats.norm.rvs(random_state=1)",
        "stats.norm.rvs(random_state=np.random.mtrand._rand)",
        "sim.Environment(random_seed='*') and sim.Uniform(0, 1)()",
    ],
)
def test_every_generator_follows_the_runs_seed(tmp_path, draw):
    head = (
        "import copy, random, numpy as np, salabim as sim\nfrom random import Random\n"
        "from numpy.random import default_rng\nfrom scipy import stats\n"
    )
    first, other, again = values(script(tmp_path, f"{head}y = {draw}"), [1, 2, 1])
    assert first == again != other


def test_equal_seeds_stay_equal_and_missing_ones_differ(tmp_path):
    text = """
        from numpy.random import default_rng
        a, b, c, d, e = (default_rng(seed).random() for seed in (1, 1, 2, None, None))
    """
    assert values(script(tmp_path, text, "a == b and len({b, c, d, e})")) == [4]


def test_a_deliberate_seed_is_kept_and_fixes_nothing_else(tmp_path):
    text = """
        import random
        def plan():
            random.seed(7)
            return random.random()
        a, b, rest = plan(), random.Random(8).random(), random.random()
    """
    outputs = {name: name for name in ("a", "b", "rest")}
    model = script(tmp_path, text, outputs=outputs, keep_seeds=["plan()", "random.Random(8)"])
    one, two = (run.outputs for run in outcomes(model, [1, 2]))
    assert one["a"] == two["a"] == random.Random(7).random()
    assert one["b"] == two["b"] == random.Random(8).random()
    assert one["rest"] != two["rest"]


def test_a_library_that_draws_when_imported_does_not_set_the_first_run_apart(tmp_path, monkeypatch):
    (tmp_path / "libraries").mkdir()
    (tmp_path / "libraries" / "noisy.py").write_text("import random\nrandom.seed(3)")
    monkeypatch.syspath_prepend(tmp_path / "libraries")
    found = values(script(tmp_path, "import noisy, random\ny = random.random()"), [1, 1])
    del sys.modules["noisy"]
    assert found == [random.Random(1).random()] * 2


def test_an_installed_package_is_fresh_in_each_run_and_the_callers_copy_is_kept(
    tmp_path, monkeypatch
):
    package = tmp_path / "site" / "shop"
    (package / "parts").mkdir(parents=True)
    (package / "__init__.py").write_text("from .parts.till import serve, served")
    (package / "parts" / "till.py").write_text("served = []\ndef serve(): served.append(abs(2.0))")
    monkeypatch.syspath_prepend(package.parent)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    mine = import_module("shop")
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    as_script = Script(
        "shop", call="serve()", replace={"x": "abs(2.0)"}, outputs={"y": "sum(served)"}
    )
    selector = {"expression": "abs(2.0)", "file": "shop.parts"}
    driven = script(
        tmp_path, "import shop\nshop.serve()", "sum(shop.served)", replace={"x": selector}
    )
    for model in (as_script, driven):
        assert values(model, [1, 1], X) == [stream()()] * 2
    assert sys.modules.pop("shop") is mine
    assert mine.served == []
    assert not list(tmp_path.rglob("*.pyc"))


@pytest.mark.parametrize("data", ["n.txt", "src/n.txt"])
def test_relative_paths_work_from_the_scripts_folder_or_the_studys(tmp_path, data):
    (tmp_path / "src").mkdir()
    (tmp_path / "src" / "n.txt").write_text("5")
    (tmp_path / "src" / "model.py").write_text(f"import pathlib\ny = pathlib.Path({data!r})")
    assert values(Script("src/model.py", folder=tmp_path, outputs={"y": "int(y.read_text())"})) == [
        5
    ]


def test_a_script_is_silent_and_leaves_the_process_as_it_was(tmp_path, capfd):
    text = """
        import argparse, dataclasses, logging, os, pickle, sys, warnings
        import simpy.rt
        argparse.ArgumentParser().parse_args()
        sys.stdout.reconfigure(encoding="utf-8")
        logging.getLogger("model").addHandler(logging.StreamHandler())
        logging.getLogger("model").error("log")
        print("out"), print("err", file=sys.stderr), warnings.warn("warning")
        warnings.simplefilter("ignore")
        sys.path.append("elsewhere")
        os.chdir("..")
        simpy.rt.RealtimeEnvironment().run(until=10**6)
        @dataclasses.dataclass
        class Job:
            size: int
        y = pickle.loads(pickle.dumps(Job(3))).size
    """
    model = script(tmp_path, text)
    values(model)

    def state():
        lists = sys.path, sys.argv, sys.meta_path, warnings.filters
        return os.getcwd(), list(map(list, lists)), dict(sys.modules), dict(vars(np.random))

    before = state()
    assert values(model, [1, 2]) == [3, 3]
    assert state() == before
    assert not logging.getLogger("model").handlers
    assert capfd.readouterr() == ("", "")


PLOTS = """
import sys
from simrisk_adapters import Script
from running import values
assert values(Script(sys.argv[1], outputs={"y": "len(plt.get_fignums())"}), [1, 2, 3]) == [1] * 3
assert not sys.modules["matplotlib.pyplot"].get_fignums()
"""


def test_plots_are_neither_shown_nor_saved(tmp_path):
    pytest.importorskip("matplotlib")
    (tmp_path / "plot.py").write_text(
        "import matplotlib\nmatplotlib.use('TkAgg')\nimport matplotlib.pyplot as plt\n"
        "plt.plot([1, 2])\nplt.savefig('a.png')\nplt.gcf().savefig('b.png')\n"
        "plt.pause(9999)\nplt.show()"
    )
    command = [sys.executable, "-c", PLOTS, tmp_path / "plot.py"]
    done = subprocess.run(command, cwd=HERE, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert not list(tmp_path.glob("*.png"))


TICKING = {
    "simpy": "import simpy\nenv = simpy.Environment(1000)\ndef tick():\n    while True:\n"
    "        yield env.timeout(1)\n        ticks.append(1)\nenv.process(tick())",
    "salabim": "import salabim as sim\nenv = sim.Environment()\nclass Tick(sim.Component):\n"
    "    def process(self):\n        while True:\n            self.hold(1)\n"
    "            ticks.append(1)\nTick()",
}


@pytest.mark.parametrize(
    ("library", "ending", "ticks"),
    [
        ("simpy", "env.run()\nticks += [100]", 110),
        ("simpy", "env.run(1003.5)", 3),
        ("simpy", "while True: env.run(env.now + 4)", 10),
        ("simpy", "while True: env.step()", 10),
        ("salabim", "env.run()\nticks += [100]", 110),
        ("salabim", "env.run(till=3.5)", 3),
        ("salabim", "env.run(4)\nenv.reset_now()\nenv.run(till=99)", 10),
        ("salabim", "while True: env.run(4)", 10),
    ],
)
def test_until_stops_a_model(tmp_path, library, ending, ticks):
    model = script(tmp_path, f"ticks = []\n{TICKING[library]}\n{ending}", "sum(ticks)", until=10.5)
    assert values(model, [1, 2]) == [ticks] * 2


def test_a_traceback_shows_the_users_own_lines_and_the_next_run_is_unharmed(tmp_path):
    (tmp_path / "other.py").write_text(
        "import random\n\ndef draw(n):\n    return random.expovariate(1 / n)"
    )
    text = "import other\nN = 1\ny = other.draw(N)"
    model = script(tmp_path, text, replace={"x": "random.expovariate(1 / n)"})
    [run] = outcomes(model, inputs=X, options={"N": 0})
    assert run.error.startswith("It raised ZeroDivisionError")
    assert run.error.count('File "') == 2
    assert 'model.py", line 3' in run.error
    assert 'other.py", line 4, in draw\n    return random.expovariate(1 / n)' in run.error
    assert values(model, inputs=X) == [stream()()]


def test_an_exit_with_an_error_is_a_failure(tmp_path):
    [run] = outcomes(script(tmp_path, "y = 1\nraise SystemExit('no data')"))
    assert "exited with 'no data'" in run.error


def test_a_salabim_with_other_internals_gives_the_same_outputs(tmp_path):
    """A copy of salabim, with the private names that simrisk relies on changed."""
    with open(sys.modules[sim.Environment.__module__].__file__, encoding="utf-8") as file:
        source = file.read()
    for name in ("_check_overlapping_parameters", "_get_caller_frame", "_push"):
        assert f"def {name}(" in source
        source = source.replace(name, f"{name}_renamed")
    (tmp_path / "salabim.py").write_text(source, "utf-8")
    text = """
        import salabim as sim
        env = sim.Environment()
        sim.ComponentGenerator(sim.Component, iat=sim.Exponential(1), number=9)
        env.run()
        renamed = hasattr(sim.Component, "_push_renamed")
    """
    model = script(tmp_path, text, "env.now()")
    program = (
        "from simrisk_adapters import Script\nfrom running import values\n"
        f"model = Script({str(tmp_path / 'model.py')!r}, outputs={{'y': 'renamed * env.now()'}})\n"
        "print(values(model, [1, 2]))"
    )
    done = subprocess.run([sys.executable, "-c", program], cwd=HERE, capture_output=True, text=True)
    assert done.stdout.strip() == str(values(model, [1, 2])), done.stderr


def test_until_does_not_outlast_its_study(tmp_path):
    """SimPy is first imported during a run here, which takes a new process."""
    (tmp_path / "m.py").write_text(
        "import simpy\nenv = simpy.Environment()\nx = 1\nenv.timeout(50)\nenv.run()\nend = env.now"
    )
    program = """
import simrisk, simrisk_adapters
inputs = {"x": simrisk.fit_distribution([1, 2, 4], "exponential")}
for until in (10, None):
    model = simrisk_adapters.Script(
        "m.py", replace={"x": {"assigned_to": "x"}}, outputs={"end": "end"}, until=until
    )
    print(simrisk.quantify(model, inputs, budget=50).outputs["end"].estimate)
"""
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    assert done.stdout.split() == [b"10.0", b"50.0"]
