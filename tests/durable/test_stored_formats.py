"""The files in format_1 were stored by version 0.1.0, and must never be regenerated."""

import json
import shutil
from pathlib import Path

import pytest

from simrisk import read_runs
from simrisk_adapters.grpc.v1 import experiment_pb2 as pb
from tests.experiments.common import ask, expected, finish, serving
from tests.released.compare import changes


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).with_name("format_1"), tmp_path, dirs_exist_ok=True)


def read(path):
    return json.loads(path.read_text("utf-8"))


def without_note(result):
    assert "began under simrisk 0.1" in result["warnings"].pop()
    assert result["inputs"]["arrivals"]["process"] == "poisson"
    return result


def test_a_finished_study_gives_its_answer_again(command, stored):
    runs = read_runs(stored / "study-results")
    before = read(stored / "study-results" / "result.json")
    assert (len(runs), runs["error"].isna().all()) == (before["runs"], True)
    done = command("run", "study.toml")
    assert (done.returncode, "Resuming with" in done.stderr) == (0, True), done.stderr
    assert not changes(before, read(stored / "study-results" / "result.json"))


def test_a_killed_study_ends_as_it_would_have(command, stored):
    folder = stored / "killed" / "study-results"
    done = command("run", "killed/study.toml")
    assert "Resuming with 69 runs" in done.stderr, done.stderr
    unbroken = read(stored / "killed" / "unbroken.json")
    assert not changes(unbroken, without_note(read(folder / "result.json")))
    assert len(read_runs(folder)) == unbroken["runs"]
    assert command("run", "killed/study.toml", "--fresh").returncode == 0
    afresh = read(folder / "result.json")
    assert afresh["inputs"]["arrivals"]["process_reason"]
    assert "began under" not in str(afresh["warnings"])


def test_a_killed_server_carries_on(stored):
    def answer(study):
        *_, last = stub.WatchStudy(pb.WatchStudyRequest(study_id=study), timeout=120)
        assert last.status.state == pb.STUDY_STATE_SUCCEEDED, last.status.error
        return json.loads(stub.GetResult(pb.GetResultRequest(study_id=study)).json)

    with serving(stored / "server", stored / "killed" / "study.toml") as server:
        stub = server.stub
        listed = {s.study_id: s for s in stub.ListStudies(pb.ListStudiesRequest()).studies}
        assert list(listed) == ["ended", "asked", "hosted"]
        assert listed["asked"].runs == 20
        report = stub.GetReport(pb.GetReportRequest(study_id="ended"))
        assert {"result.json", "report.html"} <= {piece.name for piece in report}

        assert ask(stub, "asked", 1, lease_seconds=1e-3)[0].id == "nominal-19"
        finish(stub, "asked")
        assert not changes(answer("ended"), answer("asked"))
        assert not changes(answer("ended"), expected().to_dict())
        unbroken = read(stored / "killed" / "unbroken.json")
        for entry in unbroken["inputs"].values():
            entry["source"]["file"] = "log.csv"  # as the upload was labelled
        assert not changes(unbroken, without_note(answer("hosted")))
