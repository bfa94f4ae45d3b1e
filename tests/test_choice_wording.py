"""What a choice's verdict, table and plots say."""

import re
from itertools import product

import numpy as np
import pytest

import simrisk
from simrisk import quantify
from simrisk.questions.cases import cases_of
from simrisk.report.choice_plots import option_charts
from simrisk.report.choice_sentences import conclusions, option_table
from simrisk.report.option_names import listed

SHIFTS = {"early": [7, 8, 9], "middle": [7, 8, 9]}


def exact(outputs, grid, require, **objective):
    """Choose among options whose outputs are known exactly."""
    goal = objective | {"require": require}
    return quantify(lambda run: outputs(**run.options), {}, grid=grid, choose=goal, budget=300)


def hints(result):
    return [text for text in conclusions(result) if " grid" in text]


def ticks(chart):
    return [text for _, text in chart.y.ticks]


def points_of(grid, scenarios=None):
    return {name: case.point for name, case in cases_of(None, scenarios, grid, None).items()}


def test_a_curve_that_decides_is_shown_at_the_point_that_fails():
    talk = simrisk.fit_distribution(np.random.default_rng(0).exponential(1, 200), "exponential")

    def model(run):
        x, n = run.inputs["talk"].sample(60), run.options["agents"]
        shares = {"early": np.mean(x[:30] < n), "late": np.mean(x[30:] < 0.7 * n)}
        return {"mean_talk": x.mean(), "sl": shares}

    goal = {"minimize": "agents", "require": {"sl": {"above": 0.8}}}
    result = quantify(model, {"talk": talk}, grid={"agents": [1, 2, 3]}, choose=goal, seed=1)
    header, *rows = option_table(result)
    assert header == ["Option", "Verdict", "sl", "mean_talk"]
    for n, row in enumerate(rows, 1):
        assert row[2].endswith(") at late")
        late = 1 - np.exp(-0.7 * n / talk.mean())
        assert float(row[2].split()[0]) == pytest.approx(late, abs=0.02)
        assert row[2] in str(result)
    assert ticks(option_charts(result)["sl"]) == [f"agents={n} at late" for n in (1, 2, 3)]
    assert hints(result) == ["Widen the grid: try agents above 3."]


def test_each_option_is_shown_at_its_own_worst_point_on_either_side():
    band = {"y": {"above": 2, "below": 10}}
    result = exact(lambda n: {"y": {9: n, 10: 2 * n, 11: None}}, {"n": [1, 4, 6]}, band)
    assert [row[1:] for row in option_table(result)[1:]] == [
        ["fails", "1 at 9*"],
        ["meets", "8 at 10*"],
        ["fails", "12 at 10*"],
    ]


@pytest.mark.parametrize(
    ("pairs", "text"),
    [
        ([(8, 9)], "(early 8; middle 9)"),
        ([(8, 9), (8, 8)], "(early 8; middle 8 or 9)"),
        ([(8, 9), (9, 8)], "(early 8; middle 9) and (early 9; middle 8)"),
        ([(8, 9), (9, 8), (9, 9)], "(early 8; middle 9) and (early 9; middle 8 or 9)"),
        (list(product((7, 9), (7, 8, 9))), "(early 7 or 9; middle 7 to 9)"),
    ],
)
def test_a_grid_is_summarised_by_option(pairs, text):
    assert listed([f"early={a}, middle={b}" for a, b in pairs], points_of(SHIFTS)) == text


def test_a_summary_has_no_range_over_values_that_were_not_tried():
    points = points_of({"n": [2, 4, 6]}, {"fifo": {}, "triage": {}})
    assert listed(list(points), points) == "(fifo or triage; n 2, 4 or 6)"


def test_a_summary_stands_for_exactly_its_set():
    points = points_of({"a": [1, 2, 3], "b": [1, 2, 3], "c": [1, 2]})
    rng = np.random.default_rng(0)
    for _ in range(200):
        names = [str(n) for n in rng.choice(list(points), rng.integers(1, 19), replace=False)]
        text, said = listed(names, points), []
        for block in re.findall(r"\((.*?)\)", text.replace("1 to 3", "1, 2, 3")):
            values = [re.findall(r"\d", part) for part in block.split(";")]
            said += ["a={}, b={}, c={}".format(*each) for each in product(*values)]
        others = sum(map(int, re.findall(r"(\d+) others", text)))
        assert set(said) <= set(names)
        assert len(set(said)) + others == len(names)


