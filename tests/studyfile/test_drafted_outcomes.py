"""The [observed] and [daily] sections that a log's draft offers."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest

from simrisk.studyfile import draft_inputs, load

KEY = re.compile(r'\[\w+\.\w+\]$|[a-z_]+ = [\d"\[{]')
SERVERS = ["Ann", "Bo", "Cy", "Di"]


@pytest.fixture(scope="module")
def calls():
    """Twelve days of a queue, from 08:00 to 12:00, whose callers may hang up. In seconds."""
    rng, rows = np.random.default_rng(0), []
    for number, day in enumerate(pd.date_range("2025-03-03", periods=12)):
        free = dict.fromkeys(SERVERS[: 3 + number % 2], 0)
        for came in np.sort(rng.integers(8 * 3600, 12 * 3600, 150)):
            server = min(free, key=free.get)
            wait, patience = max(free[server] - came, 0), 1 + int(rng.exponential(300))
            if wait > patience:
                rows.append((day, came, patience, np.nan, None, len(free)))
            else:
                talk = 5 + int(rng.gamma(3, 90))
                free[server] = came + wait + talk
                rows.append((day, came, wait, talk, server, len(free)))
    log = pd.DataFrame(rows, columns=["day", "came", "wait", "talk", "server", "on_duty"])
    log["left"], log["date"] = log.talk.isna(), log.day.dt.strftime("%Y-%m-%d")
    log["arrived"] = log.day + pd.to_timedelta(log.came, "s")
    log["began"] = (log.arrived + pd.to_timedelta(log.wait, "s")).mask(log.left)
    log["ended"] = log.began + pd.to_timedelta(log.talk, "s")
    return log


def uncommented(text):
    """Take the mark off each commented section's keys, up to its first question."""
    blocks = []
    for block in text.split("\n\n"):
        lines = block.split("\n")
        for number, line in enumerate(lines if block.startswith("# [") else ()):
            if not KEY.match(line[2:]):
                break
            lines[number] = line[2:]
        blocks.append("\n".join(lines))
    return "\n\n".join(blocks)


def offered(tmp_path, data):
    """Return a draft's own sections, and the study that takes up all its offers."""
    if isinstance(data, pd.DataFrame):
        data.to_csv(tmp_path / "log.csv", index=False)
        data = tmp_path / "log.csv"
    drafted = tomllib.loads(text := draft_inputs(data))
    assert drafted.keys() - {"ahead"} == {"precision", "budget", "time_unit", "inputs"}
    (study := tmp_path / "study.toml").write_text(uncommented(text), "utf-8")
    return drafted["inputs"], load(study)


def assert_by_day(found, expected):
    assert found == pytest.approx(expected.to_dict())


def by_hour(figures, hours):
    table = figures.unstack().reindex(columns=hours)
    return dict(zip(table.index, table.fillna(0).to_numpy().tolist(), strict=True))


def servers_by_hour(calls, times):
    return by_hour(calls.groupby([calls.date, times.dt.hour]).server.nunique(), range(8, 12))


def clocks(times):
    return times.dt.strftime("%H:%M:%S").fillna("00:00:00")


@pytest.mark.parametrize("name", ["wait_seconds", "Queue time (s)", "delay_secs"])
def test_a_column_of_waits_is_an_outcome_and_no_input(tmp_path, calls, name):
    outcome = np.where(calls.left, "Abandoned", "Answered")
    frame = {"at": calls.arrived, name: calls.wait, "talk_s": calls.talk, "outcome": outcome}
    inputs, study = offered(tmp_path, pd.DataFrame(frame))
    assert list(inputs) == ["arrivals", "talk_s"]
    observed = study.read_observed()
    assert list(observed) == ["wait", "abandoned"]
    assert_by_day(observed["wait"], calls.groupby("date").wait.mean() / 60)
    assert_by_day(observed["abandoned"], calls.groupby("date").left.mean())
    patience = study.fit_inputs()["patience"].observed
    assert patience.censored.sum() == ((calls.wait > 0) & ~calls.left).sum()


def test_waits_written_as_clock_times_are_durations(tmp_path, calls):
    waits = clocks(calls.day + pd.to_timedelta(calls.wait, "s"))
    frame = pd.DataFrame({"date": calls.date, "Queue Time": waits, "time": clocks(calls.arrived)})
    found = offered(tmp_path, frame)[1].read_observed()
    assert_by_day(found["wait"], calls.groupby("date").wait.mean() / 60)


@pytest.mark.parametrize("never", ["00:00:00", "", "1970-01-01 00:00:00"])
def test_a_start_of_service_gives_the_wait_and_the_servers(tmp_path, calls, never):
    def written(times):
        return clocks(times) if never == "00:00:00" else times.astype(str).mask(calls.left, never)

    frame = pd.DataFrame({"date": calls.date, "arrival": clocks(calls.arrived)})
    frame["service_start"], frame["service_end"] = written(calls.began), written(calls.ended)
    frame["agent"] = calls.server.fillna("ZZ")
    _, study = offered(tmp_path, frame)
    observed = study.read_observed()
    assert_by_day(observed["wait"], calls[~calls.left].groupby("date").wait.mean() / 60)
    assert_by_day(observed["abandoned"], calls.groupby("date").left.mean())
    assert study.read_daily() == {"agents": servers_by_hour(calls, calls.began)}


