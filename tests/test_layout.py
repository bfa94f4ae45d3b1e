"""What docs/architecture.md says of the source is true."""

import ast
import re
import tomllib
from pathlib import Path

import pytest

import simrisk

ROOT = Path(__file__).parents[1]
ENGINE = ROOT / "core" / "simrisk"
PAGE = (ROOT / "docs" / "architecture.md").read_text("utf-8")
CONTRACTS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["importlinter"]


def nodes(kind, *folders):
    for path in (path for folder in folders for path in folder.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, kind):
                yield path.relative_to(ROOT).as_posix(), node


@pytest.mark.parametrize(
    ("package", "heading"), [("simrisk", "| Layer |"), ("simrisk.inputs", "| In `inputs` |")]
)
def test_the_page_has_the_layers_that_are_enforced(package, heading):
    (contract,) = (each for each in CONTRACTS["contracts"] if each.get("containers") == [package])
    rows = PAGE.partition(heading)[2].partition("\n\n")[0].splitlines()[2:]
    shown = [sorted(re.findall(r"`(\w+)`", row.split("|")[1])) for row in rows]
    assert contract["exhaustive"]
    assert shown == [sorted(layer.split(" | ")) for layer in contract["layers"]]


def test_every_file_that_the_page_names_exists():
    named = re.findall(r"`([\w/]+\.py)`", PAGE)
    assert len(named) > 20
    assert [name for name in named if not (ENGINE / name).exists()] == []


def test_no_method_or_question_asks_what_kind_an_input_is():
    found = nodes(ast.Attribute, ENGINE / "methods", ENGINE / "questions")
    assert [(path, node.attr) for path, node in found if node.attr in ("kind", "process")] == []


def test_no_module_imports_a_private_name_of_another():
    imports = nodes(ast.ImportFrom, ENGINE, ROOT / "adapters")
    names = [(path, each.name) for path, node in imports for each in node.names]
    assert [(path, name) for path, name in names if re.match(r"_[a-zA-Z]", name)] == []


def test_a_study_is_ask_and_tell():
    public = {name for name in dir(simrisk.Study({})) if not name.startswith("_")}
    assert public == {
        *["ask", "tell", "result", "done", "checks", "runs", "budget", "inputs", "designs"]
    }


def test_what_a_study_once_had_for_executors_works_and_warns():
    study = simrisk.Study({}, budget=10)
    with pytest.warns(DeprecationWarning, match="Use ask and tell"):
        assert len(study.pending()) == 10
    assert not hasattr(study, "question")
