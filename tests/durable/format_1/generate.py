"""Makes the generated log, the killed store and the server's state. It needs version 0.1.0."""

import tempfile
import time
from pathlib import Path

import numpy as np

from tests.experiments.common import (
    ask,
    create,
    finish,
    results,
    serving,
    start,
    table,
    tell,
    upload,
)
from tests.remote.servers import until

HERE = Path(__file__).parent
KILLED, SERVER = HERE / "killed", HERE / "server"


def write_log():
    rng, rows = np.random.default_rng(7), ["day,time,minutes"]
    for day in range(1, 7):
        times = np.append(
            rng.uniform(0, 100, rng.poisson(20)), rng.uniform(37, 61, rng.poisson(20))
        )
        rows += [f"{day},{time:.2f},{rng.gamma(3, 0.4):.2f}" for time in np.sort(times)]
    (KILLED / "generated.csv").write_text("\n".join(rows) + "\n")


def kill_a_run(scratch):
    study, stalled = KILLED / "study.toml", scratch / "local"
    start("run", study, "--out", scratch).communicate()
    (KILLED / "unbroken.json").write_bytes((scratch / "result.json").read_bytes())
    with start("run", study, STALLED=str(stalled)) as process:
        until(stalled.exists)
        process.kill()


def kill_a_server(scratch):
    """One study ends. Another is left midway on the client's simulator, a third on the server's."""
    stalled = scratch / "hosted"
    with serving(SERVER, KILLED / "study.toml", STALLED=str(stalled)) as server:
        stub = server.stub
        log = upload(stub, (KILLED / "generated.csv").read_bytes())
        arrivals = table(log, "arrivals", times="time", cycle=100, cycle_column="day")
        inputs = [arrivals, table(log, "service", values="minutes")]
        for name in ("ended", "asked"):
            create(stub, name)
        finish(stub, "ended")
        tell(stub, "asked", results(ask(stub, "asked", 20)))
        create(stub, "hosted", inputs=inputs, budget=120, server_simulator="study")
        until(stalled.exists)
        time.sleep(6)  # for the server to note its progress


if __name__ == "__main__":
    write_log()
    with tempfile.TemporaryDirectory() as folder:
        kill_a_run(Path(folder))
        kill_a_server(Path(folder))
