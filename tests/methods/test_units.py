"""An answer does not depend on the unit of its output."""

import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import simrisk
from simrisk.analysis.ranges import bounds, grid_step
from tests.methods.days import calls, days, fitted, study, totals

DAYS = days(12)
LABELS = np.repeat(np.arange(12), 20)
SERVICE = simrisk.fit_distribution(np.random.default_rng(0).gamma(3, 3, 240), "gamma", day=LABELS)
USUAL = float(np.median(totals(DAYS)))


def kinds(run):
    """An amount, a share that is often 1, a count, and an amount that is often undefined."""
    count = calls(run)
    work = run.inputs["service"].sample(count).sum()
    return {
        "amount": work**2 / 5e5,
        "share": min(1.2 * 9 * USUAL / work, 1.0),
        "count": count,
        "excess": work - 9 * USUAL if work > 9 * USUAL else math.nan,
    }


def answers(unit, process, method):
    def model(run):
        return {name: unit * value for name, value in kinds(run).items()}

    arrivals = fitted(DAYS, process=process, breaks=[0, 8])
    return study(model, arrivals, 200, {"service": SERVICE}, method=method).outputs


@pytest.mark.parametrize(
    ("process", "method"),
    [("replay", "auto"), ("cox", "auto"), ("replay", "bootstrap"), ("cox", "mean-variance")],
)
def test_every_figure_scales_with_the_output(process, method):
    plain = answers(1.0, process, method)

    @settings(max_examples=3)
    @given(st.floats(-95, 50).map(lambda power: 10**power))
    @example(1 / 60)
    @example(100.0)
    @example(1e-95)
    @example(1e50)
    def check(unit):
        for name, output in answers(unit, process, method).items():
            same = plain[name]
            close = 1e-6 * np.ptp(same.interval)
            for key in "estimate", "interval", "interval_se", "prediction_interval":
                found = np.divide(getattr(output, key), unit)
                assert found == pytest.approx(getattr(same, key), abs=close), (name, key)
            for key in "input_variance", "input_variance_se", "simulation_variance":
                found = getattr(output, key) / unit**2
                assert found == pytest.approx(getattr(same, key), rel=1e-6, abs=close**2), key
            assert [c.code for c in output.caveats] == [c.code for c in same.caveats]

    check()


def test_an_output_too_small_for_a_variance_is_left_out_or_refused():
    def model(run):
        return {"calls": (count := calls(run)), "tiny": 1e-170 * count, "zero": 0}

    result = study(model, fitted(DAYS), 100)
    assert list(result.outputs) == ["calls", "zero"]
    assert any('"tiny" is below 1e-100' in text for text in result.warnings)
    with pytest.raises(simrisk.SimulatorError, match="return its logarithm"):
        study(lambda run: 1e-170 * calls(run), fitted(DAYS), 100)


@pytest.mark.parametrize("top", [1, 100])
def test_a_share_that_is_often_whole_stays_within_its_range(top):
    sizes = np.array([[50]] * 8 + [[51], [53], [90]])
    output = study(
        lambda run: top * (50 / calls(run)), simrisk.fit_arrival_counts(sizes, [0, 8]), 100
    ).outputs["output"]
    assert output.estimate < output.interval[1] == output.prediction_interval[1] == top


def test_one_busiest_day_is_no_ceiling_however_often_it_is_replayed():
    output = study(calls, fitted(DAYS), 200).outputs["output"]
    assert output.prediction_interval[1] > totals(DAYS).max()


@pytest.mark.parametrize(
    ("replications", "shifted", "expected"),
    [
        ([52 / 73, 71 / 89, 57 / 61, 1, 1], [1, 0.6], (0, 1)),
        ([10, 12, 14, 17, 17], [], (0, math.inf)),
        ([10, 12, 14] + [17] * 6, [], (0, 17)),
        ([0, 0, 7], [], (0, 7)),
        ([0.7, 0.8, 0.9, 1, 1], [1.1], (0, math.inf)),
        ([0.7, 0.8, 0.9, 1], [0.6], (0, math.inf)),
        ([0] * 9 + [1] * 5 + [2] * 2, [], (0, math.inf)),
        ([-1, 1, 1], [], (-math.inf, math.inf)),
        ([5, 5, 5], [5, 5, 4], (0, 5)),
        ([5, 5, 5], [4] * 9 + [5], (0, math.inf)),
    ],
    ids=[
        "piled",
        "tied counts",
        "piled counts",
        "yes or no",
        "passed",
        "once",
        "tapering",
        "negative",
        "flat",
        "peak",
    ],
)
def test_bounds(replications, shifted, expected):
    everywhere = np.array(replications + shifted, float)
    assert bounds(everywhere, np.array(shifted), np.array(replications)) == expected


@given(st.lists(st.integers(-9999, 9999), min_size=2, unique=True), st.floats(1e-9, 1e9))
def test_the_step_of_a_grid_is_the_greatest_common_divisor(counts, unit):
    assert grid_step(unit * np.array(counts)) == pytest.approx(unit * math.gcd(*counts))


def test_measured_amounts_lie_on_no_grid():
    assert grid_step(np.random.default_rng(0).gamma(2, size=20)) is None


def test_a_single_days_range_is_not_blown_up_by_days_with_nothing():
    """Half of the days have no calls, and the others an exponential number with mean 1,000."""
    highs = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        sizes = rng.exponential(1000, 30).round() * (rng.random(30) < 0.5)
        arrivals = simrisk.fit_arrival_counts(sizes[:, None], [0, 8])
        highs.append(study(calls, arrivals, 70).outputs["output"].prediction_interval[1])
    exact = -1000 * math.log(0.025 / 0.5)
    # A prediction limit from 15 values lies above the quantile, by less than half of it.
    assert exact < np.median(highs) < 1.5 * exact
    assert max(highs) < 4 * exact
