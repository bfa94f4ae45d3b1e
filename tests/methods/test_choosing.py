"""Grids, choices, scaled inputs and levels."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import simrisk
from benchmarks import decisions
from simrisk import InputError, Run, quantify
from simrisk.analysis.choice import JointErrors, limits_at
from simrisk.analysis.gradient import Tangent
from simrisk.analysis.sources import Interval
from simrisk.designs.runs import RunSpec
from simrisk.questions.cases import cases_of

VALUES = np.random.default_rng(0).gamma(3, 2, 200)
X = {"x": simrisk.fit_distribution(np.random.default_rng(0).exponential(6, 200), "exponential")}
MEAN = X["x"].mean()
ERROR = MEAN / 200**0.5


def shared(run):
    mean = run.parameters["x"]["mean"] * (1 + run.rng.normal() / 1000)
    return {"load": mean / run.options["n"], "cost": 10.0 * run.options["n"]}


def test_the_names_of_a_grid():
    cases = cases_of({"k": 0}, None, {"agents": np.arange(6, 8), "beds": [0.1 + 0.2]}, None)
    assert list(cases) == ["agents=6, beds=0.3", "agents=7, beds=0.3"]
    assert type(cases["agents=6, beds=0.3"].options["agents"]) is int
    crossed = cases_of(None, {"now": {}, "up": {}}, {"n": [1]}, {"up": {"x": 2}})
    assert {k: v.scale for k, v in crossed.items()} == {"now, n=1": {}, "up, n=1": {"x": 2}}
    assert list(cases_of(None, None, None, {"up": {"x": 2}})) == ["baseline", "up"]


@pytest.mark.parametrize("objective", ["cost", "n"])
def test_a_target_that_one_option_straddles(objective):
    goal = {"minimize": objective, "require": {"load": {"below": (MEAN + ERROR) / 4}}}
    result = quantify(shared, X, grid={"n": [2, 3, 4, 5, 6]}, choose=goal, budget=3000)
    choice = result.choice
    assert (choice.fails, choice.undecided, choice.meets) == (
        ["n=2", "n=3"],
        ["n=4"],
        ["n=5", "n=6"],
    )
    assert (choice.possibly_best, choice.caveats) == (["n=4", "n=5"], [])
    assert result.runs < 1500
    # One error moves every option alike, so the limits are those of a single interval.
    exact = MEAN / 4 * 400 / stats.chi2.ppf([0.975, 0.025], 400)
    assert choice.bounds["load"]["n=4"] == pytest.approx(exact, abs=0.15 * ERROR / 4)
    margin = (exact[1] - MEAN / 4) / (ERROR / 4)
    assert choice.shortfalls[0].more_data["x"] == pytest.approx(200 * (margin**2 - 1), rel=0.2)
    assert "n=5 and n=6 surely meet the target." in str(result)
    assert json.loads(json.dumps(result.to_dict()))["choice"]["undecided"] == ["n=4"]


def limits_of_the_load(n, risk):
    """The exact interval for an exponential mean over n."""
    return MEAN / n * 400 / stats.chi2.ppf([1 - risk / 2, risk / 2], 400)


@pytest.mark.parametrize(("objective", "risk"), [("cost", 0.05), ("spare", 0.025)])
def test_an_uncertain_objective_takes_half_the_risk_from_the_requirements(objective, risk):
    def model(run):
        outputs = shared(run)
        return outputs | {"spare": run.options["n"] - outputs["load"]}

    goal = {"minimize": objective, "require": {"load": {"below": MEAN / 4}}}
    choice = quantify(model, X, grid={"n": [4, 5]}, choose=goal, budget=300).choice
    # The two risks' limits are 0.28 standard errors apart, and 4,000 draws give each to 0.04.
    exact = limits_of_the_load(4, risk)
    assert choice.bounds["load"]["n=4"] == pytest.approx(exact, abs=0.12 * ERROR / 4)


def test_an_option_that_is_dropped_early_is_judged_at_a_fifth_of_the_risk():
    goal = {"require": {"load": {"below": MEAN / 4}}}
    result = quantify(shared, X, grid={"n": [2, 4]}, choose=goal, budget=800)
    assert (result.choice.fails, result.choice.undecided) == (["n=2"], ["n=4"])
    for n, risk in (2, 0.01), (4, 0.05):
        exact = limits_of_the_load(n, risk)
        assert result.choice.bounds["load"][f"n={n}"] == pytest.approx(exact, abs=0.2 * ERROR / n)


def test_a_scenario_may_be_named_like_a_difference():
    cases = {"old": {"k": 1}, "new": {"k": 2}, "new minus old": {"k": 5}}
    result = quantify(
        lambda run: run.parameters["x"]["mean"] * run.options["k"], X, scenarios=cases
    )
    found = result.scenarios
    assert found["new minus old"].outputs["output"].estimate == pytest.approx(5 * MEAN)
    assert found["new"].differences["output"].estimate == pytest.approx(MEAN)


def test_an_output_may_be_named_like_another_in_a_scenario():
    def model(run):
        return {"y": (mean := run.parameters["x"]["mean"]), "y (b) (c": 3 * mean}

    result = quantify(model, X, scenarios={"c (a": {}, "b) (c (c (a": {}})
    for case in result.scenarios.values():
        assert [o.estimate for o in case.outputs.values()] == pytest.approx([MEAN, 3 * MEAN])


def test_options_that_overlap_are_told_apart_by_their_shared_error():
    result = quantify(shared, X, grid={"n": [100, 101, 102]}, choose={"maximize": "load"})
    assert result.choice.possibly_best == ["n=100"]
    first, last = (result.scenarios[name].outputs["load"] for name in ("n=100", "n=102"))
    assert first.interval[0] < last.interval[1]


def test_independent_errors_get_sidaks_multiple():
    estimates = [
        SimpleNamespace(tangent=Tangent(0, 0, 9, row, None), day_influences={}) for row in np.eye(6)
    ]
    errors = JointErrors(estimates, [np.zeros(2)] * 6)
    assert errors.two_sided(0.05) == pytest.approx(
        stats.norm.isf((1 - 0.95 ** (1 / 6)) / 2), abs=0.08
    )
    assert errors.against_the_rest(0, 0.05) == pytest.approx(2.23, abs=0.1)  # Dunnett's, for 5


def test_a_lognormal_interval_moves_to_the_lognormal_limits_of_another_risk():
    exact = stats.lognorm(0.3, scale=5)
    estimate = SimpleNamespace(
        tangent=SimpleNamespace(mean=5), interval=Interval(*exact.interval(0.95), (0, 0))
    )
    assert limits_at(estimate, stats.norm.isf(0.005), 0.95) == pytest.approx(exact.interval(0.99))


def test_the_best_stock_is_kept():
    held = [decisions.choice_holds(np.random.default_rng(n), "inventory")[2] for n in range(8)]
    assert sum(held) >= 7


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"grid": {"n": 3}}, "grid.n"),
        ({"grid": {"n": [1, 1]}}, "twice"),
        ({"grid": {"n": range(10**9)}}, "limit"),
        ({"choose": {"minimise": "load"}}, 'Did you mean "minimize"'),
        ({"choose": {"minimize": "lod"}}, 'Did you mean "load"'),
        ({"choose": {"require": {"load": 3}}}, '"below"'),
        ({"choose": {"minimize": "load"}, "method": "taylor"}, "auto"),
        ({"scale": {"n=3": {"x": 2}}}, 'no scenario "n=3"'),
        ({"scale": {"up": {"y": 2}}}, 'no input "y"'),
        ({"scale": {"up": {"x": 0}}}, "scale.up.x"),
        ({"level": 95}, "such as 0.9"),
    ],
)
def test_mistakes(keys, words):
    with pytest.raises(InputError, match=words):
        quantify(shared, X, **{"grid": {"n": [1, 2]}} | keys)


@pytest.mark.parametrize("level", [0.9, 0.99])
def test_a_level_gives_the_exact_interval_for_an_exponential_mean(level):
    result = quantify(lambda run: run.parameters["x"]["mean"], X, level=level, budget=100)
    exact = MEAN * 400 / stats.chi2.ppf([(1 + level) / 2, (1 - level) / 2], 400)
    assert result.outputs["output"].interval == pytest.approx(exact, abs=0.05 * ERROR)
    assert f"{level:.0%} interval" in str(result)
    assert "95%" not in str(result)


@pytest.mark.parametrize(
    "family",
    ["gamma", "lognormal", "normal", "weibull", "triangular", "beta", "johnson", "empirical"],
)
def test_a_scaled_fit_has_the_parameters_of_a_fit_to_scaled_data(family):
    fit, direct = (simrisk.fit_distribution(VALUES * by, family) for by in (1, 1.5))
    run, plain = (Run(RunSpec("a", 1, scale=scale), {"x": fit}) for scale in ({"x": 1.5}, {}))
    assert run.parameters["x"] == pytest.approx(direct.parameters, rel=0.02, abs=1e-3)
    assert run.inputs["x"].sample(50) == pytest.approx(1.5 * plain.inputs["x"].sample(50))


def test_scaled_values_scale_their_error_and_counts_stay_whole():
    inputs = X | {
        "n": simrisk.fit_distribution(np.random.default_rng(1).poisson(3, 200), "poisson")
    }

    def model(run):
        return {
            "work": run.inputs["x"].sample(50).mean(),
            "n": len(range(run.inputs["n"].sample(50).sum())),
        }

    now, up = quantify(model, inputs, scale={"up": {"x": 1.2, "n": 1.1}}).scenarios.values()
    assert up.outputs["work"].interval == pytest.approx(
        np.multiply(1.2, now.outputs["work"].interval)
    )
    assert up.outputs["n"].estimate == pytest.approx(1.1 * now.outputs["n"].estimate, rel=0.005)


@pytest.mark.parametrize("factor", [0.7, 1.6])
@pytest.mark.parametrize(
    ("process", "cv"), [("poisson", 0), ("cox", 0.2), ("replay", 0), ("replay", 0.2)]
)
def test_scaled_days_vary_as_days_at_that_rate_do(process, cv, factor):
    rng = np.random.default_rng(5)
    log = [decisions.day(rng, cv) for _ in range(300)]
    fit = simrisk.fit_arrivals(log, length=24, breaks=[0, 12, 24], process=process)
    runs = (Run(RunSpec("a", n, trace=n, scale={"a": factor}), {"a": fit}) for n in range(900))
    counts, seen = (
        np.array([len(run.inputs["a"].times()) for run in runs]),
        np.array([*map(len, log)]),
    )
    excess = (seen.var() - seen.mean()) * (process != "poisson")
    variance = factor * seen.mean() + factor**2 * excess
    assert abs(counts.mean() - factor * seen.mean()) < 4 * (variance / 900) ** 0.5
    assert counts.var() == pytest.approx(variance, rel=4 * (2 / 900) ** 0.5)


@pytest.mark.parametrize("fit", ["piecewise", "spline", "linear", "leemis"])
def test_the_error_of_replayed_days_doubles_with_the_rate(fit):
    log = [decisions.day(np.random.default_rng(n), 0) for n in range(30)]
    inputs = {"a": simrisk.fit_arrivals(log, fit, length=24, process="replay")}
    result = quantify(lambda run: len(run.inputs["a"].times()), inputs, scale={"up": {"a": 2}})
    now, up = (case.outputs["output"] for case in result.scenarios.values())
    assert up.estimate == pytest.approx(2 * now.estimate, rel=0.01)
    assert (up.input_variance / now.input_variance) ** 0.5 == pytest.approx(2, rel=0.3)


def test_a_wider_grid_reuses_the_runs_and_gives_a_new_studys_answer(tmp_path):
    made = []

    def model(run):
        made.append((run.options["n"], run.id.partition("-")[0]))
        return run.inputs["x"].sample(5).sum() / run.options["n"]

    quantify(model, X, grid={"n": [2, 3]}, budget=200, store=tmp_path)
    made.clear()
    wider = quantify(model, X, grid={"n": [1, 2, 3]}, budget=300, store=tmp_path)
    assert sum(n > 1 and kind != "path" for n, kind in made) <= 4  # the checks
    assert wider.to_dict() == quantify(model, X, grid={"n": [1, 2, 3]}, budget=300).to_dict()
    with pytest.raises(InputError, match=r"options\.n"):
        quantify(model, X, grid={"n": [7, 8]}, budget=200, store=tmp_path)
