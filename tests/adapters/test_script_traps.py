"""Settings and types that once gave a wrong number in silence."""

import copy
import functools
import json
import random
import time
from textwrap import dedent

import numpy as np
import pytest
from numpy.random import default_rng

import simrisk
from simrisk.running import slow_start
from simrisk.running.plugins import as_simulator
from simrisk_adapters import Script
from tests.adapters.running import outcomes, values
from tests.adapters.scripting import X, checked, script
from tests.waiting import until

DRAW = "random.expovariate(1 / MEAN)"
QUEUE = """
    import random
    DEMAND, JOBS = 1.0, 20
    MEAN = 3 / DEMAND
    y = 0
    for _ in range(JOBS):
        gap = random.expovariate(1 / MEAN)
        y += gap * 1
"""


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(
    ("scenarios", "selector"),
    [
        ({"now": {}, "more": {"DEMAND": 1.2}}, DRAW),
        ({"now": {"MEAN": 2}, "more": {"JOBS": 30}}, DRAW),
        ({"now": {"JOBS": 9}, "more": {"DEMAND": 2}}, {"expression": "gap", "nth": 1}),
    ],
)
def test_a_scenario_that_only_sets_a_replaced_draw_is_refused(
    tmp_path, scenarios, selector, workers
):
    model = script(tmp_path, QUEUE, replace={"x": selector})
    with pytest.raises(simrisk.InputError, match=r'"(DEMAND|MEAN)" has no effect, since it only'):
        simrisk.quantify(model, X, scenarios=scenarios, budget=200, workers=workers)


def test_so_is_one_that_call_passes_on_unless_all_share_it(tmp_path):
    text = f"import random\ndef total(MEAN, n): return sum({DRAW} for _ in range(n))"
    call = "total(this_run.options['mean'], this_run.options['n'])"
    model = script(tmp_path, text, "result", replace={"x": DRAW}, call=call)
    study = functools.partial(simrisk.quantify, model, X, options={"mean": 3, "n": 5}, budget=200)
    assert study(scenarios={"a": {}, "b": {"n": 9}}).outputs["y"].caveats == []
    with pytest.raises(simrisk.InputError, match='"mean" has no effect'):
        study(scenarios={"a": {}, "b": {"mean": 4}})


@pytest.mark.parametrize(
    ("text", "constants", "message"),
    [
        ("", {"DEMAND": 1.5}, "has no effect, since it only sets"),
        ("y /= MEAN", {"MEAN": 4}, "loses part of its effect"),
        ("", {"JOBS": 5, "MEAN": 3.0}, None),
        ("N = 1\nfor N in range(3): y += N", {"N": 7}, "overwrites it"),
        ("N = 1\nassert N > 0\nglobals().update(N=3)\ny += N", {"N": 7}, "overwrites it"),
        ("N = 1\nprint(f'{N:d}')\ny += 3", {"N": 7}, "overwritten or not used"),
        ("stock = 5\nstock -= y\ny = stock", {"stock": 7}, None),
        ("BEDS = 500\ny = min(y, BEDS * 10)", {"BEDS": 600}, None),
    ],
)
def test_a_constant_that_is_lost_is_a_caveat(tmp_path, text, constants, message):
    model = script(tmp_path, dedent(QUEUE) + text, replace={"x": DRAW}, constants=constants)
    warnings = checked(model).warnings
    assert [message in warning for warning in warnings] == [True] * bool(message), warnings


SIMPY = """
def press(env):
    global y
    while {test}:
        yield env.timeout(random.expovariate(1 / 3))
        y += {count}
env = simpy.Environment()
env.process(press(env))
"""
SALABIM = """
class Press(salabim.Component):
    def process(self):
        global y
        while {test}:
            self.hold(random.expovariate(1 / 3))
            y += {count}
env = salabim.Environment()
Press()
"""
RESET = {
    "simpy": "def reset(env): yield env.timeout(200)\nenv.process(reset(env))\n",
    "salabim": "class Reset(salabim.Component):\n def process(self): self.hold(200)\nReset()\n",
}


def press(folder, library, ending, test="True", count="1", output="y", **settings):
    now = "env.now" if library == "simpy" else "env.now()"
    body = (SIMPY if library == "simpy" else SALABIM).format(test=test, count=count) + ending
    text = f"import random, {library}\nEND, y = 500, 0\n{body}".replace("NOW", now)
    draw = {"x": "random.expovariate(1 / 3)"}
    return script(folder, text.replace("RESET\n", RESET[library]), output, replace=draw, **settings)


