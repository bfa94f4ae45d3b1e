"""Several replayed inputs: which days each takes, and which of them gets the blame."""

import numpy as np
import pytest
from scipy import stats

import simrisk
from benchmarks.queues import single_server_waits
from tests.methods.days import days, fitted, totals
from tests.methods.terms import unit_normals

JANUARY = np.arange("2024-01-01", "2024-01-21", dtype="M8[D]")
JUNE = np.arange("2024-06-01", "2024-06-21", dtype="M8[D]")


def together(seed, count=20):
    """Two streams that are busy on the same days."""
    rng = np.random.default_rng(seed)
    levels = rng.gamma(16, 1 / 16, count)
    return [[np.sort(rng.uniform(0, 8, rng.poisson(75 * x))) for x in levels] for _ in "ab"]


def counts(run):
    a, b = (len(run.inputs[name].times()) for name in "ab")
    return {"a": a, "b": b, "both": a + b, "mostly b": b + 0.1 * a}


def outputs(model, a, b, budget=200):
    return simrisk.quantify(model, {"a": a, "b": b}, budget=budget).outputs


def shares(output):
    return [output.contributions[name] / output.input_variance for name in "ab"]


@pytest.mark.parametrize("budget", [60, 200], ids=["too few runs to probe", "probed"])
def test_a_count_is_blamed_on_its_own_input(budget):
    a, b = together(0)
    found = outputs(counts, *(fitted(each, day=JANUARY, breaks=[0, 8]) for each in (a, b)), budget)
    assert (shares(found["a"]), shares(found["b"])) == ([1, 0], [0, 1])
    for name, weight in ("both", 1), ("mostly b", 0.1):
        own = np.array([weight**2 * totals(a).var(), totals(b).var()])
        assert shares(found[name]) == pytest.approx(own / own.sum())
    assert found["both"].input_variance == pytest.approx(stats.sem(totals(a) + totals(b)) ** 2)


@pytest.mark.parametrize("seed", range(5))
def test_a_wait_is_blamed_on_the_inputs_that_it_reads_and_no_other(seed):
    def wait(*streams):
        gaps = np.diff(np.sort(np.concatenate(streams)), prepend=0)
        return single_server_waits(gaps, np.full(len(gaps), 0.08 / len(streams))).mean()

    def model(run):
        a, b = (run.inputs[name].times() for name in "ab")
        return {"of b": wait(b), "of both": wait(a, b)}

    found = outputs(model, *(fitted(each, day=JANUARY) for each in together(seed)), 400)
    assert shares(found["of b"]) == [0, 1]
    assert min(shares(found["of both"])) > 0


def test_an_input_whose_two_trial_days_are_alike_is_still_blamed():
    """All but two of its days have the same total, so the run that tries another shows nothing."""
    sizes = {"a": np.array([50] * 18 + [20, 110]), "b": totals(days())}
    a, b = (simrisk.fit_arrival_counts(sizes[name][:, None], [0, 8]) for name in "ab")
    own = np.array([sizes[name].var() for name in "ab"])
    assert shares(outputs(counts, a, b)["both"]) == pytest.approx(own / own.sum())


def test_logs_of_other_dates_name_their_own_days():
    a, b = days(seed=1), days(seed=2)
    found = outputs(counts, fitted(a, day=JANUARY), fitted(b, day=JUNE), 600)
    for name, cycles, dates in ("a", a, JANUARY), ("b", b, JUNE):
        sizes, top = totals(cycles), found[name].day_contributions[0]
        worst = np.abs(sizes - sizes.mean()).argmax()
        assert top.day == str(dates[worst])
        assert top.estimate_without == pytest.approx(np.delete(sizes, worst).mean(), rel=1e-3)
    exact, both = stats.sem(totals(a)) ** 2 + stats.sem(totals(b)) ** 2, found["both"]
    assert abs(both.input_variance - exact) < 4 * both.input_variance_se < 0.6 * exact


def test_logs_of_other_dates_are_not_replayed_in_step():
    pairs = []

    def model(run):
        pairs.append(tuple(counts(run).values())[:2])
        return sum(pairs[-1])

    sizes = np.arange(40, 60)[:, None]
    a, b = (simrisk.fit_arrival_counts(sizes, [0, 8], day=dates) for dates in (JANUARY, JUNE))
    outputs(model, a, b, 400)
    assert abs(np.corrcoef(np.transpose(pairs))[0, 1]) < 4 / len(pairs) ** 0.5


def test_a_shifted_run_replays_its_twins_day_of_every_log():
    """The days then cancel in each pair, and leave the third input's error exact."""
    seen = {}

    def model(run):
        seen[run.id] = counts(run)
        return seen[run.id]["both"] + 3 * run.parameters["x"]["mean"]

    inputs = {"a": fitted(days(seed=1), day=JANUARY), "b": fitted(days(seed=2), day=JUNE)}
    result = simrisk.quantify(model, inputs | unit_normals("x"), budget=200)
    twins = {run.seed: seen[run.id] for run in result.designs["nominal"].runs}
    shifted = [*result.designs["mirrored"].runs, *result.designs["path"].runs]
    assert [seen[run.id] for run in shifted] == [twins[run.seed] for run in shifted]
    assert result.outputs["output"].contributions["x"] == pytest.approx(3**2, rel=1e-3)


def test_logs_of_other_dates_give_one_answer_in_workers_and_from_a_store(tmp_path):
    inputs = {"a": fitted(days(seed=1), day=JANUARY), "b": fitted(days(seed=2), day=JUNE)}
    here = simrisk.quantify(counts, inputs, budget=120)
    for _ in range(2):
        there = simrisk.quantify(counts, inputs, budget=120, workers=2, store=tmp_path)
        assert there.to_dict() == here.to_dict()
    assert len(simrisk.read_runs(tmp_path)) == here.runs


def test_undated_logs_of_other_lengths_do_not_share_their_numbers():
    found = outputs(counts, fitted(days(20, seed=1)), fitted(days(15, seed=2)), 600)
    assert [found[name].day_contributions[0].day[-4:] for name in "ab"] == ["of a", "of b"]


def test_an_undated_log_takes_the_days_of_a_dated_one_as_long():
    a, b = together(1)
    found = outputs(counts, fitted(a), fitted(b, day=JANUARY))["both"]
    assert found.input_variance == pytest.approx(stats.sem(totals(a) + totals(b)) ** 2)
    assert found.day_contributions[0].day.startswith("2024-01-")
