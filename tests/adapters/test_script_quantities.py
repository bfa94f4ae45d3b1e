"""One expression that draws several quantities."""

import tomllib
from textwrap import dedent

import pytest

import simrisk
from tests.adapters.running import outcomes, values
from tests.adapters.scripting import checked, exponential, script

DRAW = "random.expovariate(1 / mean)"
# In each, the first quantity has the mean 2, and y is the mean of the other, which is 2.4.
MODELS = {
    "callers": """
        def draw(mean): return random.expovariate(1 / mean)
        for _ in range(50): first.append(draw(2)); other.append(draw(2.4))
    """,
    "late": """
        def shift(mean, times): times += [random.expovariate(1 / mean) for _ in range(3000)]
        shift(2, first)
        shift(2.4, other)
    """,
    "objects": """
        class Station:
            def __init__(self, mean, times): self.mean, self.times = mean, times
            def work(self):
                mean = self.mean
                self.times.append(random.expovariate(1 / mean))
        line = {"saw": Station(2, first), "oven": Station(2.4, other)}
        for _ in range(50):
            for station in line.values(): station.work()
    """,
    "classes": """
        for kind in ["letter", "parcel"] * 50:
            mean = {"letter": 2, "parcel": 2.4}[kind]
            (first if kind == "letter" else other).append(random.expovariate(1 / mean))
    """,
    "processes": """
        import simpy
        def machine(env, mean, times):
            while True:
                yield env.process(job(env, mean, times))
        def job(env, mean, times):
            times.append(random.expovariate(1 / mean))
            yield env.timeout(1)
        env = simpy.Environment()
        env.process(machine(env, 2, first))
        env.process(machine(env, 2.4, other))
        env.run(50)
    """,
    "components": """
        import salabim as sim
        class Machine(sim.Component):
            def process(self, mean, times):
                while True:
                    times.append(random.expovariate(1 / mean))
                    self.hold(1)
        env = sim.Environment()
        Machine(mean=2, times=first)
        Machine(mean=2.4, times=other)
        env.run(49.5)
    """,
}


def model(folder, name, selector, **settings):
    text = f"import random\nfirst, other = [], []\n{dedent(MODELS[name])}"
    outputs = {"first": "mean(first)", "other": "mean(other)"}
    return script(folder, text, replace=selector, outputs=outputs, **settings)


def means(simulator, inputs):
    runs = outcomes(simulator, range(20), inputs)
    return [sum(run.outputs[name] for run in runs) / len(runs) for name in ("first", "other")]


@pytest.mark.parametrize("name", MODELS)
def test_the_selector_that_is_offered_takes_one_quantity_and_leaves_the_other(tmp_path, name):
    inputs = {"x": exponential(4)}
    [warning] = checked(model(tmp_path, name, {"x": DRAW}), inputs).warnings
    assert "It draws 2 quantities" in warning
    selectors = [tomllib.loads(line)["x"] for line in warning.splitlines()[1:]]
    narrowed = model(tmp_path, name, {"x": selectors[0]})
    assert checked(narrowed, inputs).warnings == []
    error = 4 / 1000**0.5
    assert means(narrowed, inputs) == pytest.approx([4, 2.4], rel=error)
    both = model(tmp_path, name, {"x": selectors[0], "z": selectors[1]})
    assert means(both, inputs | {"z": exponential(1)}) == pytest.approx([4, 1], rel=error)


@pytest.mark.parametrize(
    ("name", "condition"),
    [
        ("objects", {"instance": "line['saw']"}),
        ("objects", {"instance": "self.mean < 2.2"}),
        ("classes", {"instance": "kind == 'letter'"}),
        ("processes", {"called_from": "env.process(machine(env, 2, first))"}),
        ("components", {"instance": "machine.0"}),
        ("callers", {"called_from": {"expression": "draw(2)"}}),
    ],
)
def test_other_ways_to_select_and_a_selector_for_the_rest(tmp_path, name, condition):
    simulator = model(tmp_path, name, {"x": {"expression": DRAW} | condition, "z": DRAW})
    inputs = {"x": exponential(4), "z": exponential(1)}
    assert means(simulator, inputs) == pytest.approx([4, 1], rel=4 / 1000**0.5)


