"""A draft asks about the days ahead wherever its study is not refused for that."""

import numpy as np
import pandas as pd
import pytest

from simrisk import InputError
from simrisk.studyfile import draft_inputs, load


def log(days):
    rng = np.random.default_rng(0)
    seconds = np.sort(rng.integers(9 * 3600, 12 * 3600, (len(days), 30))).ravel()
    times = days.repeat(30) + pd.to_timedelta(seconds, "s")
    return pd.DataFrame({"at": times, "talk_s": rng.gamma(3, 60, len(times))})


def dates(count, step="D"):
    return pd.date_range("2025-03-03", periods=count, freq=step)


def in_sessions(frame):
    return frame.assign(session=frame["at"].dt.day, at=frame["at"].dt.time)


def create(path, text):
    path.write_text(text, "utf-8")
    file = load(path)
    file.create_study(file.fit_inputs())
    return file


@pytest.mark.parametrize("days", [dates(14), dates(12, "B"), dates(60)])
def test_a_dated_log_looks_ahead(tmp_path, days):
    log(days).to_csv(data := tmp_path / "log.csv", index=False)
    assert create(tmp_path / "study.toml", draft_inputs(data)).ahead == 28


@pytest.mark.parametrize(
    ("frame", "refusal"),
    [
        (log(dates(13)), "far longer than the log"),
        (log(dates(8, "7D")), "days or more"),
        (in_sessions(log(dates(20))), "days have dates"),
        (log(dates(20))[["talk_s"]], "days have dates"),
    ],
)
def test_a_log_that_would_be_refused_does_not(tmp_path, frame, refusal):
    frame.to_csv(data := tmp_path / "log.csv", index=False)
    text = draft_inputs(data)
    assert create(tmp_path / "study.toml", text).ahead is None
    with pytest.raises(InputError, match=refusal):
        create(tmp_path / "study.toml", f"ahead = 28\n{text}")
