"""Plain replications: a study with no fitted input."""

import json
import re

import numpy as np
import pytest
from scipy import stats

import simrisk
from simrisk import InputError, quantify


def normal(run):
    return run.rng.normal(10 / run.options.get("n", 1), 2)


def recorded(model, **settings):
    """Return a study's result, and its replications' outputs by their options."""
    seen = {}

    def recording(run):
        value = model(run)
        if run.id.startswith("nominal"):
            seen.setdefault(run.options.get("n"), []).append(value)
        return value

    return quantify(recording, {}, **settings), seen


@pytest.mark.parametrize(("budget", "level"), [(5, 0.95), (100, 0.95), (100, 0.8)])
def test_the_interval_is_students(budget, level):
    result, seen = recorded(normal, budget=budget, level=level)
    output = result.outputs["output"]
    assert (result.runs, len(seen[None])) == (budget, budget - 1)
    assert output.interval == pytest.approx(
        stats.ttest_1samp(seen[None], 0).confidence_interval(level)
    )
    assert output.replication_interval == output.interval
    assert (output.input_variance, output.contributions, output.bias) == (0, {}, None)
    few = ["few_replications"] * (budget < 20)
    assert [caveat.code for caveat in output.caveats] == [*few, "no_inputs"]


def test_every_form_of_the_answer_says_that_no_input_error_is_counted(tmp_path):
    result = quantify(lambda run: {"y": normal(run), "curve": [normal(run), 1]}, {}, budget=50)
    result.save(tmp_path)
    files = [(tmp_path / name).read_text("utf-8") for name in ("report.html", "outputs.csv")]
    for text in str(result), result._repr_html_(), *files:
        assert "no input error is counted" in " ".join(text.lower().split())
        assert not any(words in text for words in ("uote this", "very likely", "Honest"))
    assert set(result.figures()) == {"y/interval", "curve/curve"}
    with pytest.raises(InputError, match="no fitted input"):
        result.forecast("y", {})


def test_a_difference_gets_the_paired_interval():
    def model(run):
        return normal(run) * (1 + run.options["n"] / 10)

    result, seen = recorded(model, budget=80, scenarios={"one": {"n": 1}, "two": {"n": 2}})
    change = result.scenarios["two"].differences["output"]
    assert change.interval == pytest.approx(stats.ttest_rel(seen[2], seen[1]).confidence_interval())
    assert change.verdict == "lower"


def test_choosing_spends_the_runs_on_the_close_option():
    goal = {"minimize": "n", "require": {"output": {"below": 10 / 3}}}
    result, seen = recorded(normal, budget=2000, grid={"n": [1, 2, 3, 4, 5]}, choose=goal)
    choice = result.choice
    assert (choice.fails, choice.undecided) == (["n=1", "n=2"], ["n=3"])
    assert choice.possibly_best == ["n=3", "n=4"] or choice.possibly_best == ["n=4", "n=3"]
    assert len(seen[1]) < 100 < 5 * len(seen[1]) < len(seen[3])
    assert "no_inputs" in [caveat.code for caveat in choice.caveats]
    assert "A larger budget would probably settle n=3." in " ".join(str(result).split())


def test_precision_stops_in_the_first_round_that_knows_the_mean_so_well():
    result = quantify(normal, {}, budget=12_800, precision=0.012)
    # The margin is 1.96 * 2 / sqrt(runs), which is 1.2% of 10 at 1,067 runs.
    assert result.runs == 1600
    assert np.ptp(result.outputs["output"].interval) / 2 < 0.012 * 10


def test_a_single_run_falls_within_the_range_of_39_others_95_times_in_100():
    """It is as likely to take any of the 40 ranks, and two of those are outside."""
    result, seen = recorded(normal, budget=40)
    values = seen[None]
    assert len(values) == 39
    assert result.outputs["output"].prediction_interval == pytest.approx((min(values), max(values)))


def test_the_budget_advised_for_a_precision_is_that_of_all_the_scenarios():
    result, seen = recorded(normal, grid={"n": [1, 2, 4]}, precision=0.005, budget=600)
    (warning,) = (text for text in result.warnings if 'for "output (n=1)" were' in text)
    advised = float(re.search(r"budget of about ([\d,]+)", warning)[1].replace(",", ""))
    each = (stats.norm.ppf(0.975) * stats.variation(seen[1], ddof=1) / 0.005) ** 2
    assert advised == pytest.approx(3 * each, rel=0.06)  # it is rounded to two figures


def test_a_budget_too_small_for_an_interval_is_refused():
    with pytest.raises(InputError, match="at least 10"):
        simrisk.Study({}, budget=9, scenarios={"a": {}, "b": {}})


def test_a_study_file_needs_no_inputs(command, tmp_path):
    (tmp_path / "model.py").write_text(
        "def run(run):\n    return {'wait': run.rng.exponential(6 / run.options['n'])}\n"
    )
    (tmp_path / "study.toml").write_text(
        'budget = 3000\nprecision = 0.2\n[simulator]\nadapter = "function"\n'
        'target = "model.py:run"\n[grid]\nn = [1, 2, 6]\n'
        '[choose]\nminimize = "n"\nrequire = { wait = { below = 2 } }\n'
    )
    for name in "fit", "check", "run", "run":
        done = command(name, "study.toml")
        assert done.returncode == 0, done.stderr
    assert "Resuming with" in done.stderr
    assert "no input error is counted" in done.stdout
    stored = json.loads((tmp_path / "study-results" / "result.json").read_text("utf-8"))
    assert (stored["choice"]["possibly_best"], stored["inputs"]) == (["n=6"], {})
    assert stored["choice"]["caveat_codes"] == ["no_inputs"]
