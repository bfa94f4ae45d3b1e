"""The keys of an [inputs.NAME] section, and which of them go together."""

from collections.abc import Iterable
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    model_validator,
)

from simrisk.data.clocks import DAY
from simrisk.data.cycles import Calendar, EmptyDays
from simrisk.data.events import Between, Next
from simrisk.data.filters import Condition
from simrisk.data.numbered_cycles import CycleClock
from simrisk.data.spans import Span
from simrisk.data.table import DateOrder, Decimal
from simrisk.data.values import SECONDS_PER
from simrisk.errors import suggest
from simrisk.inputs.registry import input_models
from simrisk.studyfile import parsers
from simrisk.studyfile.parsers import shown

_KEYWORD = BeforeValidator(parsers.keyword)
_CHOICES_OF_TIME = ("dates", "exclude_dates", "days", "hours")
TOP_KEYS = (
    *("format", "seed", "budget", "time_unit", "method", "bias", "bias_threshold", "precision"),
    *("ahead", "max_failures", "time_limit", "level", "grid", "choose", "scale", "daily", "pooled"),
    *("warm_up", "observed", "calibrate"),
)
BELONGS_AT_TOP = "{} belongs at the top of the file, above every [section]."

Unit = Annotated[str, AfterValidator(parsers.unit)]
Conditions = dict[str, Annotated[Condition, PlainValidator(parsers.condition)]]


class Section(BaseModel):
    """A table of the study file. Its values are not coerced, and unknown keys are errors."""

    model_config = ConfigDict(strict=True, frozen=True, extra="forbid")

    @classmethod
    def reject_unknown(cls, given: Any, known: Iterable[str]) -> Any:
        keys = list(known)
        for key in given if isinstance(given, dict) else ():
            if key in keys:
                continue
            if key in TOP_KEYS:
                raise ValueError(BELONGS_AT_TOP.format(key))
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


class DataSection(Section):
    """The keys that say which rows of which table to read, and how their cells are written."""

    data: str = ""
    sheet: str | None = None
    decimal: Decimal | None = None
    date_order: Annotated[DateOrder | None, _KEYWORD] = None
    time_zone: Annotated[ZoneInfo | None, PlainValidator(parsers.time_zone)] = None
    time_format: Annotated[str | None, PlainValidator(parsers.time_format)] = None
    where: Annotated[Conditions, BeforeValidator(parsers.one_table)] = {}
    exclude: Annotated[list[Conditions], BeforeValidator(parsers.tables)] = []
    times: Annotated[list[str], BeforeValidator(parsers.column_list)] = []
    cycle_column: str | None = None
    unit: Unit | None = None

    @property
    def columns_of_rules(self) -> list[str]:
        """The columns by which rows are chosen."""
        return [name for rule in (self.where, *self.exclude) for name in rule]


