"""The terms that place the path, and those of the second-order correction."""

import math
from types import SimpleNamespace

import numpy as np
from pytest import approx  # noqa: PT013
from scipy import optimize, special, stats

from simrisk import fit_distribution, quantify
from simrisk.analysis.profile import path_target
from simrisk.designs.nominal import nominal_runs
from simrisk.designs.path import path_runs
from tests.methods.terms import (
    EXACT,
    LEVEL,
    Z,
    answer,
    exact_exponential,
    exponential,
    mean,
    needs,
    noisy_tangents,
    normal,
    recorded,
    unit_normals,
    variance_of,
)

# Where the path runs


def high_shifts(gradient, sd, repeats):
    """Return the shifts at which paths have their upper runs, for inputs without skewness."""
    space = SimpleNamespace(skewness=lambda _: (0.0, 0.0), split=lambda shift: {"x": shift})
    tangents, twins = noisy_tangents(gradient, sd, repeats), nominal_runs(0, 3)
    targets = (path_target(tangent, variance_of(1.0), space, LEVEL) for tangent in tangents)
    return np.array([path_runs(space, [t], [], twins, 6)[0].high[0].shifts["x"] for t in targets])


@needs("alignment")
def test_a_path_along_a_noisy_gradient_still_goes_far_enough_along_the_true_one():
    k, sd, repeats = 100, 0.05, 300
    reached = high_shifts(np.eye(k)[0], sd, repeats)[:, 0]
    # Without lengthening it would be 1.75. The estimated cosine is right to order sd**2.
    assert abs(reached.mean() - Z) < 4 * stats.sem(reached) + Z * sd**2 < 0.03


@needs("least alignment")
def test_noise_at_most_doubles_a_step():
    lengths = np.linalg.norm(high_shifts(np.zeros(10), 1.0, 20), axis=1)
    assert lengths.max() == approx(2 * Z)


@needs("median shift", "acceleration")
def test_the_ends_for_an_exponential_mean_are_right_to_second_order():
    assert answer(mean, {"x": exponential(40)}).interval == approx(
        exact_exponential(40), abs=0.5 * 40**-1.5
    )


@needs("acceleration bound")
def test_more_skewness_never_gives_a_shorter_step():
    """Past the pole of w / (1 - a w)**2 it would shrink, as for the variance of three values."""
    spaces = [SimpleNamespace(skewness=lambda _, s=s: (s, s)) for s in np.linspace(0, 2, 9)]
    steps = [
        path_target(EXACT, variance_of(1.0, freedom=2), space, LEVEL).ends[1] for space in spaces
    ]
    assert steps == sorted(steps)


@needs("Satterthwaite freedom")
def test_a_difference_of_normal_means_has_welchs_freedom():
    output = answer(lambda run: mean(run) - mean(run, "y"), {"x": normal(5), "y": normal(9, 2)})
    shares = np.array([1 / 5, 4 / 9])
    freedom = shares.sum() ** 2 / (shares**2 / [4, 8]).sum()
    assert output.interval == approx(stats.t(freedom, 0, shares.sum() ** 0.5).interval(0.95))


@needs("longest step")
def test_an_end_beyond_five_standard_errors_is_reached_without_running_there():
    output, runs = recorded(lambda run: run.parameters["x"]["sd"] ** 2, {"x": normal(4)}, 100)
    assert runs["path"].max() == approx(1 + 5 * (2 / 4) ** 0.5)
    assert output.interval[1] > runs["path"].max()


@needs("shared paths", "last seeds")
def test_outputs_that_move_together_share_a_path_on_seeds_of_its_own():
    def model(run):
        return {"x": mean(run), "nearly": 0.1 * mean(run, "y") - mean(run)}

    designs = quantify(model, unit_normals("xy"), budget=200).designs
    assert designs["path"].to_frame()["x.mean"].nunique() == 2
    assert not {r.seed for r in designs["path"].runs} & {r.seed for r in designs["mirrored"].runs}
    assert len({r.seed for r in designs["path"].runs}) == len(designs["path"].runs) / 2


