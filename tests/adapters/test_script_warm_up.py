"""A warm-up for a script that has none, and a script's own. The models here have no chance."""

from textwrap import dedent

import pytest

import simrisk
from simrisk import InputError, SimulatorError
from simrisk.designs.runs import RunSpec
from simrisk.running.executors import open_executor
from simrisk_adapters import Script

# One job comes at each whole time and takes 2, so job k waits k and starts at 2k.
DESK = """
import collections, simpy
from numpy import median
LENGTH, served, SIZES = 10, 0, [1, 2]
waits, present, by_kind = [], [], collections.defaultdict(list)
def job(env, desk):
    global served
    came = env.now
    present.append(came)
    with desk.request() as turn:
        yield turn
        waits.append(env.now - came)
        by_kind[env.now - came > 6].append(env.now - came)
        served += 1
        yield env.timeout(2)
    present.remove(came)
def door(env, desk):
    while True:
        env.process(job(env, desk))
        yield env.timeout(1)
def longest():
    return max(waits)
env = simpy.Environment()
desk = simpy.Resource(env)
env.process(door(env, desk))
env.run(until=LENGTH)
average = sum(waits) / len(waits)
print("Average", average)
"""
CLASSES = """
import simpy
class Shop:
    def __init__(self):
        self.env, self.seen = simpy.Environment(), []
    def clock(self):
        while True:
            self.seen.append(self.env.now)
            yield self.env.timeout(1)
    def run(self):
        self.env.process(self.clock())
        self.env.run(until=4)
        return self
def main():
    shop = Shop()
    shop.run()
"""
SALABIM = """
import salabim as sim
class Job(sim.Component):
    def process(self):
        self.request(desk)
        self.hold(2)
env = sim.Environment()
desk = sim.Resource()
sim.ComponentGenerator(Job, iat=1, at=0, force_at=True)
env.run({})
"""


@pytest.fixture
def outcome(tmp_path):
    def make(text, warm_up, **keys):
        (tmp_path / "model.py").write_text(dedent(text))
        with open_executor(Script("model.py", folder=tmp_path, **keys), {}) as executor:
            (found,) = executor.run([RunSpec("one", 1, warm_up=warm_up)])
        return found

    return make


@pytest.mark.parametrize(
    ("expression", "without", "after_ten"),
    [
        ("mean(waits)", 2, 7),
        ("median(waits)", 2, 7),
        ("len(waits) / LENGTH", 0.5, 0.5),
        ("waits[0] + SIZES[1]", 2, 7),
        ("sum(w > 5 for w in waits) + waits.count(9)", 0, 5),
        ("sum(map(len, by_kind.values()))", 5, 5),
        ("resource('desk').wait", 2, 7),
        ("resource('desk').utilisation", 1, 1),
    ],
)
def test_the_run_is_lengthened_and_its_outputs_leave_the_lead_in_out(
    outcome, expression, without, after_ten
):
    found = [outcome(DESK, warm_up, outputs={"y": expression}).outputs["y"] for warm_up in (0, 10)]
    assert found == [without, after_ten]


def test_until_counts_from_the_end_of_the_lead_in(outcome):
    assert outcome(DESK, 10, outputs={"y": "mean(waits)"}, until=4).outputs == {"y": 5.5}


@pytest.mark.parametrize(
    ("call", "expression"), [("Shop().run()", "result.seen"), ("main()", "main.shop.seen")]
)
def test_records_are_found_within_objects_and_functions(outcome, call, expression):
    found = outcome(CLASSES, 6, call=call, outputs={"y": f"sum({expression})"})
    assert (found.error, found.outputs) == (None, {"y": 0 + 1 + 2 + 3})


@pytest.mark.parametrize("span", ["9.5", "till=9.5"])
def test_salabims_monitors_are_reset(outcome, span):
    outputs = {"wait": "desk.requesters().length_of_stay.mean()"}
    found = outcome(SALABIM.format(span), 11, outputs=outputs)
    assert (found.error, found.outputs) == (None, {"wait": 8})


def test_a_salabim_model_whose_arrivals_end_at_a_set_time_is_doubted(tmp_path):
    (tmp_path / "model.py").write_text(SALABIM.format(20).replace("at=0", "till=20"))
    script = Script("model.py", folder=tmp_path, outputs={"y": "desk.occupancy.mean()"})
    caveats = simrisk.quantify(script, {}, warm_up=5, budget=5).outputs["y"].caveats
    assert any("lengthens the run, but does not move" in text for text in caveats)


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("served", '"served" counts the lead-in too'),
        ("average", '"average" counts the lead-in too'),
        ("longest()", 'cannot be taken out of "longest"'),
        ("printed('Average')", 'cannot be taken out of "printed"'),
        ("float(stdout.split()[1])", '"stdout" counts the lead-in too'),
        ("len(present)", '"present" is changed in other ways than by adding'),
    ],
)
def test_what_cannot_be_cleared_of_the_lead_in_is_refused(tmp_path, expression, message):
    (tmp_path / "model.py").write_text(DESK)
    script = Script("model.py", folder=tmp_path, outputs={"y": expression})
    with pytest.raises((InputError, SimulatorError), match=f"{message}.*With warm_up, outputs can"):
        simrisk.quantify(script, {}, warm_up=10, budget=5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("waits = [1]", "needs a SimPy or salabim model"),
        (CLASSES + "waits = [1]\nmain()\nmain()", "several simulations in one run"),
    ],
)
def test_a_script_that_cannot_be_led_into_is_refused(tmp_path, text, message):
    (tmp_path / "model.py").write_text(text)
    script = Script("model.py", folder=tmp_path, outputs={"y": "mean(waits)"})
    with pytest.raises((InputError, SimulatorError), match=message):
        simrisk.quantify(script, {}, warm_up=10, budget=5)


@pytest.mark.parametrize(
    ("loop", "doubted"), [("while env.now < 20", False), ("for _ in range(20)", True)]
)
def test_a_script_that_ends_after_so_many_customers_is_doubted(tmp_path, loop, doubted):
    text = DESK.replace("while True", loop).replace("until=LENGTH", "")
    (tmp_path / "model.py").write_text(text)
    script = Script("model.py", folder=tmp_path, outputs={"y": "mean(waits)"})
    caveats = simrisk.quantify(script, {}, warm_up=12, budget=5).outputs["y"].caveats
    assert any("ended no later with the warm-up" in text for text in caveats) == doubted


def test_a_script_that_is_given_the_warm_up_is_left_to_it(outcome):
    assert outcome("", 6, call="dict(y=this_run.warm_up)").outputs == {"y": 6}


@pytest.mark.parametrize(
    ("setting", "warm_up", "wait"),
    [
        ("WARM_UP = 5", 0.0, 3.5),
        ("class g: warm_up_period = 5", 0.0, 3.5),
        ("WARM_UP = 5", 10, 8.5),
        ("WARM_UP_CUSTOMERS = 5", 0.0, 2),
        ("WARM_UP = 5", None, 2),  # a study that began before it was left out
    ],
)
def test_resources_leave_out_the_scripts_own_warm_up(outcome, setting, warm_up, wait):
    found = outcome(f"{setting}\n{DESK}", warm_up, outputs={"y": "resource('desk').wait"})
    assert found.outputs == {"y": wait}
    assert any("leaves out the script's warm-up" in r.text for r in found.remarks) == (wait != 2)
