import hashlib
import io
import json
import zipfile

import numpy as np
import pytest

from simrisk import InputError
from simrisk_adapters.grpc.experiments.limits import Limits
from simrisk_adapters.grpc.experiments.studies import Studies
from simrisk_adapters.grpc.refusals import without_folders
from simrisk_adapters.grpc.v1 import experiment_pb2 as pb
from simrisk_adapters.grpc.v1.run_pb2 import Numbers
from simrisk_adapters.grpc.values import to_fields
from tests.experiments.common import ask, create, limited, numbers, refused, table, upload

TABLE = b"wait\n1.5\n2.5\n4.5\n3.5\n"
ARRIVALS = pb.Arrivals(length=10, cycles=[Numbers(values=[1, 20])])


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"inputs": [numbers(), numbers()]}, "repeated"),
        ({"inputs": [numbers(f"x{n}") for n in range(201)]}, "inputs: 201 is above"),
        ({"inputs": [pb.InputDefinition(name="x")]}, "[inputs.x]"),
        ({"inputs": [numbers(where={"a": 1})]}, 'Remove "where"'),
        ({"inputs": [numbers(data="log.csv")]}, 'cannot hold "data"'),
        ({"inputs": [table("../studies.sqlite", values="a")]}, "inputs.x.file.data_id"),
        ({"inputs": [table("0" * 64, value="a")]}, 'Did you mean "values"'),
        ({"inputs": [table("0" * 64, times="a", breaks=[1] * 2001)]}, "breaks: 2,001 is above"),
        ({"inputs": [pb.InputDefinition(name="a", arrivals=ARRIVALS)]}, "[inputs.a]"),
        ({"inputs": [pb.InputDefinition(name="a", arrivals={})]}, "arrivals.length"),
        ({"inputs": [pb.InputDefinition(name="a", values={"values": [1, np.nan]})]}, "[inputs.a]"),
        ({"budget": 0}, "budget"),
        ({"budget": 3}, "budget"),
        ({"budget": 1_000_001}, "budget: 1,000,001 is above"),
        ({"time_unit": "minuets"}, 'Did you mean "minutes"'),
        ({"settings": to_fields({"simulator": {"adapter": "function"}})}, 'hold "simulator"'),
        ({"settings": to_fields({"budget": 10**9})}, "Use the field budget"),
        ({"settings": to_fields({"bais": "none"})}, 'Did you mean "bias"'),
        ({"settings": to_fields({"format": 99})}, "Upgrade"),
        ({"options": to_fields({"text": "a" * 2**18})}, "options and settings"),
    ],
)
def test_a_wrong_definition_is_refused_by_field(stub, tmp_path, fields, words):
    with refused("INVALID_ARGUMENT", words) as caught:
        create(stub, "a", **fields)
    assert str(tmp_path) not in caught.value.details()
    assert not stub.ListStudies(pb.ListStudiesRequest()).studies


def test_other_wrong_fields(stub):
    for study_id in ("", "../a", "a" * 129):
        with refused("INVALID_ARGUMENT", "study_id"):
            create(stub, study_id)
    with refused("NOT_FOUND", "server_simulator"):
        create(stub, "a", server_simulator="desk")
    with refused("NOT_FOUND", "data_id", "UploadData"):
        create(stub, "a", inputs=[table("0" * 64, values="wait")])
    with refused("INVALID_ARGUMENT", "page_token"):
        stub.ListStudies(pb.ListStudiesRequest(page_token="next"))
    create(stub, "a")
    for seconds in (-1, np.nan, np.inf):
        with refused("INVALID_ARGUMENT", "lease_seconds"):
            ask(stub, "a", lease_seconds=seconds)


def test_a_label_is_only_a_name(stub, tmp_path):
    (tmp_path / "private.csv").write_text("wait\n100\n300\n200\n")
    given = table(upload(stub, TABLE), values="wait")
    given.fit, given.file.label = "exponential", str(tmp_path / "private.csv")
    assert stub.FitInputs(pb.FitInputsRequest(inputs=[given])).inputs["x"].mean == 3