@needs("cosine", "near enough", "ten seeds a path")
def test_outputs_that_the_budget_gives_no_path_of_their_own():
    def model(run):
        x, y = mean(run), mean(run, "y")
        # The path along x shows nothing of the last output but a cubic, whose slope is 0.28 at 1.
        return {"x": x, "near": 0.85 * x + 0.2775**0.5 * y, "far": 0.28 * x**3 + 0.96 * y}

    result = quantify(model, unit_normals("xy"), budget=100)
    assert result.designs["path"].to_frame()["x.mean"].nunique() == 2
    for output in result.outputs.values():
        assert output.interval == approx((-Z, Z), rel=1e-3)
    assert any('"far" has a cautious' in warning for warning in result.warnings)


# The second-order correction


@needs("correction", "path's curvature", "curvature bias")
def test_products_and_ratios_of_exponential_means_get_their_exact_intervals():
    """The estimate over the truth is a pivot: a product of powers of gamma variables."""
    m, draws = 50, 200_000
    logs = np.log(np.random.default_rng(0).gamma(m, 1 / m, (draws, 4)))
    inputs = dict.fromkeys("abcd", exponential(m))
    for powers in ([1, 1, 1, 1], [1, -1, 0, 0], [-1, -1, -1, 0]):

        def product(run, powers=powers):
            return math.prod(mean(run, n) ** p for n, p in zip("abcd", powers, strict=True))

        pivot = logs @ powers
        exact = -np.quantile(pivot, [0.975, 0.025])
        # In standard deviations: a third-order error of 1 / m, and 3 of the quantile's errors.
        tolerance = 1 / m + 3 * (0.975 * 0.025 / draws) ** 0.5 / stats.norm.pdf(Z)
        assert np.log(answer(product, inputs, 1000).interval) == approx(
            exact, abs=tolerance * pivot.std()
        )


@needs("estimator bias")
def test_a_normal_variance_gets_the_chi_squared_interval():
    m = 2000
    output = answer(lambda run: run.parameters["x"]["sd"] ** 2, {"x": normal(m)})
    # The estimator's bias moves both ends by 1 / m; the third-order error is a small part of that.
    assert output.interval == approx(m / stats.chi2(m - 1).ppf([0.975, 0.025]), abs=0.3 / m)


def gamma_abc(values, statistic):
    """Return DiCiccio and Efron's interval, worked in the means of x and log x, and its sigma."""

    def fit(means):
        gap = math.log(means[0]) - means[1]
        shape = optimize.brentq(lambda k: math.log(k) - special.digamma(k) - gap, 0.01, 1e4)
        return shape, means[0] / shape

    m, h = len(values), 0.01
    centre = np.array([values.mean(), np.log(values).mean()])
    k, scale = fit(centre)
    root = np.linalg.cholesky([[k * scale**2, scale], [scale, special.polygamma(1, k)]]) / m**0.5

    def at(shift):
        return statistic(*fit(centre + root @ shift))

    def second(direction):
        return (at(h * direction) - 2 * at(np.zeros(2)) + at(-h * direction)) / h**2

    gradient = np.array([at(h * e) - at(-h * e) for e in np.eye(2)]) / (2 * h)
    sigma = np.linalg.norm(gradient)
    u, v = np.linalg.solve(root.T, gradient / sigma)
    third = 2 * k * (u * scale) ** 3 + 3 * (u * scale) ** 2 * v + v**3 * special.polygamma(2, k)
    a = third / m**2 / 6
    z0 = a + (second(gradient / sigma) - sum(map(second, np.eye(2)))) / (2 * sigma)
    return [at(w / (1 - a * w) ** 2 * gradient / sigma) for w in (z0 - Z, z0 + Z)], sigma


@needs("two skewnesses")
def test_a_gamma_fit_gets_the_abc_interval_although_its_coordinates_differ():
    values = np.random.default_rng(0).gamma(2, size=400)
    inputs = {"x": fit_distribution(values, "gamma")}
    for statistic in (lambda k, scale: k, lambda k, scale: k * (k + 1) * scale**2):
        exact, sigma = gamma_abc(values, statistic)

        def model(run, statistic=statistic):
            return statistic(run.parameters["x"]["shape"], run.parameters["x"]["scale"])

        # Two second-order intervals differ at third order, by a few times sigma / m.
        assert answer(model, inputs).interval == approx(exact, abs=5 * sigma / 400)


@needs("convexity bound")
def test_a_hinge_at_the_fit_keeps_its_one_sided_interval():
    output = answer(lambda run: max(mean(run), 1e-6 * mean(run)) - 1, unit_normals("x"))
    assert output.interval[0] == approx(-1, abs=1e-3)
    assert output.interval[1] > 0
