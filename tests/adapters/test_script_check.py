"""What the first run of a study says about a script's wiring."""

import re

import pytest

import simrisk
from simrisk_adapters.scripts.checks.means import mix_up
from tests.adapters.scripting import X, checked, exponential, script

DRAW = "random.expovariate(1 / mean)"
CALLS = {"x": simrisk.fit_arrival_counts([[40, 160]] * 5, [0, 100, 200])}


def test_the_old_mean_is_measured_without_disturbing_the_run(tmp_path):
    text = """
        import numpy as np
        rng = np.random.default_rng(1)
        y = sum(rng.exponential(4) + rng.random() for _ in range(3))
    """
    report = checked(script(tmp_path, text, replace={"x": "rng.exponential(4)"}))
    assert (report.passed, report.warnings) == (True, [])
    [(old, new)] = re.findall(
        r"gave 3 values. The mean was about (\S+) and is now (\S+)\.", *report.notes
    )
    assert (float(old), float(new)) == (pytest.approx(4, abs=3 * 4 / 600**0.5), 3)


@pytest.mark.parametrize(
    ("new", "message"),
    [(180, "seconds and minutes"), (3 / 24, "hours and days"), (1 / 3, "a rate")],
)
def test_mixed_up_units_reach_the_result(tmp_path, new, message):
    text = f"import random\nmean = 3\ny = sum({DRAW} for _ in range(9))"
    model = script(tmp_path, text, replace={"x": DRAW})
    result = simrisk.quantify(model, {"x": exponential(new)}, budget=100)
    assert sum(message in warning for warning in result.warnings) == 1


@pytest.mark.parametrize(("old", "error", "new"), [(3, 0.1, 5), (1, 0, 1), (0.01, 0.02, -0.03)])
def test_an_ordinary_change_is_no_mix_up(old, error, new):
    assert mix_up(old, error, new) is None


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        (f"def unused(): {DRAW}", {}, "never reached"),
        ("d = lambda: 3.0", {"replace": {"x": {"assigned_to": "d"}}}, "never drawn from"),
        (f"d = {DRAW}", {}, "evaluated once"),
        (f"def d(mean): return {DRAW}\nfor _ in range(9): d(1), d(5)", {}, "mean ranged from"),
        (f"for _ in range(9): {DRAW}", {"replace": {"x": "mean"}}, "is a parameter of"),
        ("for _ in range(9): mean + mean", {"replace": {"x": "mean"}}, "each of those reads"),
        (
            "for _ in range(9): random.uniform(0, 6) < 1",
            {"replace": {"x": "random.uniform(0, 6)"}},
            'Replace all of "random.uniform(0, 6) < 1"',
        ),
        ("if not mean: N = 1", {"replace": {}, "constants": {"N": 2}}, '"N" had no effect'),
        ("random.seed(1)", {"replace": {}, "keep_seeds": "random.seed(1)"}, "same in every run"),
        (
            "import pathlib\np = pathlib.Path('out.csv')\np.write_text('1')\np.read_text()",
            {"replace": {}},
            "writes out.csv and reads it back",
        ),
        (f"__import__('other').seen.append(1)\nfor _ in 'ab': {DRAW}", {}, "imports other.py"),
    ],
)
def test_each_trap_gives_one_warning(tmp_path, text, settings, message):
    (tmp_path / "other.py").write_text("seen = []")
    text = f"import random\nmean = y = 3\n{text}"
    [warning] = checked(script(tmp_path, text, **{"replace": {"x": DRAW}} | settings)).warnings
    assert message in warning


SOURCE = """
import random, simpy
PEAK, mean, rates, count = 1.6, 1.0, [0.4, 1.6, 0.4], 0
sampler = lambda: random.expovariate(1.0)
def source(env):
    global count
    while True:
        {}
        count += 1
env = simpy.Environment()
env.process(source(env))
env.run(200)
"""
REJECTING = (
    "gap, u = 0, 9\n        while u >= rates[int(env.now // 100)] / PEAK:\n"
    "            gap += {}\n            u = random.random()\n        yield env.timeout(gap)"
)
WAIT = f"yield env.timeout({DRAW})\n        "


@pytest.mark.parametrize(
    ("body", "selector", "messages"),
    [
        (REJECTING.format(DRAW), DRAW, ["looks thinned", "do not follow the fitted rate"]),
        (REJECTING.format("sampler()"), {"assigned_to": "sampler"}, ["thinned", "do not follow"]),
        (REJECTING.format(DRAW), "gap", []),
        (f"{WAIT}if random.random() > rates[0] / PEAK: continue", DRAW, ["looks thinned"]),
        (f"{WAIT}urgent = random.random() < 0.2", DRAW, []),
        (f"{WAIT}yield env.timeout(1)", DRAW, ["do not follow the fitted rate"]),
    ],
)
def test_arrivals_that_the_model_does_not_wait_for(tmp_path, body, selector, messages):
    model = script(tmp_path, SOURCE.format(body), "count", replace={"x": selector})
    warnings = checked(model, CALLS).warnings
    assert len(warnings) == len(messages), warnings
    assert all(message in warning for message, warning in zip(messages, warnings, strict=True))


def test_an_expression_with_side_effects_survives_the_measuring(tmp_path):
    text = "left = [3.0, 2.0, 4.0]\ny = sum(left.pop() for _ in range(3)) + len(left)"
    report = checked(script(tmp_path, text, replace={"x": "left.pop()"}), X)
    assert (report.passed, report.warnings) == (True, [])
    assert "was about 3 and" in report.notes[0]