def test_the_data_tell_what_the_names_do_not(tmp_path, calls):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"saapui": calls.arrived, "alkoi": calls.began, "loppui": calls.ended})
    frame["aihe"] = rng.choice(["a", "b", "c"], len(calls))
    frame["vuoro"] = calls.groupby("date").cumcount()
    frame["tulos"] = np.where(calls.left, "luopui", rng.choice(["valmis", "siirto"], len(calls)))
    frame["kuka"], frame["odotus"] = calls.server, calls.wait
    _, study = offered(tmp_path, frame)
    assert study.observed["abandoned"].share["tulos"].one_of == ["luopui"]
    assert_by_day(study.read_observed()["wait"], calls.groupby("date").wait.mean() / 60)
    assert study.read_daily() == {"agents": servers_by_hour(calls, calls.began)}


@pytest.mark.parametrize(
    ("name", "seconds", "decimals"), [("talk_s", 1, 0), ("talk_min", 60, 0), ("service", 60, 1)]
)
def test_a_duration_shows_who_serves_one_at_a_time(tmp_path, calls, name, seconds, decimals):
    frame = pd.DataFrame({"arrived": calls.arrived, "seen": calls.began})
    frame[name] = (calls.talk / seconds).round(decimals)
    frame["topic"] = np.random.default_rng(1).choice(["a", "b", "c"], len(calls))
    assert not offered(tmp_path, frame)[1].daily
    _, study = offered(tmp_path, frame.assign(kuka=calls.server))
    assert study.read_daily() == {"agents": servers_by_hour(calls, calls.began)}


@pytest.mark.parametrize("name", ["served_by", "Handled By", "SeenByID", "servedby"])
def test_a_server_is_named_by_what_they_did(tmp_path, calls, name):
    frame = pd.DataFrame({"at": calls.arrived, "reserved_by": calls.server, name: calls.server})
    _, study = offered(tmp_path, frame)
    assert [section.values for section in study.daily.values()] == [name]


def test_a_question_quotes_the_names_of_columns(tmp_path, calls):
    _, study = offered(tmp_path, calls[["arrived", "began", "ended", "server", "left"]])
    text = study.path.read_text("utf-8")
    assert 'It could also be "left".' in text
    assert 'The other times are "began", "ended".' in text


def test_a_drafted_duration_leaves_out_the_wait(tmp_path, calls):
    frame = pd.DataFrame({"date": calls.date, "call_started": clocks(calls.arrived)})
    frame["call_answered"] = clocks(calls.began)
    frame["call_ended"] = clocks(calls.ended.fillna(calls.arrived + pd.Timedelta(seconds=9)))
    _, talk = offered(tmp_path, frame)[1].fit_inputs().values()
    assert sorted(talk.observed.values * 60) == pytest.approx(sorted(calls.talk.dropna()))


def test_starts_before_their_arrival_are_left_out_and_waits_of_zero_kept(tmp_path, calls):
    served = calls[~calls.left].copy()
    wrong = served.index[::100]
    served.loc[wrong, "began"] = served.arrived[wrong] - pd.Timedelta(seconds=30)
    _, study = offered(tmp_path, served[["arrived", "began"]])
    expected = served.drop(wrong).groupby("date").wait.mean() / 60
    assert_by_day(study.read_observed()["wait"], expected)


@pytest.mark.parametrize(
    ("name", "left", "stayed"),
    [("LWBS", 1, 0), ("Answered (Y/N)", "N", "Y"), ("end", "Left without being seen", "Home")],
)
def test_an_ending_is_known_by_its_name(tmp_path, calls, name, left, stayed):
    frame = pd.DataFrame({"at": calls.arrived, name: np.where(calls.left, left, stayed)})
    found = offered(tmp_path, frame)[1].read_observed()
    assert_by_day(found["abandoned"], calls.groupby("date").left.mean())


def test_servers_with_no_start_are_counted_by_arrival(tmp_path, calls):
    frame = pd.DataFrame({"at": calls.arrived, "Doctor": calls.server.fillna("not assigned")})
    frame["agents_on_duty"] = calls.on_duty
    assert offered(tmp_path, frame)[1].read_daily() == {
        "agents": calls.groupby("date").on_duty.first().to_dict(),
        "agents_2": servers_by_hour(calls, calls.arrived),
    }


def test_an_hourly_table_gives_a_weighted_mean_and_its_roster(tmp_path, calls):
    hours = calls.groupby(["date", calls.arrived.dt.hour.rename("hour")])
    figures = hours.agg(
        calls=("wait", "size"),
        avg_wait_s=("wait", "mean"),
        max_wait_s=("wait", "max"),
        abandoned=("left", "sum"),
        tills=("server", "nunique"),
    )
    figures["tills"] += np.arange(len(figures)) % 3
    frame = figures.reset_index()
    frame["hour"] = [f"{hour:02d}00 - {hour + 1:02d}00" for hour in frame.hour]
    _, study = offered(tmp_path, frame)
    observed, days = study.read_observed(), calls.groupby("date")
    assert_by_day(observed["wait"], days.wait.mean() / 60)
    assert_by_day(observed["longest_wait"], days.wait.max() / 60)
    assert_by_day(observed["abandoned"], days.left.sum())
    assert study.read_daily() == {"tills": by_hour(figures.tills, range(8, 12))}


