"""Scenarios, precision, and what to collect."""

import json

import numpy as np
import pytest

from benchmarks import infinite_server as mtm
from benchmarks.cases import CASES
from simrisk import InputError, fit_arrivals, fit_distribution, quantify


def exponential(mean, n):
    values = np.random.default_rng(0).exponential(size=n)
    return fit_distribution(values * mean / values.mean(), "exponential")


TWO = {"a": exponential(10, 400), "b": exponential(10.2, 100)}


def mix(run):
    share = run.options["share"]
    a, b = (run.inputs[name].sample(run.options["draws"]).mean() for name in "ab")
    return {"cost": share * a + (1 - share) * b + run.options.get("fee", 0) * a}


def total(run):
    return run.parameters["a"]["mean"] + run.parameters["b"]["mean"]


@pytest.fixture(scope="module")
def compared():
    scenarios = {"now": {}, "switch": {"share": 0}, "fee": {"fee": 0.01}, "same": {"typo": 1}}
    return quantify(mix, TWO, options={"share": 1, "draws": 50}, scenarios=scenarios, budget=2000)


def test_differences_have_their_own_intervals(compared):
    assert compared.runs == 2000
    assert compared.outputs == compared.scenarios["now"].outputs
    switch, fee = (compared.scenarios[name].differences["cost"] for name in ("switch", "fee"))
    assert (switch.estimate, switch.verdict) == (pytest.approx(0.2), "indistinguishable")
    assert switch.contributions == pytest.approx({"a": 100 / 400, "b": 10.2**2 / 100}, rel=1e-3)
    # Far smaller than either scenario's error, and still certain, because they share it.
    assert (fee.estimate, fee.verdict) == (pytest.approx(0.1), "higher")
    assert fee.input_variance == pytest.approx(0.01**2 * 100 / 400, rel=1e-3)


def test_differences_in_words_and_files(compared):
    text = " ".join(str(compared).split())
    assert "cannot tell it from the baseline" in text
    assert "It is higher than the baseline" in text
    assert 'The difference "cost (same minus now)" is 0 in every run' in text
    stored = compared.to_dict()["scenarios"]["fee"]
    assert stored["options"] == {"share": 1, "draws": 50, "fee": 0.01}
    assert stored["differences"]["cost"]["verdict"] == "higher"
    assert compared.to_frame().loc["cost (fee, difference)", "verdict"] == "higher"


@pytest.mark.parametrize("method", ["auto", "taylor"])
def test_scenarios_that_take_different_numbers_of_draws(method):
    result = quantify(
        lambda run: run.inputs["a"].sample(run.options["n"]).sum(),
        {"a": TWO["a"]},
        scenarios={"few": {"n": 10}, "many": {"n": 30}},
        budget=4000,
        method=method,
    )
    difference = result.scenarios["many"].differences["output"]
    assert abs(difference.input_variance - 200**2 / 400) < 4 * difference.input_variance_se < 50


def test_precision_stops_early_and_is_met():
    case, precision = CASES["mm1-500"], 0.15
    inputs = case.collect(np.random.default_rng(1))
    results = [
        quantify(case.model, inputs, precision=precision, budget=20_000, seed=s) for s in range(25)
    ]
    assert max(result.runs for result in results) < 20_000
    assert all(result.outputs["output"].bias.verdict != "undecided" for result in results)
    ends = np.array([result.outputs["output"].interval for result in results])
    allowed = precision * np.ptp(ends.mean(axis=0)) / 1.96
    assert ends.std(axis=0).max() < allowed * (1 + 3 / (2 * len(ends)) ** 0.5)


def test_precision_does_not_wait_for_a_bias_at_its_threshold_unless_that_is_given():
    inputs = CASES["mm1-40"].collect(np.random.default_rng(0))
    fitted = inputs["service"].mean()

    def model(run):  # its bias is a/40, and its default threshold is the root of 0.3/40
        error = run.parameters["service"]["mean"] / fitted - 1
        return error + 12**0.5 * error**2 * (1 + 0.3 * run.rng.normal())

    quick = quantify(model, inputs, precision=0.25, budget=800)
    bias = quick.outputs["output"].bias
    assert (quick.runs, bias.verdict) == (200, "undecided")
    told = quantify(model, inputs, precision=0.25, budget=800, bias_threshold=bias.threshold)
    assert told.runs > 200


@pytest.mark.parametrize("fit", ["piecewise", "spline"])
def test_precision_leaves_runs_to_measure_the_ends_when_days_are_replayed(fit):
    rng = np.random.default_rng(0)
    days = [np.sort(8 * rng.beta(2, 2, rng.poisson(80))) for _ in range(12)]
    inputs = {
        "arrivals": fit_arrivals(
            days, fit, length=8, breaks=np.linspace(0, 8, 9) if fit != "spline" else None
        ),
        "service": fit_distribution(rng.gamma(2, 1, 50), "gamma"),
    }

    def model(run):
        return run.inputs["service"].sample(len(run.inputs["arrivals"].times())).sum()

    result = quantify(model, inputs, precision=0.25, budget=1600)
    assert (result.runs, len(result.designs["path"].runs) > 40) == (200, True)


