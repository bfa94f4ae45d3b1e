"""The keys of an [inputs.NAME] section, and which of them go together."""

import json
import math
from collections.abc import Iterable
from datetime import time
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    model_validator,
)

from simrisk.data.cycles import WEEKDAYS
from simrisk.data.dates import DAY, clock_seconds
from simrisk.data.filters import Condition, Value
from simrisk.data.table import DateOrder, Decimal
from simrisk.data.values import SECONDS_PER
from simrisk.errors import suggest

_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def shown(value: object) -> str:
    """A value much as it is written in TOML."""
    return json.dumps(value, ensure_ascii=False, default=str)


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _unit(name: str) -> str:
    if name not in SECONDS_PER:
        raise ValueError(f'"{name}" is not a unit. {suggest(name, SECONDS_PER)}')
    return name


def _names(given: Any) -> str | list[str]:
    names = given if isinstance(given, list) else [given]
    if not names or not all(isinstance(name, str) and name.strip() for name in names):
        raise ValueError(f"{shown(given)} is not a column name in quotes, or a list of them.")
    if len(set(names)) < len(names):
        raise ValueError(f'"{max(names, key=names.count)}" is listed twice. Remove one.')
    return names if isinstance(given, list) else str(given)


def _cycle(given: Any) -> str | float:
    if _is_number(given) and given > 0:
        return float(given)
    if given in ("day", "week"):
        return str(given)
    raise ValueError(f'{shown(given)} is not "day", "week" or a length above 0.')


def _days(given: Any) -> tuple[int, ...]:
    days = []
    for name in given if isinstance(given, list) and given else [given]:
        text = str(name).casefold()
        found = [i for i, day in enumerate(_DAY_NAMES) if len(text) >= 3 and day.startswith(text)]
        if not found:
            raise ValueError(f"{shown(name)} is not a day of the week. {suggest(name, WEEKDAYS)}")
        days += found
    return tuple(days)


def _hours(given: Any) -> tuple[float, float]:
    clocks = [clock_seconds(str(clock)) for clock in given] if isinstance(given, list) else []
    if len(clocks) != 2 or math.isnan(sum(clocks)) or clocks[0] == DAY:
        raise ValueError(f'{shown(given)} is not a start and an end, such as ["07:00", "24:00"].')
    return clocks[0], clocks[1]


def _breaks(given: Any) -> list[float | str]:
    if not isinstance(given, list) or not all(
        _is_number(item) or isinstance(item, str | time) for item in given
    ):
        raise ValueError(f'{shown(given)} is not a list of times, such as [60, 120] or ["09:30"].')
    return [float(item) if _is_number(item) else str(item) for item in given]


def _values(given: Any) -> list[Value]:
    values = given if isinstance(given, list) else [given]
    if not values or not all(isinstance(v, str | bool) or _is_number(v) for v in values):
        raise ValueError(f"{shown(given)} is not text in quotes, a number, or a list of them.")
    return values


def _condition(given: Any) -> Condition:
    if not isinstance(given, dict):
        return Condition(one_of=_values(given))
    if not given:
        raise ValueError("the condition is empty. Give not, above or below.")
    for key, value in given.items():
        if key not in ("not", "above", "below"):
            raise ValueError(f'unknown key "{key}". {suggest(key, ("not", "above", "below"))}')
        if key != "not" and not _is_number(value):
            raise ValueError(f"{key} takes a number, not {shown(value)}.")
    excluded = _values(given["not"]) if "not" in given else ()
    return Condition(none_of=excluded, above=given.get("above"), below=given.get("below"))


def _as_list(given: Any) -> list[str]:
    names = _names(given)
    return [names] if isinstance(names, str) else names


Unit = Annotated[str, AfterValidator(_unit)]


class Section(BaseModel):
    """A table of the study file. Its values are not coerced, and unknown keys are errors."""

    model_config = ConfigDict(strict=True, frozen=True, extra="forbid")

    @classmethod
    def reject_unknown(cls, given: Any, known: Iterable[str]) -> Any:
        keys = list(known)
        for key in given if isinstance(given, dict) else ():
            if key in keys:
                continue
            if key in (
                "seed",
                "budget",
                "time_unit",
                "bias",
                "bias_threshold",
                "precision",
                "max_failures",
                "format",
            ):
                raise ValueError(f"{key} belongs at the top of the file, above every [section].")
            raise ValueError(f'unknown key "{key}". {suggest(key, keys)}')
        return given

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        return cls.reject_unknown(given, cls.model_fields)


