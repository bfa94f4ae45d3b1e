"""What the package promises about its generated code."""

import re
import subprocess
import sys
import tomllib

from tests.remote.servers import ROOT

GENERATED = ROOT / "adapters" / "simrisk_adapters" / "grpc" / "v1"


def test_the_declared_minimums_are_those_that_the_generated_code_demands():
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    protobuf = re.search(r"Python Version: (\S+)", (GENERATED / "run_pb2.py").read_text("utf-8"))
    grpcio = re.search(
        r"VERSION = '(.+)'", (GENERATED / "simulator_pb2_grpc.py").read_text("utf-8")
    )
    assert {f"protobuf>={protobuf[1]}", f"grpcio>={grpcio[1]}"} <= set(needs)


def test_help_lists_serve_without_importing_grpc():
    command = [sys.executable, "-X", "importtime", "-m", "simrisk", "--help"]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace")
    assert "serve" in done.stdout
    assert not re.findall(r"\| +(?:grpc|google\.protobuf|loky|numpy)\b", done.stderr)
