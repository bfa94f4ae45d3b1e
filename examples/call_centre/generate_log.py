"""Write generated_calls.csv: four working weeks of made-up calls to a help line.

As in real logs, Mondays are busy, days and hours differ by more than chance, and talk runs longer
on some days than on others.
"""

import math
import random
from datetime import datetime, timedelta
from pathlib import Path
from statistics import NormalDist

FIRST_OPENING = datetime(2025, 3, 3, 8)  # a Monday
CALLS_PER_HOUR = [14, 26, 26, 22, 14, 10]
BY_WEEKDAY = [1.2, 1.0, 0.95, 0.95, 0.9]
MEAN_TALK_SECONDS = 420
DAY_CV, HOUR_CV, TALK_CV = 0.1, 0.2, 0.06


def log() -> str:
    # Only random() is promised to give the same numbers in every version of Python.
    uniform = random.Random(1).random

    def exponential(mean: float) -> float:
        return -mean * math.log(1 - uniform())

    def factor(cv: float) -> float:
        return math.exp(NormalDist(-(cv**2) / 2, cv).inv_cdf(uniform()))

    rows = ["date,time,talk_seconds"]
    for day in (day for day in range(28) if day % 7 < 5):
        level = BY_WEEKDAY[day % 7] * factor(DAY_CV)
        mean_talk = MEAN_TALK_SECONDS * factor(TALK_CV)
        for hour, usual in enumerate(CALLS_PER_HOUR):
            start = FIRST_OPENING + timedelta(days=day, hours=hour)
            gap = 3600 / (usual * level * factor(HOUR_CV))
            second = exponential(gap)
            while second < 3600:
                moment = start + timedelta(seconds=int(second))
                talk = sum(exponential(mean_talk / 2) for _ in range(2))  # gamma, shape 2
                rows.append(f"{moment:%Y-%m-%d,%H:%M:%S},{math.ceil(talk)}")
                second += exponential(gap)
    return "\n".join(rows) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("generated_calls.csv").write_text(log(), "utf-8", newline="\n")
