import contextlib
import json
import os
import random
import shutil
import signal
import sys
import time

import dask
import distributed
import numpy as np
import psutil
import pytest

import simrisk
from simrisk.designs.runs import RunSpec
from simrisk.running.executors import open_executor
from simrisk.running.plugins import as_simulator, create_simulator
from simrisk_adapters.dask.bundle import ModelBundle
from simrisk_adapters.dask.cluster import Cluster
from simrisk_adapters.dask.worker_plugin import ModelPlugin
from tests.methods.days import answer, days, fitted
from tests.waiting import PATIENCE_SECONDS, until, until_ended

INPUTS = {"service": simrisk.fit_distribution(np.random.default_rng(0).gamma(3, 2, 80), "gamma")}
SPECS = [RunSpec(f"r{seed}", seed) for seed in range(40)]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Processes:
    def __init__(self, folder):
        self.folder = folder
        self.processes = []

    def start(self, *arguments):
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
        command += ["--scheduler-file", "scheduler.json"]
        with (self.folder / f"{len(self.processes)}.log").open("w") as log:
            self.processes.append(psutil.Popen(command, cwd=self.folder, stderr=log))
        return self.processes[-1]

    def worker(self, *arguments):
        return self.start("worker", "--local-directory", str(self.folder), *arguments)

    def connect(self):
        for _ in range(10 * PATIENCE_SECONDS):
            with contextlib.suppress(OSError, ValueError):
                self.address = json.loads((self.folder / "scheduler.json").read_text())["address"]
                return distributed.Client(self.address, set_as_default=False)
            time.sleep(0.1)
        raise TimeoutError((self.folder / "0.log").read_text())

    def close(self):
        for process in self.processes:
            with contextlib.suppress(psutil.NoSuchProcess):
                for each in [process, *process.children(recursive=True)]:
                    each.kill()
            process.wait()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with contextlib.closing(Processes(tmp_path_factory.mktemp("dask"))) as cluster:
        cluster.start("scheduler", "--port", "0")
        cluster.worker("--nthreads", "2")
        with cluster.connect() as cluster.client:
            cluster.client.wait_for_workers(1, timeout=PATIENCE_SECONDS)
            yield cluster


def test_serial_two_workers_and_dask_agree_though_a_worker_is_killed(cluster, tmp_path):
    victim = cluster.worker("--nthreads", "1", "--no-nanny").pid
    cluster.client.wait_for_workers(2, timeout=PATIENCE_SECONDS)

    def model(run):
        if victim in [parent.pid for parent in psutil.Process().parents()]:
            with (tmp_path / "runs").open("a") as log:
                log.write(f"{os.getpid()}\n")
            if len((tmp_path / "runs").read_text().split()) == 3:
                psutil.Process(victim).kill()
        first = random.random()
        time.sleep(0.002)  # a second thread in this process would now take the next value
        return {"work": run.inputs["service"].sample(9).max() + first * random.random()}

    serial, pool, remote = (
        simrisk.quantify(model, INPUTS, budget=300, seed=1, **where).to_dict()
        for where in ({}, {"workers": 2}, {"scheduler": cluster.address})
    )
    assert serial == pool == remote
    until_ended([victim, *map(int, (tmp_path / "runs").read_text().split())])


def test_a_crash_or_a_hang_fails_only_its_own_run(cluster):
    def model(run):
        time.sleep(600 if run.seed == 9 else 0.001)
        return os._exit(3) if run.seed == 20 else os.getpid()

    before = cluster.client.run(os.getpid)
    with open_executor(as_simulator(model), {}, time_limit=3, scheduler=cluster.client) as executor:
        outcomes = list(executor.run(SPECS))
    errors = {o.id: o.error for o in outcomes if o.error}
    assert sorted(o.id for o in outcomes) == sorted(spec.id for spec in SPECS)
    assert errors.keys() == {"r9", "r20"}
    assert "time limit of 3 s" in errors["r9"]
    assert "died with exit status 3" in errors["r20"]
    assert cluster.client.run(os.getpid) == before
    until_ended({int(o.outputs["output"]) for o in outcomes if not o.error})


