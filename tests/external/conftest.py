import sys
import tempfile
import textwrap

import pytest

from simrisk_adapters.executable import Executable


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """Where scratch folders are made, here and in the processes that a test starts."""
    folder = tmp_path / "scratch"
    folder.mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", None)
    return folder


@pytest.fixture
def program(tmp_path):
    """Makes an Executable of some lines of Python."""

    def make(source, *arguments, **keys):
        (tmp_path / "model.py").write_text(f"import os, sys\n{textwrap.dedent(source)}", "utf-8")
        command = [sys.executable, "-I", "-S", "model.py", *arguments]
        return Executable(command, folder=tmp_path, **keys)

    return make