@pytest.mark.parametrize("library", ["simpy", "salabim"])
@pytest.mark.parametrize(
    ("ending", "more", "message"),
    [
        ("env.run(END)\ny /= END", {}, "set its run length, END, under"),
        ("env.run(500)\ny /= 500", {}, "asked to run until 500"),
        ("env.run(200)\ny = 0\nenv.run(900)", {}, "asked to run until 200"),
        ("env.run()\ny /= END", {"test": "NOW < END"}, "waiting for time 500"),
        ("env.run()", {"count": "NOW > 200 or 0.5"}, "waiting for time 200"),
        ("RESET\nenv.run()", {}, "waiting for time 200"),
        ("env.run()\ny /= NOW", {}, None),
        ("env.run(10**9)\ny /= NOW", {}, None),
        ("env.run(50)\ny /= 50", {}, None),
    ],
)
def test_until_short_of_a_time_that_the_model_counts_on(tmp_path, library, ending, more, message):
    warnings = checked(press(tmp_path, library, ending, until=100, **more)).warnings
    assert [message in warning for warning in warnings] == [True] * bool(message), warnings


@pytest.mark.parametrize("library", ["simpy", "salabim"])
def test_until_never_lengthens_a_run(tmp_path, library):
    ends = [
        values(press(tmp_path, library, "env.run()\ny = NOW", "y < 5", until=until), [1, 2], X)
        for until in (None, 1000)
    ]
    assert ends[0] == ends[1]
    assert max(ends[0]) < 100


@pytest.mark.parametrize("library", ["simpy", "salabim"])
def test_a_model_that_cannot_stop_is_refused(tmp_path, library):
    with pytest.raises(simrisk.InputError, match=r"line \d+ goes on for ever.*until = 1000"):
        checked(press(tmp_path, library, "env.run()"))


def test_any_other_that_does_not_stop_is_pointed_out(monkeypatch, capfd):
    monkeypatch.setattr(slow_start, "_SECONDS", 0.05)
    printed = []

    def notices():
        printed.append(capfd.readouterr().err)
        return "".join(printed).count("has not stopped")

    def model(run):
        if run.checking:
            until(notices)
            time.sleep(0.5)  # time for a second notice, which must not come
        return 1.0

    checked(as_simulator(model))
    assert notices() == 1


def test_whole_numbers_stay_whole_under_a_continuous_fit(tmp_path):
    text = """
        import random
        due = [random.randint(1, 90) for _ in range(100)]
        y = sum(d == day for d in due for day in range(1, 200))
    """
    model = script(tmp_path, text, replace={"x": "random.randint(1, 90)"})
    days = default_rng(0).integers(1, 91, 400)
    assert values(model, [1, 2], {"x": simrisk.fit_distribution(days, "beta")}) == [100, 100]
    [warning] = checked(model, {"x": simrisk.fit_distribution(days + 0.25, "beta")}).warnings[-1:]
    assert "Round the data" in warning


def test_fractions_are_welcome_where_the_model_only_waits(tmp_path):
    text = """
        import random, simpy
        def work(env):
            for _ in range(50): yield env.timeout(random.randint(1, 5))
        env = simpy.Environment()
        env.process(work(env)), env.process(work(env))
        env.run()
    """
    model = script(tmp_path, text, "env.now", replace={"x": "random.randint(1, 5)"})
    assert checked(model).warnings == []
    assert values(model, inputs=X)[0] % 1


KINDS = {"x": simrisk.fit_distribution(["letter"] * 30 + ["parcel"] * 10, "categorical")}
NAMED = """
    import enum, random
    import numpy as np
    Kind = enum.Enum("Kind", "letter parcel")
    NAMES = ["letter", "parcel"]
    y = np.mean([{} for _ in range(1000)])
"""


@pytest.mark.parametrize(
    ("draw", "test"),
    [
        ("random.choice(NAMES)", "{} == 'parcel'"),
        ("random.choices(NAMES, [1, 1])", "{}[0] == 'parcel'"),
        ("np.random.choice(NAMES, size=2)", "{} == 'parcel'"),
        ("random.choice(list(Kind))", "{} is Kind.parcel"),
    ],
)
def test_names_reach_the_model_as_names(tmp_path, draw, test):
    model = script(tmp_path, NAMED.format(test.format(draw)), replace={"x": draw})
    assert values(model, inputs=KINDS)[0] == pytest.approx(0.25, abs=4 * 0.0137)
    assert checked(model, KINDS).warnings == []


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        ("random.choice(['Letter', 'Parcel'])", "Spell the data as the model does"),
        ("random.randint(1, 2)", "0 for letter, 1 for parcel"),
        ("random.random() < 0.5", 'now true for "parcel"'),
    ],
)
def test_names_that_are_not_the_models_are_a_caveat(tmp_path, draw, message):
    model = script(tmp_path, NAMED.format(f"({draw}) in (1, 'Parcel')"), replace={"x": draw})
    [warning] = checked(model, KINDS).warnings
    assert message in warning