@pytest.mark.parametrize("form", ["target", "script", "import"])
def test_workers_that_lack_the_models_files(cluster, tmp_path, monkeypatch, form):
    folder = tmp_path / "study"
    folder.mkdir()
    (folder / "absent_part.py").write_text("RATE = 42\n")
    (folder / "absent.py").write_text(
        "def run(run):\n    import absent_part\n    return absent_part.RATE\n"
    )
    if form == "import":
        monkeypatch.syspath_prepend(folder)
        simulator = as_simulator(__import__("absent").run)
    elif form == "target":
        simulator = create_simulator("function", {"target": "absent.py:run"}, folder)
    else:
        simulator = create_simulator("function", {"script": "absent.py", "call": "run(0)"}, folder)
    bundle = ModelBundle.of(simulator, {})
    sys.modules.pop("absent", None)
    shutil.rmtree(folder)
    cluster.client.register_plugin(plugin := ModelPlugin("lacking", bundle, None))
    try:
        [outcome] = Cluster(cluster.client, plugin).run(SPECS[:1])
    finally:
        cluster.client.unregister_worker_plugin("lacking")
    assert (outcome.error, outcome.outputs) == (None, {"output": 42})


def test_ctrl_c_ends_the_runs_on_the_cluster(cluster, tmp_path):
    def model(run):
        if run.seed:
            (tmp_path / str(os.getpid())).touch()
            time.sleep(600)
        return 0

    def interrupt(executor):
        for _ in executor.run(SPECS):
            until(lambda: any(tmp_path.iterdir()))
            signal.raise_signal(signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with (
            pytest.raises(KeyboardInterrupt),
            open_executor(as_simulator(model), {}, scheduler=cluster.client) as executor,
        ):
            interrupt(executor)
    finally:
        signal.signal(signal.SIGINT, before)
    until_ended([int(file.name) for file in tmp_path.iterdir()])


def test_a_scheduler_that_dies(tmp_path):
    with contextlib.closing(Processes(tmp_path)) as doomed:
        scheduler = doomed.start("scheduler", "--port", "0")
        doomed.connect().close()
        with (
            open_executor(as_simulator(lambda run: 0), {}, scheduler=doomed.address) as executor,
            dask.config.set({"distributed.comm.timeouts.connect": "0.5s"}),
        ):
            scheduler.kill()
            with pytest.raises(simrisk.SimulatorError, match="scheduler stopped answering"):
                list(executor.run(SPECS))
            with pytest.raises(simrisk.SimulatorError, match="No Dask scheduler answers"):
                simrisk.quantify(lambda run: 0, INPUTS, scheduler=doomed.address)


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"scheduler": 8786}, "Give an address"),
        ({"scheduler": "post://127.0.0.1:1"}, "not a Dask address"),
        ({"scheduler": "tcp://127.0.0.1:1", "workers": 2}, "Leave out one or the other"),
    ],
)
def test_a_wrong_scheduler(where, message):
    with pytest.raises(simrisk.InputError, match=message):
        simrisk.quantify(lambda run: 0, INPUTS, **where)


def test_replayed_days_give_the_local_result(cluster):
    def model(run):
        return len(run.inputs["arrivals"].times())

    arrivals = fitted(days())
    assert answer(model, arrivals, 100, scheduler=cluster.client) == answer(model, arrivals, 100)


@pytest.mark.parametrize("listed", [False, True], ids=["absent", "listed but not yet set up"])
def test_a_scheduler_that_has_forgotten_the_model_is_given_it_again(cluster, listed):
    simulator = as_simulator(lambda run: run.seed)
    with open_executor(simulator, {}, scheduler=cluster.client) as executor:
        cluster.client.unregister_worker_plugin(executor._name)  # as a restart does
        if listed:
            plugins = {executor._name: executor._plugin}
            cluster.client.run(lambda dask_worker: dask_worker.plugins.update(plugins))
        assert sorted(o.outputs["output"] for o in executor.run(SPECS)) == list(range(40))
