"""How the flexible and discrete fits describe their own error, and pass it to a study."""

import pickle
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from simrisk import fit_distribution, quantify
from simrisk.inputs.registry import input_models
from simrisk.inputs.uncertainty import tilting

N = 100
VALUES = 1 + 8 * np.random.default_rng(0).beta(2, 4, N)
MAIN = ["beta", "johnson", "bezier"]


@cache
def fitted(family):
    whole = {"poisson": VALUES.round(), "categorical": VALUES.round(), "bernoulli": VALUES > 4}
    whole["negative-binomial"] = (VALUES**2).round()
    return fit_distribution(whole.get(family, VALUES), family)


@pytest.mark.parametrize("family", list(input_models("distribution")))
def test_every_family_drives_a_study(family):
    fit = fitted(family)
    result = quantify(lambda run: run.inputs["x"].sample(500).mean(), {"x": fit}, budget=120)
    output = result.outputs["output"]
    assert output.estimate == pytest.approx(fit.mean(), abs=4 * output.simulation_variance**0.5)
    slopes = [
        fit.shifted(0.1 * e).mean() - fit.shifted(-0.1 * e).mean() for e in np.eye(fit.dimension)
    ]
    variance = np.sum(np.square(slopes)) / 0.2**2
    assert output.input_variance == pytest.approx(
        variance, rel=0.1, abs=4 * output.input_variance_se
    )


@pytest.mark.parametrize("family", [*MAIN, "poisson"])
def test_a_step_moves_the_mean_by_its_standard_error_in_draws_and_in_parameters(family):
    fit = fitted(family)
    error = (fit.model.variance() / N) ** 0.5
    for step in (-2, 2):
        shifted = fit.shifted(step * np.eye(fit.dimension)[0])
        drawn = shifted.ppf((np.arange(20_000) + 0.5) / 20_000)
        assert drawn.mean() == pytest.approx(fit.mean() + step * error, abs=0.01 * error)
        p = shifted.parameters
        if family == "beta":
            read = stats.beta(p["alpha1"], p["alpha2"], p["minimum"], p["maximum"] - p["minimum"])
        else:
            read = getattr(shifted, "member", shifted)
        assert read.mean() == pytest.approx(drawn.mean(), abs=0.02 * error)
        assert np.var(read.ppf((np.arange(5000) + 0.5) / 5000)) == pytest.approx(drawn.var(), 0.01)


@pytest.mark.parametrize("family", [*MAIN, "poisson", "categorical"])
def test_scores_have_the_stated_mean_and_information(family):
    fit, runs, rng = fitted(family), 1000, np.random.default_rng(2)
    exposure, shift = np.array([float(N)]), np.full(fit.dimension, 0.3)

    def scores(model):
        streams = [model.stream(rng) for _ in range(runs)]
        return np.array([(stream.sample(N), fit.error.score(stream))[1] for stream in streams])

    assert np.atleast_2d(np.cov(scores(fit.model).T)) == pytest.approx(
        fit.error.information(exposure), abs=5 * (2 / runs) ** 0.5
    )
    assert scores(fit.shifted(shift)).mean(axis=0) == pytest.approx(
        fit.error.mean_score(shift, exposure)[0], abs=4.5 / runs**0.5
    )


@given(
    st.sampled_from([*MAIN, "triangular", "poisson", "categorical"]),
    st.lists(st.floats(-12, 12), min_size=12, max_size=12),
)
def test_any_shift_gives_a_valid_distribution(family, shift):
    fit = fitted(family)
    model = fit.shifted(np.array(shift[: fit.dimension]))
    quantiles = model.ppf(np.linspace(1e-9, 1 - 1e-9, 50))
    assert np.isfinite(np.hstack([quantiles, *model.parameters.values()])).all()
    assert (np.diff(quantiles, prepend=0) >= 0).all()


@pytest.mark.parametrize(
    ("family", "settings", "variance"),
    [
        ("uniform", {}, lambda fit: 12 * fit.model.variance() / (2 * (N + 1) * (N + 2))),
        ("gamma", {"method": "moments"}, lambda fit: fit.model.variance() / N),
        ("gamma", {"fixed": {"shape": 6}}, lambda fit: fit.model.variance() / N),
    ],
)
def test_refits_give_the_mean_its_known_variance(family, settings, variance):
    fit = fit_distribution(VALUES, family, **settings)
    steps = [fit.shifted(e).mean() - fit.mean() for e in np.eye(fit.dimension)]
    # A variance from 100 refits has a relative standard error of 0.14, or 0.22 for a midrange.
    assert np.sum(np.square(steps)) == pytest.approx(variance(fit), rel=0.45)


def test_refits_are_lazy_repeatable_and_not_repeated_by_workers(monkeypatch):
    fit, twin = (fit_distribution(VALUES, "gamma", method="ols") for _ in range(2))
    assert fit.dimension == 2
    assert "_error" not in vars(fit)
    sent, limits = pickle.dumps(fit), twin.error.relative_root
    monkeypatch.setattr(tilting, "estimate", None)
    received = pickle.loads(sent)
    assert received.error.relative_root.tolist() == limits.tolist()
    assert received.shifted(np.ones(2)).parameters == twin.shifted(np.ones(2)).parameters


@pytest.mark.parametrize("method", ["mean-variance", "bootstrap"])
@pytest.mark.parametrize("family", ["beta", "poisson", "categorical"])
def test_the_published_methods_work(family, method):
    fit = fitted(family)
    result = quantify(
        lambda run: run.inputs["x"].sample(2000).mean(),
        {"x": fit},
        budget=200,
        method=method,
        bias="none",
    )
    output = result.outputs["output"]
    assert output.input_variance == pytest.approx(
        fit.model.variance() / N, rel=0.1, abs=4 * output.input_variance_se
    )


def test_poisson_agrees_with_scipy_and_allows_for_overdispersion():
    rng, levels = np.random.default_rng(1), np.linspace(1e-6, 1 - 1e-6, 999)
    fit = fit_distribution(rng.poisson(30, 200), "poisson")
    assert fit.ppf(levels).tolist() == stats.poisson(fit.mean()).ppf(levels).tolist()
    assert fit.warnings == ()
    fit = fit_distribution(rng.poisson(rng.gamma(2, 15, 200)), "poisson")
    assert "times a Poisson" in fit.warnings[0]
    assert fit.shifted(np.ones(1)).mean() - fit.mean() == pytest.approx(stats.sem(fit.values))


def test_categories_have_the_multinomial_covariance():
    fit = fit_distribution(["walk"] * 50 + ["bus"] * 30 + ["car"] * 20, "categorical")
    p = np.array([0.3, 0.2, 0.5])
    assert fit.summary()["labels"] == ["bus", "car", "walk"]
    assert fit.parameters == {"values": [0, 1, 2], "probabilities": pytest.approx(p)}
    root = np.array([fit.shifted(e).probabilities - p for e in np.eye(2)])
    assert root.T @ root == pytest.approx((np.diag(p) - np.outer(p, p)) / 100)
