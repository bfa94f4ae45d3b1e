"""Drafting a study by running the script."""

import json
import re
import signal
import tomllib
from textwrap import dedent

import numpy as np
import pytest

from simrisk.plugin import InputError
from simrisk_adapters.scripts.drafting import survey
from simrisk_adapters.scripts.drafting.draft import draft_from
from simrisk_adapters.scripts.drafting.reading import draft_study
from simrisk_adapters.scripts.program import Settings
from tests.adapters.scripting import checked, exponential
from tests.adapters.test_inspect import simulator_of

CLINIC = """
import random, statistics, simpy
REPLICATIONS = 30
def delay(mean): return random.expovariate(1 / mean)
def unused(): return random.gauss(0, 1)
def visit(env, nurse, waits):
    came = env.now
    with nurse.request() as turn:
        yield turn
        waits.append(env.now - came)
        service = delay(3)
        yield env.timeout(service)
def door(env, nurse, waits):
    while True:
        gap = delay(6)
        yield env.timeout(gap)
        env.process(visit(env, nurse, waits))
def day():
    env, waits = simpy.Environment(), []
    env.process(door(env, simpy.Resource(env), waits))
    env.run(600)
    return statistics.mean(waits)
days = [day() for _ in range(REPLICATIONS)]
open("log.txt", "w").write(str(statistics.stdev(days)))
print(f"Mean wait: {statistics.mean(days):.2f}")
"""


def test_the_draft_runs_as_it_is_and_then_with_nothing_added_but_data(command, tmp_path):
    (tmp_path / "model.py").write_text(CLINIC)
    done = command("inspect", "model.py", "--run")
    assert done.returncode == 0, done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["model.py"]
    draft = done.stdout.replace("budget = 1600", "budget = 200")
    simulator = tomllib.loads(draft)["simulator"]
    assert simulator["constants"] == {"REPLICATIONS": 2}
    assert next(iter(simulator["outputs"].items())) == ("days", "mean(days)")
    means = dict(re.findall(r"## (\w+): .* mean about (\S+)", draft))
    assert {name: round(float(mean)) for name, mean in means.items()} == {"service": 3, "gap": 6}

    def answer(text):
        (tmp_path / "study.toml").write_text(text)
        done = command("run", "study.toml", "--fresh")
        assert done.returncode == 0, done.stderr
        return json.loads((tmp_path / "study-results/result.json").read_text())["outputs"]["days"]

    alone = answer(draft)
    assert alone["caveat_codes"] == ["no_inputs"]
    for seed, (name, mean) in enumerate({"service": 3, "gap": 6}.items()):
        values = np.random.default_rng(seed).exponential(mean, 500)
        np.savetxt(tmp_path / f"{name}.csv", values, header=name, comments="")
    head, mark, blocks = draft.partition("\n##")
    fitted = answer(head + re.sub("(?m)^# ", "", mark + blocks))
    assert fitted["caveats"] == []
    assert fitted["interval"][0] < alone["estimate"] < fitted["interval"][1]


def test_a_list_of_waits_is_offered_for_pooling(command, tmp_path):
    script = CLINIC.partition("def day")[0] + (
        "env, waits = simpy.Environment(), []\n"
        "env.process(door(env, simpy.Resource(env), waits))\nenv.run(600)\n"
    )
    (tmp_path / "model.py").write_text(script)
    draft = draft_from(survey.survey(Settings("model.py", tmp_path)), "model.py", ())
    draft = re.sub(r"(?m)^# (?=all_waits|\[pooled|percentiles)", "", draft)
    (tmp_path / "study.toml").write_text(draft.replace("budget = 1600", "budget = 40"))
    done = command("run", "study.toml")
    assert done.returncode == 0, done.stderr
    outputs = json.loads((tmp_path / "study-results/result.json").read_text())["outputs"]
    assert outputs["waits"]["estimate"] < outputs["all_waits"]["estimate"]
    assert outputs["all_waits"]["estimate"] < outputs["all_waits p95"]["estimate"]


def drafted(folder, text):
    (folder / "model.py").write_text(dedent(text))
    found = survey.survey(Settings("model.py", folder))
    names = re.findall(r"## (\w+):", draft_from(found, "model.py", ()))
    study = tomllib.loads(draft_from(found, "model.py", names))
    means = (np.mean(quantity.values) for _, quantity in found.draws)
    report = checked(
        simulator_of(study, folder), dict(zip(names, map(exponential, means), strict=True))
    )
    assert (report.passed, report.warnings) == (True, [])
    return study["simulator"]


@pytest.fixture(autouse=True)
def few_seeds(monkeypatch):
    monkeypatch.setattr(survey, "_MOST_SEEDS", 3)


def test_a_class_that_nothing_starts_and_that_records_nothing(tmp_path):
    text = """
        import random, simpy
        class Shop:
            def __init__(self):
                self.env = simpy.Environment()
                self.till = simpy.Resource(self.env)
            def pay(self):
                with self.till.request() as turn:
                    yield turn
                    yield self.env.timeout(random.uniform(1, 3))
            def door(self):
                while True:
                    yield self.env.timeout(random.expovariate(1 / 3))
                    self.env.process(self.pay())
            def run(self):
                self.env.process(self.door())
                self.env.run()
    """
    simulator = drafted(tmp_path, text)
    assert (simulator["call"], simulator["until"]) == ("model = Shop(); model.run()", 3000)
    assert [*simulator["outputs"].values()] == [
        "resource('till').wait",
        "resource('till').utilisation",
    ]
    assert list(simulator["replace"]) == ["till", "door"]