class InputSection(DataSection):
    """One input: where its observations are and what to fit to them, or an opinion of it."""

    model_config = ConfigDict(extra="allow")  # those of a plugin's model, checked below

    opinion: OpinionSection | None = None
    id: Annotated[list[str], BeforeValidator(parsers.column_list)] = []
    values: Annotated[
        str | Span | Between | Next | None, PlainValidator(parsers.column_or_span)
    ] = None
    counts: Annotated[str | list[str] | None, PlainValidator(parsers.column_names)] = None
    cycle: Annotated[str | float, PlainValidator(parsers.cycle)] = "day"
    origin: Annotated[float, Field(allow_inf_nan=False)] | None = None
    days: Annotated[tuple[int, ...], PlainValidator(parsers.days)] = tuple(range(7))
    hours: Annotated[tuple[float, float], PlainValidator(parsers.hours)] = (0.0, DAY)
    dates: Annotated[tuple[int, int] | None, PlainValidator(parsers.date_range)] = None
    exclude_dates: Annotated[tuple[tuple[int, int], ...], PlainValidator(parsers.date_ranges)] = ()
    empty_days: Annotated[EmptyDays | None, _KEYWORD] = None
    empty_intervals: Annotated[EmptyDays | None, _KEYWORD] = None
    fit: Annotated[str | None, _KEYWORD] = None
    process: Annotated[str, _KEYWORD] = "auto"
    by: str | None = None
    censored: Conditions = {}
    by_time: bool | None = None
    serial: bool | None = None
    joint_with: str | None = None
    method: str = "mle"
    fixed: dict[str, Any] = {}
    points: int | None = None
    breaks: Annotated[list[float | str] | None, PlainValidator(parsers.breaks)] = None
    merge: bool = True
    cyclic: bool | None = None
    knots: int | None = None
    periods: list[float] | None = None
    generation: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        own: tuple[str, ...] = ()
        if isinstance(given, dict) and given.keys() - cls.model_fields.keys():
            model = input_models("arrivals").get(str(parsers.keyword(given.get("fit"))))
            own = model.keys if model else ()
        return cls.reject_unknown(given, dict.fromkeys([*cls.model_fields, *own]))

    @property
    def is_arrivals(self) -> bool:
        return self.values is None and self.opinion is None

    @property
    def chooses_times(self) -> bool:
        """Whether rows are chosen by their dates or times of day."""
        return not self.model_fields_set.isdisjoint(_CHOICES_OF_TIME)

    @property
    def needs_time_unit(self) -> bool:
        dated = self.is_arrivals and isinstance(self.cycle, str)
        return dated or self.unit is not None or isinstance(self.values, Span | Between)

    def scale(self, time_unit: str | None) -> float:
        """Return the factor from the section's unit to the simulator's."""
        return SECONDS_PER[self.unit] / SECONDS_PER[time_unit] if self.unit and time_unit else 1

    def calendar(self, seconds_per_unit: float = 1.0) -> Calendar:
        """Return the days, hours and dates that the section chooses."""
        start, end = self.hours
        return Calendar(
            seconds_per_unit,
            start,
            window=(end - start) % DAY or DAY,
            weekdays=self.days,
            weekly=self.cycle == "week",
            dates=self.dates,
            excluded=self.exclude_dates,
            empty_days=self.empty_days,
        )

    def cycle_clock(self, time_unit: str | None) -> CycleClock:
        """Return the arrivals' cycle, with the way in which times are read within it."""
        unit, cycle = SECONDS_PER[time_unit] if time_unit else None, self.cycle
        own = self.calendar(unit or 1.0) if isinstance(cycle, str) else cycle
        return CycleClock(own, self.scale(time_unit), unit, self.origin)

    @property
    def columns_of_time(self) -> list[str]:
        """The columns that say in which day or cycle a row falls, if any do."""
        if self.cycle_column or not isinstance(self.cycle, str):
            return [self.cycle_column] if self.cycle_column else []
        return self.times

    @property
    def columns(self) -> list[str]:
        """The names of all the columns that the section uses."""
        counts = [self.counts] if isinstance(self.counts, str) else self.counts or []
        values = [self.values] if isinstance(self.values, str | None) else self.values.columns
        named = [*values, *counts, *self.times, self.cycle_column, *self.id]
        named += [*self.columns_of_rules, *self.censored, self.by]
        return list(dict.fromkeys(name for name in named if name is not None))

    def _forbid(self, keys: str, context: str) -> None:
        for key in keys.split():
            if key in self.model_fields_set:
                raise ValueError(f"{key} does not go with {context}. Remove one of them.")

    def _check_times_of_values(self) -> None:
        if not self.times and not isinstance(self.values, Span):
            self._need_dates(_CHOICES_OF_TIME)
            self._forbid("time_zone", "values that are not an end minus a start")
        if len(self.times) > 2:
            raise ValueError("times takes one column, or a date and a clock column.")

    def _check_events(self) -> None:
        if not isinstance(self.values, Between | Next):
            return
        if not self.id:
            raise ValueError('these values need the column of cases, as in id = "case".')
        if isinstance(self.values, Next):
            self._forbid("method fixed points censored serial joint_with", "next")
            if self.fit not in (None, "categorical"):
                raise ValueError('next takes only fit = "categorical". Remove fit.')
        elif not self.times:
            raise ValueError(
                'a start and an end on two rows need their column, as in times = "time".'
            )
        else:
            self._forbid("censored", "two rows, which take unended")

    def _need_dates(self, keys: Iterable[str]) -> None:
        for key in sorted(self.model_fields_set.intersection(keys)):
            raise ValueError(f"{key} needs each row's date. Name its column with times.")

    @model_validator(mode="after")
    def _keys_go_together(self) -> Self:
        if self.opinion is not None:
            others = sorted(self.model_fields_set - {"opinion", "fit", "unit"})
            self._forbid(" ".join(others), "opinion")
            return self
        if "data" not in self.model_fields_set:
            raise ValueError("data is required. Name the file, or give an opinion in its place.")
        if self.values is not None:
            self._forbid("counts cycle cycle_column origin empty_days breaks merge", "values")
            self._forbid("cyclic knots periods generation process empty_intervals", "values")
            self._check_times_of_values()
            self._check_events()
            return self
        if not self.times and not isinstance(self.counts, list):
            raise ValueError(
                "name the columns to read: values for independent observations, times for a log "
                "of arrivals, times and counts for one row per interval, or a list of counts for "
                "one row per cycle."
            )
        self._forbid("method fixed points censored serial joint_with by_time", "arrivals")
        if self.counts is None:
            self._forbid("merge", "a log that has no counts")
        else:
            self._forbid("breaks", "counts, whose intervals are given")
            self._forbid("id", "counts")
        if self.cycle == "day" and self.cycle_column:
            keys = "unit origin days dates exclude_dates time_zone time_format"
            self._forbid(keys, "cycle_column and times of day")
        elif isinstance(self.cycle, str):
            self._forbid("cycle_column unit origin", f'cycle = "{self.cycle}", which reads dates')
        else:
            keys = "days hours dates exclude_dates time_zone time_format"
            self._forbid(keys, f"cycle = {shown(self.cycle)}")
        if isinstance(self.counts, list):
            self._forbid("cycle_column unit", "a list of counts")
            if not isinstance(self.cycle, str):
                self._forbid("times", "a list of counts over a cycle that is a length")
            if not self.times:
                self._need_dates(["dates", "exclude_dates", "time_zone"])
                self._need_dates(["days"] if self.cycle == "day" else [])
        dated = isinstance(self.cycle, str) and not (
            isinstance(self.counts, list) or self.cycle_column
        )
        if len(self.times) > (2 if dated else 1):
            allowed = "one column, or a date and a clock column" if dated else "one column here"
            raise ValueError(f"times takes {allowed}, not {shown(self.times)}.")
        return self
