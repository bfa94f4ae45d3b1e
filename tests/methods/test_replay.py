"""Replayed cycles, against the exact answers for a mean over days."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import simrisk
from simrisk.designs.runs import RunSpec
from simrisk.inputs.models.arrivals.replay import cycle_sequence
from tests.methods.days import BREAKS, answer, calls, days, expected_calls, fitted, study, totals

DAYS = days()
TOTALS = totals(DAYS)


def from_counts(cycles, **settings):
    counts = [np.histogram(day, BREAKS)[0] for day in cycles]
    return simrisk.fit_arrival_counts(counts, BREAKS, **settings)


@pytest.mark.parametrize("fit", [fitted, from_counts])
@pytest.mark.parametrize("model", ["piecewise", "spline", "leemis"])
def test_a_count_has_the_mean_and_variance_of_the_days(fit, model):
    arrivals = fitted(DAYS, model) if fit is fitted else from_counts(DAYS, model=model)
    result = study(calls, arrivals, 417)
    output = result.outputs["output"]
    assert result.to_dict()["inputs"]["arrivals"]["process"] == "replay"
    assert output.estimate == pytest.approx(TOTALS.mean())
    assert output.input_variance == pytest.approx(stats.sem(TOTALS) ** 2)
    assert output.simulation_variance == pytest.approx(0)
    assert output.contributions == {"arrivals": output.input_variance}
    assert arrivals.cumulative(8) == pytest.approx(TOTALS.mean(), rel=1e-3)


def test_each_day_has_its_share_and_the_answer_without_it():
    dates = np.arange("2024-02-01", "2024-02-21", dtype="M8[D]")
    result = study(calls, fitted(DAYS, day=dates))
    output, squares = result.outputs["output"], (TOTALS - TOTALS.mean()) ** 2
    top, worst = output.day_contributions[0], squares.argmax()
    assert top.day == str(dates[worst])
    assert top.variance / output.input_variance == pytest.approx(squares.max() / squares.sum())
    assert top.estimate_without == pytest.approx(np.delete(TOTALS, worst).mean())
    assert sum(d.variance for d in output.day_contributions) == pytest.approx(output.input_variance)
    assert f"{worst + 1} February 2024 is {squares.max() / squares.sum():.0%}" in str(result)


@pytest.mark.parametrize(
    "labels",
    [np.arange("2024-02-01", "2024-02-21", dtype="M8[D]")[::-1], np.arange(1, 21)],
    ids=["latest date first", "numbers, which sort otherwise as text"],
)
def test_days_keep_their_labels_in_whatever_order_they_come(labels):
    output = answer(calls, fitted(DAYS, day=labels), 100)
    exact = {str(label): np.delete(TOTALS, i).mean() for i, label in enumerate(labels)}
    assert {d.day: d.estimate_without for d in output.day_contributions} == pytest.approx(exact)


def test_symmetric_days_get_students_interval():
    sizes = 60 + np.array([-9, -5, -4, -2, -1, 1, 2, 4, 5, 9])
    output = answer(lambda run: calls(run) - 60, simrisk.fit_arrival_counts(sizes[:, None], [0, 8]))
    assert output.interval == pytest.approx(stats.ttest_1samp(sizes - 60, 0).confidence_interval())


def test_skewed_days_get_the_bca_interval():
    sizes = np.random.default_rng(0).gamma(1.5, 40, 200).round()
    arrivals = simrisk.fit_arrival_counts(sizes[:, None], [0, 8])
    output = answer(lambda run: calls(run) - 60, arrivals, 500)
    rng = np.random.default_rng(1)
    bca = stats.bootstrap([sizes - 60], np.mean, n_resamples=50_000, random_state=rng)
    # A bootstrap end has a standard error of 0.015 here; Student's multiple adds as much.
    tolerance = 0.06 * stats.sem(sizes)
    assert output.interval == pytest.approx(bca.confidence_interval, abs=tolerance)
    student = stats.ttest_1samp(sizes - 60, 0).confidence_interval()
    assert output.interval[1] > student[1] + tolerance


def test_noise_is_not_taken_for_differences_between_days():
    arrivals, repeats = fitted(DAYS[:19]), 90  # too few days to be tested for spells
    outputs = [
        answer(lambda run: calls(run) + 30 * run.rng.normal(), arrivals, 100, seed=seed)
        for seed in range(repeats)
    ]
    variances, exact = [o.input_variance for o in outputs], stats.sem(TOTALS[:19]) ** 2
    assert abs(np.mean(variances) - exact) < 4 * stats.sem(variances) < 0.3 * exact
    stated = np.mean([o.simulation_variance for o in outputs]) ** 0.5
    assert stated == pytest.approx(30 / 100**0.5, rel=0.05)


@pytest.mark.parametrize(("count", "budget"), [(20, 400), (300, 600)])
def test_a_run_of_five_cycles(count, budget):
    sizes = totals(cycles := days(count))
    output = answer(lambda run: len(run.inputs["arrivals"].times(40)), fitted(cycles), budget)
    exact = 25 * stats.sem(sizes) ** 2
    assert abs(output.estimate - 5 * sizes.mean()) <= 4 * output.simulation_variance**0.5 + 1e-9
    assert abs(output.input_variance - exact) < 4 * output.input_variance_se + 1e-9 < 0.3 * exact


def test_a_model_that_waits_for_gaps_uses_one_cycle():
    def model(run):
        now = count = 0
        while (now := now + run.inputs["arrivals"].sample()) < 8:
            count += 1
        return count

    assert answer(model, fitted(DAYS)).input_variance == pytest.approx(stats.sem(TOTALS) ** 2)


def test_more_cycles_than_runs():
    sizes = totals(cycles := days(1500))
    output = answer(calls, from_counts(cycles), 400)
    exact = stats.sem(sizes) ** 2
    assert abs(output.input_variance - exact) < 4 * output.input_variance_se < 0.4 * exact
    # The days that were replayed are a sample, without replacement, of those observed.
    assert output.simulation_variance == pytest.approx(sizes.var() * (1 / 360 - 1 / 1500), rel=0.3)
    assert abs(output.estimate - sizes.mean()) < 4 * output.simulation_variance**0.5


def test_the_time_of_day_is_named_only_where_it_matters():
    arrivals = fitted(days(60, cv=0), breaks=BREAKS)

    def third_hour(run):
        return np.histogram(run.inputs["arrivals"].times(), BREAKS)[0][2]

    output = answer(third_hour, arrivals)
    top = max(output.interval_contributions["arrivals"], key=lambda part: part.variance)
    assert (top.start, top.end, top.variance > 0.8 * output.input_variance) == (2, 3, True)
    jitter = answer(lambda run: run.inputs["arrivals"].times()[5] * 1e6 % 1, arrivals)
    assert [(s.start, s.end) for s in jitter.interval_contributions["arrivals"]] == [(0, 8)]


def test_inputs_from_the_same_days_replay_them_together():
    labels = np.arange(20)
    others = {"twin": fitted(DAYS[::-1], day=labels[::-1])}

    def model(run):
        return calls(run) + len(run.inputs["twin"].times())

    output = answer(model, fitted(DAYS, day=labels), others=others)
    assert output.input_variance == pytest.approx(4 * stats.sem(TOTALS) ** 2)
    assert output.contributions["twin"] == pytest.approx(output.input_variance / 2)


def test_scenarios_share_their_days():
    def model(run):
        return run.options["share"] * calls(run)

    result = study(model, fitted(DAYS), scenarios={"a": {"share": 1}, "b": {"share": 1.1}})
    difference = result.scenarios["b"].differences["output"]
    assert difference.input_variance == pytest.approx(stats.sem(0.1 * TOTALS) ** 2)


@pytest.mark.parametrize(("first", "second", "sign"), [("now", "up", 1), ("up", "now", -1)])
def test_a_busy_day_widens_the_gap_to_a_doubled_rate_from_either_side(first, second, sign):
    """Doubling the rate adds the mean count, so each day moves the gap as it moves that mean."""
    sizes = totals(cycles := days(20, cv=0))
    how = {"scenarios": {first: {}, second: {}}, "scale": {"up": {"arrivals": 2}}}
    result = study(calls, fitted(cycles, day=range(20)), 1000, **how)
    gap = result.scenarios[second].differences["output"]
    moves = {int(d.day): d.estimate_without - gap.estimate for d in gap.day_contributions}
    exact = {day: sign * (np.delete(sizes, day).mean() - sizes.mean()) for day in range(20)}
    # A day has about 25 runs. Their added arrivals are Poisson, and count at most twice.
    error = 2 * (sizes.mean() / 25) ** 0.5 / 19
    assert moves == pytest.approx(exact, abs=4 * error)


@pytest.mark.parametrize("method", ["taylor", "mean-variance", "bootstrap"])
def test_the_published_methods_keep_poisson_unless_told(method):
    left_open, poisson = (
        study(calls, fitted(DAYS, process=each), method=method) for each in ("auto", "poisson")
    )
    assert left_open.inputs["arrivals"].process == "poisson"
    assert left_open.outputs["output"].interval == poisson.outputs["output"].interval
    told = answer(calls, fitted(DAYS, process="replay"), method=method)
    assert told.input_variance == pytest.approx(stats.sem(TOTALS) ** 2)


def test_runs_made_out_of_sight_are_seen_to_replay():
    for model, process in (calls, "replay"), (expected_calls, "cox"):
        each = simrisk.Study({"arrivals": fitted(DAYS)}, budget=400)
        while not each.done:
            for run in each.ask():
                each.tell(run.id, model(pickle.loads(pickle.dumps(run))))
        assert each.result().inputs["arrivals"].process == process
        output, exact = each.result().outputs["output"], stats.sem(TOTALS) ** 2
        assert (
            abs(output.input_variance - exact) < 4 * output.input_variance_se + 1e-9 < 0.6 * exact
        )


@given(st.integers(2, 40), st.integers(0, 10**6))
def test_each_lap_begins_with_every_cycle_once(cycles, lap):
    sequences = [cycle_sequence(lap * cycles + place, cycles, 9) for place in range(cycles)]
    assert sorted(sequence[0] for sequence in sequences) == list(range(cycles))
    assert np.array_equal(sequences[0][:4], cycle_sequence(lap * cycles, cycles, 4))


STREAMS = {
    "times": fitted([*DAYS[:9], []], process="replay"),
    "counts": from_counts(DAYS, process="replay"),
    "cox": fitted(DAYS, process="cox"),
}


@given(
    st.sampled_from(list(STREAMS)), st.integers(0, 999), st.lists(st.integers(1, 90), min_size=1)
)
def test_a_stream_is_the_same_however_it_is_taken(kind, number, sizes):
    spec, inputs = RunSpec("run", number, trace=number), {"a": STREAMS[kind]}
    in_parts, whole = (simrisk.Run(spec, inputs).inputs["a"] for _ in range(2))
    gaps = np.concatenate([in_parts.sample(size) for size in sizes])
    assert gaps.min() >= 0
    assert gaps.cumsum() == pytest.approx(whole.times(gaps.sum() + 1)[: len(gaps)])


@pytest.mark.parametrize("unit", [1, 1 / 25], ids=["amount", "share"])
def test_days_that_leave_an_output_undefined_do_not_hide_its_skewness(unit):
    def excess(run):
        count = calls(run)
        return {"output": unit * (count - 1) if count else None, "calls": count}

    def of(sizes):
        return answer(excess, simrisk.fit_arrival_counts(np.array(sizes)[:, None], [0, 8]), 600)

    busy = [6, 8, 9, 10, 11, 12, 13, 14, 16, 20]  # apart, so that they make no spell
    whole, part = (
        of(np.ravel([[*quiet, n] for n in busy])) for quiet in ([1] * 3, [1, 0, 1, 0, 1])
    )
    assert (part.estimate, part.defined_share) == pytest.approx((whole.estimate, 2 / 3), rel=0.01)
    # The same days define both, so they differ only in their degrees of freedom: 59 and 39.
    assert part.interval == pytest.approx(whole.interval, rel=0.03)
    assert all(any("few cycles" in text for text in each.caveats) for each in (whole, part))