@pytest.mark.parametrize(
    ("make", "fixed"),
    [
        (lambda run: default_rng(42), True),
        (lambda run: np.random.RandomState(7), True),
        (lambda run: random.Random(20240101), True),
        (lambda run: np.random.default_rng(np.random.SeedSequence(1).spawn(2)[1]), True),
        (lambda run: np.random.Generator(np.random.PCG64(3)), True),
        (lambda run: default_rng([run.seed, 2]), False),
        (lambda run: random.Random(run.seed % 1000), False),
        (lambda run: default_rng(run.rng.integers(100000)), False),
        (lambda run: (default_rng(42), run.rng)[1], False),
    ],
)
def test_a_fixed_seed_in_a_function_is_a_caveat(make, fixed):
    result = simrisk.quantify(lambda run: run.inputs["x"]() + make(run).random(), X, budget=60)
    assert ["constant seed" in text for text in result.outputs["output"].caveats] == [True] * fixed


@pytest.mark.parametrize(
    "copied",
    [
        lambda run: copy.deepcopy(run.inputs["x"]),
        lambda run: copy.copy(run.inputs["x"]),
        lambda run: copy.deepcopy(run.inputs)["x"],
        lambda run: copy.deepcopy(run).inputs["x"],
    ],
)
def test_a_copy_of_a_stream_is_the_stream(copied):
    def study(stream):
        return simrisk.quantify(lambda run: stream(run)() - 2 * stream(run)(), X, budget=60)

    assert study(copied).outputs == study(lambda run: run.inputs["x"]).outputs


def test_salabims_own_error_is_not_hidden_by_a_decorator():
    import salabim as sim

    def logged(method):
        return functools.wraps(method)(lambda *args, **kwargs: method(*args, **kwargs))

    class Desk(sim.Component):
        setup = logged(lambda self, size=1: None)

    class Patient(sim.Component):
        setup = logged(lambda self, mode="walking": None)

    [run] = outcomes(lambda run: (sim.Environment(), Desk(), Patient()))
    assert "parameter 'mode' not allowed" in run.error


@pytest.mark.parametrize("replayed", [False, True])
def test_an_output_that_no_input_reaches_is_said_to_be_so(replayed):
    counts = default_rng(0).poisson(20, (12, 2))
    inputs = {"x": simrisk.fit_arrival_counts(counts, [0, 1, 2])} if replayed else X

    def model(run):
        return {"reached": run.inputs["x"].sample(30).sum(), "apart": run.rng.random()}

    result = simrisk.quantify(model, inputs, budget=300)
    reached, apart = result.outputs.values()
    assert (reached.caveats, apart.input_variance, apart.advice.more_runs_help) == ([], 0, False)
    assert "no input affects it" in apart.caveats[0]
    assert "budget" not in str(result).partition("apart:")[2]


def notebook(*cells):
    code = [{"cell_type": "code", "source": cell.splitlines(True)} for cell in cells]
    return json.dumps({"cells": [{"cell_type": "markdown", "source": "# Title"}, *code]})


def test_a_notebook_runs_as_saved(tmp_path):
    (tmp_path / "helpers.py").write_text("JOBS = 4")
    cells = (
        "!pip install simpy\n%matplotlib inline\nimport random\nrandom.random?\n%run helpers.py",
        "%%bash\nexit 1",
        "%%time\nif JOBS:\n    %time y = sum(random.expovariate(1) for _ in range(JOBS))",
        "text = ('%d'\n% JOBS)\ndisplay(text)\nassert 'colab' not in str(get_ipython())",
    )
    (tmp_path / "model.ipynb").write_text(notebook(*cells))
    settings = {"replace": {"x": "random.expovariate(1)"}, "outputs": {"y": "y"}}
    report = checked(Script("model.ipynb", folder=tmp_path, **settings))
    assert "(model.ipynb, code cell 3, line 3), and gave 4 values" in report.notes[0]
    (tmp_path / "model.ipynb").write_text(notebook("y = 1", "y = ("))
    with pytest.raises(simrisk.InputError, match="code cell 2, line 1 is not valid"):
        Script("model.ipynb", folder=tmp_path, outputs={"y": "y"})


