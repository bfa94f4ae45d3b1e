"""Lead-ins, days that keep their order, and the error of a mean over runs that overlap."""

import numpy as np
import pytest
from scipy import stats

import simrisk
from benchmarks.queues import poisson_day, single_server_waits
from simrisk import InputError, quantify
from simrisk.analysis.cycle_effects import cycle_effects
from simrisk.analysis.settling import first_settled
from simrisk.analysis.succession import in_succession
from simrisk.inputs.models.arrivals.replay import Succession
from simrisk.study import ledger_of

RNG = np.random.default_rng(0)
EDGES = np.array([0.0, 24])
SHUFFLED = RNG.permutation(30)
# Day d has 20 + d arrivals, so a count names its day. They are given in no order.
NUMBERED = [np.sort(RNG.uniform(0, 24, 20 + day)) for day in SHUFFLED]
NAMED = {"arrivals": simrisk.fit_arrivals(NUMBERED, length=24, day=SHUFFLED)}
DAYS = [poisson_day(RNG, EDGES, [1.5]) for _ in range(60)]
TIMES = np.concatenate(DAYS)
LABELS = np.repeat(np.arange(60), list(map(len, DAYS)))
STAYS = RNG.uniform(0, 70, len(TIMES))
WARD = {
    "arrivals": simrisk.fit_arrivals(DAYS, length=24, day=range(60)),
    "stay": simrisk.fit_distribution(STAYS, "uniform", day=LABELS, time=TIMES),
}


