"""The suite's own rules: when a test may skip, and what happens without the real data."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

SKIPPING = """
import pytest
@pytest.mark.skipif(True, reason="needs a lathe")
def test_marked(): pass
def test_within(): pytest.skip("needs a drill")
def test_with_data(real_data): real_data("absent.csv")
"""


@pytest.fixture
def suite(tmp_path):
    """Runs pytest on a project of tests that all skip, and returns what it prints."""
    tests = tmp_path / "project" / "tests"
    tests.mkdir(parents=True)
    for name in ("__init__.py", "conftest.py", "warm.py"):
        shutil.copy(Path(__file__).with_name(name), tests)
    (tests / "test_some.py").write_text(SKIPPING)
    (tests / "test_module.py").write_text("import pytest\npytest.importorskip('no_such_saw')")

    def run(no_skips):
        return subprocess.run(
            [sys.executable, "-m", "pytest", "-ra", "--continue-on-collection-errors"],
            cwd=tests.parent,
            env=os.environ | {"SIMRISK_NO_SKIPS": no_skips, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
            capture_output=True,
            text=True,
        ).stdout

    return run


def test_a_skip_gives_its_reason_and_absent_data_deselect(suite):
    printed = suite(no_skips="")
    for words in ("3 skipped, 1 deselected", "needs a lathe", "There is no ../shared/data"):
        assert words in printed


def test_every_kind_of_skip_can_be_made_to_fail(suite, tmp_path):
    (tmp_path / "shared" / "data").mkdir(parents=True)
    printed = suite(no_skips="1")
    for words in ("2 failed, 2 errors", "needs a lathe", "no_such_saw", "absent.csv is not in"):
        assert words in printed