def test_a_shift_is_not_taken_for_the_time_of_arrival(tmp_path, calls):
    shift = np.where(calls.came < 10 * 3600, "0800 - 1000", "1000 - 1200")
    frame = pd.DataFrame({"date": calls.date, "shift": shift, "time": clocks(calls.arrived)})
    assert offered(tmp_path, frame)[0]["arrivals"]["times"] == ["date", "time"]


def test_what_only_resembles_a_queue_gets_no_offer(tmp_path, calls):
    rng = np.random.default_rng(2)
    frame = pd.DataFrame({"opened": calls.arrived})
    frame["checked"] = calls.arrived + pd.to_timedelta(rng.integers(60, 900, len(calls)), "s")
    frame["closed"] = (frame.checked + pd.Timedelta(minutes=9)).mask(calls.date == calls.date.max())
    frame["state"] = np.where(frame.closed.isna(), "pending", "done")
    for name in ("queue_length", "number_waiting", "expected_wait"):
        frame[name] = rng.poisson(3, len(calls))
    for name in ("user_agent", "doctor_type", "turn"):
        frame[name] = rng.choice(["left", "right", "ahead"], len(calls))
    frame["delay"] = rng.normal(0, 5, len(calls)).round(1)
    _, study = offered(tmp_path, frame)
    assert (study.observed, study.daily) == ({}, {})


def test_names_and_cells_stay_text_in_the_offers(tmp_path, calls):
    odd = '"\n[simulator]\x1b'
    outcome = np.where(calls.left, f"gone{odd}", "ok")
    outcome[np.flatnonzero(calls.left)[:3]] = f"rare{odd}"
    frame = {"at": calls.arrived, 'wait" \x1b] (s)': calls.wait, "how": outcome}
    _, study = offered(tmp_path, pd.DataFrame(frame | {"talk_s": calls.talk}))
    assert study.simulator is None
    gone = pd.Series(outcome == f"gone{odd}").groupby(calls.date).mean()
    assert_by_day(study.read_observed()["abandoned"], gone)
    assert "\x1b" not in study.path.read_text("utf-8")
    assert_by_day(study.read_observed()["wait"], calls.groupby("date").wait.mean() / 60)


def test_the_banks_offers_give_its_logged_figures(tmp_path, real_data):
    log = pd.read_csv(path := real_data("bank_calls_with_agents.csv"))
    inputs, study = offered(tmp_path, path)
    assert "q_time" not in inputs
    observed = study.read_observed()
    assert_by_day(observed["wait"], log.groupby("date").q_time.mean() / 60)
    assert_by_day(observed["abandoned"], (log.outcome == "HANG").groupby(log.date).mean())
    served = log[(log.server != "NO_SERVER") & (log.ser_start != "00:00:00")]
    agents = served.groupby(["date", served.ser_start.str[:2].astype(int)]).server.nunique()
    nobody = {day: [0] * 24 for day in log.date.unique()}
    assert study.read_daily() == {"agents": nobody | by_hour(agents, range(24))}


def test_the_passport_halls_offers_give_its_logged_figures(tmp_path, real_data):
    log = pd.read_csv(path := real_data("passport_hourly.csv"))
    inputs, study = offered(tmp_path, path)
    assert inputs["arrivals"]["times"] == ["date", "hour"]
    waited = (log.all_avg_wait * log.all_total).groupby(log.date).sum()
    assert_by_day(study.read_observed()["wait"], waited / log.groupby("date").all_total.sum())
    booths = log.groupby(["date", log.hour.str[:2].astype(int)]).all_booths.max().unstack()
    booths = booths.ffill(axis=1).bfill(axis=1).stack()
    assert study.read_daily() == {"booths": by_hour(booths, range(24))}


def test_the_batch_jobs_offers_give_its_logged_figures(tmp_path, real_data):
    log = pd.read_csv(path := real_data("batch_jobs.csv"))
    _, study = offered(tmp_path, path)
    observed, days = study.read_observed(), log.submitted.str[:10]
    assert_by_day(observed["wait"], log.wait_s.groupby(days).mean() / 60)
    assert_by_day(observed["status"], (log.status != 1).groupby(days).mean())
    assert not study.daily


@pytest.mark.parametrize(
    "name",
    [
        *("bakery_tills.csv", "emergency_hourly.csv", "epfl_ev_sessions.xlsx", "faithful.csv"),
        *("norway_ev_sessions.csv", "production_events.csv", "traffic_hourly_wide.csv"),
    ],
)
def test_real_tables_with_no_outcomes_get_no_offer(real_data, name):
    assert "# [" not in draft_inputs(real_data(name))
