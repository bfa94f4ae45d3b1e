"""Today's answers against those of version 0.1.

Numerical searches end in other digits on another processor or version of SciPy. So an answer that
differs from the record is compared with what the released code gives on this machine.
"""

import io
import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from tests.released.compare import changes
from tests.released.studies import COMMIT, STUDIES, answer, recorded

ROOT = Path(__file__).parents[2]
RECORDED = recorded()
# It called its six cycles, of which four are whole, "4 observed cycles".
CORRECTED = {"leemis, partly watched": {"/warnings/0", "/inputs/arrivals/warnings/0"}}
# It called the fit poor for a mean that is one standard error from the data's.
CORRECTED["weibull, all fixed"] = {
    "/verdict",
    *(f"{owner}/warnings/{end}" for owner in ("", "/inputs/service") for end in (1, "length")),
}


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """Gives the answers of the released code, which runs in a process of its own."""
    try:
        command = ["git", "archive", "--format=zip", COMMIT, "core", "adapters"]
        archive = subprocess.check_output(command, cwd=ROOT)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"it differs from the record, and git has no commit {COMMIT} to compare with")
    folder = tmp_path_factory.mktemp("released")
    zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
    path = os.pathsep.join(str(folder / part) for part in ("core", "adapters"))
    with subprocess.Popen(
        [sys.executable, "-m", "tests.released.studies"],
        cwd=ROOT,
        env=os.environ | {"PYTHONPATH": path},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:

        def ask(name):
            print(name, file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())[1]

        yield ask


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_gives_the_released_answer(name, request):
    now, corrected = answer(name), CORRECTED.get(name, set())
    if (changed := changes(RECORDED[name], now)).keys() != corrected:
        changed = changes(request.getfixturevalue("released")(name), now)
    assert changed.keys() == corrected