def shifts(early, middle):
    return {"sl": {"am": early / 10, "pm": middle / 10}, "cost": early + middle}


def test_the_verdict_and_the_plot_of_two_shifts():
    grid = {"early shift": [7, 8, 9], "middle shift": [7, 8, 9]}
    result = exact(lambda **o: shifts(*o.values()), grid, {"sl": {"above": 0.75}}, minimize="cost")
    assert conclusions(result)[1:3] == [
        "(early shift 8 or 9; middle shift 8 or 9) apparently meet the target.",
        "(early shift 7; middle shift 7 to 9) and (early shift 8 or 9; middle shift 7) "
        "apparently do not meet it.",
    ]
    assert hints(result) == []
    chart = option_charts(result)["sl"]
    assert chart.title == "sl, by early shift, middle shift"
    assert ticks(chart)[2:4] == ["7, 9 at am", "8, 7 at pm"]


WIDEN, BETTER = "Widen the grid: try {}.", "A better option may lie outside the grid: try {}."
NO_WAY = "The grid shows no clear way to meet the target for y by widening it."


@pytest.mark.parametrize(
    ("y", "values", "limits", "hint"),
    [
        (lambda n: 12 / n, [3, 1, 2], {"below": 1}, WIDEN.format("n above 3")),
        (lambda n: 12 / n, [1.5, 2, 3], {"above": 20}, WIDEN.format("n below 1.5")),
        (lambda n: n, [1, 5], {"above": 2, "below": 3}, "Refine the grid: try n between 1 and 5."),
        (lambda n: n, [1, 2], {"above": 1.2, "below": 1.4}, NO_WAY),
        (lambda n: 5, [1, 2, 3], {"below": 1}, NO_WAY),
        (lambda n: min(n, 4), [1, 4, 8], {"above": 6}, NO_WAY),
        (lambda n: (n - 4) ** 2 + 2, [1, 4, 8], {"below": 1}, NO_WAY),
        (lambda n: 12 / n, [3, 4], {"below": 5}, BETTER.format("n below 3")),
        (lambda n: 12 / n, [2, 3, 4], {"below": 5}, None),
        (lambda n: 1 - n, [0, 1], {"below": 5}, None),
    ],
)
def test_which_way_to_widen_a_grid(y, values, limits, hint):
    result = exact(lambda n: {"y": y(n)}, {"n": values}, {"y": limits}, minimize="n")
    assert hints(result) == [hint] * bool(hint)


def test_only_the_options_that_move_a_failing_point_are_to_be_widened():
    grid = {"early": [7, 8], "middle": [8, 9], "rule": ["fifo", "triage"], "desks": [1, 2]}

    def hint(least):
        def outputs(early, middle, **_):
            return shifts(early, middle)

        return hints(exact(outputs, grid, {"sl": {"above": least}}, minimize="cost"))

    assert hint(0.85) == [WIDEN.format("early above 8")]
    assert hint(0.95) == [WIDEN.format("early above 8 and middle above 9")]
    assert hint(0.75) == [BETTER.format("middle below 8")]


@pytest.mark.parametrize(
    ("logged", "order"),
    [(4, ["n=3", "n=4", "n=5"]), (9, ["as logged", "n=3", "n=4", "n=5"])],
)
def test_a_grid_keeps_its_order_beside_the_logged_system(logged, order):
    result = quantify(
        lambda run: {"y": run.rng.normal(run.options["n"], 0.1)},
        {},
        options={"n": logged},
        grid={"n": [3, 4, 5]},
        observed={"y": float(logged)},
        choose={"minimize": "n", "require": {"y": {"above": 0}}},
        budget=200,
    )
    assert [row[0] for row in option_table(result)[1:]] == order
    assert ticks(option_charts(result)["y"]) == order
    assert conclusions(result)[1].startswith("n=3, n=4 and n=5 ")
