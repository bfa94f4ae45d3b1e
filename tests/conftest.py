import os
from functools import partial
from pathlib import Path

# Tests run side by side, and their matrices are small: more threads only contend.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from tests.warm import Commands

settings.register_profile("quick", max_examples=40, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")

REAL_DATA = Path(__file__).parents[2] / "shared" / "data"


class NoSkips:
    """Turns each skip into a failure, on a machine that is meant to have all that tests need."""

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_makereport(self):
        return self._failed_if_skipped((yield))

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_make_collect_report(self):
        return self._failed_if_skipped((yield))

    @staticmethod
    def _failed_if_skipped(report):
        if report.skipped and not hasattr(report, "wasxfail"):
            *_, reason = report.longrepr
            report.outcome = "failed"
            report.longrepr = f"{reason}. No test may skip while SIMRISK_NO_SKIPS is set."
        return report


def pytest_configure(config):
    # As a plugin it also sees the examples in docstrings, which are outside this folder.
    if os.environ.get("SIMRISK_NO_SKIPS"):
        config.pluginmanager.register(NoSkips())


def pytest_collection_modifyitems(config, items):
    if not REAL_DATA.is_dir():
        needy = [item for item in items if "real_data" in getattr(item, "fixturenames", ())]
        config.hook.pytest_deselected(items=needy)
        items[:] = [item for item in items if item not in needy]


def pytest_terminal_summary(terminalreporter):
    if not REAL_DATA.is_dir():
        terminalreporter.line("There is no ../shared/data, so tests of real data are deselected.")


@pytest.fixture
def real_data():
    """Finds a file of real data. They are not licensed for the project, so they may be absent."""

    def find(name):
        path = REAL_DATA / name
        if not path.exists():
            pytest.skip(f"{name} is not in ../shared/data")
        return path

    return find


@pytest.fixture(scope="session")
def commands():
    with Commands() as started:
        yield started


@pytest.fixture
def command(commands, tmp_path):
    """Runs the real ``simrisk`` program in a scratch folder."""
    return partial(commands.run, tmp_path)