def days_in(times):
    return (np.bincount((times // 24).astype(int)) - 20).tolist()


def codes(result, output="output"):
    return [caveat.code for caveat in result.outputs[output].caveats]


def occupancy(run):
    times = run.inputs["arrivals"].times()
    ends = times + run.inputs["stay"].sample(at=times)
    window = run.warm_up, run.warm_up + 24
    return (ends.clip(*window) - times.clip(*window)).sum() / 24


def test_the_lead_in_is_the_days_before_and_later_days_follow_in_order():
    for run in simrisk.Study(NAMED, warm_up=72, budget=100).ask():
        stream, day = run.inputs["arrivals"], int(run.day)
        assert run.warm_up == 72
        assert days_in(stream.times()) == [(day + step) % 30 for step in range(-3, 1)]
        assert days_in(stream.times(24 * 13))[3:] == [(day + step) % 30 for step in range(10)]


def test_lead_ins_are_tried_after_the_busiest_spell():
    days = [int(run.day) for run in simrisk.Study(NAMED, warm_up="auto", budget=200).ask()[1:6]]
    assert days[:2] == [0, 27]  # the last days are the busiest, and the first follows them


def test_a_lead_in_of_part_of_a_cycle_keeps_the_clock():
    run = simrisk.Study(NAMED, warm_up=30).ask()[0]
    times = run.inputs["arrivals"].times()
    assert 48 < times[-1] < 54
    assert days_in(times)[:2] == [(int(run.day) - 1) % 30, int(run.day)]


@pytest.mark.parametrize(("store_format", "in_order"), [(3, True), (2, False)])
def test_days_that_come_in_spells_keep_their_order_without_being_asked(store_format, in_order):
    cycles = [NUMBERED[i] for i in np.argsort(SHUFFLED)]
    study = simrisk.Study({"arrivals": simrisk.fit_arrivals(cycles, length=24)})
    ledger_of(study).use_defaults_of(store_format)
    steps = [np.diff(days_in(run.inputs["arrivals"].times(120))) % 30 for run in study.ask(9)]
    assert (np.array(steps) == 1).all() == in_order


def test_with_their_own_stays_the_runs_have_the_occupancy_of_the_log(tmp_path):
    result = quantify(occupancy, WARD, warm_up="auto", budget=400)
    # No stay reaches three days, so the outputs are the same from four, the next length to try.
    assert (result.warm_up.length, result.warm_up.settled, result.runs) == (96, True, 400)
    assert result.outputs["output"].estimate == pytest.approx(STAYS.sum() / 60 / 24)
    assert result.warm_up.means["output"][0] < 0.4 * result.warm_up.means["output"][-1]
    assert result.to_dict()["warm_up"]["tried"] == [0, 24, 48, 96, 192, 384]
    result.save(tmp_path)
    assert "output: how it settles" in (tmp_path / "report.html").read_text("utf-8")
    assert "after a warm-up of 96" in str(result)
    assert codes(result) == []


@pytest.mark.parametrize(("measured", "lead_in", "seen"), [(1, 3, 1), (5, 0, 1), (5, 0, 0.5)])
def test_the_variance_of_overlapping_runs_is_on_average_that_of_the_days(measured, lead_in, seen):
    """Each run is a mean of some days in a row, so the mean of all runs is that of the days."""
    rng, found, succession = np.random.default_rng(0), [], Succession(range(120))
    weights = [0.4, 0.4, 0.2] if lead_in else np.full(measured, 1 / measured)
    for _ in range(300):
        days = rng.normal(size=120)
        effects = sum(weight * np.roll(days, k) for k, weight in enumerate(weights))
        starts = rng.permutation(120)[: int(120 * seen)].repeat(3)[:, None]
        y = effects[starts[:, 0]] + rng.normal(0, 0.3, len(starts))
        alone = cycle_effects(y, starts, 120)
        found.append(in_succession(alone, y, starts, succession, measured, lead_in).variance * 120)
    # Beyond a lead-in's three days, the highest frequency that is used loses some of its power.
    loss = 0.3 if lead_in else 0
    error = 4 * np.std(found) / 300**0.5
    assert 1 - loss - error < np.mean(found) < 1 + error


def test_a_run_longer_than_the_log_still_shows_the_error_of_its_days():
    def count(run):
        return len(run.inputs["arrivals"].times(24 * 80)) / 80

    found = quantify(count, {"arrivals": WARD["arrivals"]}, warm_up=0, budget=400).outputs["output"]
    totals = np.array(list(map(len, DAYS)))
    lowest = np.abs(np.fft.rfft(totals - totals.mean())[1:3]) ** 2 / 60
    assert found.estimate == pytest.approx(totals.mean())
    assert found.input_variance == pytest.approx(lowest.mean() / 60)


def queue(run):
    count = int(run.warm_up) + 200
    waits = single_server_waits(*(run.inputs[name].sample(count) for name in ("gaps", "service")))
    return waits[-200:].mean()


def exponential(mean):
    return simrisk.fit_distribution(
        stats.expon(scale=mean).ppf(np.linspace(0, 1, 20_001)[1::2]), "exponential"
    )


def test_a_queue_with_no_cycle_reaches_its_steady_state():
    inputs = {"gaps": exponential(1), "service": exponential(0.9)}
    result = quantify(queue, inputs, warm_up="auto", budget=2000)
    found = result.outputs["output"]
    assert result.warm_up.settled
    assert found.estimate == pytest.approx(0.81 / 0.1, abs=4 * found.simulation_variance**0.5)
    assert result.warm_up.means["output"][0] < found.estimate


def test_a_queue_that_never_settles_is_said_not_to():
    result = quantify(queue, {"gaps": exponential(1), "service": exponential(1.1)}, warm_up="auto")
    assert (result.warm_up.settled, codes(result)) == (False, ["never_settles"])


def test_noise_alone_is_seldom_taken_for_change_and_a_few_large_rises_are_seen():
    rng = np.random.default_rng(0)
    late = [first_settled([rng.exponential(size=(6, 25))]) > 3 for _ in range(300)]
    assert np.mean(late) < 0.3
    rare = np.zeros((6, 25))
    rare[3:, :6] = [1, 2, 3, 5, 8, 900]
    assert first_settled([rare]) == 3


@pytest.mark.parametrize(
    ("settings", "doubted"), [({}, True), ({"warm_up": 0}, False), ({"warm_up": 96}, False)]
)
def test_stays_that_outlast_a_run_with_no_warm_up_are_a_caveat(settings, doubted):
    result = quantify(occupancy, WARD, budget=200, **settings)
    caveats = [text for text in result.outputs["output"].caveats if text.code == "cold_start"]
    assert len(caveats) == doubted
    lost = 1 - result.outputs["output"].estimate / (STAYS.sum() / 60 / 24)
    assert all(
        float(text.split("about ")[1][:2]) == pytest.approx(100 * lost, abs=3) for text in caveats
    )


@pytest.mark.parametrize(("name", "mean", "length"), [("stay", 60, 480), ("order", 900, 1440)])
def test_a_shop_that_closes_and_a_value_that_is_no_stay_get_no_caveat(name, mean, length):
    inputs = {
        "arrivals": simrisk.fit_arrivals([day * length / 24 for day in DAYS], length=length),
        name: simrisk.fit_distribution(RNG.exponential(mean, 200), "exponential"),
    }

    def model(run):
        return run.inputs[name].sample(len(run.inputs["arrivals"].times())).sum()

    assert "cold_start" not in codes(quantify(model, inputs, budget=100))


def test_a_model_that_never_reads_its_warm_up_is_told_so():
    result = quantify(lambda run: len(run.inputs["arrivals"].times()), NAMED, warm_up=24, budget=60)
    assert any("never read run.warm_up" in text for text in result.outputs["output"].caveats)


def test_workers_scenarios_and_a_store_give_the_same_numbers(tmp_path):
    def study(warm_up="auto", **how):
        settings = {"scale": {"longer": {"stay": 2}}, "budget": 400} | how
        return quantify(occupancy, WARD, warm_up=warm_up, **settings).to_dict()

    assert (first := study()) == study(workers=2, store=tmp_path) == study(store=tmp_path)
    assert first["warm_up"]["length"] == 192
    with pytest.raises(InputError, match="a change in the setting warm_up"):
        study(48, store=tmp_path)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"warm_up": -1}, "warm_up = -1 must be a length"),
        ({"warm_up": "2 days"}, 'must be a length on the simulator\'s clock, or "auto"'),
        ({"warm_up": True}, "warm_up = True"),
        (
            {"warm_up": "auto", "budget": 60},
            'too small for warm_up = "auto". Set budget to at least',
        ),
    ],
)
def test_a_wrong_warm_up_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        simrisk.Study(WARD, **settings)