def test_an_exported_notebook_keeps_the_code_in_its_magics(tmp_path):
    text = """
        get_ipython().run_line_magic('matplotlib', 'inline')
        get_ipython().system('pip install simpy')
        get_ipython().run_cell_magic('time', '', 'y = 2\\ny += 1\\n')
    """
    assert values(script(tmp_path, text)) == [3]


@pytest.mark.parametrize("call", [None, "simulate()"])
@pytest.mark.parametrize("marked", [False, True])
@pytest.mark.parametrize("source", [".settings", "plant.settings"])
def test_a_file_within_a_package(tmp_path, source, marked, call):
    (package := tmp_path / "src" / "plant").mkdir(parents=True)
    if marked:
        (package / "__init__.py").touch()
    (package / "settings.py").write_text("JOBS = 20")
    (package / "line.py").write_text(f"from {source} import JOBS\nsimulate = lambda: 0\ny = JOBS")
    settings = {"outputs": {"y": "y"}, "constants": {"JOBS": 5}, "call": call}
    assert values(Script("src/plant/line.py", folder=tmp_path, **settings)) == [5]


def test_arguments_and_typed_answers(tmp_path):
    text = """
        import argparse
        parser = argparse.ArgumentParser()
        parser.add_argument("--days", type=int, required=True)
        y = parser.parse_args().days * int(input("Desks? ")) * len(input())
    """
    for args, stdin in ((["--days", 5], [2, "abc"]), ("--days '5'", "2\nabc")):
        assert values(script(tmp_path, text, args=args, stdin=stdin), [1, 2]) == [30, 30]
    assert "required: --days). If it needs" in outcomes(script(tmp_path, text))[0].error
    assert "('Desks?')" in outcomes(script(tmp_path, text, args="--days 1"))[0].error


FILES = {
    "c.json": ('{"shop": {"desks": 1}}', "json.load(open('c.json'))"),
    "c.toml": ("[shop]\ndesks = 1", "tomllib.load(open('c.toml', 'rb'))"),
    "c.yaml": ("shop:\n  desks: 1", "yaml.safe_load(pathlib.Path('c.yaml').read_text())"),
    "c.ini": ("[shop]\ndesks = 1", "(p := configparser.ConfigParser(), p.read('c.ini'))[0]"),
}


@pytest.mark.parametrize("file", FILES)
@pytest.mark.parametrize("name", ["{}:shop.desks", "config['shop']['desks']", "config.shop.desks"])
def test_a_value_from_a_configuration_file(tmp_path, file, name):
    content, reading = FILES[file]
    (tmp_path / file).write_text(content)
    text = f"import configparser, json, pathlib, tomllib, yaml\nconfig = {reading}\n"
    model = script(tmp_path, text + "y = int(config['shop']['desks'])")
    assert values(model, options={name.format(file): 4}) == [4]
    assert (values(model), (tmp_path / file).read_text()) == ([1], content)
    with pytest.raises(simrisk.InputError, match='Did you mean "desks"'):
        values(model, options={name.format(file).replace("desks", "desk"): 4})


def test_an_argument_or_a_call_can_be_a_constant(tmp_path):
    text = "def total(n=2): return n * len(range(30))\ny = total(3)"
    assert values(script(tmp_path, text, constants={"total.n": 5, "range(30)": [0, 1]})) == [10]


def test_resources_are_measured_as_queueing_theory_has_them(tmp_path):
    text = """
        import random, simpy
        def visit(env, desk, tank):
            with desk.request() as turn:
                yield turn
                yield env.timeout(random.expovariate(1))
        def door(env):
            desks = [simpy.Resource(env)]
            tank = simpy.Container(env, 10, init=4)
            while True:
                yield env.timeout(random.expovariate(0.5))
                env.process(visit(env, desks[0], tank))
        env = simpy.Environment()
        env.process(door(env))
        env.run(4000)
    """
    outputs = {key: f"resource('desks').{key}" for key in ("wait", "utilisation")}
    model = script(tmp_path, text, outputs=outputs | {"level": "resource('tank').level"})
    table = np.array([list(run.outputs.values()) for run in outcomes(model, range(10))])
    errors = np.abs(table.mean(axis=0) - [1, 0.5, 4])
    assert (errors <= np.minimum(4 * table.std(axis=0, ddof=1) / 10**0.5, 0.2)).all()
