"""Writes this example's two data files. Nothing in them was observed."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np

WEEKS = 8
FIRST_MONDAY = date(2025, 3, 3)


def true_rate(hour):
    """Patients an hour, from Monday 00:00: a daily wave, and a busy Monday morning."""
    wave = 2.2 + 1.3 * np.cos(2 * np.pi * (hour - 15) / 24)
    return wave + 1.5 * np.exp(-(((hour - 11) / 3) ** 2))


def files():
    rng = np.random.RandomState(0)  # its numbers stay the same in every NumPy release
    arrivals = ["date,hour,arrivals"]
    for hour in range(WEEKS * 168):
        day = FIRST_MONDAY + timedelta(days=hour // 24)
        arrivals.append(f"{day},{hour % 24},{rng.poisson(true_rate(hour % 168 + 0.5))}")
    treatments = ["minutes", *(f"{value:.1f}" for value in rng.gamma(3, 15, 400))]
    return {
        "generated_arrivals.csv": "\n".join(arrivals) + "\n",
        "generated_treatments.csv": "\n".join(treatments) + "\n",
    }


if __name__ == "__main__":
    for name, text in files().items():
        Path(__file__).with_name(name).write_text(text, "utf-8", newline="\n")
