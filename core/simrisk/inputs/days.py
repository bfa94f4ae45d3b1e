"""Days: their labels, and the one table by which the observations of all inputs are matched."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simrisk.errors import InputError

Labels = NDArray[np.str_]
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


@dataclass(frozen=True)
class Days:
    """The days on which a study's inputs were observed. A day is known by its label alone."""

    observed: Mapping[str, Sequence[str]]
    """By input, the day of each cycle of arrivals, or each day that has values."""
    labelled: Collection[str]
    """The inputs whose data named their days. The others' labels are borrowed, or are numbers."""

    def same(self, first: str, second: str) -> bool:
        """Tell whether two inputs were observed on exactly the same days."""
        return sorted(self.observed[first]) == sorted(self.observed[second])

    def overlap(self, first: str, second: str) -> bool:
        """Tell whether the data of two inputs name a day in common."""
        named = first in self.labelled and second in self.labelled
        return named and not set(self.observed[first]).isdisjoint(self.observed[second])

    def differ(self, first: str, second: str) -> bool:
        """Tell whether the data of two inputs show that their days are not the same."""
        return first in self.labelled and second in self.labelled and not self.same(first, second)


def day_labels(given: ArrayLike, count: int, what: str) -> Labels:
    """Turn a user's ``count`` days into text. Dates and times become dates, as in "2024-02-03"."""
    days = np.asarray(given)
    if days.shape != (count,):
        raise InputError(f"day must have one label for each of the {count:,} {what}.")
    if days.dtype.kind == "M":
        days = days.astype("M8[D]")
    items = days.tolist()
    for index, item in enumerate(items):
        if item is None or str(item) in ("", "nan", "NaT", "<NA>"):
            raise InputError(f"day has no label at index {index}. Fill it, or remove that one.")
    labels = {item: day_label(item) for item in set(items)}
    return np.array([labels[item] for item in items])


def day_label(day: Any) -> str:
    """Return the text by which a day is known."""
    day = day.astype("M8[D]").item() if isinstance(day, np.datetime64) else day
    if isinstance(day, date):
        return day.isoformat()[:10]
    return str(int(day) if isinstance(day, float) and day.is_integer() else day)


def as_date(label: str) -> date | None:
    """Return the date that a label names, if it does."""
    try:
        return date.fromisoformat(label) if _ISO_DATE.fullmatch(label) else None
    except ValueError:
        return None


def in_order(labels: Iterable[str]) -> list[str]:
    """List the different days: numbers and dates in rising order, any others as they came."""
    days = list(dict.fromkeys(labels))
    if all(day.isdecimal() for day in days):
        return sorted(days, key=int)
    return sorted(days) if all(map(as_date, days)) else days


def day_name(label: str) -> str:
    """Name a day in a sentence, as "3 February 1999" or "day 7"."""
    if day := as_date(label):
        return f"{day.day} {day:%B %Y}"
    return f"day {label}" if label.isdecimal() else label
