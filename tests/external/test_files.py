import json
import re
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from simrisk import InputError, SimulatorError, quantify
from simrisk.designs.runs import RunSpec
from simrisk.running.serial import open_serial
from simrisk_adapters.executable import Executable
from simrisk_adapters.executable.dakota import Dakota
from simrisk_adapters.executable.outputs import Output
from simrisk_adapters.expressions import Template
from tests.adapters.running import outcomes
from tests.external.common import INPUTS, failure, outputs, run

COPY = "open(sys.argv[2], 'wb').write(open(sys.argv[1], 'rb').read()); print('{\"y\": 1}')"
AWKWARD = "a b; $(echo c) `d` %PATH% \"e\" 'f' * {{ seed }} {% g %} \\"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
def test_a_template_changes_only_its_placeholders(program, tmp_path, encoding):
    text = "caf\u00e9 {# ${#a} {1}\r\nrate %s\r\nrates %s\r\n%s\r\n"
    holes = (
        "{{ 1 / parameters.service.mean }}",
        "{{ parameters.arrivals.rates }}",
        "{{ '%6.2f' | format(options.items) }} {{ options.on }} {{ seed }}",
    )
    (tmp_path / "in.j2").write_bytes((text % holes).encode(encoding))
    (tmp_path / "deck").mkdir()
    (tmp_path / "deck" / "in").write_text("stale")
    simulator = program(COPY, "deck/in", "{{ study }}/seen", templates={"deck/in": "in.j2"})
    outputs(simulator, items=3, on=True)
    filled = text % ("2.0", "2.0 6.0", "  3.00 true 1")
    assert (tmp_path / "seen").read_bytes() == filled.encode(encoding)


def test_a_template_reads_only_the_parameters_that_it_names(program, tmp_path):
    (tmp_path / "t").write_text("{{ parameters.gaps.mean }},{{ variates.service | join(',') }}")
    simulator = program(
        COPY, "in", tmp_path / "seen", templates={"in": "t"}, variates={"service": 2}
    )
    [outcome] = outcomes(simulator, inputs=INPUTS)
    seen = [float(word) for word in (tmp_path / "seen").read_text().split(",")]
    assert seen == [2, *run().inputs["service"].sample(2)]
    read = {name: use.read_parameters for name, use in outcome.uses.items()}
    assert read == {"gaps": True, "service": False}


def test_text_reaches_the_program_as_one_unchanged_argument(program, tmp_path):
    source = "import json; json.dump(sys.argv[2:], open(sys.argv[1], 'w')); print('{\"y\": 1}')"
    arguments = ["--name={{ options.name }}", "$HOME | *", "{%"]
    outputs(program(source, tmp_path / "seen", *arguments), name=AWKWARD)
    assert json.loads((tmp_path / "seen").read_text()) == [f"--name={AWKWARD}", "$HOME | *", "{%"]


@given(st.text() | st.just(AWKWARD))
def test_options_are_never_interpreted(text):
    assert Template("<{{ options.x }}>", "t").render({"options": {"x": text}}) == f"<{text}>"


def test_template_mistakes_name_the_file_and_line(program, tmp_path):
    def simulator(text):
        (tmp_path / "deck.j2").write_text(f"first\n{text}\n")
        return program("", templates={"in": "deck.j2"})

    with pytest.raises(InputError, match=r'deck\.j2, line 2: There is no "meen"\. Did you mean'):
        outputs(simulator("{{ parameters.service.meen }}"))
    with pytest.raises(InputError, match=r"deck\.j2, line 2: This is not valid Jinja"):
        simulator("{{ seed }")
    with pytest.raises(InputError, match='Did you mean "parameters"'):
        simulator("{{ parameter.service.mean }}")


def test_each_run_gets_its_own_copy_of_the_files(program, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "n").write_text("1")
    source = "open(sys.argv[1], 'a').write('2'); print('{\"y\": %s}' % open('data/n').read())"
    runs = outcomes(program(source, "data/n", files=["data"]), range(2))
    assert [outcome.outputs["y"] for outcome in runs] == [12, 12]


def test_outputs_from_several_places(program):
    source = """
        open("out.csv", "w").write("id,wait\\n1,2\\n2,4\\n")
        open("out.json", "w").write('{"queue": {"max": 7}}')
        print("Busy: 0.75 of the time")
        """
    keys = {
        "wait": {"file": "out.csv", "csv": "wait", "take": "mean"},
        "peak": {"file": "out.json", "json": "queue.max"},
        "busy": {"pattern": r"Busy: (\S+)"},
    }
    assert outputs(program(source, outputs=keys)) == {"wait": 3, "peak": 7, "busy": 0.75}
    assert "did not write out.csv" in failure(program("", outputs=keys))
    assert "more than 1e-06 MB to out.csv" in failure(
        program(source.replace("print", "str"), outputs=keys, output_limit=1e-6)
    )
    short = program('print(\'{"exhausted": "gaps"}\')', outputs=keys)
    assert 'ran out of variates for "gaps"' in failure(short)


def read(folder, text, **keys):
    (folder / "out").write_text(text, "utf-8")
    return Output("y", {"file": "out", **keys}).read(folder, 1)


