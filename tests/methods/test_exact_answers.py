"""The default method against answers that are known exactly."""

import numpy as np
import pytest
from scipy import stats

from benchmarks import infinite_server as mtm
from benchmarks.cases import BREAKS, CASES, RATES, Case, Days, day_mean_wait, exponential
from benchmarks.queues import mm1c_in_system
from simrisk import fit_arrival_counts, fit_distribution, quantify


def sample(mean, n, seed=0, shape=1.0):
    values = np.random.default_rng(seed).gamma(shape, size=n)
    return values * mean / values.mean()


def answer(model, inputs, **settings):
    return quantify(model, inputs, **settings).outputs["output"]


@pytest.mark.parametrize("model", [mtm.from_streams, mtm.from_parameters])
@pytest.mark.parametrize(
    ("case", "mean", "deviations"),
    [
        (mtm.QUICK, 1.9444, [6.588, 8.069, 7.366, 6.039, 13.855]),
        (mtm.SLOW, 1.8385, [6.588, 8.062, 7.250, 4.501, 12.276]),
    ],
)
def test_infinite_server_queue(case, mean, deviations, model):
    exact = case.exact_variances()
    assert 100 * np.sqrt(exact) == pytest.approx(deviations, abs=1e-3)
    output = answer(model, case.inputs(), budget=4000)
    # Capped, so that an inflated standard error cannot pass. Scores make the errors much smaller.
    mean_cap, variance_cap = (0.016, 0.05) if model is mtm.from_streams else (0.06, 0.22)
    assert abs(output.estimate - mean) < 4 * output.simulation_variance**0.5 < mean_cap
    tolerance = 4 * output.input_variance_se
    assert abs(output.input_variance - exact.sum()) < tolerance < variance_cap * exact.sum()
    measured = mtm.measured_variances(output)
    assert measured.sum() == pytest.approx(output.input_variance)
    if model is mtm.from_streams:
        assert output.input_variance**0.5 == pytest.approx(exact.sum() ** 0.5, rel=0.07)
        assert np.sqrt(measured) == pytest.approx(np.sqrt(exact), rel=0.12)


@pytest.mark.parametrize("model", [mtm.from_streams, mtm.from_parameters])
def test_noise_does_not_inflate_the_variance_and_its_standard_error_holds(model):
    inputs, repeats = mtm.QUICK.inputs(), 150
    outputs = [answer(model, inputs, budget=120, seed=seed) for seed in range(repeats)]
    variances = np.array([output.input_variance for output in outputs])
    exact = mtm.QUICK.exact_variances().sum()
    assert abs(variances.mean() - exact) < 4 * stats.sem(variances) < 0.06 * exact
    tolerance = 4 / (2 * repeats) ** 0.5
    stated = np.mean([output.input_variance_se**2 for output in outputs]) ** 0.5
    assert stated == pytest.approx(variances.std(), rel=tolerance)
    stated = np.mean([output.simulation_variance for output in outputs]) ** 0.5
    assert stated == pytest.approx(np.std([output.estimate for output in outputs]), rel=tolerance)


@pytest.mark.parametrize("noise", [0, 0.1])
def test_bias_on_a_quadratic_response(noise):
    rng = np.random.default_rng(1)
    inputs = {}
    for name, mean, sd in (("a", 5, 2), ("b", 2, 1.5)):
        inputs[name] = fit_distribution(mean + sd * stats.zscore(rng.normal(size=40)), "normal")

    def quadratic(run):
        a, b = (run.parameters[name]["mean"] for name in "ab")
        return 2 + 3 * a + b + 4 * a * b + a**2 + 2 * b**2 + noise * run.rng.normal()

    output = answer(quadratic, inputs)
    assert output.bias.estimate == pytest.approx(
        0.2125, abs=min(3 * output.bias.standard_error, 0.02) if noise else 1e-9
    )
    assert output.input_variance == pytest.approx(21**2 * 4 / 40 + 29**2 * 2.25 / 40)
    assert output.bias.verdict == "negligible"
    assert output.mse == pytest.approx(output.input_variance + output.bias.estimate**2)


@pytest.mark.parametrize(
    "model",
    [
        lambda run: run.parameters["x"]["shape"] * run.parameters["x"]["scale"],
        lambda run: run.inputs["x"].sample(50).mean(),
    ],
)
def test_a_gamma_mean_has_no_bias(model):
    bias = answer(model, {"x": fit_distribution(sample(5, 40, shape=3), "gamma")}).bias
    assert abs(bias.estimate) < 3 * bias.standard_error < 0.005
    assert bias.verdict == "negligible"


def test_the_first_order_term_is_counted():
    """The fitted variance is linear in its coordinate, and too low by one part in m."""
    fit = fit_distribution(sample(5, 40), "normal")
    bias = answer(lambda run: run.parameters["x"]["sd"] ** 2, {"x": fit}).bias
    assert bias.estimate == pytest.approx(-fit.values.var() / 40, rel=1e-4)
    assert bias.second_order == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("load", "m", "capacity", "exact"), [(0.5, 1000, 100, 0.0060), (5 / 6, 5000, 10, 0.0033)]
)
def test_bias_of_a_finite_queue(load, m, capacity, exact):
    inputs = {
        "gaps": fit_distribution(sample(1, m), "exponential"),
        "service": fit_distribution(sample(load, m), "exponential"),
    }

    def queue(run):
        service, gaps = (run.parameters[name]["mean"] for name in ("service", "gaps"))
        return mm1c_in_system(service / gaps, capacity)

    assert answer(queue, inputs).bias.estimate == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize("transform", [lambda x: x, lambda x: x**3, lambda x: -1 / x])