SAMPLERS = """
    import numpy as np
    class Exponential:
        def __init__(self, mean): self.mean, self.rng = mean, np.random.default_rng()
        def sample(self): return self.rng.exponential(self.mean)
    class Ward:
        def __init__(self, mean): self.stay = Exponential(mean)
    def admit(ward): return ward.stay.sample()
    acute, rehab = Ward(3), Ward(30)
    y = sum(admit(rehab) + 0 * admit(acute) for _ in range(500)) / 500
"""


@pytest.mark.parametrize(
    "selector",
    [
        {"assigned_to": "self.stay", "instance": "acute"},
        {"assigned_to": "self.stay", "called_from": "Ward(3)"},
        {"expression": "ward.stay.sample()", "instance": "acute"},
        {"expression": "self.rng.exponential(self.mean)", "called_from": "admit(acute)"},
    ],
)
def test_samplers_are_told_apart_too(tmp_path, selector):
    simulator = script(tmp_path, SAMPLERS, replace={"x": selector})
    assert checked(simulator).warnings == []
    assert values(simulator, inputs={"x": exponential(3)})[0] == pytest.approx(30, rel=0.18)
    whole = {key: selector[key] for key in list(selector)[:1]}
    assert "2 quantities" in checked(script(tmp_path, SAMPLERS, replace={"x": whole})).warnings[0]


@pytest.mark.parametrize(
    ("text", "selector", "message"),
    [
        (f"for t in range(5000):\n mean = 3 if t < 4000 else 3.5\n {DRAW}", DRAW, "mean == 3.5"),
        (f"for t in range(500):\n mean = 2 + t / 250\n {DRAW}", DRAW, "mean ranged from"),
        (f"A = B = 3\ndef d(mean): {DRAW}\nfor _ in range(9): d(A), d(B)", DRAW, '"d(B)"'),
        (
            "def d(top): random.randint(3, top)\nfor _ in range(9): d(3), d(4)",
            "random.randint(3, top)",
            "2 quantities",
        ),
        (
            "class M:\n def __init__(self, t): self.t = t\n def go(self): return self.t + 0\n"
            "a, b = M(2.0), M(4.0)\nfor _ in range(9): a.go(), b.go()",
            "self.t",
            '"b.go()"',
        ),
        (f"for _ in range(9): {DRAW}", {"expression": DRAW, "instance": "saw"}, "never reached"),
    ],
)
def test_less_plain_differences_are_seen(tmp_path, text, selector, message):
    simulator = script(tmp_path, f"import random\nmean = y = 3\n{text}", replace={"x": selector})
    [warning] = checked(simulator).warnings
    assert message in warning


def test_one_quantity_from_many_callers_and_objects_is_left_alone(tmp_path):
    text = """
        import numpy as np
        class Machine:
            def __init__(self, seed): self.rng = np.random.default_rng(seed)
            def work(self): return self.rng.lognormal(0, 1.5)
        machines = [Machine(seed) for seed in range(8)]
        y = sum(m.work() for m in machines * 300) + machines[0].work()
    """
    simulator = script(tmp_path, text, replace={"x": "self.rng.lognormal(0, 1.5)"})
    assert checked(simulator).warnings == []


def test_selectors_that_cannot_work_are_refused(tmp_path):
    with pytest.raises(simrisk.InputError, match='Did you mean "draw\\(2\\)"'):
        model(tmp_path, "callers", {"x": {"expression": DRAW, "called_from": "draw(22)"}})
    twice = {"expression": DRAW, "called_from": "draw(2)"}
    inputs = {"x": exponential(1), "z": exponential(1)}
    [run] = outcomes(model(tmp_path, "callers", {"x": twice, "z": twice}), inputs=inputs)
    assert "both take the same draw" in run.error