class OpinionSection(Section):
    """The arguments of `simrisk.fit_opinion`."""

    minimum: float | None = None
    maximum: float | None = None
    mode: float | None = None
    mean: float | None = None
    median: float | None = None
    sd: float | None = None
    quantiles: list[Annotated[list[float], Field(min_length=2, max_length=2)]] = []
    width: float | None = None
    widen: float = 0.0
    limits: list[float] | None = None
    x: list[float] | None = None
    z: list[float] | None = None
    sample_size: int | None = None


class InputSection(Section):
    """One input: where its observations are and what to fit to them, or an opinion of it."""

    data: str = ""
    opinion: OpinionSection | None = None
    sheet: str | None = None
    decimal: Decimal | None = None
    date_order: DateOrder | None = None
    where: dict[str, Annotated[Condition, PlainValidator(_condition)]] = {}
    values: str | None = None
    times: Annotated[list[str], BeforeValidator(_as_list)] = []
    counts: Annotated[str | list[str] | None, PlainValidator(_names)] = None
    unit: Unit | None = None
    cycle: Annotated[str | float, PlainValidator(_cycle)] = "day"
    cycle_column: str | None = None
    days: Annotated[tuple[int, ...], PlainValidator(_days)] = tuple(range(7))
    hours: Annotated[tuple[float, float], PlainValidator(_hours)] = (0.0, DAY)
    fit: str | None = None
    method: str = "mle"
    fixed: dict[str, Any] = {}
    points: int | None = None
    breaks: Annotated[list[float | str] | None, PlainValidator(_breaks)] = None
    merge: bool = True
    cyclic: bool | None = None
    knots: int | None = None
    periods: list[float] | None = None
    generation: str | None = None

    @property
    def is_arrivals(self) -> bool:
        return self.values is None and self.opinion is None

    @property
    def columns(self) -> list[str]:
        """Every column that the section names."""
        counts = [self.counts] if isinstance(self.counts, str) else self.counts or []
        named = [self.values, *counts, *self.times, self.cycle_column, *self.where]
        return list(dict.fromkeys(name for name in named if name is not None))

    def _forbid(self, keys: str, context: str) -> None:
        for key in keys.split():
            if key in self.model_fields_set:
                raise ValueError(f"{key} does not go with {context}. Remove one of them.")

    @model_validator(mode="after")
    def _keys_go_together(self) -> Self:
        if self.opinion is not None:
            others = sorted(self.model_fields_set - {"opinion", "fit", "unit"})
            self._forbid(" ".join(others), "opinion")
            return self
        if "data" not in self.model_fields_set:
            raise ValueError("data is required. Name the file, or give an opinion in its place.")
        if self.values is not None:
            self._forbid("times counts cycle cycle_column days hours breaks merge", "values")
            self._forbid("cyclic knots periods generation", "values")
            return self
        if not self.times and not isinstance(self.counts, list):
            raise ValueError(
                "name the columns to read: values for independent observations, times for a log "
                "of arrivals, times and counts for one row per interval, or a list of counts for "
                "one row per cycle."
            )
        self._forbid("method fixed points", "arrivals")
        if self.counts is None:
            self._forbid("merge", "a log that has no counts")
        else:
            self._forbid("breaks", "counts, whose intervals are given")
        if isinstance(self.cycle, str):
            self._forbid("cycle_column unit", f'cycle = "{self.cycle}", which reads dates')
        if self.cycle != "day":
            self._forbid("days hours", f"cycle = {shown(self.cycle)}")
        if isinstance(self.counts, list):
            self._forbid("cycle_column unit", "a list of counts")
            if not isinstance(self.cycle, str):
                self._forbid("times", "a list of counts over a cycle that is a length")
            if "days" in self.model_fields_set and not self.times:
                raise ValueError("days needs each row's date. Name its column with times.")
        dated = isinstance(self.cycle, str) and not isinstance(self.counts, list)
        if len(self.times) > (2 if dated else 1):
            allowed = "one column, or a date and a clock column" if dated else "one column here"
            raise ValueError(f"times takes {allowed}, not {shown(self.times)}.")
        return self
