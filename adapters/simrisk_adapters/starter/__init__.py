"""``simrisk init``: a small study that runs, to start from."""

import random
from datetime import datetime, timedelta
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from simrisk.plugin import InputError, hookimpl

_DAYS = 10
_HOURLY_RATES = (6, 9, 11, 9, 5, 7, 9, 6)  # from 09:00
_FIRST_MONDAY = datetime(2025, 3, 3, 9)


def _visits() -> str:
    """Make up ten weekdays of visits, whose consultations take 10 minutes on average."""
    rng, rows = random.Random(1), ["arrived,minutes"]
    for day in range(_DAYS):
        opening = _FIRST_MONDAY + timedelta(days=day + 2 * (day // 5))
        for hour, rate in enumerate(_HOURLY_RATES):
            time = rng.expovariate(rate)
            while time < 1:
                arrived = opening + timedelta(hours=hour + time)
                rows.append(f"{arrived:%Y-%m-%d %H:%M:%S},{rng.gammavariate(2.5, 4):.2f}")
                time += rng.expovariate(rate)
    return "\n".join(rows) + "\n"


def init(folder: Annotated[Path, typer.Argument(help="Where to write it.")] = Path()) -> None:
    """Write a small example that runs: a SimPy clinic, generated data and a study file."""
    contents = {
        "study.toml": (files(__name__) / "study.toml").read_text("utf-8"),
        "clinic.py": (files(__name__) / "clinic.py.txt").read_text("utf-8"),
        "generated_visits.csv": _visits(),
    }
    if taken := [name for name in contents if (folder / name).exists()]:
        raise InputError(f"{folder / taken[0]} exists already. Name a new folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in contents.items():
            (folder / name).write_text(text, "utf-8")
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Name another folder."
        ) from error
    print(f"Wrote {', '.join(contents)}. Next:\n  simrisk run {folder / 'study.toml'}")


@hookimpl
def simrisk_commands(app: typer.Typer) -> None:
    app.command()(init)
