"""A server draws a report only when it is wanted."""

import sqlite3
from contextlib import closing

import pytest

from simrisk_adapters.grpc.experiments.limits import Limits
from simrisk_adapters.grpc.experiments.studies import Studies
from simrisk_adapters.grpc.v1 import experiment_pb2 as pb
from tests.experiments import common

TABLE = "\n".join(["wait", *map(str, common.VALUES)]).encode()


@pytest.fixture
def state(tmp_path):
    with common.limited(tmp_path) as stub:
        given = common.table(common.upload(stub, TABLE), values="wait")
        given.fit = "gamma"
        common.create(stub, "a", inputs=[given])
        common.finish(stub, "a")
    return tmp_path


def stored(state):
    with closing(sqlite3.connect(state / "studies.sqlite")) as db:
        return dict(db.execute("SELECT name, content FROM files"))


def fetched(state):
    with common.limited(state) as stub:
        pieces = stub.GetReport(pb.GetReportRequest(study_id="a"))
        return b"".join(piece.chunk for piece in pieces if piece.name == "report.html")


def test_it_is_drawn_when_fetched_even_after_a_restart(state):
    assert ("result.json" in stored(state), "report.html" in stored(state)) == (True, False)
    assert b"<img" in (page := fetched(state))
    assert stored(state)["report.html"] == page


def test_it_is_drawn_before_its_data_expire(state):
    studies = Studies(state, {}, 1, Limits(upload_seconds=-60))
    studies.expire_uploads()
    studies.close()
    assert list((state / "uploads").iterdir()) == []
    assert b"<img" in fetched(state)


def test_a_study_that_now_answers_otherwise_gives_its_stored_verdict(state):
    next((state / "uploads").iterdir()).write_bytes(TABLE + b"\n99")
    page = fetched(state)
    assert (b"<img" in page, b"40 values" in page) == (False, True)