def test_salabim_monitors_and_samplers(tmp_path):
    text = """
        import salabim as sim
        class Car(sim.Component):
            def process(self):
                self.request(pump)
                self.hold(filling)
                delays.tally(env.now() - self.creation_time())
        env = sim.Environment()
        pump, delays = sim.Resource(), sim.Monitor()
        filling = sim.Uniform(1, 3)
        sim.ComponentGenerator(Car, iat=sim.Exponential(4))
        env.run(300)
    """
    simulator = drafted(tmp_path, text)
    assert list(simulator["replace"]) == ["filling", "iat"]
    assert {"delays.mean()", "pump.occupancy.mean()"} < {*simulator["outputs"].values()}


def test_ciw_with_a_table_from_a_function_of_settings(tmp_path):
    text = """
        import ciw, pandas, time
        class Experiment:
            def __init__(self, servers=2):
                self.servers, self.gaps = servers, ciw.dists.Exponential(0.5)
        def many_runs(experiment): return [single_run(experiment, n) for n in range(9)]
        def single_run(experiment, seed):
            ciw.seed(seed)
            network = ciw.create_network(
                arrival_distributions=[experiment.gaps],
                service_distributions=[ciw.dists.Uniform(2, 4)],
                number_of_servers=[experiment.servers],
            )
            simulation = ciw.Simulation(network)
            simulation.simulate_until_max_time(200)
            table = pandas.DataFrame(simulation.get_all_records())
            return {"table": table[["waiting_time"]], "elapsed": time.time()}
    """
    simulator = drafted(tmp_path, text)
    assert simulator["call"] == "single_run(Experiment(), 1)"
    assert next(iter(simulator["outputs"].values())) == "result['table']['waiting_time'].mean()"
    assert "elapsed" not in simulator["outputs"]
    assert list(simulator["replace"]) == ["gaps", "service_distributions"]


def test_mesa(tmp_path):
    text = """
        import mesa
        class Buyer(mesa.Agent):
            def step(self): self.model.sales += self.random.expovariate(1 / 5)
        class Market(mesa.Model):
            def __init__(self, seed=3):
                super().__init__(seed=seed)
                self.sales, self.record = 0, mesa.DataCollector({"sales": "sales"})
                Buyer.create_agents(self, 3)
            def step(self):
                self.agents.shuffle_do("step")
                self.record.collect(self)
    """
    simulator = drafted(tmp_path, text)
    assert simulator["outputs"]["final_sales"] == "model.record.model_vars['sales'][-1]"


def test_a_model_that_cannot_be_started_says_what_it_needs(command, tmp_path):
    text = """
        import random
        def build(settings): return settings["jobs"]
        def one_run(settings, seed=None):
            return sum(random.expovariate(1) for _ in range(build(settings)))
    """
    (tmp_path / "model.py").write_text(dedent(text))
    assert '\ncall = "one_run(settings)"  # give' in draft_study("model.py", tmp_path)
    with pytest.raises(InputError, match=r'--call "one_run\(settings\)"'):
        survey.survey(Settings("model.py", tmp_path))
    done = command("inspect", "model.py", "--run", "--call", "one_run({'jobs': 9})")
    assert tomllib.loads(done.stdout)["simulator"]["outputs"] == {"result": "result"}


@pytest.mark.parametrize(
    ("handler", "step", "error"),
    [
        (signal.default_int_handler, "pass", InputError),
        (signal.SIG_IGN, "pass", InputError),
        (signal.default_int_handler, "signal.raise_signal(signal.SIGINT)", KeyboardInterrupt),
    ],
    ids=["foreground", "background", "ctrl-c"],
)
def test_the_survey_of_a_long_loop_gives_up(tmp_path, monkeypatch, handler, step, error):
    monkeypatch.setattr(survey, "SECONDS", 0.2 if error is InputError else 600)
    (tmp_path / "model.py").write_text(
        f"import signal, time\nend = time.time() + 120\nwhile time.time() < end: {step}"
    )
    before = signal.signal(signal.SIGINT, handler)
    try:
        with pytest.raises(error, match="did not stop within" if error is InputError else None):
            survey.survey(Settings("model.py", tmp_path))
        assert signal.getsignal(signal.SIGINT) is handler
    finally:
        signal.signal(signal.SIGINT, before)


def test_a_models_own_sampling_function_is_replaced_where_it_is_called(tmp_path):
    text = """
        import math, random
        def exponential_time(rate):
            u = random.random()
            return -math.log(u) / rate
        work = [exponential_time(0.5) + -3 * math.log(random.random()) for _ in range(50)]
    """
    selectors = drafted(tmp_path, text)["replace"].values()
    assert [each["expression"] for each in selectors][1:] == ["exponential_time(0.5)"]
