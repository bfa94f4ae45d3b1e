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
AGENTS = [3, 4, 4, 4, 3, 2]
MEAN_TALK_SECONDS = 420
MEAN_PATIENCE_SECONDS = 180
DAY_CV, HOUR_CV, TALK_CV = 0.1, 0.2, 0.06


def log() -> str:
    # Only random() is promised to give the same numbers in every version of Python.
    uniform = random.Random(1).random

    def exponential(mean: float) -> float:
        return -mean * math.log(1 - uniform())

    def factor(cv: float) -> float:
        return math.exp(NormalDist(-(cv**2) / 2, cv).inv_cdf(uniform()))

    rows = ["date,time,wait_seconds,outcome,talk_seconds"]
    for day in (day for day in range(28) if day % 7 < 5):
        level = BY_WEEKDAY[day % 7] * factor(DAY_CV)
        mean_talk = MEAN_TALK_SECONDS * factor(TALK_CV)
        free = [0.0] * max(AGENTS)
        for hour, usual in enumerate(CALLS_PER_HOUR):
            gap, now = 3600 / (usual * level * factor(HOUR_CV)), 3600 * hour
            while (now := now + exponential(gap)) < 3600 * (hour + 1):
                agent = min(range(AGENTS[hour]), key=free.__getitem__)
                wait, patience = max(free[agent] - now, 0), exponential(MEAN_PATIENCE_SECONDS)
                talk = sum(exponential(mean_talk / 2) for _ in range(2))  # gamma, shape 2
                if wait < patience:
                    free[agent] = now + wait + talk
                    ending = f"{math.ceil(wait)},answered,{math.ceil(talk)}"
                else:
                    ending = f"{math.ceil(patience)},hung up,"
                moment = FIRST_OPENING + timedelta(days=day, seconds=int(now))
                rows.append(f"{moment:%Y-%m-%d,%H:%M:%S},{ending}")
    return "\n".join(rows) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("generated_calls.csv").write_text(log(), "utf-8", newline="\n")
