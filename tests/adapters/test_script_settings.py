"""What replace, constants, outputs and call select, and what they say when they cannot."""

import numpy as np
import pytest

import simrisk
from simrisk.running.plugins import create_simulator
from tests.adapters.running import outcomes, values
from tests.adapters.scripting import X, script, stream

HEAD = "import functools, itertools, random\nimport numpy as np, pandas as pd, salabim as sim\n"


@pytest.mark.parametrize(
    ("old", "use", "count"),
    [
        ("random.expovariate(1)", "d", 1),
        ("7", "d", 1),
        ("np.random.exponential(1, size=(2, 3))", "d[0].sum() + d[1].sum()", 6),
        ("[random.random() for _ in range(3)]", "sum(d + [0])", 3),
        ("pd.Series(np.random.rand(2), ['a', 'b'])", "d['a'] + d['b']", 2),
        ("sim.Uniform(1, 2)", "d() + d.sample() + (2 * d).sample() / 2 + sim.Bounded(d, 0)()", 4),
        ("__import__('scipy.stats').stats.expon(2)", "d.rvs() + d.rvs(size=3).sum()", 4),
        ("functools.partial(random.uniform, 1, 2)", "d() + __import__('copy').deepcopy(d)()", 2),
        ("itertools.cycle([1.0, 2.0])", "next(d) + sum(itertools.islice(d, 2))", 3),
    ],
)
def test_each_form_of_draw_gets_the_inputs_values(tmp_path, old, use, count):
    model = script(tmp_path, f"{HEAD}d = {old}\ny = {use}", replace={"x": {"assigned_to": "d"}})
    assert values(model, inputs=X) == pytest.approx([stream().sample(count).sum()])


def test_counts_stay_whole_and_chances_stay_true_or_false(tmp_path):
    inputs = {
        "n": simrisk.fit_distribution([2, 3, 5, 8], "empirical"),
        "p": simrisk.fit_distribution([0, 1, 1, 1], "bernoulli"),
    }
    text = (
        "import random\ny = len(range(random.randint(1, 2))) + 10 * ((random.random() < 0) is True)"
    )
    model = script(tmp_path, text, replace={"n": "random.randint(1,2)", "p": "random.random()<0"})
    expected = [stream("n", inputs, s)() + 10 * stream("p", inputs, s)() for s in range(9)]
    assert values(model, range(9), inputs) == expected


def test_reading_a_samplers_mean_is_reported_and_its_old_parameters_are_refused(tmp_path):
    settings = {"replace": {"x": "sim.Uniform(1, 2)"}}
    text = f"{HEAD}d = sim.Uniform(1, 2)"
    [run] = outcomes(script(tmp_path, text, "d.mean()", **settings), inputs=X)
    assert (run.outputs["y"], run.uses["x"].read_parameters) == (pytest.approx(3), True)
    [run] = outcomes(script(tmp_path, text, "d._lowerbound", **settings), inputs=X)
    assert 'asked for "_lowerbound"' in run.error


TWINS = """
    class Desk:
        def first(self):
            self.a = abs(-1.0)
            return self.a
    def second():
        b, c = abs(-1.0), abs(-1.0)
        return [b, c]
    import other
    found = [Desk().first(), *second(), other.d]
"""


@pytest.mark.parametrize(
    ("selector", "replaced"),
    [
        ("abs( -1. )", "1111"),
        ({"expression": "abs(-1.0)", "function": "Desk"}, "1000"),
        ({"expression": "abs(-1.0)", "function": "Desk.first"}, "1000"),
        ({"expression": "abs(-1.0)", "function": "second", "nth": 2}, "0010"),
        ({"expression": "abs(-1.0)", "file": "other.py"}, "0001"),
        ([{"assigned_to": "self.a"}, {"assigned_to": "b"}], "1100"),
    ],
)
def test_selectors(tmp_path, selector, replaced):
    (tmp_path / "other.py").write_text("d = abs(-1.0)")
    output = "int('9' + ''.join(str(int(value != 1)) for value in found))"
    model = script(tmp_path, TWINS, output, replace={"x": selector})
    assert values(model, inputs=X) == [int(f"9{replaced}")]


def test_constants_and_options(tmp_path):
    (tmp_path / "other.py").write_text("A = 0")
    text = """
        import other
        A, LIST = 0, [0]
        class G:
            b: int = 0
            def __init__(self):
                self.c = 0
        def main(e):
            d = 0
            LIST.append(1)
            return other.A + A + G.b + G().c + d + e + sum(LIST)
    """
    constants = {"other.py:A": 10, "model.py:A": 5, "G": {"b": 100, "c": 1000}, "LIST": [2]}
    call = "main(this_run.options['e'])"
    model = script(tmp_path, text, "result", constants=constants, call=call)
    options = {"main.d": 10_000, "e": 100_000, "model.py:A": 0}
    assert values(model, [1, 1], options=options) == [111_113] * 2
    with pytest.raises(simrisk.InputError, match='options: the model assigns nothing to "f"'):
        outcomes(model, options={"f": 1})


def test_scenarios_set_constants(tmp_path):
    text = "import random\nN = 1\ny = N * random.expovariate(1 / 3)"
    model = script(tmp_path, text, replace={"x": "random.expovariate(1 / 3)"})
    result = simrisk.quantify(model, X, budget=200, scenarios={"one": {}, "two": {"N": 2}})
    one, two = (result.scenarios[name].outputs["y"].estimate for name in ("one", "two"))
    assert two == pytest.approx(2 * one)


