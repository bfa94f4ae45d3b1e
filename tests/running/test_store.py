import sqlite3
from contextlib import closing

import pytest

from benchmarks import infinite_server as mtm
from simrisk import InputError, SimulatorError, Study, quantify
from simrisk.compat import BY_FORMAT
from simrisk.designs.runs import Outcome, RunSpec
from simrisk.running.store import RunStore
from simrisk.running.transfer import _PAGE, add_lines, lines_of
from simrisk.study import ledger_of
from tests.methods.terms import exponential

INPUTS = mtm.QUICK.inputs()


def advance(path, limit, budget=200, **settings):
    """Open the study anew, and make up to ``limit`` runs."""
    with closing(RunStore(path)) as store:
        study, made = Study(INPUTS, budget=budget, **settings), 0
        ledger_of(study).attach(store)
        while made < limit and (runs := study.ask(1)):
            study.tell(runs[0], mtm.from_streams(runs[0]))
            made += 1
    return study, made


@pytest.mark.parametrize(
    "settings",
    [{}, {"method": "bootstrap", "bias": "ccd"}, {"scenarios": {"a": {}, "b": {"x": 1}}}],
)
def test_a_study_resumed_many_times_makes_each_run_once(tmp_path, settings):
    study, total = advance(tmp_path / "runs", 37, **settings)
    while not study.done:
        study, made = advance(tmp_path / "runs", 37, **settings)
        total += made
    unbroken = quantify(mtm.from_streams, INPUTS, budget=200, **settings)
    assert (study.result().to_dict(), total) == (unbroken.to_dict(), unbroken.runs)


def test_a_larger_budget_reuses_runs_and_gives_its_own_result(tmp_path):
    advance(tmp_path / "runs", 200)
    study, made = advance(tmp_path / "runs", 400, budget=400)
    assert made <= 400 - 0.65 * 200
    assert study.result().outputs == quantify(mtm.from_streams, INPUTS, budget=400).outputs


def test_a_failed_run_is_asked_for_again(tmp_path):
    with closing(RunStore(tmp_path / "runs")) as store:
        study = Study(INPUTS, budget=200)
        ledger_of(study).attach(store)
        with pytest.raises(SimulatorError):
            study.tell(study.ask(1)[0], float("nan"))
    assert advance(tmp_path / "runs", 200)[1] == 200


@pytest.mark.parametrize("store_format", BY_FORMAT)
def test_runs_sent_to_a_new_store_go_on_under_the_defaults_they_began_with(tmp_path, store_format):
    with closing(RunStore(tmp_path / "here")) as here:
        here.note({}, store_format)
    advance(tmp_path / "here", 37)
    with (
        closing(RunStore(tmp_path / "here")) as here,
        closing(RunStore(tmp_path / "there")) as there,
    ):
        add_lines(there, lines_of(here))
    (stayed, left), (moved, made) = (advance(tmp_path / name, 200) for name in ("here", "there"))
    assert ledger_of(moved).question.plan.defaults == BY_FORMAT[store_format]
    assert (moved.result().to_dict(), made) == (stayed.result().to_dict(), left)


def test_runs_sent_twice_are_kept_once_though_they_fill_more_than_a_page(tmp_path):
    runs = [(RunSpec(f"run-{n}", n), Outcome(f"run-{n}", {"y": n / 2})) for n in range(_PAGE + 20)]
    with (
        closing(RunStore(tmp_path / "here")) as here,
        closing(RunStore(tmp_path / "there")) as there,
    ):
        for part in runs[:-10], runs[-10:]:
            here.add(part)
            add_lines(there, lines_of(here))
        assert [spec.seed for spec, _, _ in there.rows()] == list(range(len(runs)))
        assert there.select() == here.select()


@pytest.mark.parametrize(("store_format", "runs"), [(1, 400), (2, 200), (3, 200)])
def test_only_a_study_begun_under_0_1_waits_for_a_bias_at_its_threshold(
    tmp_path, store_format, runs
):
    """Version 0.1 spent the whole budget on any bias that was still undecided."""
    inputs = {"x": exponential(40)}

    def model(run):  # its bias is a/40, and its default threshold is the root of 0.3/40
        error = run.parameters["x"]["mean"] - 1
        return error + 12**0.5 * error**2 * (1 + 0.3 * run.rng.normal())

    with closing(RunStore(tmp_path / "runs")) as store:
        store.note({}, store_format)
        study = Study(inputs, precision=0.25, budget=400)
        ledger_of(study).attach(store)
        while not study.done:
            for run in study.ask():
                study.tell(run, model(run))
    result = study.result()
    assert (result.runs, result.outputs["output"].bias.verdict) == (runs, "undecided")


def test_other_files_are_refused_and_left_alone(tmp_path):
    path = tmp_path / "runs"
    path.write_text("notes " * 100)
    with pytest.raises(InputError, match="not a run store"):
        RunStore(path)
    assert path.read_text() == "notes " * 100
    RunStore(tmp_path / "newer").close()
    with closing(sqlite3.connect(tmp_path / "newer")) as db:
        db.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="Upgrade simrisk"):
        RunStore(tmp_path / "newer")
