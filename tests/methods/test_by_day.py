"""Error counted by day, against the cluster-robust formula."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import simrisk
from tests.methods.days import days, fitted, study, totals

DAYS = days(30)[::3] + days(30)[1::3] + days(30)[2::3]  # an order that shows no spells by chance
SIZES = totals(DAYS)
LABELS = np.repeat(np.arange(30), SIZES)


def services(slope, seed=0):
    """Values whose mean is higher on busier days, or with a negative slope lower."""
    rng = np.random.default_rng(seed)
    means = 5 * (1 + slope * stats.zscore(SIZES) + 0.05 * rng.normal(size=30))
    return rng.gamma(3, means[LABELS] / 3)


def clustered(influences):
    return 30 / 29 * (np.bincount(LABELS, influences) ** 2).sum()


def work(run):
    return run.inputs["service"].sample(len(run.inputs["arrivals"].times())).sum()


@pytest.mark.parametrize("family", ["exponential", "gamma", "empirical"])
def test_a_mean_has_the_cluster_robust_variance(family):
    values = services(0.15)
    inputs = {"x": simrisk.fit_distribution(values, family, day=LABELS)}
    result = simrisk.quantify(lambda run: run.inputs["x"].sample(20).mean(), inputs, budget=300)
    exact = clustered((values - values.mean()) / len(values))
    # A wrong family has a wrong variance, by which its error is scaled.
    exact *= inputs["x"].model.variance() / values.var()
    assert exact > 3 * values.var() / len(values)
    assert result.outputs["output"].input_variance == pytest.approx(exact, rel=0.03)
    assert "Four times as many days" in " ".join(str(result).split())


@pytest.mark.parametrize("slope", [0.15, -0.15])
@pytest.mark.parametrize("process", ["replay", "cox", "poisson"])
def test_arrivals_and_services_err_together(slope, process):
    values = services(slope)
    service = simrisk.fit_distribution(values, "empirical", day=LABELS)
    arrivals = fitted(DAYS, process=process, breaks=[0, 8])
    output = study(work, arrivals, 1500, {"service": service}).outputs["output"]
    exact = stats.sem(np.bincount(LABELS, values)) ** 2
    apart = (values.mean() * stats.sem(SIZES)) ** 2 + clustered((values - values.mean()) / 30)
    # Most of the covariance shows. The floors on each input's own variance keep the rest.
    assert abs(output.input_variance - exact) < 0.25 * abs(apart - exact)


@settings(max_examples=12)
@given(st.floats(-0.2, 0.2), st.sampled_from(["replay", "cox", "poisson"]), st.integers(0, 99))
def test_contributions_add_up_and_none_is_negative(slope, process, seed):
    service = simrisk.fit_distribution(services(slope, seed), "gamma", day=LABELS)
    result = study(work, fitted(DAYS, process=process), 150, {"service": service}, seed=seed)
    output = result.outputs["output"]
    assert min(output.contributions.values()) >= 0
    assert sum(output.contributions.values()) == pytest.approx(output.input_variance)
    parts = [part.variance for part in output.interval_contributions["arrivals"]]
    assert (min(parts) >= 0, sum(parts)) == (True, pytest.approx(output.contributions["arrivals"]))


def test_a_plan_is_worded_in_days_and_priced_by_the_value():
    values = services(0.15)
    inputs = {"x": simrisk.fit_distribution(values, "gamma", day=LABELS)}
    result = simrisk.quantify(lambda run: run.inputs["x"].sample(20).mean(), inputs, budget=300)
    plan = result.plan(
        "output", width=np.ptp(result.outputs["output"].interval) / 2, costs={"x": 2}
    )
    assert plan.extra["x"] == pytest.approx(3 * len(values), rel=0.12)
    assert plan.cost == 2 * plan.extra["x"]
    result.plans["output"] = plan
    assert f"{np.ceil(plan.extra['x'] / SIZES.mean()):.0f} more days of x" in str(result)


@pytest.mark.parametrize(
    ("day", "message"), [([1, 2], "each of the 3 values"), ([1, None, 2], "no label at index 1")]
)
def test_wrong_labels_are_refused(day, message):
    with pytest.raises(simrisk.InputError, match=message):
        simrisk.fit_distribution([1.5, 2.5, 4.0], "gamma", day=day)
