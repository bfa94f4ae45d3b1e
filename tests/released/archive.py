"""Running a release's own code, taken from git."""

import io
import json
import os
import subprocess
import sys
import zipfile
from contextlib import contextmanager
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PARTS = ("core", "adapters")


def unpack(commit, folder, *more):
    """Put a commit's code in ``folder``, and return an environment in which Python imports it.

    ``more`` names other folders of the repository to put there.
    """
    try:
        command = ["git", "archive", "--format=zip", commit, *PARTS, *more]
        archive = subprocess.check_output(command, cwd=ROOT)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"it differs from the record, and git has no commit {commit} to compare with")
    zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
    return os.environ | {"PYTHONPATH": os.pathsep.join(str(folder / part) for part in PARTS)}


@contextmanager
def released_answers(commit, module, folder):
    """Give a function that answers the studies of ``module`` with the code of a commit."""
    with subprocess.Popen(
        [sys.executable, "-m", module],
        cwd=ROOT,
        env=unpack(commit, folder),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:

        def ask(name):
            print(name, file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())[1]

        yield ask
