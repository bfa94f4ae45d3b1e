"""Counts, long tails, the doubt about a family, and inputs outside a study."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from simrisk import fit_arrivals, fit_distribution, fit_table, quantify

RNG = np.random.default_rng


def answer(model, fit, budget=300, **settings):
    return quantify(model, {"x": fit}, budget=budget, **settings).outputs["output"]


def mean(run):
    return run.inputs["x"].sample(100).mean()


@pytest.mark.parametrize(
    ("values", "family"),
    [
        (RNG(0).poisson(60, 100), "poisson"),
        (RNG(0).negative_binomial(2, 0.2, 300), "negative-binomial"),
        (RNG(0).geometric(0.4, 200), "empirical"),  # sizes of groups, which are never 0
        (RNG(0).binomial(10, 0.9, 300), "empirical"),
    ],
)
def test_counts_get_a_discrete_fit_and_stay_whole(values, family):
    fit = fit_distribution(values.astype(float))
    assert (fit.fit, fit.warnings, fit.sample(5).dtype.kind) == (family, (), "i")
    output = answer(lambda run: np.mean([len(range(run.inputs["x"]())) for _ in range(20)]), fit)
    assert output.estimate == pytest.approx(values.mean())
    assert output.input_variance == pytest.approx(fit.model.variance() / len(values), rel=0.02)


def test_whole_seconds_are_not_counts():
    seconds = np.ceil(RNG(0).gamma(2, 90, 300))
    assert fit_distribution(seconds).fit == "gamma"
    short = pd.DataFrame({"a": np.ceil(seconds / 10), "talk (s)": np.ceil(seconds / 10)})
    for keys in {"values": "a", "unit": "seconds", "time_unit": "seconds"}, {"values": "talk (s)"}:
        assert fit_table(short, **keys).sample(3).dtype.kind == "f"


def test_the_negative_binomial_is_the_likeliest_and_has_the_information_of_its_likelihood():
    values = RNG(1).negative_binomial(3, 0.3, 3000)
    fit = fit_distribution(values, "negative-binomial")

    def cost(size):
        return -stats.nbinom(size, size / (size + values.mean())).logpmf(values).sum()

    size = optimize.minimize_scalar(cost, bounds=(1, 9), options={"xatol": 1e-8}).x
    assert fit.parameters == pytest.approx({"mean": values.mean(), "size": size}, rel=1e-5)
    curvature = (cost(size + 0.01) - 2 * cost(size) + cost(size - 0.01)) / 1e-4
    assert fit.standard_errors["size"] == pytest.approx(curvature**-0.5, rel=0.05)


def test_the_loglogistic_is_scipys_and_is_chosen_for_a_power_tail():
    values = stats.fisk(2.8, scale=4).rvs(5000, random_state=0)
    fit, (shape, _, scale) = fit_distribution(values), stats.fisk.fit(values, floc=0)
    assert fit.parameters == pytest.approx({"shape": shape, "scale": scale}, rel=1e-4)
    theirs = stats.fisk(fit.parameters["shape"], scale=fit.parameters["scale"])
    assert (fit.mean(), fit.model.variance()) == pytest.approx(theirs.stats())
    # The information in one value about the log shape is (3 + pi**2) / 9.
    error = shape * (9 / (3 + np.pi**2) / 5000) ** 0.5
    assert fit.standard_errors["shape"] == pytest.approx(error, rel=1e-3)


def test_a_right_fit_with_a_fixed_parameter_is_seldom_called_poor():
    fits = (
        fit_distribution(RNG(s).normal(0, 2, 200), "normal", fixed={"mean": 0}) for s in range(40)
    )
    assert sum(any("poorly" in text for text in fit.warnings) for fit in fits) <= 2
    wrong = fit_distribution(RNG(0).normal(1, 2, 200), "normal", fixed={"mean": 0})
    assert "its mean is 0 where" in wrong.warnings[0]


def test_a_choice_reaches_the_answer_of_a_family_that_is_as_likely():
    def tail(run):
        return np.maximum(run.inputs["x"].sample(400) - 8, 0).mean()

    samples = (RNG(seed).lognormal(0, 1.2, 100) for seed in range(99))
    values = next(each for each in samples if fit_distribution(each).fit == "exponential")
    named, chosen, rival = (
        answer(tail, fit_distribution(values, family))
        for family in ("exponential", "auto", "lognormal")
    )
    assert named.interval[1] < rival.estimate < chosen.interval[1]


def test_the_doubt_about_a_family_fades_with_the_data():
    fit = fit_distribution(RNG(0).gamma(2, 1, 20_000))
    exact = fit.model.variance() / 20_000
    assert answer(mean, fit).input_variance == pytest.approx(exact, rel=0.05)


def test_the_published_methods_take_the_choice_as_known():
    values = RNG(0).gamma(2, 1, 100)
    chosen = fit_distribution(values)
    named = fit_distribution(values, chosen.fit)
    assert answer(mean, chosen, method="taylor") == answer(mean, named, method="taylor")


def test_a_fit_draws_outside_a_study():
    fit = fit_distribution(RNG(0).gamma(2, 1, 100), "gamma")
    assert fit.sample(9, rng=0).tolist() == fit.sample(9, rng=RNG(0)).tolist()
    assert fit.sample(9, rng=0).tolist() != fit.sample(9, rng=1).tolist()
    assert stats.kstest(fit.sample(3000, rng=2), fit.cdf).pvalue > 0.001
    assert fit_arrivals([[1, 3, 6]] * 10, length=8).sample(4).tolist() == [1, 2, 3, 3]


def test_a_scipy_distribution_is_held_fixed(tmp_path):
    def model(run):
        return run.inputs["x"].sample(len(range(run.inputs["n"].sample()))).sum()

    inputs = {"x": stats.gamma(2, scale=3), "n": stats.poisson(4)}
    result = quantify(model, inputs, budget=400, store=tmp_path)
    output = result.outputs["output"]
    assert (output.input_variance, output.interval) == (0, output.replication_interval)
    assert abs(output.estimate - 24) < 4 * output.simulation_variance**0.5 < 3.5
    assert "SciPy's gamma distribution, mean 6, held fixed" in str(result)
    assert result.to_dict()["inputs"]["x"]["parameters"] == {"a": 2, "scale": 3}
    result.save(tmp_path)


def test_an_empirical_input_that_is_only_read_gives_a_caveat():
    fit = fit_distribution(RNG(0).gamma(2, 1, 100), "empirical")
    output = answer(lambda run: run.rng.exponential(run.parameters["x"]["mean"]), fit)
    assert "as it is empirical" in output.caveats[0]


def test_counts_that_vary_too_little_for_poisson_are_not_given_it():
    fit = fit_distribution(
        np.tile(np.arange(35, 56), 20)[np.random.default_rng(0).permutation(420)]
    )
    assert (fit.fit, fit.warnings) == ("empirical", ())
