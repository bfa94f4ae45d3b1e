import itertools

import numpy as np
import pytest
from scipy import stats

from benchmarks import bias as bias_benchmark
from benchmarks import infinite_server as mtm
from simrisk import CCD, InputError, Study, fit_arrival_counts, fit_distribution, quantify
from simrisk.designs.ccd import Layout, walsh_indices

INPUTS = mtm.QUICK.inputs()
METHODS = ["taylor", "mean-variance", "bootstrap"]


def normal_means(m=40):
    z = stats.zscore(np.random.default_rng(0).normal(size=m))
    return {
        "a": fit_distribution(5 + 2 * z, "normal"),
        "b": fit_distribution(2 + 1.5 * z, "normal"),
    }


def quadratic(run):
    a, b = (run.parameters[name]["mean"] for name in "ab")
    noise = run.options.get("noise", 0) * run.rng.normal()
    return 2 + 3 * a + b + 4 * a * b + a**2 + 2 * b**2 + run.options.get("cube", 0) * a**3 + noise


@pytest.mark.parametrize("model", [mtm.from_streams, mtm.from_parameters])
@pytest.mark.parametrize("method", METHODS)
def test_input_variance_of_the_infinite_server_queue(method, model):
    result = quantify(model, INPUTS, method=method, budget=4000)
    output, exact = result.outputs["output"], mtm.QUICK.exact_variances()
    # Capped, so that an inflated standard error cannot pass.
    cap = {"taylor": 0.22, "mean-variance": 0.35, "bootstrap": 0.65}[method] * exact.sum()
    assert abs(output.input_variance - exact.sum()) < 4 * output.input_variance_se < cap
    assert abs(output.bias.estimate) < 0.002 + 4 * output.bias.standard_error < 0.023
    total = output.input_variance + output.simulation_variance
    assert np.ptp(output.interval) == pytest.approx(2 * 1.96 * total**0.5, rel=1e-3)
    if method == "bootstrap":
        assert output.contributions == {}
        assert "the inputs" in str(result)
    else:
        assert mtm.measured_variances(output) == pytest.approx(
            exact, abs=4 * output.input_variance_se
        )
    fell_back = any("has no scores" in warning for warning in result.warnings)
    assert fell_back == (method == "taylor" and model is mtm.from_parameters)


@pytest.mark.parametrize("family", ["gamma", "empirical"])
def test_mean_variance_sees_a_variance(family):
    fit = fit_distribution(np.random.default_rng(1).gamma(4, size=400), family)
    answers = [
        quantify(lambda run: run.inputs["x"].sample(2000).var(), {"x": fit}, method=method)
        for method in ("mean-variance", "taylor")
    ]
    ours, theirs = (answer.outputs["output"] for answer in answers)
    error = np.hypot(ours.input_variance_se, theirs.input_variance_se)
    assert abs(ours.input_variance - theirs.input_variance) < 4 * error < theirs.input_variance / 2


@pytest.mark.parametrize("bias", ["mirrored", "ccd", "none"])
@pytest.mark.parametrize("method", ["auto", *METHODS])
def test_every_pair_of_methods_works_at_its_least_budget(method, bias):
    for budget in itertools.count(30):
        try:
            result = quantify(mtm.from_parameters, INPUTS, method=method, bias=bias, budget=budget)
        except InputError:
            continue
        break
    assert result.runs == sum(map(len, result.designs.values())) <= budget < 100
    assert (result.to_dict()["outputs"]["output"]["bias"] is None) == (bias == "none")
    constant = quantify(lambda run: 0.1, INPUTS, method=method, bias=bias, budget=budget)
    assert constant.outputs["output"].interval == (0.1, 0.1)
    assert constant.to_frame().loc["output", "mse"] == 0


def test_resolution_five():
    assert walsh_indices(14) == [1, 2, 4, 8, 15, 16, 32, 51, 64, 85, 106, 128, 150, 171]
    sizes = {5: 16, 6: 32, 8: 64, 11: 128, 17: 256, 21: 512, 29: 1024, 120: 32768}
    assert {k: Layout(k, full=False).factorial for k in sizes} == sizes
    signs = Layout(12, full=False).points()[:256]
    products = [a * b for a, b in itertools.combinations(signs.T, 2)]
    effects = np.column_stack([np.ones(256), signs, *products])
    assert (effects.T @ effects == 256 * np.eye(effects.shape[1])).all()
    assert Layout(7, full=True).count == 128 + 14 + 2


@pytest.mark.parametrize("k", [1, 2, 7])
def test_the_designs_variance_is_that_of_least_squares(k):
    layout = Layout(k, full=False)
    x = layout.points()
    products = [a * b for a, b in itertools.combinations(x.T, 2)]
    matrix = np.column_stack([x**2, np.ones(len(x)), x, *products])
    assert np.linalg.inv(matrix.T @ matrix)[:k, :k].sum() == pytest.approx(layout.variance)


