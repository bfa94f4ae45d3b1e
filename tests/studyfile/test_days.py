"""How a study file learns the day of each value."""

import json

import numpy as np
import pytest
from scipy import stats

from benchmarks.queues import multi_server_waits
from simrisk import InputError, quantify
from simrisk.report.input_sentences import describe_input
from simrisk.report.sentences import more_data
from simrisk.report.verdict import input_warnings
from simrisk.studyfile import load

ARRIVALS = '[inputs.arrivals]\ndata = "log.csv"\n{}\n'
SERVICE = '[inputs.service]\ndata = "log.csv"\nvalues = "talk"\nfit = "gamma"\n{}\n'


@pytest.fixture
def fits(tmp_path):
    """Fit a log of six weeks, with rows at 01:00, 21:00 and 23:00 of every day."""

    def fit(sections, extra=""):
        start, rng = np.datetime64("2024-01-01T00:00"), np.random.default_rng(0)
        rows = [
            f"{start + np.timedelta64(24 * day + hour, 'h') + 1},{rng.gamma(3):.3f},{day},{hour},a"
            for day in range(42)
            for hour in (1, 21, 23)
        ]
        (tmp_path / "log.csv").write_text("\n".join(["at,talk,shift,hour,kind", *rows, extra]))
        (tmp_path / "study.toml").write_text(f'time_unit = "hours"\n{sections}')
        return load(tmp_path / "study.toml").fit_inputs()

    return fit


@pytest.mark.parametrize(
    ("arrivals", "service", "first_four"),
    [
        ('times = "at"', "", ["2024-01-01"] * 3 + ["2024-01-02"]),
        (None, 'times = "at"', ["2024-01-01"] * 3 + ["2024-01-02"]),
        ('times = "at"\nhours = ["20:00", "04:00"]', "", ["2023-12-31"] + ["2024-01-01"] * 3),
        ('times = "at"\ncycle = "week"', "", ["2024-01-01"] * 4),
        ('times = "hour"\ncycle = 24\ncycle_column = "shift"', "", ["0", "0", "0", "1"]),
        (None, "", None),
    ],
)
def test_values_take_the_days_of_their_table(fits, arrivals, service, first_four):
    fitted = fits(SERVICE.format(service) + (ARRIVALS.format(arrivals) if arrivals else ""))
    days = fitted["service"].observed.days
    assert (days if days is None else days[:4].tolist()) == first_four
    assert fitted["service"].observations == 126


@pytest.mark.parametrize(("cell", "warned"), [("", False), ("soon", True)])
def test_no_value_is_lost_for_want_of_a_date(fits, cell, warned):
    sections = SERVICE.format("") + ARRIVALS.format('times = "at"\nwhere = { kind = "a" }')
    service = fits(sections, f"{cell},2.5,,,b")["service"]
    assert service.observations == 127
    assert (service.by_day is None) == warned
    assert any("not counted by day" in w and "row 128" in w for w in service.warnings) == warned


def test_the_process_is_a_key_of_arrivals_only(fits):
    assert fits(ARRIVALS.format('times = "at"\nprocess = "Cox"'))["arrivals"].process == "cox"
    with pytest.raises(InputError, match="process does not go with values"):
        fits(SERVICE.format('process = "cox"'))


def test_the_banks_intervals_hold_its_replayed_means(real_data, tmp_path):
    data = json.dumps(str(real_data("bank_calls_february_1999.txt")))
    both = f'data = {data}\ntimes = ["date", "vru_entry"]\nhours = ["07:00", "24:00"]\n'
    both += 'days = ["Sun", "Mon", "Tue", "Wed", "Thu"]\n'
    (tmp_path / "study.toml").write_text(
        f'time_unit = "minutes"\n[inputs.arrivals]\n{both}where.outcome.not = "PHANTOM"\n'
        f'[inputs.service]\n{both}values = "ser_time"\nunit = "seconds"\n'
        'where = { outcome = "AGENT", ser_time = { above = 0 } }'
    )
    inputs = load(tmp_path / "study.toml").fit_inputs()

    def model(run):
        times = run.inputs["arrivals"].times()
        service = run.inputs["service"].sample(len(times))
        return {"wait": multi_server_waits(times, service, 8).mean(), "talk": service.mean()}

    outputs = quantify(model, inputs, budget=400).outputs
    wait, values = outputs["wait"], inputs["service"].values
    assert wait.estimate == pytest.approx(3.06, abs=4 * wait.simulation_variance**0.5)
    assert wait.interval[0] < 3.06 < wait.interval[1]
    assert wait.day_contributions[0].day == "1999-02-03"
    assert [caveat.code for caveat in wait.caveats] == ["few_days_decide", "time_of_day_ignored"]
    assert outputs["talk"].input_variance ** 0.5 / stats.sem(values) == pytest.approx(2.6, abs=0.15)


@pytest.mark.parametrize(("cycle", "said"), [("day", "from 42 days"), ("week", "from 6 weeks")])
def test_values_are_said_to_come_from_the_cycles_by_which_they_are_counted(fits, cycle, said):
    fitted = fits(SERVICE.format("") + ARRIVALS.format(f'times = "at"\ncycle = "{cycle}"'))
    assert said in describe_input(fitted["service"])
    assert more_data(fitted["service"], "talk", 126) == f"{said[5:]} of talk (126 values)".replace(
        " ", " more ", 1
    )


def test_a_warning_about_a_table_is_given_once_for_all_its_classes(fits):
    fitted = fits(SERVICE.format('by = "hour"'), extra="2024-02-12T01:00,,42,1,a")
    (warning,) = [text for text in input_warnings(fitted) if "blank" in text]
    assert len(fitted) == 3
    assert warning.startswith('Input "service": log.csv: left out 1 row')
