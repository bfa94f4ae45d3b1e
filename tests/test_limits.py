"""Input that is too large, or makes no sense, gets one of our own errors."""

import io
import re
import zipfile
from contextlib import suppress

import grpc
import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

import simrisk
from simrisk import InputError
from simrisk.data.files import read_table
from simrisk.studyfile import load
from simrisk.studyfile.keys import TOP_KEYS, InputSection
from simrisk_adapters.grpc.v1 import experiment_pb2 as pb
from simrisk_adapters.grpc.values import to_fields
from tests.experiments import common

X = {"x": simrisk.fit_distribution([1, 2, 4, 3], "exponential")}
DAYS = [np.linspace(0, 9, 30)] * 3
fuzz = settings(
    max_examples=300,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)


def nested(depth):
    return [nested(depth - 1)] if depth else 1


@pytest.mark.parametrize(
    ("words", "call"),
    [
        ("budget", lambda: simrisk.Study(X, budget=1_000_001)),
        ("inputs", lambda: simrisk.Study({f"x{i}": X["x"] for i in range(201)})),
        ("scenarios", lambda: simrisk.Study(X, scenarios={str(i): {} for i in range(101)})),
        ("options", lambda: simrisk.Study(X, options={"a": nested(41)})),
        (
            "Outputs",
            lambda: simrisk.quantify(lambda run: dict.fromkeys(map(str, range(1001)), 1), X),
        ),
        ("Draws", lambda: simrisk.quantify(lambda run: run.inputs["x"].sample(10**10).sum(), X)),
        ("breaks", lambda: simrisk.fit_arrivals(DAYS, length=9, breaks=np.linspace(0, 9, 10**5))),
        ("Arrivals", lambda: simrisk.fit_arrival_counts([[3e7], [3e7]], [0, 1])),
        (
            "Draws",
            lambda: simrisk.quantify(
                lambda run: len(run.inputs["a"].times(1e12)),
                {"a": simrisk.fit_arrivals(DAYS, length=9)},
            ),
        ),
    ],
)
def test_each_limit_is_named(words, call):
    with pytest.raises(InputError, match=f"{words}.* the limit of"):
        call()


@pytest.mark.parametrize("depth", [50, 5000])
@pytest.mark.parametrize("form", [("[", "]"), ("{a=", "}")])
def test_a_nested_study_file(tmp_path, depth, form):
    (tmp_path / "s.toml").write_text(
        f"[simulator]\noptions.a = {form[0] * depth}1{form[1] * depth}"
    )
    with pytest.raises(InputError, match="limit of 40 levels"):
        load(tmp_path / "s.toml")


def workbook(cells):
    book = openpyxl.Workbook()
    for place, value in cells.items():
        book.active[place] = value
    book.save(content := io.BytesIO())
    return content.getvalue()


def test_far_cells_cost_nothing_and_rows_keep_their_numbers(tmp_path):
    cells = {"C7": "x", "C701": 1, "C702": 2, "C900000": 3, "XFD1048576": "note", "ZZ5": "title"}
    (tmp_path / "d.xlsx").write_bytes(workbook(cells))
    table = read_table(tmp_path / "d.xlsx", ["x"])
    found = dict(zip(table.row_numbers.tolist(), table.cells("x"), strict=True))
    assert found == {701: "1", 702: "2", 900000: "3", 1048576: ""}


def test_a_server_reads_workbooks_apart_and_outlives_a_bad_one(tmp_path):
    good = workbook(
        {"A1": "x"} | {f"A{row}": row % 7 + 1 for row in range(2, 50)} | {"CQ999999": "a"}
    )
    with common.limited(tmp_path / "state") as stub:
        with common.refused("INVALID_ARGUMENT", "log.csv"):
            common.create(
                stub, "a", inputs=[common.table(common.upload(stub, good[:-200]), values="x")]
            )
        table = common.table(common.upload(stub, good), values="x")
        assert stub.FitInputs(pb.FitInputsRequest(inputs=[table])).inputs["x"].observations == 48