@pytest.mark.parametrize(
    ("text", "keys", "value"),
    [
        ("\ufeffReport\r\nid;Wait\r\n1;1,234\r\n2;2\r\n", {"csv": "Wait", "take": "sum"}, 3.234),
        ("wait\n1.234\n0\n", {"csv": "wait", "take": "max"}, 1.234),
        ("id, wait\n1, 5\n2, 6\n", {"csv": "wait", "take": "last"}, 6),
        ('{"days": [{"w": 1}, {"w": 5}]}', {"json": "days.w", "take": "mean"}, 3),
        ('{"days": [{"w": 1}, {"w": 5}]}', {"json": "days.-1.w"}, 5),
        ('{"a.b": 2, "c": nan}', {"json": "a.b"}, 2),
        ("W = 9\nW = -1.5D+02\n", {"pattern": r"^W = (\S+)", "take": "min"}, -150),
    ],
)
def test_forms_of_output(tmp_path, text, keys, value):
    assert read(tmp_path, text, **keys) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("wait\n1\n2\n", {"csv": "wait"}, 'found 2 values. Add take = "mean"'),
        ("id,wait\n1,2\n", {"csv": "wiat"}, 'Did you mean "wait"'),
        ("id,wait\n1,\n2,3\n", {"csv": "wait", "take": "mean"}, "not a number"),
        ('{"wait": 1}', {"json": "wiat"}, 'Did you mean "wait"'),
        ("W = ****", {"pattern": r"W = (\S+)"}, "found '****'"),
        ("", {"pattern": r"W = (\S+)"}, "found nothing"),
    ],
)
def test_outputs_that_cannot_be_read(tmp_path, text, keys, message):
    with pytest.raises(SimulatorError, match=f"outputs.y: .*{re.escape(message)}"):
        read(tmp_path, text, **keys)


def test_dakotas_parameters_file(program, tmp_path):
    simulator = program(
        "open(sys.argv[1], 'w').write(open(sys.argv[2]).read()); open(sys.argv[3], 'w').write('4')",
        tmp_path / "seen",
        protocol="dakota",
        variables={"rate": "parameters.arrivals.rates", "n": 3, "rule": "options.rule"},
        outputs=["wait"],
    )
    assert outputs(simulator, rule="fifo") == {"wait": 4}
    assert [line.strip() for line in (tmp_path / "seen").read_text().splitlines()] == [
        "4 variables",
        "2.0000000000000000e+00 rate_1",
        "6.0000000000000000e+00 rate_2",
        "3 n",
        "fifo rule",
        "1 functions",
        "1 ASV_1:wait",
        "2 derivative_variables",
        "1 DVV_1:rate_1",
        "2 DVV_2:rate_2",
        "0 analysis_components",
        "1 eval_id",
        "0 metadata",
    ]
    with pytest.raises(InputError, match="one line of text"):
        outputs(simulator, rule="a\n1 b")


@pytest.mark.parametrize("text", ["1.5 a\n-2 b\n", "1.5 -2", "15D-1 f1 -2e0\n[ 1 2 ]\n"])
def test_dakotas_results_file(text):
    assert Dakota({}, ["a", "b"]).results(text) == {"a": 1.5, "b": -2}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("FAIL: no licence", "reported a failure"),
        ("1.5 a", "holds 1 value"),
        ("1 b\n2 a", "in the order"),
        ("a 1\nb 2", "where a number should be"),
        ("1 2,5", "where a number should be"),
    ],
)
def test_bad_results_files(text, message):
    with pytest.raises(SimulatorError, match=message):
        Dakota({}, ["a", "b"]).results(text)


@pytest.mark.parametrize(
    ("code", "more"),
    [
        ("open(os.environ['DAKOTA_RESULTS_FILE'], 'w').write('1.5 2')", []),
        (
            "open(sys.argv[1][2:]); open(sys.argv[2], 'w').write('1.5 2')",
            ["-i{PARAMETERS}", "{RESULTS}"],
        ),
        ("open(sys.argv[2], 'w').write('1.5 cost[EUR]\\n2 90th\\n[ 1 ]')", []),
        ("open(sys.argv[2], 'w').write('1.5 2'); sys.exit(3)", []),
    ],
)
def test_drivers_that_dakota_accepts(code, more):
    command = [sys.executable, "-c", f"import os, sys; {code}", *more]
    driver = Executable(command, protocol="dakota", variables={}, outputs=["cost[EUR]", "90th"])
    with open_serial(driver, {}) as executor:
        [outcome] = executor.run([RunSpec("a", 1)])
    assert outcome.outputs == {"cost[EUR]": 1.5, "90th": 2}
    assert bool(outcome.remarks) == ("exit" in code)


@pytest.mark.parametrize(("rows", "figures"), [("1\\n6\\n2\\n", [3, 2 / 3]), ("4\\n", [4, 1])])
def test_a_pooled_output_is_a_whole_column(program, rows, figures):
    writes = f"open('out.csv', 'w').write('wait\\n{rows}')"
    simulator = program(writes, outputs={"wait": {"file": "out.csv", "csv": "wait"}})
    result = quantify(simulator, {}, budget=5, pooled={"wait": {"below": [5]}})
    assert [output.estimate for output in result.outputs.values()] == pytest.approx(figures)
