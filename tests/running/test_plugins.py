import json
import subprocess
import sys
from pathlib import Path

import pytest

import simrisk
from simrisk import plugin
from simrisk.running.plugins import as_simulator, create_simulator

PLUGINS = {
    "good": """
class Constant(simrisk.Simulator):
    def __init__(self, value): self.value = value
    def run(self, run): return self.value

@simrisk.hookimpl
def simrisk_adapters():
    yield simrisk.Adapter("constant", lambda settings, folder: Constant(settings["value"]))

@simrisk.hookimpl
def simrisk_commands(app=None):
    app.command("greet")(lambda: None)
""",
    "absent": "import a_library_that_is_not_installed",
    "exits": "raise SystemExit(4)",
    "misspelt": "@simrisk.hookimpl\ndef simrisk_adaptors(): return []",
    "unmarked": "def simrisk_adapters(): return []",
    "argument": "@simrisk.hookimpl\ndef simrisk_commands(application): pass",
    "returns": "@simrisk.hookimpl\ndef simrisk_adapters(): return ['name']",
    "command": "@simrisk.hookimpl\ndef simrisk_commands(app): 1 / 0",
    "clash": "@simrisk.hookimpl\ndef simrisk_adapters(): return [simrisk.Adapter('function', 0)]",
}

USE = """
import json, pathlib, sys, warnings, typer, simrisk
from simrisk.running.plugins import add_commands, as_simulator, create_simulator

def failure(adapter):
    try:
        create_simulator(adapter, {}, pathlib.Path())
    except simrisk.SimriskError as error:
        return str(error)

app = typer.Typer()
with warnings.catch_warnings(record=True) as caught:
    add_commands(app)
print(json.dumps({
    "modules": list(sys.modules),
    "warnings": [str(warning.message) for warning in caught],
    "commands": [command.name for command in app.registered_commands],
    "value": create_simulator("constant", {"value": 7}, pathlib.Path()).run(None),
    "function": type(as_simulator(abs)).__name__,
    "unknown": failure("absent"),
    "crashing": failure("constant"),
}))
"""


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    """What a new process sees with one sound plugin and many broken ones installed."""
    folder = tmp_path_factory.mktemp("site")
    info = folder / "stranger-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: stranger\nVersion: 1.0\n")
    points = "".join(f"{name} = plugin_{name}\n" for name in PLUGINS)
    (info / "entry_points.txt").write_text(f"[simrisk]\n{points}")
    for name, source in PLUGINS.items():
        (folder / f"plugin_{name}.py").write_text(f"import simrisk\n{source}\n")
    return json.loads(subprocess.check_output([sys.executable, "-c", USE], cwd=folder))


def test_sound_plugins_work_among_broken_ones(seen):
    assert seen["value"] == 7
    assert "greet" in seen["commands"]
    assert seen["function"] == "FunctionSimulator"


@pytest.mark.parametrize(
    ("plugin", "cause"),
    [
        ("absent", "a_library_that_is_not_installed"),
        ("exits", "SystemExit"),
        ("misspelt", "simrisk_adaptors"),
        ("unmarked", "@simrisk.hookimpl"),
        ("argument", "application"),
        ("returns", "list of simrisk.Adapter"),
        ("command", "ZeroDivisionError"),
        ("clash", "the name is taken"),
    ],
)
def test_a_broken_plugin_is_reported_once(seen, plugin, cause):
    [warning] = [text for text in seen["warnings"] if text.startswith(f'The plugin "{plugin}"')]
    assert cause in warning
    assert 'package "stranger"' in warning


def test_errors_name_the_plugin_or_adapter_at_fault(seen):
    assert "a_library_that_is_not_installed" in seen["unknown"]
    assert 'adapter "constant" could not create its simulator: KeyError' in seen["crashing"]


def test_loading_plugins_imports_nothing_heavy(seen):
    assert not {"numpy", "scipy", "pandas", "salabim", "simpy", "loky"} & set(seen["modules"])


def test_an_unknown_adapter():
    with pytest.raises(simrisk.InputError, match='Did you mean "salabim"'):
        create_simulator("salabin", {}, Path())


def test_what_counts_as_a_model():
    class Zero(simrisk.Simulator):
        def run(self, run):
            return 0

    zero = Zero()
    assert as_simulator(zero) is zero
    with pytest.raises(simrisk.InputError, match=r"Zero\(\)"):
        as_simulator(Zero)
    with pytest.raises(simrisk.InputError, match="without calling it"):
        as_simulator({"wait": 1.0})


def test_the_manual_describes_every_name_of_the_plugin_module():
    page = (Path(__file__).parents[2] / "docs" / "plugins.md").read_text("utf-8")
    table = page.partition("## The plugin module")[2].partition("\n## ")[0]
    for name in plugin.__all__:
        assert getattr(plugin, name)
        assert f"`{name}" in table