def test_the_interval_for_an_exponential_mean_is_the_exact_one_on_any_scale(transform):
    inputs = {"x": fit_distribution(sample(2, 40), "exponential")}
    output = answer(lambda run: transform(run.parameters["x"]["mean"]), inputs)
    exact = transform(2 * 80 / stats.chi2(80).ppf([0.975, 0.025]))
    # The interval is right to second order, which leaves an error of about 1 / 40.
    assert output.interval == pytest.approx(exact, abs=(exact[1] - exact[0]) / 40)


def test_the_interval_for_a_normal_mean_is_students():
    fit = fit_distribution(sample(2, 40), "normal")
    output = answer(lambda run: run.parameters["x"]["mean"], {"x": fit})
    assert output.interval == pytest.approx(
        stats.t(39, 2, fit.values.std() / 40**0.5).interval(0.95)
    )


def test_a_random_number_of_draws():
    """Draws needed to pass 50: exactly 1 + 50 / mean, so averaged scores would be far off."""

    def renewals(run):
        total = count = 0
        while total < 50:
            total, count = total + run.inputs["x"].sample(), count + 1
        return count

    output = answer(renewals, {"x": fit_distribution(sample(5, 400), "exponential")}, budget=3000)
    assert abs(output.input_variance - 100 / 400) < 4 * output.input_variance_se < 0.05


def test_an_input_that_acts_through_both_its_draws_and_its_parameters():
    def both(run):
        return run.inputs["x"].sample(100).mean() + 2 * run.parameters["x"]["mean"]

    output = answer(both, {"x": fit_distribution(sample(1, 100), "exponential")})
    assert abs(output.input_variance - 9 / 100) < 4 * output.input_variance_se < 0.01


def test_intervals_that_the_run_never_reaches_contribute_nothing():
    inputs = {"a": fit_arrival_counts([[50, 80, 60]] * 5, [0, 1, 2, 3], merge=False)}
    output = answer(lambda run: len(run.inputs["a"].times(1)), inputs)
    shares = [stretch.variance for stretch in output.interval_contributions["a"]]
    assert shares == pytest.approx([10, 0, 0], abs=4 * output.input_variance_se)
    assert output.input_variance_se < 0.1


def test_a_trough_gets_a_wide_interval_and_a_relevant_bias():
    inputs = {"x": fit_distribution(sample(1, 100), "exponential")}
    result = quantify(lambda run: (run.parameters["x"]["mean"] - 1) ** 2, inputs)
    output = result.outputs["output"]
    assert (output.bias.estimate, output.bias.verdict) == (pytest.approx(0.01), "relevant")
    assert output.interval[1] >= 0.95 * stats.chi2(1).ppf(0.95) / 100
    assert any("approximate interval" in warning for warning in result.warnings)


def test_a_rare_event_that_no_pairs_nominal_run_shows():
    """The level control is then all zeros, and rounding in its slope must not be magnified."""
    result = quantify(
        lambda run: float(mtm.from_parameters(run) > 2.4), mtm.QUICK.inputs(), budget=120, seed=5
    )
    output = result.outputs["output"]
    assert 0 <= output.interval[0] <= output.estimate < output.interval[1] < 1
    assert output.input_variance_se < 1


# Three standard errors of this many repeats allow 92.9% to 97.1%. An interval that covers 90% of
# the time gets that far once in a thousand tries.
COVERAGE_REPEATS = 1000
NOMINAL_COVERAGE = pytest.approx(0.95, abs=3 * (0.95 * 0.05 / COVERAGE_REPEATS) ** 0.5)


def repeated_studies(case):
    """Each is made from fresh data."""
    rng = np.random.default_rng(2)
    for seed in range(COVERAGE_REPEATS):
        yield quantify(case.model, case.collect(rng), budget=160, seed=seed)


def coverage(outputs, truth):
    low, high = np.transpose([output.interval for output in outputs])
    covered = np.mean((low <= truth) & (truth <= high))
    print(f"{covered:.1%} cover {truth:.4g}, and {np.mean(high < truth):.1%} lie below it.")
    return covered


@pytest.mark.slow
@pytest.mark.parametrize("name", ["mm1-40", "empirical-40"])
def test_coverage(name):
    outputs = [result.outputs["output"] for result in repeated_studies(CASES[name])]
    assert coverage(outputs, CASES[name].truth(20_000)) == NOMINAL_COVERAGE


def day_work(run):
    return run.inputs["service"].sample(len(run.inputs["arrivals"].times())).sum()


@pytest.mark.slow
@pytest.mark.parametrize("model", [day_work, day_mean_wait])
def test_coverage_with_replayed_days_and_a_fitted_service(model):
    """Twenty overdispersed days and 300 services give about half of the variance each."""
    sources = {"arrivals": Days(BREAKS, RATES, 20, day_cv=0.25), "service": exponential(9, 300)}
    case, outputs = Case("Replayed days", model, sources), []
    for result in repeated_studies(case):
        assert result.inputs["arrivals"].process == "replay"
        outputs.append(result.outputs["output"])
    shares = [output.contributions["service"] / output.input_variance for output in outputs]
    assert 0.3 < np.median(shares) < 0.7
    truth = 9 * RATES @ np.diff(BREAKS) if model is day_work else case.truth(50_000)
    assert coverage(outputs, truth) == NOMINAL_COVERAGE
