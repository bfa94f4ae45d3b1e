"""An answer comes from the user's model: on resuming, and in workers."""

import asyncio
import importlib
import os
import subprocess
import sys
import textwrap

import numpy as np
import pytest

from simrisk import InputError, SimriskWarning, SimulatorError, fit_distribution, quantify
from tests.waiting import PATIENCE_SECONDS

INPUTS = {"x": fit_distribution(np.random.default_rng(0).gamma(3, 1, 100), "gamma")}


def estimate(model, **how):
    return quantify(model, INPUTS, **{"budget": 100} | how).outputs["output"].estimate


def python(folder, program, **environment):
    head = "import simrisk\ninputs = {'x': simrisk.fit_distribution([1, 2, 4, 3], 'exponential')}\n"
    done = subprocess.run(
        [sys.executable, "-c", head + textwrap.dedent(program)],
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=PATIENCE_SECONDS,
        env=os.environ | environment,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@pytest.fixture
def module(tmp_path, monkeypatch):
    def make(name, text):
        (tmp_path / f"{name}.py").write_text(textwrap.dedent(text))
        monkeypatch.syspath_prepend(tmp_path)
        monkeypatch.delitem(sys.modules, name, raising=False)
        return importlib.import_module(name)

    return make


@pytest.mark.parametrize("budget", [100, 200])
@pytest.mark.parametrize("noise", [0, 0.01], ids=["repeats", "does not repeat"])
@pytest.mark.parametrize("share", [1, 0.05], ids=["every run", "few runs"])
def test_a_changed_file_is_refused(tmp_path, budget, noise, share):
    (rate := tmp_path / "rate.txt").write_text("50")
    drift = np.random.default_rng(0)  # it goes on from run to run, whatever their seeds

    def model(run):
        unseeded = noise * drift.random() * (share == 1)
        return run.inputs["x"]() + float(rate.read_text()) * (run.rng.random() < share) + unseeded

    first = estimate(model, store=tmp_path)
    assert estimate(model, store=tmp_path) == first
    rate.write_text("51")
    with pytest.raises(InputError, match=r"a change in the model: .* gave"):
        estimate(model, store=tmp_path, budget=budget)
    assert estimate(model, store=tmp_path, fresh=True) > first


def test_a_change_in_one_scenario_is_refused(tmp_path):
    (rate := tmp_path / "rate.txt").write_text("1")
    how = {"store": tmp_path, "budget": 300, "scenarios": {k: {"k": k} for k in "abc"}}

    def model(run):
        return run.inputs["x"]() * (float(rate.read_text()) if run.options["k"] == "b" else 1)

    estimate(model, **how)
    rate.write_text("1.001")
    with pytest.raises(InputError, match="-s2 gave"):
        estimate(model, **how)


def test_a_memo_that_the_runs_fill_is_no_change_and_costs_three_runs(tmp_path):
    memo, calls = {}, []

    def model(run):
        calls.append(run.id)
        return memo.setdefault(run.seed % 7, run.seed % 7) + run.inputs["x"]()

    first = estimate(model, store=tmp_path)
    assert (estimate(model, store=tmp_path), len(calls) <= 103) == (first, True)


def test_a_memo_first_filled_after_resuming_leaves_an_earlier_one_no_change(tmp_path):
    calls, late = [], []

    def model(run):
        calls.append(run.id)
        if len(calls) > 150:
            late.append(run.id)
        return run.inputs["x"]()

    estimate(model, store=tmp_path)
    assert not late
    larger = estimate(model, store=tmp_path, budget=300)
    assert late
    assert estimate(model, store=tmp_path, budget=300) == larger


def test_a_comment_is_no_change_but_code_is(command, study, tmp_path):
    assert command("run", study()).returncode == 0
    code = (model := tmp_path / "model.py").read_text()
    model.write_text(f'"""The desk."""\n# in minutes\n{code}\n')
    assert "Resuming with 150" in command("run", "study.toml").stderr
    model.write_text(code.replace("    return", "    if run.seed == 1: return 9\n    return"))
    assert "a change in the model (model.py)" in command("run", "study.toml").stderr


def test_a_finished_study_gives_its_result_when_the_model_is_away(tmp_path):
    (licence := tmp_path / "licence").write_text("1")

    def model(run):
        return run.inputs["x"]() * float(licence.read_text())

    first = estimate(model, store=tmp_path)
    licence.unlink()
    with pytest.warns(SimriskWarning, match="not checked against today's model"):
        assert estimate(model, store=tmp_path) == first


def test_a_model_that_depends_on_the_order_of_a_set_resumes(tmp_path):
    # Each process orders sets in a way of its own, which is fixed here so that the test repeats.
    # The study's two workers order them alike, since either of them may get any run.
    program = """
        import itertools, multiprocessing.process, os
        first = int(os.environ["PYTHONHASHSEED"]) + 1
        seeds = itertools.chain([first], itertools.count(first))
        def start(process, real=multiprocessing.process.BaseProcess.start):
            os.environ["PYTHONHASHSEED"] = str(next(seeds))
            real(process)
        multiprocessing.process.BaseProcess.start = start
        def model(run):
            return sum(run.inputs["x"]() * ord(name) for name in set("abcdefgh"))
        print(simrisk.quantify(model, inputs, budget=100, store="s", workers=2).runs)
        assert next(seeds) > first + 1, "no process was started to compare with the workers"
    """
    for seed in ("100", "200"):
        assert python(tmp_path, program, PYTHONHASHSEED=seed) == ["100"]


@pytest.mark.parametrize("scenarios", [None, {k: {"k": k} for k in "abcd"}], ids=["one", "four"])
def test_runs_that_share_a_seed_are_not_taken_for_a_change(tmp_path, scenarios):
    (process := tmp_path / "process.txt").write_text("0")
    how = {"store": tmp_path, "budget": 300, "scenarios": scenarios}
    calls = []

    def model(run):  # as with a set's order, each process makes something else of a seed
        calls.append(run.seed)
        reshuffled = np.random.default_rng([run.seed, int(process.read_text())]).normal()
        return run.inputs["x"]() + reshuffled + 1e-4 * (len(calls) % 7)

    first = estimate(model, **how)
    for number in range(1, 21):  # at a false alarm in 1,000, all pass for 98% of seeds
        process.write_text(str(number))
        assert estimate(model, **how) == first
        assert len(set(calls[-24:])) == 24


def test_too_few_seeds_to_compare_are_warned_of(tmp_path):
    drift = np.random.default_rng(0)

    def model(run):
        return run.inputs["x"]() + drift.random()

    first = estimate(model, store=tmp_path, budget=30)
    with pytest.warns(SimriskWarning, match="does not repeat and there are few runs"):
        assert estimate(model, store=tmp_path, budget=30) == first


@pytest.mark.parametrize(
    "setting",
    [
        "m.TABLE['walk'] = 7",
        "m.g.Ward.beds = 3",
        "m.layout.metres = 9",
        "m.delay = lambda: 4",
        "m.walk = __import__('scipy.stats').stats.uniform(5, 1)",
    ],
)
def test_settings_reach_the_workers(module, setting):
    module("ward_globals", "class Ward:\n    beds = 1")
    m = module(
        "ward",
        """
        import types, ward_globals as g
        TABLE, layout, walk = {"walk": 1}, types.SimpleNamespace(metres=1), None
        def delay(): return 1
        def model(run):
            fixed = TABLE["walk"] + g.Ward.beds + layout.metres + delay()
            return run.inputs["x"]() + fixed + (walk.mean() if walk else 0)
        """,
    )
    before = estimate(m.model)
    exec(setting, {"m": m})
    assert before != estimate(m.model) == estimate(m.model, workers=2)


def test_a_setting_that_cannot_be_sent_is_refused_before_it_is_stored(module, tmp_path):
    m = module(
        "pump",
        """
        import threading, types
        pump = types.SimpleNamespace(lock=threading.Lock(), speed=1)
        def model(run): return run.inputs["x"]() / pump.speed
        """,
    )
    m.pump.speed = 2
    with pytest.raises(SimulatorError, match="workers do not have the model that you have here"):
        estimate(m.model, time_limit=600, store=tmp_path)
    assert estimate(m.model, store=tmp_path) == estimate(m.model)


def test_each_worker_keeps_the_scratch_folder_that_its_import_made(module, tmp_path):
    m = module(
        "scratchy",
        f"""
        import os, tempfile
        FOLDER = tempfile.mkdtemp(dir={str(tmp_path)!r})
        def model(run):
            open(os.path.join(FOLDER, str(os.getpid())), "w").close()
            return len(os.listdir(FOLDER))
        """,
    )
    assert estimate(m.model, workers=2) == 1


def test_cached_helpers_and_stray_threads_in_workers(tmp_path):
    program = """
        import functools, threading
        @functools.cache
        def steps(n):
            return n and 1 + steps(n - 1)
        def model(run):
            if threading.active_count() < 5:
                threading.Thread(target=threading.Event().wait).start()
            return steps(3)
        print(simrisk.quantify(model, inputs, budget=60, workers=2).outputs["output"].estimate)
    """
    assert python(tmp_path, program) == ["3.0"]


def test_asyncio_run_works_inside_a_running_loop():
    async def answer():
        await asyncio.sleep(0)
        return 2

    async def cell():
        found = estimate(lambda run: asyncio.run(answer()))
        return found, await answer()

    assert asyncio.run(cell()) == (2, 2)