PRINTS = """
    mean, waits, none = 7, [1, 2, 6], []
    def main():
        "A docstring."
        inner = 4
        print("Mean wait: 1,234.5 min. Loss=-2e-3, at 12:30")
        for wait in waits:
            print("Waited", wait)
    def twice():
        inner = 5
    if __name__ == "__main__":
        main(), twice(), twice()
        raise SystemExit(0)
"""


@pytest.mark.parametrize(
    ("output", "expected"),
    [
        ("mean(waits) + mean(w for w in waits)", 6),
        ("mean", 7),
        ("quantile(waits, 0.5)", 2),
        ("main.inner", 4),
        ("printed('Mean wait')", 1234.5),
        ("printed('Loss')", -0.002),
        ("mean(printed('Waited'))", 3),
        ("stdout.count('Waited')", 3),
        ("printed('Waited')", "gave 3 values"),
        ("printed('at')", "not one number"),
        ("printed('Lost')", "no number follows 'Lost'"),
        ("mean(none)", "a mean over nothing"),
        ("twice.inner", "ended 2 times"),
        ("waits[9]", 'outputs.y = "waits[9]" failed with IndexError'),
    ],
)
def test_outputs(tmp_path, output, expected):
    [run] = outcomes(script(tmp_path, PRINTS, output))
    if isinstance(expected, str):
        assert expected in run.error
    else:
        assert run.outputs == {"y": expected}, run.error


def test_a_call_skips_the_main_block_and_may_return_a_row(tmp_path):
    text = """
        import pandas as pd
        def main(n):
            return pd.DataFrame({"a": [n], "b": [2 * n]})
        if __name__ == "__main__":
            raise RuntimeError
    """
    [run] = outcomes(script(tmp_path, text, outputs=None, call="n = 2\nmain(n)"))
    assert run.outputs == {"a": 2, "b": 4}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"replace": {"x": "random.expovariate(1/4)"}},
            r'Did you mean ".*1 / 3\)" \(model.py, line 4',
        ),
        ({"replace": {"x": "random.expovariate("}}, "not a Python expression"),
        ({"replace": {"x": 3}}, "Write an expression in quotes"),
        ({"replace": {"x": []}}, "empty list"),
        ({"replace": ["N"]}, "Write it as replace = {"),
        ({"replace": {"x": {"expresion": "N"}}}, 'Did you mean "expression"'),
        ({"replace": {"x": {"function": "main"}}}, 'needs "expression" or "assigned_to"'),
        ({"replace": {"x": {"expression": "N", "function": "man"}}}, 'Did you mean "main"'),
        ({"replace": {"x": {"assigned_to": "wiat"}}}, 'Did you mean "wait"'),
        ({"replace": {"x": {"assigned_to": "wait", "nth": 2}}}, "nth is 2"),
        ({"replace": {"x": {"expression": "N", "file": "no.py"}}}, "there is no file"),
        ({"replace": {"x": {"assigned_to": "wait"}, "z": "1 / 3"}}, "both select"),
        ({"replace": {"x": {"assigned_to": "N"}}, "constants": {"N": 1}}, "both select"),
        ({"constants": {"n": 1}}, 'Did you mean "N"'),
        ({"constants": {"wait": 1}}, 'Did you mean "main.wait"'),
        ({"keep_seeds": ["random.seed(1)"]}, "keep_seeds.*does not occur"),
        ({"outputs": {}}, "outputs is missing"),
        ({"outputs": {"y": "wait"}}, 'write "main.wait"'),
        ({"outputs": {"y": "result"}}, "value of call"),
        ({"call": "main"}, "Add the brackets"),
        ({"call": "main("}, "not valid Python"),
        ({"until": 0}, "above 0"),
        ({"script": "modle.py"}, 'Did you mean "model.py"'),
        ({"script": "no.such.module"}, "no Python module"),
        ({"script": "model.ipynb"}, "no file"),
        ({"script": "broken.py"}, "broken.py, line 2 is not valid Python"),
        ({"target": "model.py:main"}, 'both "target" and "script"'),
        ({"ouputs": {}}, 'Did you mean "outputs"'),
    ],
)
def test_mistakes_are_found_before_any_run(tmp_path, settings, message):
    text = "import random\nN = 3\ndef main():\n    wait = random.expovariate(1 / 3)\nraise OSError"
    (tmp_path / "model.py").write_text(text)
    (tmp_path / "broken.py").write_text("\nprint 'old'")
    with pytest.raises(simrisk.InputError, match=message):
        create_simulator(
            "simpy", {"script": "model.py", "outputs": {"y": "N"}} | settings, tmp_path
        )


@pytest.mark.parametrize(
    ("old", "message"),
    [("'text'", "not a number"), ("np.random.default_rng()", "not a number"), ("1 < 2", "0 and 1")],
)
def test_what_an_input_cannot_stand_for(tmp_path, old, message):
    [run] = outcomes(
        script(tmp_path, f"import numpy as np\ny = {old}", replace={"x": old}), inputs=X
    )
    assert message in run.error
    assert "model.py, line 2" in run.error


def test_arrivals_replace_a_gap(tmp_path):
    inputs = {"calls": simrisk.fit_arrival_counts([[2, 60]] * 5, [0, 50, 100])}
    text = """
        import random, simpy
        times = []
        def source(env):
            while True:
                yield env.timeout(random.expovariate(1))
                times.append(env.now)
        env = simpy.Environment()
        env.process(source(env))
        env.run(100)
    """
    model = script(tmp_path, text, "sum(times)", replace={"calls": "random.expovariate(1)"})
    assert values(model, inputs=inputs) == pytest.approx([np.sum(stream("calls", inputs).times())])