def test_a_bad_cell_is_named_as_in_a_local_file(stub):
    with refused("INVALID_ARGUMENT", '[inputs.x] log.csv, row 6, column "wait": "soon"'):
        create(stub, "a", inputs=[table(upload(stub, TABLE + b"soon\n"), values="wait")])


def test_a_50_mb_log_uploads_and_is_fitted(stub):
    rng = np.random.default_rng(3)
    seconds = rng.integers(1, 600, 250_000)
    note = "generated " * 20
    log = ("seconds,note\n" + "".join(f"{s},{note}\n" for s in seconds.tolist())).encode()
    assert len(log) > 50e6
    given = table(upload(stub, log), values="seconds")
    assert given.file.data_id == hashlib.sha256(log).hexdigest()
    given.fit = "exponential"
    fitted = json.loads(stub.FitInputs(pb.FitInputsRequest(inputs=[given])).json)["x"]
    assert (fitted["observations"], fitted["mean"]) == (250_000, pytest.approx(seconds.mean()))


def test_uploads_are_limited_and_a_refused_one_leaves_nothing(tmp_path):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("sheet.xml", "0" * 10_000)
    with limited(tmp_path, upload_bytes=500, stored_bytes=800, unpacked_bytes=5_000) as stub:
        with refused("RESOURCE_EXHAUSTED", "500 bytes"):
            upload(stub, b"a" * 501, 100)
        with refused("INVALID_ARGUMENT", "unpacked"):
            upload(stub, archive.getvalue())
        with refused("INVALID_ARGUMENT", "empty"):
            upload(stub, b"")
        kept = {upload(stub, letter * 400, 100) for letter in (b"a", b"a", b"b")}
        with refused("RESOURCE_EXHAUSTED", "800 bytes"):
            upload(stub, b"c")
    assert {path.name for path in (tmp_path / "uploads").iterdir()} == kept


def test_an_upload_expires_unless_a_study_needs_it(tmp_path):
    studies = Studies(tmp_path, {}, 1, Limits(upload_seconds=-60))
    used, _ = studies.uploads.add([TABLE]), studies.uploads.add([b"other"])
    studies.create("a", pb.StudyDefinition(inputs=[table(used, values="wait")]))
    studies.expire_uploads()
    studies.close()
    assert [path.name for path in (tmp_path / "uploads").iterdir()] == [used]


def test_studies_parameters_and_watches_are_limited(tmp_path):
    limits = {"unfinished_studies": 1, "stored_studies": 2, "parameters": 3, "waiting_calls": 1}
    with limited(tmp_path, **limits) as stub:
        with refused("INVALID_ARGUMENT", "parameters: 4"):
            create(stub, "a", inputs=[numbers("x"), numbers("y")])
        for name, limit in (("a", "1 unfinished"), ("b", "1 unfinished")):
            assert create(stub, name) == create(stub, name)
            with refused("RESOURCE_EXHAUSTED", limit):
                create(stub, "c")
            stub.CancelStudy(pb.CancelStudyRequest(study_id=name))
        with refused("RESOURCE_EXHAUSTED", "2 studies"):
            create(stub, "c")
        stub.DeleteStudy(pb.DeleteStudyRequest(study_id="a"))
        create(stub, "c")
        watch = stub.WatchStudy(pb.WatchStudyRequest(study_id="c"))
        next(watch)
        with refused("RESOURCE_EXHAUSTED", "watches"):
            next(stub.WatchStudy(pb.WatchStudyRequest(study_id="c")))
        assert ask(stub, "c")


def test_two_servers_cannot_share_a_folder(tmp_path):
    with limited(tmp_path), pytest.raises(InputError, match="another server is using it"):
        Studies(tmp_path, {}, 1, Limits())


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ('File "/srv/my models/desk.py", line 3', 'File "desk.py", line 3'),
        (r'File "C:\Users\A B\desk.py", line 3', 'File "desk.py", line 3'),
        ("/srv/models/queue exited with 1", "queue exited with 1"),
        ("It divided a/b, or 1 / 2, in data/log.csv", "It divided a/b, or 1 / 2, in data/log.csv"),
    ],
)
def test_folders_are_cut_from_messages(text, shown):
    assert without_folders(text) == shown
