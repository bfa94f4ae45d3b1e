"""Files and processes after a kill, a refusal or a correction."""

import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd
import pytest

from simrisk import SimriskError, read_runs
from simrisk.report import text
from simrisk.running import table
from simrisk.running.folder import open_folder
from simrisk.writing import write_all
from tests.waiting import until, until_ended

SPAWNING = """
import os, subprocess, sys, time
SLEEP = [sys.executable, "-c", "import time; time.sleep(600)"]
LOOK = [sys.executable, "-c", "import psutil; psutil.Process().children(recursive=True)"]
def run(run):
    if not os.path.exists("pids"):
        bare = subprocess.Popen(SLEEP, env={"SYSTEMROOT": os.environ.get("SYSTEMROOT", "")})
        start = f"import subprocess as s; print(s.Popen({SLEEP}, stdout=s.DEVNULL).pid)"
        orphan = int(subprocess.check_output([sys.executable, "-c", start]))
        # The watcher must start and look once. Doing the same four times keeps pace with it.
        for _ in range(4):
            subprocess.run(LOOK)
            time.sleep(0.25)
        with open("pids", "w") as file:
            file.write(f"{bare.pid} {orphan}")
    while os.path.exists("hold"):
        time.sleep(0.05)
    return run.inputs["service"].sample()
"""


@contextmanager
def launched(folder):
    command = [sys.executable, "-m", "simrisk", "run", "study.toml"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize("top", ["", "time_limit = 600"], ids=["here", "in a worker"])
@pytest.mark.parametrize("killed", [True, False])
def test_no_program_outlives_the_study(study, tmp_path, top, killed):
    study(top, SPAWNING)
    if killed:
        (tmp_path / "hold").touch()
    with launched(tmp_path) as process:
        until(lambda: (tmp_path / "pids").exists() and (tmp_path / "pids").read_text())
        if not killed:
            assert process.wait() == 0
    until_ended((tmp_path / "pids").read_text().split())


def test_the_store_alone_has_the_runs_after_a_kill(study, tmp_path, monkeypatch):
    def runs_in_a_copy():
        copy = tempfile.mkdtemp(dir=tmp_path)
        shutil.copy(tmp_path / "study-results" / "runs.sqlite", copy)
        return len(read_runs(copy))

    def is_whole():
        with suppress(SimriskError):  # it may be copied while it is being written
            return runs_in_a_copy() == 40

    study(model=MODEL_THAT_HANGS)
    with launched(tmp_path):
        until((tmp_path / "hung").exists)
        until(is_whole, pause=0.5)
    assert runs_in_a_copy() == 40

    def read_only(path, real=table.RunStore):  # file modes do not bind the superuser
        if path.is_relative_to(tmp_path):
            raise SimriskError("unable to open database file")
        return real(path)

    monkeypatch.setattr(table, "RunStore", read_only)
    assert len(read_runs(tmp_path / "study-results")) == 40


MODEL_THAT_HANGS = """
import itertools, time
made = itertools.count()
def run(run):
    time.sleep(0.002)
    if next(made) == 40:
        open("hung", "w").close()
        time.sleep(600)
    return run.inputs["service"].sample()
"""


@pytest.mark.parametrize("held", ["result.json", "outputs.csv", "report.html"])
def test_a_file_held_open_changes_nothing(tmp_path, monkeypatch, held):
    names = ["result.json", "outputs.csv", "report.html"]
    with open_folder(tmp_path):
        write_all({tmp_path / name: "old" for name in names})
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}

    def refusing(old, new, real=os.replace):  # as Windows does
        if held in (Path(old).name, Path(new).name):
            raise PermissionError(13, "It is being used by another process")
        real(old, new)

    monkeypatch.setattr(os, "replace", refusing)
    with pytest.raises(SimriskError, match=f"{held}.*Excel"):
        write_all({tmp_path / name: "new" for name in names})
    with pytest.raises(SimriskError, match=f"{held}.*Excel"), open_folder(tmp_path, fresh=True):
        pass
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_corrected_import_gives_the_result_of_a_right_one(command, study, tmp_path):
    def one_round(out, slip=1):
        command("export", "study.toml", "runs.csv", "--out", out)
        runs = pd.read_csv(tmp_path / "runs.csv")
        runs["y"] = runs["service.mean"] ** 2 + runs["seed"] % 10
        runs.to_csv(tmp_path / f"right-{len(list(tmp_path.glob('right-*')))}.csv", index=False)
        runs.loc[7, "y"] *= slip
        runs.to_csv(tmp_path / "done.csv", index=False)
        assert command("import", "study.toml", "done.csv", "--out", out).returncode == 0

    def finish(out):
        for _ in range(3):
            if not (tmp_path / out / "result.json").exists():
                one_round(out)
        return (tmp_path / out / "result.json").read_text()

    study()
    one_round("a", slip=10)
    wrong = finish("a")
    correction = ["import", "study.toml", "right-0.csv", "--out", "a"]
    assert "add --replace" in command(*correction).stderr
    assert "Replaced 1" in command(*correction, "--replace").stdout
    assert wrong != finish("a") == finish("b")


def test_a_command_for_cmd_exe(monkeypatch):
    monkeypatch.setattr(text, "os", type("os", (), {"name": "nt"}))
    written = text.command_line(["simrisk", r"C:\R&D\my study.toml", r"out\a", "5%"])
    assert written == r'simrisk "C:\R&D\my study.toml" out\a "5"^%""'
