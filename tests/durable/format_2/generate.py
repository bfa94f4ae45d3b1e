"""Makes the generated logs, the stores and the server's state. It needs version 0.2.0."""

import json
import shutil
import sqlite3
import tempfile
import time
from contextlib import chdir, closing
from pathlib import Path

import numpy as np

import simrisk
from simrisk_adapters.grpc.v1 import experiment_pb2 as pb
from simrisk_adapters.grpc.values import to_fields
from tests.durable.format_2 import model, samples
from tests.experiments.common import ask, create, finish, results, serving, start, tell, upload
from tests.remote.servers import until

HERE = Path(__file__).parent
UNBROKEN = HERE / "unbroken"
HOSTED_KILLED_IN = 70
LARGEST_LOG = 100_000  # bytes of SQLite's log that are left as the kill left them


def write_log(name, first_day, mean, seed):
    """Write twelve mornings, each with its own level of demand and speed of service."""
    rng, rows = np.random.default_rng(seed), ["time,minutes"]
    for day in np.datetime64(first_day) + np.arange(12):
        seconds = np.sort(rng.integers(0, 3 * 3600, rng.poisson(rng.gamma(16, mean / 16))))
        minutes = rng.gamma(3, 2.5, len(seconds)) * rng.lognormal(0, 0.12)
        stamps = day + np.timedelta64(9, "h") + seconds.astype("m8[s]")
        rows += [f"{stamp},{value:.2f}" for stamp, value in zip(stamps, minutes, strict=True)]
    (HERE / name).write_text("\n".join(rows) + "\n")


def write_unbroken(name, result, runs):
    (UNBROKEN / f"{name}.json").write_text(json.dumps(result, separators=(",", ":")) + "\n")
    samples.comparable(runs).to_csv(UNBROKEN / f"{name}.csv", index=False, float_format="%.10g")


def wait_for_run(tally, number):
    until(lambda: tally.exists() and tally.stat().st_size >= number)


def run_unbroken(study, folder):
    with start("run", f"{study}.toml", "--out", folder) as process:
        printed, errors = process.communicate()
    assert process.returncode == 0, errors
    write_unbroken(study, samples.command_result(folder, printed), simrisk.read_runs(folder))


def make_folder(name, sample, scratch):
    """Keep the store of the unbroken study, or run the study again and kill it."""
    if not (whole := scratch / sample.study).exists():
        run_unbroken(sample.study, whole)
    if sample.killed_in is None:
        (HERE / name).mkdir()
        shutil.copy(whole / "runs.sqlite", HERE / name)
        return
    tally = scratch / f"{name}.tally"
    stall = {"TALLY": str(tally), "STALL_AT": str(sample.killed_in)}
    with start("run", f"{sample.study}.toml", "--out", name, **stall) as process:
        wait_for_run(tally, sample.killed_in)
        time.sleep(1)  # for the runs before it to be stored
        process.kill()


def create_on_server(stub, study):
    """Create one of the server's studies. Each replays the log, and has a seed of its own."""
    log = upload(stub, (HERE / "generated.csv").read_bytes())
    file = pb.DataFile(data_id=log, label="generated.csv")
    times = to_fields({"times": "time", "hours": ["09:00", "12:00"]})
    values = to_fields({"values": "minutes"})
    create(
        stub,
        study,
        inputs=[
            pb.InputDefinition(name="arrivals", file=file, settings=times),
            pb.InputDefinition(name="service", file=file, fit="gamma", settings=values),
        ],
        server_simulator="" if study == "asked" else "precision",
        options=to_fields({"servers": 2, "doors": ["arrivals"]}),
        settings=to_fields({"scale": {"busy": {"arrivals": 1.2}}} if study == "ended" else {}),
        seed=samples.SERVER_STUDIES.index(study),
        budget=160 if study == "ended" else 120,
        time_unit="minutes",
    )


def serve_unbroken(state):
    with serving(state, HERE / "precision.toml") as server:
        for study in samples.SERVER_STUDIES:
            create_on_server(server.stub, study)
            if study == "asked":
                finish(server.stub, study, model.run)
            result = samples.server_result(server.stub, study)
            write_unbroken(study, result, samples.server_runs(state, study))


def kill_a_server(state, tally):
    """Let one study end, with its report unfetched. Then leave the other two midway."""
    with serving(state, HERE / "precision.toml") as server:
        create_on_server(server.stub, "ended")
        *_, last = server.stub.WatchStudy(pb.WatchStudyRequest(study_id="ended"), timeout=120)
        assert last.status.state == pb.STUDY_STATE_SUCCEEDED, last.status.error
    stall = {"TALLY": str(tally), "STALL_AT": str(HOSTED_KILLED_IN)}
    with serving(state, HERE / "precision.toml", **stall) as server:
        stub = server.stub
        create_on_server(stub, "asked")
        told = 0
        while told < samples.TOLD:
            runs = ask(stub, "asked", samples.TOLD - told)
            told = tell(stub, "asked", results(runs, model.run)).runs
        create_on_server(stub, "hosted")
        wait_for_run(tally, HOSTED_KILLED_IN)
        time.sleep(6)  # for the server to note its progress


def shrink_stores():
    """Move each long log into its store, and drop the indexes of logs, which SQLite rebuilds."""
    for log in HERE.glob("*/*.sqlite-wal"):
        if log.stat().st_size > LARGEST_LOG:
            with closing(sqlite3.connect(log.with_suffix(".sqlite"))) as store:
                store.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    for index in HERE.glob("*/*.sqlite-shm"):
        index.unlink()


if __name__ == "__main__":
    assert simrisk.__version__ == "0.2.0", simrisk.__version__
    UNBROKEN.mkdir()
    write_log("generated.csv", "2025-03-03", mean=28, seed=7)
    write_log("generated-later.csv", "2025-05-05", mean=16, seed=8)
    with tempfile.TemporaryDirectory() as folder, chdir(HERE):
        for name, sample in samples.FOLDERS.items():
            make_folder(name, sample, Path(folder))
        serve_unbroken(Path(folder, "server"))
        kill_a_server(HERE / "server", Path(folder, "hosted.tally"))
    shrink_stores()
