"""Write the made-up observations that the studies in this folder read."""

import math
import random
from pathlib import Path

MEAN_GAP = 5.0
MEAN_SERVICE = 3.0
PATIENTS_PER_HOUR = [4, 8, 12, 12, 10, 8]


def files() -> dict[str, str]:
    # Only random() is promised to give the same numbers in every version of Python.
    uniform = random.Random(1).random

    def exponential(mean: float) -> float:
        return -mean * math.log(1 - uniform())

    times = [f"{exponential(MEAN_GAP):.3f},{exponential(MEAN_SERVICE):.3f}" for _ in range(150)]
    log = []
    for day in range(1, 11):
        for hour, rate in enumerate(PATIENTS_PER_HOUR):
            minute = exponential(60 / rate)
            while minute < 60:
                log.append(
                    f"2025-03-{day:02} {6 + hour:02}:{int(minute):02}:{int(minute % 1 * 60):02}"
                )
                minute += exponential(60 / rate)
    return {
        "generated_times.csv": "\n".join(["gap,service", *times, ""]),
        "generated_log.csv": "\n".join(["arrived", *log, ""]),
    }


if __name__ == "__main__":
    for name, text in files().items():
        Path(__file__).with_name(name).write_text(text, "utf-8", newline="\n")
