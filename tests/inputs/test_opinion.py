"""Inputs made from an expert's statements."""

import numpy as np
import pytest
from scipy import optimize, stats

from simrisk import InputError, fit_distribution, fit_opinion, quantify
from simrisk.studyfile import load

ENDS = {"minimum": 1, "maximum": 10}
TRUTHS = {"beta": stats.beta(2, 4, 1, 9), "johnson": stats.johnsonsb(0.8, 1.1, 1, 9)}


def test_three_point_beta_follows_the_published_formula_and_has_the_mode():
    fit, d = fit_opinion(mode=3, **ENDS), 7 / 2
    shapes = [(d**2 + 3 * d + 4) / (d**2 + 1), (4 * d**2 + 3 * d + 1) / (d**2 + 1)]
    assert list(fit.parameters.values()) == pytest.approx([1, 10, *shapes])
    assert fit.model.mode() == pytest.approx(3)
    assert list(fit_opinion(mode=1, **ENDS).parameters.values()) == pytest.approx([1, 10, 1, 4])


def test_widening_stops_at_the_limits():
    assert fit_opinion(mode=3, widen=0.1, **ENDS).ppf([0, 1]) == pytest.approx([0.1, 10.9])
    assert fit_opinion(mode=3, widen=0.5, **ENDS).ppf([0, 1]) == pytest.approx([0, 14.5])
    chance = fit_opinion(minimum=0.5, mode=0.9, maximum=0.98, widen=0.1, limits=(0, 1))
    assert chance.ppf([0, 1]) == pytest.approx([0.452, 1])


@pytest.mark.parametrize(
    "pair",
    ["mean sd", "mean mode", "mode sd", "median width", "mode quantiles", "median quantiles"],
)
@pytest.mark.parametrize("family", TRUTHS)
def test_two_true_statements_give_back_the_distribution(family, pair):
    truth, levels = TRUTHS[family], np.array([0.01, 0.3, 0.99])
    true = {
        "mode": optimize.fminbound(lambda x: -truth.pdf(x), 1, 10, xtol=1e-9),
        "mean": truth.mean(),
        "median": truth.median(),
        "sd": truth.std(),
        "width": np.ptp(truth.interval(0.95)),
        "quantiles": {0.9: truth.ppf(0.9)},
    }
    fit = fit_opinion(family, **ENDS, **{key: true[key] for key in pair.split()})
    assert fit.ppf(levels) == pytest.approx(truth.ppf(levels), rel=1e-5)


@pytest.mark.parametrize(
    ("family", "statements", "message"),
    [
        ("beta", {"mode": 11}, "between minimum = 1 and maximum = 10"),
        ("beta", {"mode": 3, "maximum": 0}, "must be below"),
        ("beta", {"mean": 2, "sd": 3}, "keeps it below 2.828"),
        ("beta", {"mean": 3, "mode": 5}, "No beta distribution .* between it and the middle"),
        ("johnson", {"mean": 3, "mode": 5}, "No johnson distribution"),
        ("beta", {"median": 5, "quantiles": {0.9: 4}}, "higher probability needs a higher"),
        ("beta", {"mean": 5.5, "median": 5.5}, "More than one"),
        ("beta", {"sd": 1.6, "width": 5.97}, "More than one"),
        ("beta", {"mean": 4, "quantiles": {90: 8}}, "between 0 and 1"),
        ("beta", {"mean": 4}, "the mode alone, or two of"),
        ("uniform", {"mode": 4}, "takes nothing"),
        ("beta", {"mode": 4, "sample_size": 1}, "whole number from 3"),
    ],
)
def test_impossible_statements_are_refused(family, statements, message):
    with pytest.raises(InputError, match=message):
        fit_opinion(family, **ENDS | statements)


def mean_of_draws(run):
    return run.inputs["x"].sample(1000).mean()


def test_an_opinion_is_held_and_says_so():
    inputs = {"x": fit_opinion(mode=3, **ENDS), "y": fit_distribution([1, 2, 4], "exponential")}
    result = quantify(lambda run: mean_of_draws(run) + run.inputs["y"](), inputs, budget=100)
    assert inputs["x"].dimension == 0
    assert any("counts no error in it" in warning for warning in result.warnings)
    with pytest.raises(InputError, match="Give it a sample_size"):
        result.forecast("output", {"x": 10})


@pytest.mark.parametrize(
    "opinion",
    [
        {"family": "beta", "mode": 3} | ENDS,
        {"family": "johnson", "mean": 4, "sd": 1} | ENDS,
        {"family": "triangular", "mode": 3} | ENDS,
        {"family": "bezier", "x": [0, 1, 2, 5], "z": [0, 0.1, 0.9, 1]},
    ],
    ids=lambda opinion: opinion["family"],
)
def test_an_opinion_worth_some_observations_has_their_error(opinion):
    fit = fit_opinion(**opinion, sample_size=20)
    output = quantify(mean_of_draws, {"x": fit}, budget=100).outputs["output"]
    assert (fit.warnings, fit.summary()["sample_size"]) == ((), 20)
    assert output.input_variance == pytest.approx(
        fit.model.variance() / 20, rel=0.05, abs=4 * output.input_variance_se
    )


STUDY = """
time_unit = "minutes"
[inputs.repair]
unit = "hours"
opinion = { minimum = 1, maximum = 10, quantiles = [[0.1, 2], [0.9, 6]] }
[inputs.route]
data = "data.csv"
values = "route"
fit = "categorical"
[inputs.service]
data = "data.csv"
values = "time"
[inputs.curve]
data = "data.csv"
values = "time"
fit = "bezier"
method = "ols"
points = 5
fixed = { minimum = 0 }
"""


def test_the_study_file_and_the_fit_command(tmp_path, command):
    times = np.random.default_rng(0).gamma(3, 1, 60)
    rows = (f"{('Ward', 'home', 'ward')[i % 3]},{time}\n" for i, time in enumerate(times))
    (tmp_path / "data.csv").write_text("route,time\n" + "".join(rows), "utf-8")
    (path := tmp_path / "study.toml").write_text(STUDY, "utf-8")
    inputs = load(path).fit_inputs()
    assert inputs["repair"].ppf([0, 0.1, 0.9, 1]) == pytest.approx([60, 120, 360, 600])
    assert inputs["route"].parameters["probabilities"] == pytest.approx([2 / 3, 1 / 3])
    assert (len(x := inputs["curve"].parameters["x"]), x[0]) == (5, 0)
    printed = command("fit", path).stdout
    for text in ("an opinion", "0 is Ward, 1 is home", "delta bic", "adequate"):
        assert text in printed

    for keys, message in [
        ('opinion = { minimum = 1 }\ndata = "data.csv"', "data does not go with opinion"),
        ("opinion = { minimun = 1 }", 'Did you mean "minimum"'),
        ('values = "time"', "data is required"),
    ]:
        path.write_text(f"[inputs.a]\n{keys}", "utf-8")
        with pytest.raises(InputError, match=message):
            load(path)
