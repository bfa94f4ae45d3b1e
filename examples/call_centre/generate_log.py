"""Write generated_calls.csv: two working weeks of made-up calls to a help line."""

import math
import random
from datetime import datetime, timedelta
from pathlib import Path

FIRST_OPENING = datetime(2025, 3, 3, 8)  # a Monday
CALLS_PER_HOUR = [14, 26, 26, 22, 14, 10]
MEAN_TALK_SECONDS = 420


def log() -> str:
    rng = random.Random(1)

    def exponential(mean: float) -> float:
        # Only random() is promised to give the same numbers in every version of Python.
        return -mean * math.log(1 - rng.random())

    rows = ["date,time,talk_seconds"]
    for day in (0, 1, 2, 3, 4, 7, 8, 9, 10, 11):
        for hour, rate in enumerate(CALLS_PER_HOUR):
            start = FIRST_OPENING + timedelta(days=day, hours=hour)
            second = exponential(3600 / rate)
            while second < 3600:
                moment = start + timedelta(seconds=int(second))
                talk = sum(exponential(MEAN_TALK_SECONDS / 2) for _ in range(2))  # gamma, shape 2
                rows.append(f"{moment:%Y-%m-%d,%H:%M:%S},{math.ceil(talk)}")
                second += exponential(3600 / rate)
    return "\n".join(rows) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("generated_calls.csv").write_text(log(), "utf-8", newline="\n")