def test_the_papers_width():
    needed = CCD().needed_variance(0.2125)
    assert (Layout(2, full=True).variance * 0.05 / 1000 / needed) ** 0.25 == pytest.approx(
        0.283, abs=1e-3
    )


def test_the_hessian_and_bias_of_a_quadratic():
    bias = quantify(quadratic, normal_means(), bias="ccd").outputs["output"].bias
    assert (bias.estimate, bias.second_order) == pytest.approx((0.2125, 0.2125))
    assert bias.ccd.coordinates == ["a.mean", "a.variance", "b.mean", "b.variance"]
    exact = [[2, 0, 4, 0], [0, 0, 0, 0], [4, 0, 4, 0], [0, 0, 0, 0]]
    assert np.array(bias.ccd.hessian) == pytest.approx(np.array(exact), abs=1e-6)


def test_width_and_replications_follow_from_each_other():
    settings = {"options": {"noise": 0.5}, "bias_threshold": 0.2125, "budget": 2000}
    first = quantify(quadratic, normal_means(), bias=CCD(replications=20), **settings)
    test = first.outputs["output"].bias.ccd
    assert (test.points, test.replications, test.power) == (26, 20, pytest.approx(0.8))
    second = quantify(quadratic, normal_means(), bias=CCD(width=test.width), **settings)
    # The two studies estimate the noise from different numbers of runs.
    assert second.outputs["output"].bias.ccd.replications == pytest.approx(20, abs=3)
    table = first.designs["ccd"].to_frame()
    assert table["a.mean"].iloc[0] == pytest.approx(5 + test.width * 2 / 40**0.5)
    seeds = [*table["seed"], *first.designs["nominal"].to_frame()["seed"]]
    assert len(set(seeds)) == len(seeds)


def test_lack_of_fit_brings_advice():
    options = {"noise": 0.1, "cube": 5}
    result = quantify(quadratic, normal_means(), bias=CCD(width=2, replications=9), options=options)
    assert any("not quadratic" in text and "Narrow" in text for text in result.warnings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("surface", "rate", "repeats"), [("linear", 0.05, 1000), ("quadratic", 0.8, 500)]
)
def test_size_and_power(surface, rate, repeats):
    """Three standard errors allow a size of 2.9% to 7.1%, and a power of 74.6% to 85.4%."""
    rng = np.random.default_rng(2)
    found = [bias_benchmark.surface_test(rng, surface, 1000) for _ in range(repeats)]
    _, detected, lacking = np.mean(found, axis=0)
    print(f"{detected:.1%} detect a bias, and {lacking:.1%} a lack of fit.")
    assert detected == pytest.approx(rate, abs=3 * (rate * (1 - rate) / repeats) ** 0.5)
    assert lacking == pytest.approx(0.05, abs=3 * (0.05 * 0.95 / repeats) ** 0.5)


def test_a_design_that_would_leave_the_range_is_narrowed_or_refused():
    result = quantify(mtm.from_streams, INPUTS, bias="ccd", bias_threshold=1e-4)
    assert any("narrowed from" in warning for warning in result.warnings)
    assert result.outputs["output"].bias.ccd.power < 0.1
    assert result.designs["ccd"].to_frame().filter(regex="rates|mean").min().min() > 0
    with pytest.raises(InputError, match=r"out of its range.*at most 3\.5"):
        Study(INPUTS, bias=CCD(width=4))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"replications": 100}, "28 points.*100 runs at each.*at least 2,839"),
        ({"width": 0.1}, "takes [0-9,]+ runs at each of 28 points.*Raise the budget to"),
        ({"power": 0.01}, "size below the power"),
        ({"replications": 2.5}, "whole number"),
        ({"width": -1}, "above 0"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(InputError, match=message):
        quantify(mtm.from_streams, INPUTS, bias=CCD(**settings))


def test_too_many_parameters_for_a_composite_design():
    inputs = {"a": fit_arrival_counts([[9] * 121], range(122), merge=False)}
    with pytest.raises(InputError, match="1 to 120"):
        Study(inputs, bias="ccd", budget=10**6)


def test_a_designs_table_shows_what_the_model_will_see():
    seen = {}

    def model(run):
        seen[run.id] = run.parameters["service"]["mean"], run.parameters["arrivals"]["rates"][3]
        return mtm.from_parameters(run)

    assert len(Study(INPUTS, budget=200).designs["nominal"].to_frame()) == 91
    for method in ("auto", "bootstrap"):
        for design in quantify(model, INPUTS, budget=200, method=method).designs.values():
            table = design.to_frame()[["service.mean", "arrivals.rates[3]"]]
            assert [seen[run] for run in table.index] == list(map(tuple, table.to_numpy()))
