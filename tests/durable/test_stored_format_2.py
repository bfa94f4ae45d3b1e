"""The files in format_2 were stored by version 0.2.0, and must never be regenerated.

A store knows a shifted run by the exact digits of its shift, and those differ on another processor.
So a check that fails on these samples is made again, on samples that the released code makes on
this machine.
"""

import json
import shutil
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from simrisk import Study, fit_arrival_counts, read_runs
from simrisk.running.plugins import as_simulator
from simrisk.running.store import RunStore
from simrisk.study import ledger_of
from simrisk.workflows.drive import drive
from simrisk_adapters.grpc.v1 import experiment_pb2 as pb
from tests.durable.format_2 import model, samples
from tests.experiments.common import ask, finish, serving
from tests.released import corrections
from tests.released.archive import ROOT, unpack
from tests.released.compare import unexplained
from tests.released.studies_0_2 import COMMIT

SAMPLES = Path(__file__).with_name("format_2")
MOST_CHECKS = 6  # runs made again to see that the model is the same: one a scenario, and two more

# By sample, the corrections that move its result. Each must move it, and nothing else may.
# The server's are "asked" and "hosted". Nothing may move the result of its ended study.
CORRECTIONS = {name: [corrections.UNIT] for name in (*samples.FOLDERS, "asked", "hosted")}
CORRECTIONS["two-logs-killed"] += [corrections.BLAME, corrections.IN_STEP]
for name in "scenarios-finished", "scenarios-killed", "choose-finished", "choose-killed", "hosted":
    CORRECTIONS[name] += [corrections.ZEROS]


class Trial:
    """A copy of the samples to work on, beside the originals."""

    def __init__(self, originals, folder):
        self.originals = originals
        self.folder = shutil.copytree(originals, folder)
        self.tally = folder / "tally"  # gains a byte each time that the model is run
        self.tally.touch()

    def serving(self):
        study = self.folder / "precision.toml"
        return serving(self.folder / "server", study, TALLY=str(self.tally))

    def server_runs(self, study):
        """Return a server's runs of a study, as they were stored and as they are now."""
        return [samples.server_runs(at / "server", study) for at in (self.originals, self.folder)]

    def unbroken_result(self, study):
        return json.loads((self.originals / "unbroken" / f"{study}.json").read_text("utf-8"))

    def assert_unbroken_result(self, sample, study, result):
        found = unexplained(self.unbroken_result(study), result, CORRECTIONS.get(sample, []))
        assert not found, "\n".join(f"{place}: {change}" for place, change in found.items())

    def assert_unbroken_runs(self, study, before, after):
        """The stored runs are untouched, and with the new ones they are the unbroken study's."""
        pd.testing.assert_frame_equal(after.head(len(before))[before.columns], before)
        assert after["error"].isna().all()
        unbroken = pd.read_csv(self.originals / "unbroken" / f"{study}.csv")
        now = samples.comparable(after)[unbroken.columns]
        assert (list(now["id"]), list(now["seed"])) == (
            list(unbroken["id"]),
            list(unbroken["seed"]),
        )
        pd.testing.assert_frame_equal(now, unbroken, check_dtype=False, rtol=1e-7, atol=1e-12)

    def assert_only_new_runs_were_made(self, before, after):
        assert 0 <= self.tally.stat().st_size - (len(after) - len(before)) <= MOST_CHECKS


@pytest.fixture(scope="module")
def remade(tmp_path_factory):
    """The samples as the released code makes them on this machine."""
    root = tmp_path_factory.mktemp("released")
    environment = unpack(COMMIT, root, "tests")
    environment.pop("TALLY", None)
    (folder := root / SAMPLES.relative_to(ROOT)).mkdir()
    for source in (*SAMPLES.glob("*.py"), *SAMPLES.glob("*.toml")):
        shutil.copy(source, folder)
    generate = [sys.executable, "-m", "tests.durable.format_2.generate"]
    subprocess.run(generate, cwd=root, env=environment, check=True)
    return folder


@pytest.fixture
def on_the_samples(request, tmp_path):
    """Makes a check on a `Trial` of the samples, and if it fails, on one of the remade samples."""

    def make(check):
        try:
            check(Trial(SAMPLES, tmp_path / "stored"))
        except AssertionError:
            check(Trial(request.getfixturevalue("remade"), tmp_path / "remade"))

    return make


