"""Serial and joint inputs, against the exact variances of normal processes."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

import simrisk
from simrisk import InputError, fit_distribution, fit_joint, fit_table, quantify
from simrisk.compat import BY_FORMAT
from simrisk.designs.runs import RunSpec


def series(r, n=2000, seed=0):
    noise = np.random.default_rng(seed).normal(size=n)
    return 10 + signal.lfilter([(1 - r * r) ** 0.5], [1, -r], noise)


def pair(r=0.9, n=400):
    return 10 + np.random.default_rng(0).multivariate_normal([0, 0], [[1, r], [r, 1]], n).T


def answer(model, inputs, budget=400, **settings):
    return quantify(model, inputs, budget=budget, **settings).outputs["output"]


@pytest.mark.parametrize("r", [0.7, -0.4])
def test_serial_draws_have_the_autocorrelation_and_the_marginal(r):
    fit = fit_distribution(series(r), "normal", serial=True)
    fitted, draws = fit.parameters["autocorrelation"], fit.sample(40_000, rng=1)
    assert fitted == pytest.approx(r, abs=4 * ((1 - r * r) / 2000) ** 0.5)
    assert np.corrcoef(draws[1:], draws[:-1])[0, 1] == pytest.approx(fitted, abs=4 / 200)
    assert stats.kstest(draws[::20], fit.cdf).pvalue > 0.001
    assert fit.warnings == ()


@pytest.mark.parametrize("r", [0.7, -0.4])
def test_a_serial_mean_has_the_long_run_variance(r):
    fit = fit_distribution(series(r), "normal", serial=True)
    output, p = answer(lambda run: run.inputs["x"].sample(50).mean(), {"x": fit}), fit.parameters
    exact = p["sd"] ** 2 / 2000 * (1 + p["autocorrelation"]) / (1 - p["autocorrelation"])
    assert output.input_variance == pytest.approx(exact, rel=0.05)


def test_the_autocovariance_has_bartletts_variance():
    """It depends on the variance and the correlation, whose errors are correlated."""

    def lag_one(run):
        return run.parameters["x"]["autocorrelation"] * run.parameters["x"]["sd"] ** 2

    fit = fit_distribution(series(0.6, 20_000), "normal", serial=True)
    output, r = answer(lag_one, {"x": fit}), fit.parameters["autocorrelation"]
    exact = fit.parameters["sd"] ** 4 * (1 + 4 * r**2 - r**4) / (1 - r**2) / 20_000
    assert output.input_variance == pytest.approx(exact, rel=0.05)
    assert "was not seen to draw" in output.caveats[-1]


def test_dependence_is_simulated_by_default_only_with_times():
    values = series(0.5, 600)
    stamps = pd.date_range("2024-01-01", periods=600, freq="37min")
    log = pd.DataFrame({"at": stamps, "x": values}).sample(frac=1, random_state=0)
    timed = fit_table(log, values="x", times="at")
    assert timed.parameters["autocorrelation"] == pytest.approx(0.5, abs=0.14)
    for fit in fit_distribution(values), fit_table(log, values="x", times="at", serial=False):
        assert "autocorrelation" not in fit.parameters
        assert "set serial = true" in fit.warnings[0]
    independent = fit_table(log.assign(x=series(0, 600)), values="x", times="at")
    assert ("autocorrelation" in independent.parameters, independent.warnings) == (False, ())
    assert "autocorrelation" not in timed.under(BY_FORMAT[1]).parameters


def test_a_longer_memory_is_a_caveat():
    spells = series(0, 2000, 1) + series(0.98)
    assert "more than the one before" in fit_distribution(spells, serial=True).warnings[0]


@pytest.mark.parametrize("sign", [1, -1])
def test_joint_columns_are_drawn_and_err_together(sign):
    a, b = pair()
    inputs = fit_joint({"a": a, "b": b}, "normal")

    def total(run):
        return run.inputs["a"].sample(100) + sign * run.inputs["b"].sample(100)

    def model(run):
        drawn = total(run)
        return {"mean": drawn.mean(), "variance": drawn.var(ddof=1)}

    outputs, exact = quantify(model, inputs, budget=800).outputs, np.var(a + sign * b)
    assert outputs["variance"].estimate == pytest.approx(exact, rel=0.08)
    assert outputs["mean"].input_variance == pytest.approx(exact / 400, rel=0.1)
    assert outputs["variance"].input_variance ** 0.5 == pytest.approx(
        exact * (2 / 400) ** 0.5, 0.25
    )
    assert outputs["mean"].caveats == []


def test_three_columns_keep_their_rank_correlations_and_their_own_shapes():
    matrix = np.array([[1, 0.8, -0.3], [0.8, 1, 0.1], [-0.3, 0.1, 1]])
    scores = np.random.default_rng(0).multivariate_normal(np.zeros(3), matrix, 1000)
    table = pd.DataFrame(np.exp(scores / 2), columns=list("abc"))
    fits = fit_joint(table, {"b": "empirical"})
    drawn = pd.DataFrame({name: fit.sample(20_000, rng=3) for name, fit in fits.items()})
    assert drawn.corr("spearman").to_numpy() == pytest.approx(table.corr("spearman"), abs=0.04)
    assert ([f.fit for f in fits.values()], fits["a"].warnings) == (
        ["lognormal", "empirical", "lognormal"],
        (),
    )


def test_columns_drawn_apart_or_out_of_step_give_a_caveat():
    table = pd.DataFrame(dict(zip("ab", pair(), strict=True)))

    def model(run, skipped=0):
        return run.inputs["a"].sample(50).sum() + run.inputs["b"].sample(50 - skipped).sum()

    apart = {name: fit_table(table, values=name, fit="normal") for name in "ab"}
    assert "are drawn apart" in answer(model, apart, 100).caveats[0]
    assert answer(model, fit_joint(apart), 100).caveats == []
    assert "out of step" in answer(lambda run: model(run, 20), fit_joint(apart), 100).caveats[0]
    table["b"] = series(0, 400, 5)
    apart["b"] = fit_table(table, values="b", fit="normal")
    assert answer(model, apart, 100).caveats == []


def test_a_dependence_that_is_no_correlation_is_a_caveat():
    a, noise = pair(0)
    fits = fit_joint({"a": a, "b": (a - 10) ** 2 + noise / 5})
    assert "does not capture" in fits["b"].warnings[-1]


DEPENDENT = fit_joint(dict(zip("ab", pair(), strict=True))) | {
    "c": fit_distribution(series(0.6, 300), serial=True)
}


@given(st.sampled_from("abc"), st.lists(st.integers(0, 70), min_size=1), st.floats(-2, 2))
def test_a_stream_is_the_same_however_it_is_taken(name, sizes, step):
    spec = RunSpec("run", 1, {name: np.full(DEPENDENT[name].dimension, step)})
    in_parts, whole = (simrisk.Run(spec, DEPENDENT).inputs[name] for _ in range(2))
    parts = np.concatenate([in_parts.sample(size) for size in sizes])
    assert parts.tolist() == whole.sample(sum(sizes)).tolist()


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: fit_joint({"a": series(0)}), "two or more columns"),
        (lambda: fit_joint({"a": series(0), "b": series(0, 50)}), "a value for each row"),
        (lambda: fit_joint({"a": series(0), "b": series(0)}, {"c": "gamma"}), 'names "c"'),
        (lambda: fit_distribution(np.sort(series(0)), serial=True), "sorted by size"),
    ],
)
def test_refusals(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
