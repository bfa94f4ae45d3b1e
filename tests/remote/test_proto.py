"""What the package promises about its generated code."""

import re
import subprocess
import sys

from tests.remote.servers import ROOT

GENERATED = ROOT / "adapters" / "simrisk_adapters" / "grpc" / "v1"


def test_the_generated_code_demands_no_newer_runtime_than_is_declared():
    for file in GENERATED.glob("*.py"):
        assert not re.findall("runtime_version|GENERATED_VERSION", file.read_text("utf-8")), file


def test_the_command_writes_the_contract_where_its_imports_resolve(command, tmp_path):
    assert command("proto", "out").returncode == 0
    written, sources = (
        {file.relative_to(root): file.read_text("utf-8") for file in root.rglob("*.proto")}
        for root in (tmp_path / "out", ROOT / "proto")
    )
    assert written == sources
    assert command("proto", "out/simrisk/v1/run.proto").returncode == 2


def test_help_lists_serve_without_importing_grpc():
    command = [sys.executable, "-X", "importtime", "-m", "simrisk", "--help"]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace")
    assert "serve" in done.stdout
    assert not re.findall(r"\| +(?:grpc|google\.protobuf|loky|numpy)\b", done.stderr)