def test_precision_goes_on_until_every_output_has_measured_ends():
    rng = np.random.default_rng(0)
    inputs = {name: fit_distribution(rng.exponential(1, 200), "exponential") for name in "abcde"}

    def model(run):
        return {name: run.inputs[name].sample(5).mean() for name in inputs}

    result = quantify(model, inputs, precision=0.25, budget=3200)
    assert (200 < result.runs < 3200, result.warnings) == (True, [])


def test_precision_repeats_only_the_check_and_says_when_the_budget_ends():
    calls = []

    def model(run):
        calls.append((run.seed, str(dict(run.parameters))))
        return mtm.from_parameters(run)

    result = quantify(model, mtm.QUICK.inputs(), precision=0.001, budget=1700)
    assert len(set(calls)) + 1 == len(calls) == result.runs == 1700
    assert any("The budget ended before the ends" in warning for warning in result.warnings)


def test_a_forecast_follows_the_exact_variances():
    result = quantify(total, TWO)
    output = result.outputs["output"]
    width = np.ptp(output.interval)
    ratio = ((0.25 + 1.0404 / 4) / (0.25 + 1.0404)) ** 0.5
    assert result.forecast("output", {}) == pytest.approx(width)
    assert result.forecast("output", {"b": 300}) == pytest.approx(width * ratio, rel=0.01)
    assert output.advice.width_with_more["b"]["4"] == result.forecast("output", {"b": 300})
    assert not output.advice.more_runs_help
    collected = quantify(total, TWO | {"b": exponential(10.2, 400)}).outputs["output"]
    assert np.ptp(collected.interval) == pytest.approx(width * ratio, rel=0.02)


def test_a_forecast_allows_for_a_convex_response():
    def steep(run):
        return run.parameters["x"]["mean"] ** 6

    before, after = (quantify(steep, {"x": exponential(1, n)}).outputs["output"] for n in (50, 200))
    forecast = before.advice.width_with_more_of_all["4"]
    assert forecast == pytest.approx(np.ptp(after.interval), rel=0.15)
    assert forecast < 0.4 * np.ptp(before.interval)


def test_more_runs_help_when_data_abound():
    result = quantify(lambda run: run.inputs["x"].sample() ** 3, {"x": exponential(1, 10**5)})
    assert result.outputs["output"].advice.more_runs_help
    plan = result.plan("output", width=0.5, costs={"x": 1})
    assert plan.reachable
    assert plan.budget > 10 * result.runs


def test_the_plan_is_the_cheapest_that_reaches_the_width():
    result, costs = quantify(total, TWO), {"a": 1, "b": 9}
    plan = result.plan("output", width=2, costs=costs)
    assert plan.width == result.forecast("output", plan.extra) <= 2
    others = (
        a + 9 * b
        for a in range(0, 3000, 50)
        for b in range(0, 900, 10)
        if result.forecast("output", {"a": a, "b": b}) <= 2
    )
    assert plan.cost <= min(others) + sum(costs.values())  # each amount is rounded up
    assert result.plan("output", width=9, costs=costs).extra == {"a": 0, "b": 0}
    blocked = result.plan("output", width=2, costs={"a": 1})
    assert (blocked.reachable, blocked.width) == (False, pytest.approx(2 * 1.96 * 1.02, rel=0.03))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"scenarios": {"only": {}}}, "two or more"),
        ({"scenarios": {"a": {}, "b": {}}, "budget": 59}, "in 2 scenarios.*at least 60"),
        ({"precision": 5}, "below 1"),
        ({"precision": 0.1, "method": "taylor"}, 'needs method = "auto"'),
        ({"bias_threshold": {"y": 0}}, "above 0"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(InputError, match=message):
        quantify(total, TWO, **settings)


def test_from_a_study_file(command, tmp_path):
    (tmp_path / "data.csv").write_text("x\n" + "\n".join(map(str, TWO["a"].values)))
    (tmp_path / "model.py").write_text(
        "def run(run): return {'y': run.options['k'] * run.inputs['a'].sample(20).mean()}"
    )
    (tmp_path / "study.toml").write_text("""
        bias = "ccd"
        bias_threshold = { y = 0.5, z = 1 }
        ccd = { replications = 10 }
        collect = { widths = { y = 1, yy = 1 }, costs = { a = 2 } }
        simulator = { adapter = "function", target = "model.py:run" }
        inputs.a = { data = "data.csv", values = "x", fit = "exponential" }
        [scenarios.one]
        k = 1
        [scenarios.half]
        k = 0.5
    """)
    done = command("run", "study.toml", "--out", ".")
    assert done.returncode == 0, done.stderr
    stored = json.loads((tmp_path / "result.json").read_text())
    assert stored["scenarios"]["half"]["differences"]["y"]["verdict"] == "lower"
    bias = stored["outputs"]["y"]["bias"]
    assert (bias["threshold"], bias["ccd"]["replications"]) == (0.5, 10)
    assert stored["plans"]["y"]["extra"]["a"] == pytest.approx((2 * 1.96 * 10) ** 2 - 400, rel=0.02)
    text = " ".join(done.stdout.split())
    for phrase in ("more values of a, at a cost of", 'no output "yy"', 'names "z"'):
        assert phrase in text
