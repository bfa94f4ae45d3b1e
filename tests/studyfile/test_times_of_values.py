"""How a study file's values come to stand at the times of their arrivals."""

import numpy as np
import pandas as pd
import pytest

from simrisk import InputError, quantify
from simrisk.studyfile import load

RNG = np.random.default_rng(0)
MINUTES = np.sort(RNG.choice(6 * 7 * 1440, 2500, replace=False))
AT = pd.Timestamp(2024, 1, 1) + pd.to_timedelta(MINUTES, "min")
TALK = (RNG.gamma(4, 0.25, 2500) * np.where(AT.hour < 12, 6, 2)).round(3)
LOG = pd.DataFrame(
    {
        "at": AT,
        "end": (AT + pd.to_timedelta(TALK, "min")).round("ms"),
        "talk": TALK,
        "shift": MINUTES // 1440,
        "minute": MINUTES % 1440,
        "kind": RNG.choice(["a", "b"], 2500),
    }
)
SCRIPT = """
import random, simpy
talks = []
def call(env):
    talk = random.expovariate(1 / 4)
    talks.append(talk)
    yield env.timeout(talk)
def door(env):
    while True:
        gap = random.expovariate(1 / 24)
        yield env.timeout(gap)
        env.process(call(env))
env = simpy.Environment()
env.process(door(env))
env.run(until=1440)
"""
VALUES = 'data = "log.csv"\nvalues = "talk"\nfit = "gamma"\n'


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("times")
    for name in "log.csv", "other.csv":
        LOG.to_csv(folder / name, index=False)
    (folder / "model.py").write_text(SCRIPT)

    def load_study(arrivals, values, simulator=""):
        (folder / "study.toml").write_text(
            f'time_unit = "minutes"\n{simulator}\n[inputs.a]\ndata = "log.csv"\n'
            f'process = "replay"\n{arrivals}\n[inputs.talk]\n{values}'
        )
        return load(folder / "study.toml")

    return load_study


def a_run(file):
    return file.create_study(file.fit_inputs()).ask()[-1]


@pytest.mark.parametrize(
    ("arrivals", "values"),
    [
        ('times = "at"', VALUES),
        ('times = "at"\nhours = ["07:30", "18:00"]\ndays = ["Tue", "Wed"]', VALUES),
        ('times = "at"\nhours = ["20:00", "04:00"]', VALUES),
        ('times = "at"\ncycle = "week"\nhours = ["08:00", "16:00"]\ndays = ["Wed", "Fri"]', VALUES),
        ('times = "minute"\ncycle = 1440\ncycle_column = "shift"', VALUES),
        (
            'times = "at"\nhours = ["07:30", "18:00"]',
            VALUES.replace("log", "other") + 'times = "at"',
        ),
        ('times = "at"', 'data = "other.csv"\nvalues = { start = "at", end = "end" }'),
    ],
    ids=["day", "hours", "night", "week", "labels", "other file", "start"],
)
def test_each_arrival_gets_the_value_of_its_row(study, arrivals, values):
    run = a_run(study(arrivals, values))
    found = run.inputs["talk"].sample(at=run.inputs["a"].times()).round(3)
    rest = iter(TALK)
    assert len(found) > 10
    assert all(value in rest for value in found)  # so they are the log's, in the log's order


def test_each_class_has_the_values_of_its_own_rows(study):
    run = a_run(study('times = "at"\nby = "kind"', VALUES + 'by = "kind"'))
    for kind in "ab":
        rows = LOG[(LOG["kind"] == kind) & (LOG["at"].dt.strftime("%F") == run.day)]
        found = run.inputs[f"talk[{kind}]"].sample(at=run.inputs[f"a[{kind}]"].times())
        assert found.tolist() == rows["talk"].tolist()
        assert run.inputs[f"talk[{kind}]"].by_time.arrivals == f"a[{kind}]"


@pytest.mark.parametrize(("key", "replayed"), [("", True), ("by_time = false", False)])
def test_an_unedited_script_draws_at_its_clock_unless_told_not_to(study, key, replayed):
    simulator = (
        '[simulator]\nadapter = "simpy"\nscript = "model.py"\noutputs = { work = "sum(talks)" }\n'
        'replace = { a = { assigned_to = "gap" }, talk = { assigned_to = "talk" } }'
    )
    file = study('times = "at"', VALUES + key, simulator)
    result = quantify(file.create_simulator(), file.fit_inputs(), budget=200)
    # A call at the very start of a day comes before the clock has moved, and gets another value.
    exact = pytest.approx(TALK.sum() / 42, rel=1e-3)
    assert result.inputs["talk"].drawn_by_time == replayed
    assert result.outputs["work"].estimate == exact or not replayed
    assert "time_of_day_ignored" not in [caveat.code for caveat in result.outputs["work"].caveats]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (VALUES + 'by_time = true\ncensored = { kind = "a" }', "by_time does not go with censored"),
        (VALUES.replace("log", "other") + "by_time = true", "by_time needs each row's date"),
    ],
)
def test_values_that_cannot_have_times_are_refused_with_the_reason(study, values, message):
    with pytest.raises(InputError, match=message):
        study('times = "at"', values).fit_inputs()
