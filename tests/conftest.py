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


@pytest.fixture
def real_data():
    """Finds a file of real data. They are not licensed for the project, so they may be absent."""

    def find(name):
        path = Path(__file__).parents[2] / "shared" / "data" / name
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
