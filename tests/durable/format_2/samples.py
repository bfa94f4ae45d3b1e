"""What the samples are, and how their runs and results are read."""

import json
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path

from simrisk import read_runs
from simrisk_adapters.grpc.v1 import experiment_pb2 as pb


@dataclass(frozen=True)
class Sample:
    """A results folder: the name of its study file, and the run in which it was killed, if any."""

    study: str
    killed_in: int | None = None


FOLDERS = {
    "scenarios-finished": Sample("scenarios"),
    "scenarios-killed": Sample("scenarios", killed_in=170),
    "choose-finished": Sample("choose"),
    "choose-killed": Sample("choose", killed_in=560),
    "precision-finished": Sample("precision"),
    "two-logs-killed": Sample("two-logs", killed_in=90),
}
SERVER_STUDIES = ("ended", "asked", "hosted")  # in the order of their creation
TOLD = 40  # runs of "asked", before the server was killed


def command_result(folder, printed):
    """Return the result.json in a results folder, with the verdict that the command printed."""
    verdict = printed.rpartition("\nSaved in ")[0]
    return json.loads((folder / "result.json").read_text("utf-8")) | {"verdict": verdict}


def report_files(stub, study):
    """Return the text of each file in a study's report. This has the server draw the page."""
    files = {}
    for piece in stub.GetReport(pb.GetReportRequest(study_id=study)):
        files[piece.name] = files.get(piece.name, b"") + piece.chunk
    return {name: content.decode() for name, content in files.items()}


def server_result(stub, study):
    """Wait for a study to succeed, and return its result.json with its verdict."""
    *_, last = stub.WatchStudy(pb.WatchStudyRequest(study_id=study), timeout=120)
    assert last.status.state == pb.STUDY_STATE_SUCCEEDED, last.status.error
    result = json.loads(stub.GetResult(pb.GetResultRequest(study_id=study)).json)
    return result | {"verdict": report_files(stub, study)["report.txt"]}


def stored_runs(store):
    """Read the runs in a copy of a store's file, so that the original stays as it was left."""
    with tempfile.TemporaryDirectory() as folder:
        for ending in ("", "-wal"):
            if (part := Path(f"{store}{ending}")).exists():
                shutil.copyfile(part, Path(folder, f"runs.sqlite{ending}"))
        return read_runs(folder)


def server_runs(state, study):
    return stored_runs(state / f"runs-{SERVER_STUDIES.index(study) + 1}.sqlite")


def comparable(runs):
    """Return runs in order of id, without the columns that depend on the clock."""
    kept = runs.drop(columns=["seconds", "finished", "error", "options.doors"])
    return kept.sort_values("id", kind="stable", ignore_index=True).sort_index(axis="columns")