@pytest.mark.parametrize("store_format", [2, 3])
def test_a_stored_study_drops_options_by_the_interval_that_it_began_with(store_format, tmp_path):
    """Format 2 took a wait in hours for a share, and so had a lower limit than in minutes."""
    inputs = {"a": fit_arrival_counts(np.arange(30, 54, 2)[:, None], [0, 8])}

    def limit(unit):
        def wait(run):
            return {"wait": len(run.inputs["a"].times()) / run.options["n"] / unit}

        goal = {"require": {"wait": {"below": 41 / unit}}}
        ledger = ledger_of(Study(inputs, grid={"n": [1, 9]}, choose=goal, budget=800))
        with closing(RunStore(tmp_path / f"{unit}.sqlite")) as store:
            store.note({}, store_format)
            ledger.attach(store)
            choice = drive(ledger, as_simulator(wait), 1).choice
        assert choice.meets == ["n=9"]
        return choice.bounds["wait"]["n=9"][1] * unit

    assert (limit(60) == pytest.approx(limit(1))) == (store_format == 3)


@pytest.mark.parametrize("name", samples.FOLDERS)
def test_a_stored_study_ends_as_the_unbroken_one_did(name, on_the_samples, commands, monkeypatch):
    study, killed_in = samples.FOLDERS[name].study, samples.FOLDERS[name].killed_in

    def check(trial):
        folder = trial.folder / name
        before = samples.stored_runs(folder / "runs.sqlite")
        assert len(before) == (killed_in - 1 if killed_in else trial.unbroken_result(study)["runs"])

        monkeypatch.setenv("TALLY", str(trial.tally))
        done = commands.run(trial.folder, "run", f"{study}.toml", "--out", name)
        assert done.returncode == 0, done.stderr
        assert f"Resuming with {len(before):,} runs" in done.stderr
        after = read_runs(folder)
        trial.assert_unbroken_runs(study, before, after)
        trial.assert_only_new_runs_were_made(before, after)
        trial.assert_unbroken_result(name, study, samples.command_result(folder, done.stdout))

    on_the_samples(check)


def test_an_ended_study_keeps_its_result_and_gets_its_plots(on_the_samples):
    def check(trial):
        request = pb.GetResultRequest(study_id="ended")
        with trial.serving() as server:
            answer = server.stub.GetResult(request)
            files = samples.report_files(server.stub, "ended")
            assert server.stub.GetResult(request) == answer
        released = trial.unbroken_result("ended")
        assert json.loads(answer.json) | {"verdict": files["report.txt"]} == released
        assert (answer.result.runs, files["result.json"]) == (released["runs"], answer.json)
        assert "There are no plots" not in files["report.html"]
        assert "a corrected analysis of the stored runs" in files["report.html"]
        assert "data:image/svg+xml" in files["report.html"]
        trial.assert_unbroken_runs("ended", *trial.server_runs("ended"))

    on_the_samples(check)


def test_an_ask_and_tell_study_carries_on(on_the_samples):
    def check(trial):
        with trial.serving() as server:
            stub = server.stub
            listed = {s.study_id: s for s in stub.ListStudies(pb.ListStudiesRequest()).studies}
            assert tuple(listed) == samples.SERVER_STUDIES
            assert listed["asked"].state == pb.STUDY_STATE_RUNNING
            waiting = {run.id for run in ask(stub, "asked", lease_seconds=1e-3)}
            finish(stub, "asked", model.run)
            result = samples.server_result(stub, "asked")
        before, after = trial.server_runs("asked")
        assert listed["asked"].runs == len(before) == samples.TOLD
        assert waiting
        assert waiting.isdisjoint(before["id"])
        trial.assert_unbroken_runs("asked", before, after)
        trial.assert_unbroken_result("asked", "asked", result)

    on_the_samples(check)


def test_a_hosted_study_carries_on(on_the_samples):
    def check(trial):
        with trial.serving() as server:
            result = samples.server_result(server.stub, "hosted")
        before, after = trial.server_runs("hosted")
        assert 0 < len(before) < len(after)
        trial.assert_unbroken_runs("hosted", before, after)
        trial.assert_only_new_runs_were_made(before, after)
        trial.assert_unbroken_result("hosted", "hosted", result)

    on_the_samples(check)
