"""Writes generated_events.csv: a made-up event log, with a row for each start and completion."""

import csv
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

JOBS_A_DAY = 6
MEAN_MINUTES = {"Saw": 25, "Lathe": 45, "Mill": 60, "Inspect": 15}
ROUTES = {
    "Saw": {"Lathe": 0.6, "Mill": 0.4},
    "Lathe": {"Mill": 0.3, "Inspect": 0.7},
    "Mill": {"Inspect": 1.0},
    "Inspect": {"Lathe": 0.1, "": 0.9},
}


def rows(rng):
    days = [datetime(2025, 3, 3) + timedelta(days=n) for n in range(42) if n % 7 < 5]
    hours = [np.sort(rng.uniform(8, 16, rng.poisson(JOBS_A_DAY))) for _ in days]
    arrivals = [day + timedelta(hours=h) for day, own in zip(days, hours, strict=True) for h in own]
    for job, now in enumerate(arrivals, 1):
        step = "Saw"
        while step:
            yield job, step, "start", f"{now:%Y-%m-%d %H:%M:%S}"
            now += timedelta(minutes=rng.gamma(3, MEAN_MINUTES[step] / 3))
            yield job, step, "complete", f"{now:%Y-%m-%d %H:%M:%S}"
            now += timedelta(minutes=rng.exponential(20))
            step = rng.choice(list(ROUTES[step]), p=list(ROUTES[step].values()))


if __name__ == "__main__":
    with Path(__file__).with_name("generated_events.csv").open("w", newline="") as file:
        log = sorted(rows(np.random.default_rng(7)), key=lambda row: row[3])
        csv.writer(file, lineterminator="\n").writerows(
            [("job", "activity", "stage", "time"), *log]
        )
