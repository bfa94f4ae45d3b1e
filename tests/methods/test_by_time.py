"""Values that are asked for by time: a replayed day's own, or the fit's for that time of day."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simrisk
from benchmarks import hours
from simrisk import InputError, quantify
from simrisk.inputs.estimators.distributions.periods import Periods
from simrisk.inputs.models.by_time import ByTime, Pattern
from simrisk.study import ledger_of

RNG = np.random.default_rng(0)
DAYS = [hours.day(RNG, 0.4, 0.15) for _ in range(20)]
TIMES, SERVICES = map(np.concatenate, zip(*DAYS, strict=True))
LABELS = np.repeat(np.arange(20), [len(times) for times, _ in DAYS])
REPLAYED, POISSON = hours.fitted(DAYS), hours.fitted(DAYS, "poisson")


def runs(inputs, count=3, **settings):
    return simrisk.Study(inputs, **settings).ask()[-count:]


def codes(result, output):
    return [caveat.code for caveat in result.outputs[output].caveats]


def test_a_replayed_arrival_gets_its_own_value_in_any_order_and_on_any_of_several_days():
    for run in runs(REPLAYED):
        times = run.inputs["arrivals"].times(3 * 480)
        values = run.inputs["service"].sample(at=times[::-1])[::-1]
        assert values[times < 480].tolist() == DAYS[int(run.day)][1].tolist()
        logged = dict(zip(TIMES.round(6).tolist(), SERVICES.tolist(), strict=True))
        assert values.tolist() == [logged[time] for time in (times % 480).round(6).tolist()]


@pytest.mark.parametrize("wait", [0, 5])
def test_a_clock_that_adds_up_gaps_gets_the_same_values_even_after_a_wait(wait):
    (run,), now, values = runs(REPLAYED, 1), 0.0, []
    for _ in DAYS[int(run.day)][0]:
        now += run.inputs["arrivals"].sample()
        values.append(run.inputs["service"].sample(at=now + wait))
    assert values == DAYS[int(run.day)][1].tolist()


@given(
    st.lists(st.integers(0, 20), max_size=12),
    st.lists(st.floats(0, 23.9), max_size=20),
    st.booleans(),
)
def test_no_logged_value_is_handed_out_twice_or_early_or_long_after_its_time(logged, asked, each):
    times = sorted(map(float, logged))
    by_time = ByTime(Pattern(24.0), "a", lambda _: (times, list(range(len(times))), 99.0))
    if each:
        found = by_time.each(np.array(asked), lambda: -1).tolist()
    else:
        found = [by_time.one(time, lambda: -1) for time in asked]
    own = [(place, time) for place, time in zip(found, asked, strict=True) if place >= 0]
    assert len({place for place, _ in own}) == len(own)
    assert all(time - 1 <= times[place] <= time + 1e-6 for place, time in own)


def test_every_input_of_a_row_gives_its_own_in_its_own_type():
    kinds = np.where(SERVICES > 9, "long", "short")
    when = {"day": LABELS, "time": TIMES}
    inputs = REPLAYED | {"kind": simrisk.fit_distribution(kinds, "categorical", **when)}
    inputs |= simrisk.fit_joint({"a": SERVICES, "b": SERVICES + TIMES / 99}, "gamma", **when)
    (run,) = runs(inputs, 1)
    times, services = DAYS[int(run.day)]
    drawn = {name: run.inputs[name].sample(at=times) for name in ("kind", "a", "b")}
    assert drawn["kind"].dtype == run.inputs["kind"].sample(1).dtype
    assert drawn["kind"].tolist() == (services <= 9).tolist()
    assert drawn["b"] - drawn["a"] == pytest.approx(times / 99)


def test_values_follow_the_arrivals_of_their_own_rows():
    others = [np.sort(RNG.uniform(0, 480, 50)) for _ in DAYS]
    inputs = {"a": simrisk.fit_arrivals(others, length=480, day=range(20))} | REPLAYED
    assert runs(inputs, 1)[0].inputs["service"].by_time.arrivals == "arrivals"


def test_scaled_values_are_the_logged_ones_scaled_and_added_arrivals_get_those_of_their_time():
    made = runs(REPLAYED, 200, scale={"more": {"arrivals": 2, "service": 3}})[1::2]
    added = []
    for run in made:
        times, (own_times, own) = run.inputs["arrivals"].times(), DAYS[int(run.day)]
        values, logged = run.inputs["service"].sample(at=times), np.isin(times, own_times)
        assert values[logged] == pytest.approx(3 * own)
        added.append(values[~logged] / hours.mean_service(times[~logged], 0.4))
    ratios = np.concatenate(added) / 3
    # The days' own levels leave an error of 15% / sqrt(20) in the mean.
    assert ratios.mean() == pytest.approx(1, abs=4 * 0.15 / 20**0.5)
    assert ratios.std() == pytest.approx((SERVICES / hours.mean_service(TIMES, 0.4)).std(), rel=0.1)


def test_under_replay_the_answer_is_the_mean_of_the_real_days_and_so_is_its_error():
    def work(run):
        times = run.inputs["arrivals"].times()
        return {"service": run.inputs["service"].sample(at=times).mean(), "count": len(times)}

    result = quantify(work, REPLAYED, budget=300)
    found, means = result.outputs["service"], np.array([each.mean() for _, each in DAYS])
    assert found.estimate == pytest.approx(means.mean())
    assert found.input_variance == pytest.approx(means.var(ddof=1) / 20)
    assert found.contributions["service"] == pytest.approx(found.input_variance)
    assert result.outputs["count"].contributions["service"] == pytest.approx(0, abs=1e-9)
    assert found.prediction_interval[0] < means.min() < means.max() < found.prediction_interval[1]
    assert (found.caveats, "replayed with the arrivals" in " ".join(str(result).split())) == (
        [],
        True,
    )


def test_without_replay_a_period_has_the_mean_of_its_values_and_the_error_of_that_mean():
    days = [hours.day(np.random.default_rng(seed), 0.4, 0) for seed in range(4)]
    times, services = map(np.concatenate, zip(*days, strict=True))
    service = simrisk.fit_distribution(services, "gamma", time=times)
    inputs = {"arrivals": hours.fitted(days, "poisson")["arrivals"], "service": service}

    def model(run):
        run.inputs["arrivals"].times()
        return run.inputs["service"].sample(500, at=120 + 480).mean()

    result = quantify(model, inputs)
    found, edges = (
        result.outputs["output"],
        result.to_dict()["inputs"]["service"]["by_time"]["breaks"],
    )
    own = services[np.searchsorted(edges, times, "right") == np.searchsorted(edges, 120, "right")]
    assert own.mean() > 1.2 * services.mean()
    assert found.estimate == pytest.approx(own.mean(), abs=4 * found.simulation_variance**0.5)
    # The error of the overall mean counts the spread between periods too, which adds a little.
    assert found.input_variance == pytest.approx(own.var(ddof=1) / len(own), rel=0.1)
    assert found.caveats == []


def test_values_that_show_no_dependence_on_the_hour_have_a_few_periods_and_hardly_vary():
    values = np.random.default_rng(0).permutation(SERVICES)
    service = simrisk.fit_distribution(values, "gamma", time=TIMES)
    first, second = (runs(POISSON | {"service": service}, 1)[0].inputs["service"] for _ in "12")
    assert len(first.by_time.pattern.factors) in (3, 4, 5)
    error = values.std() / values.mean() / (len(values) / 5) ** 0.5
    assert first.sample(at=TIMES[:200]) == pytest.approx(second.sample(200), rel=4 * error)


def test_an_input_with_no_times_gives_its_next_values():
    inputs = {"x": simrisk.fit_distribution(SERVICES, "gamma")}
    first, second = (runs(inputs, 1)[0].inputs["x"] for _ in "12")
    assert [first.sample(at=7), *first.sample(at=[1, 2])] == second.sample(3).tolist()


@pytest.mark.parametrize("inputs", [REPLAYED, POISSON], ids=["replay", "poisson"])
def test_a_model_that_ignores_the_hour_is_told_what_to_type_and_keeps_its_numbers(inputs):
    def model(run):
        times = run.inputs["arrivals"].times()
        return hours.measures(times, run.inputs["service"].sample(len(times)))

    untimed = inputs | {"service": simrisk.fit_distribution(SERVICES, day=LABELS)}
    found, plain = (quantify(model, each, budget=200) for each in (inputs, untimed))
    (caveat,) = set(found.outputs["wait"].caveats) - set(plain.outputs["wait"].caveats)
    assert caveat.code == "time_of_day_ignored"
    assert 'run.inputs["service"].sample(at=now)' in caveat
    assert found.outputs["wait"].interval == plain.outputs["wait"].interval


@pytest.mark.parametrize("settings", [{"method": "taylor"}, {"budget": 70}])
def test_a_study_that_cannot_count_the_error_of_the_periods_says_so(settings):
    result = quantify(hours.clinic, POISSON, **{"budget": 300} | settings)
    assert "time_of_day_uncounted" in codes(result, "wait")
    assert result.runs <= settings.get("budget", 300)


def test_a_choice_that_depends_on_the_hour_and_is_not_replayed_has_a_caveat():
    long = simrisk.fit_distribution(SERVICES > 9, "bernoulli", time=TIMES)

    def model(run):
        return run.inputs["long"].sample(at=run.inputs["arrivals"].times()).mean()

    result = quantify(model, {"arrivals": POISSON["arrivals"], "long": long}, budget=200)
    assert "time_of_day_ignored" in codes(result, "output")


def test_workers_and_a_store_give_the_same_numbers(tmp_path):
    def study(inputs=POISSON, **how):
        return quantify(hours.clinic, inputs, budget=300, **how).to_dict()

    assert study() == study(workers=2, store=tmp_path) == study(store=tmp_path)
    later = simrisk.fit_distribution(SERVICES, day=LABELS, time=480 - TIMES)
    with pytest.raises(InputError, match='the data or fit of "service"'):
        study(POISSON | {"service": later}, store=tmp_path)


def test_a_study_that_began_without_times_goes_on_without_them():
    ledger = ledger_of(simrisk.Study(REPLAYED))
    ledger.use_defaults_of(2)
    assert ledger.inputs["service"].timing is None


def test_the_test_of_the_periods_keeps_its_size_when_neighbours_are_alike():
    rng, found = np.random.default_rng(0), []
    for _ in range(300):
        times, days = rng.uniform(0, 8, 1200), rng.integers(10, size=1200)
        shifts = rng.normal(0, 0.4, (10, 8))[days, times.astype(int)]
        values = rng.lognormal(shifts, 0.5)
        found.append(Periods.of(values, times, days, np.arange(9.0)).may_differ)
    assert np.mean(found) == pytest.approx(0.1, abs=3 * (0.09 / 300) ** 0.5)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"time": [1, 2]}, "time must have a number for each of the 3 values"),
        ({"time": ["9:00"] * 3}, "time must have a number"),
        ({"time": [1, -2, 3]}, "time = -2, at index 1, is outside the cycle"),
        ({"time": [1, 2, np.nan]}, "time = nan, at index 2"),
        ({"time": [1, 500, 3]}, '"x": time = 500, at index 1, is outside the cycle of "arrivals"'),
    ],
)
def test_a_wrong_time_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        simrisk.Study(POISSON | {"x": simrisk.fit_distribution([1, 2, 4], "gamma", **settings)})


def test_censored_values_have_no_times():
    with pytest.raises(InputError, match="time does not go with censored values"):
        simrisk.fit_distribution([1, 2, 4, 8], "gamma", time=[1] * 4, censored=[0, 0, 0, 1])


@pytest.mark.parametrize(
    ("name", "at", "message"),
    [
        ("service", -1, "a finite time that is not negative"),
        ("service", [1, np.inf], "a finite time that is not negative"),
        ("service", "9:00", "needs a time on the simulator's clock"),
        ("arrivals", 1, "is for values, and this input is arrivals"),
    ],
)
def test_a_wrong_time_to_sample_at_is_refused(name, at, message):
    with pytest.raises(InputError, match=message):
        runs(REPLAYED, 1)[0].inputs[name].sample(at=at)