@pytest.mark.parametrize(
    ("written", "read"),
    [
        (r'script = "models\new.py"', "models/new.py"),
        (r'target = "C:\Users\bank.py:run"', "C:/Users/bank.py:run"),
        (r"token_file = 'keys\token.txt'", "keys/token.txt"),
        ('files = [\n  "in\\rota.csv", "a\\\\b"]', ["in/rota.csv", "a/b"]),
        (r'templates = { "m.in" = "t\base.txt" }', {"m.in": "t/base.txt"}),
        (r"""command = ["bin\run.exe", "echo 1\n", '\d+']""", ["bin/run.exe", "echo 1\n", r"\d+"]),
    ],
)
def test_backslashes_in_every_path_key(tmp_path, written, read):
    text = f'[simulator]\n{written}\n[inputs.x]\ndata = "x.csv"\nvalues = "x"'
    (tmp_path / "s.toml").write_text(text)
    assert list(load(tmp_path / "s.toml").simulator.model_extra.values()) == [read]


CELLS = st.sampled_from(
    [
        "x",
        "t",
        "1",
        "2.5",
        "-1",
        "1e400",
        "",
        '"',
        "0",
        "NA",
        "\0",
        "é",
        "9:30",
        "Total",
        "7",
        "2024-02-30",
        "2024-03-01 09:00",
        "2024-03-02 10:00+01:00",
        "0001-01-01",
        "9999-12-31 23:59",
    ]
)
TABLES = st.builds(
    lambda rows, mark, code: "\n".join(map(mark.join, [["x", "t"], *rows])).encode(code, "replace"),
    st.lists(st.lists(CELLS, max_size=3), max_size=8),
    st.sampled_from(",;\t |"),
    st.sampled_from(["utf-8", "utf-16", "cp1252"]),
)
VALUES = st.recursive(
    st.sampled_from([0, 1, -1, 3, 2**62, 0.5, 1e-300, 1e300, float("nan"), float("inf"), True])
    | st.sampled_from(["", "x", "t", "auto", "day", "minutes", "09:00", "gamma", "spline", "\0"]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["x", "t", "above", "mode", "low"]), inner, max_size=2)
    ),
    max_leaves=4,
)
SECTIONS = st.builds(
    dict.__or__,
    st.sampled_from(
        [{"values": "x"}, {"times": "t"}, {"times": "x", "cycle": 10}, {"counts": ["x"]}]
    ),
    st.dictionaries(
        st.sampled_from(sorted({*InputSection.model_fields} - {"data"})), VALUES, max_size=2
    ),
)
TOPS = st.just({}) | st.dictionaries(
    st.sampled_from([*sorted(TOP_KEYS), "scenarios", "collect", "ccd"]), VALUES, max_size=2
)
LOG = "x,t\n" + "".join(
    f"{i % 9 + 0.5},2024-03-0{i % 5 + 1} {9 + i % 8}:{i:02}\n" for i in range(60)
)


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml, value)) + "]"
    return (
        '"' + value.replace("\0", "\\u0000") + '"' if isinstance(value, str) else str(value).lower()
    )


def damaged(content, changes):
    """A workbook whose archive is sound, and whose sheet is not."""
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(out := io.BytesIO(), "w") as new,
    ):
        for name in old.namelist():
            parts = re.split(rb'(["<>])', old.read(name))
            for place, text in changes if "sheet1" in name else ():
                parts[place % len(parts)] = text
            new.writestr(name, b"".join(parts))
    return out.getvalue()


BOOKS = st.builds(
    damaged,
    st.just(workbook({"A1": "x", "B1": "t", "A2": 1, "A3": 2, "B3": "a"})),
    st.lists(
        st.tuples(
            st.integers(0, 400),
            st.sampled_from([b"", b"A0", b"ZZZZZ9", b"-1", b"s", b"99999999999", b"<"]),
        ),
        max_size=3,
    ),
)


