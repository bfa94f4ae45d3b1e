"""Write generated_calls.csv: four working weeks of made-up calls to a help line.

After each call the agent spends WRAP_UP_SECONDS on notes. The log does not record that time.
"""

import math
import random
from datetime import datetime, timedelta
from pathlib import Path
from statistics import NormalDist

WRAP_UP_SECONDS = 90

FIRST_OPENING = datetime(2025, 3, 3, 9)  # a Monday
CALLS_PER_HOUR = [16, 26, 28, 22, 18, 14]
BY_WEEKDAY = [1.25, 1.15, 0.9, 0.9, 0.8]
ROSTER = [4, 4, 3, 3, 3]  # agents on duty, from Monday to Friday
MEAN_TALK_SECONDS = 330
MEAN_PATIENCE_SECONDS = 180
DAY_CV = 0.1


def log(seed: int = 1) -> str:
    # Only random() is promised to give the same numbers in every version of Python.
    uniform = random.Random(seed).random

    def exponential(mean: float) -> float:
        return -mean * math.log(1 - uniform())

    def factor(cv: float) -> float:
        return math.exp(NormalDist(-(cv**2) / 2, cv).inv_cdf(uniform()))

    rows = ["date,time,wait_seconds,outcome,agent,talk_seconds"]
    for day in (day for day in range(28) if day % 7 < 5):
        level = BY_WEEKDAY[day % 7] * factor(DAY_CV)
        free = dict.fromkeys("ABCD"[: ROSTER[day % 7]], 0.0)  # when each agent is next free
        for hour, usual in enumerate(CALLS_PER_HOUR):
            gap, now = 3600 / (usual * level), 3600 * hour
            while (now := now + exponential(gap)) < 3600 * (hour + 1):
                agent = min(free, key=free.get)
                wait, patience = max(free[agent] - now, 0), exponential(MEAN_PATIENCE_SECONDS)
                talk = sum(exponential(MEAN_TALK_SECONDS / 2) for _ in range(2))  # gamma, shape 2
                if wait < patience:
                    free[agent] = now + wait + talk + WRAP_UP_SECONDS
                    ending = f"{math.ceil(wait)},answered,{agent},{math.ceil(talk)}"
                else:
                    ending = f"{math.ceil(patience)},hung up,,"
                moment = FIRST_OPENING + timedelta(days=day, seconds=int(now))
                rows.append(f"{moment:%Y-%m-%d,%H:%M:%S},{ending}")
    return "\n".join(rows) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("generated_calls.csv").write_text(log(), "utf-8", newline="\n")