def study_of(folder, top, section):
    lines = [f"{key} = {toml(value)}" for key, value in ({"time_unit": "minutes"} | top).items()]
    (folder / "s.toml").write_text(
        "\n".join([*lines, f"inputs.x = {toml(section | {'data': 'd'})}"])
    )
    file = load(folder / "s.toml")
    return file.create_ledger(file.fit_inputs())


@fuzz
@given(
    TABLES | BOOKS | st.binary(max_size=40).map(b"PAR1".__add__) | st.binary(max_size=40), st.data()
)
def test_generated_tables(tmp_path, content, data):
    (tmp_path / "d").write_bytes(content)
    with suppress(InputError):
        section = data.draw(
            st.sampled_from([{"values": "x"}, {"times": "t"}, {"start": "t", "end": "x"}])
        )
        assert study_of(tmp_path, {}, section).inputs["x"].observations > 0


@fuzz
@given(TOPS, SECTIONS)
def test_generated_study_files(tmp_path, top, section):
    (tmp_path / "d").write_text(LOG)
    with suppress(InputError):
        assert study_of(tmp_path, top, section).pending()


@fuzz
@given(st.text("[]{}=\"'\\.,#\n datinpusx1", max_size=40))
def test_generated_text_as_a_study_file(tmp_path, text):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError):
        load(tmp_path / "s.toml")


@pytest.fixture(scope="module")
def stub(tmp_path_factory):
    with common.limited(tmp_path_factory.mktemp("fuzz") / "state") as stub:
        yield stub


NUMBERS = st.lists(
    st.sampled_from([0, 1, 2.5, -1, 1e300, 1e-300, float("nan"), float("inf")]), max_size=6
)
LINES = st.builds(
    '["nominal-1", "00", 1, "{{}}", "{}", "{}", "[]", null, 0.0, 0.0]'.format,
    st.sampled_from(['{\\"y\\": 1}', "{}", "[1]", '{\\"y\\": NaN}', "1", "x"]),
    st.sampled_from(["null", "{}", '{\\"x\\": [1, [1], true]}', '{\\"x\\": 1}']),
) | st.text(max_size=5)


@fuzz
@given(
    TOPS, SECTIONS, NUMBERS, st.sampled_from(["file", "values", "arrivals"]), LINES, st.booleans()
)
@example({}, {"values": "x"}, [1, 1, 1e-300], "values", "", False)
def test_generated_requests(stub, top, section, numbers, kind, line, earlier):
    if kind == "file":
        given = common.table(common.upload(stub, LOG.encode()), **section)
    else:
        content = {
            "values": {"values": numbers},
            "arrivals": {"length": sum(numbers), "cycles": [{"values": numbers}]},
        }
        given = pb.InputDefinition(
            name="x", settings=to_fields(dict(list(section.items())[1:])), **{kind: content[kind]}
        )
    definition = pb.StudyDefinition(inputs=[given], time_unit="minutes", settings=to_fields(top))
    runs = common.upload(stub, f"[2, {{}}]\n{line}\n".encode()) if earlier else ""
    try:
        stub.CreateStudy(
            pb.CreateStudyRequest(study_id="a", definition=definition, earlier_runs=runs)
        )
        common.ask(stub, "a", 2)
        results = [{"id": "check-repeat", "outputs": [{"name": "y", "value": n} for n in numbers]}]
        told = stub.TellRuns(pb.TellRunsRequest(study_id="a", results=results, stored_runs=[line]))
        assert "The server failed" not in told.status.error
    except grpc.RpcError as error:
        if error.code() is not grpc.StatusCode.INVALID_ARGUMENT:
            raise
    finally:
        stub.DeleteStudy(pb.DeleteStudyRequest(study_id="a"))
