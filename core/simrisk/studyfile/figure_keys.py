"""The keys of [daily.NAME] and [observed.NAME], which make one figure of each day's rows."""

import math
import re
from difflib import get_close_matches
from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from simrisk.data.events import Between, Next
from simrisk.data.figures import Missing, Summary
from simrisk.data.spans import Span
from simrisk.studyfile import parsers
from simrisk.studyfile.keys import Conditions, DataSection
from simrisk.studyfile.parsers import shown

_MISSPELT = 0.8  # the likeness to a key from which a word is not taken for the label of a day
Values = str | list[str] | Span | Between


def _values(given: Any) -> Values:
    if not isinstance(given, dict):
        return parsers.column_names(given)
    if isinstance(found := parsers.column_or_span(given), Next):
        raise ValueError("next is for inputs. Name a column, or a start and an end.")
    if isinstance(found, Between) and found.unended == "censored":
        raise ValueError('a figure cannot use lower bounds. Write unended = "skip".')
    return found


def _missing(given: Any) -> Missing:
    if parsers.keyword(given) == "previous":
        return "previous"
    if isinstance(given, bool) or not isinstance(given, int | float) or not math.isfinite(given):
        raise ValueError(f'{shown(given)} is not a number, or "previous".')
    return given


class FigureSection(DataSection):
    """How a day's rows make one figure. With no ``data``, the rows are those of the arrivals."""

    usual_summary: ClassVar[Summary]

    id: Annotated[list[str], BeforeValidator(parsers.column_list)] = Field(default=[])
    dates: Annotated[tuple[int, int] | None, PlainValidator(parsers.date_range)] = None
    exclude_dates: Annotated[tuple[tuple[int, int], ...], PlainValidator(parsers.date_ranges)] = ()
    values: Annotated[Values | None, PlainValidator(_values)] = None
    summary: Annotated[Summary | None, BeforeValidator(parsers.keyword)] = None
    percentile: Annotated[float, Field(ge=1, lt=100)] | None = None
    share: Conditions = Field(default={})
    weights: str | None = None
    period: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None
    missing: Annotated[Missing | None, PlainValidator(_missing)] = None

    @property
    def stated_summary(self) -> Summary | None:
        """The summary that the section names or implies, if any."""
        return self.summary or (
            "share" if self.share else "percentile" if self.percentile else None
        )

    @property
    def chosen_summary(self) -> Summary:
        return self.stated_summary or ("mean" if self.weights else self.usual_summary)

    @property
    def columns_of_values(self) -> list[str]:
        if isinstance(self.values, Span | Between):
            return self.values.columns
        return [self.values] if isinstance(self.values, str) else self.values or []

    @property
    def columns(self) -> list[str]:
        """The names of all the columns that the section uses."""
        named = [*self.columns_of_values, self.cycle_column, *self.times, *self.columns_of_rules]
        return [name for name in (*named, *self.share, self.weights, *self.id) if name]

    @model_validator(mode="after")
    def _keys_go_together(self) -> Self:
        summary = self.chosen_summary
        for key, example in (("share", '{ outcome = "HANG" }'), ("percentile", "95")):
            if summary == key and not getattr(self, key):
                raise ValueError(f'summary = "{key}" needs the key {key}, as in {key} = {example}.')
            if summary != key and getattr(self, key):
                raise ValueError(f'{key} does not go with summary = "{summary}". Remove one.')
        if self.share and self.values is not None:
            raise ValueError(
                "share does not go with values. Name the column in share, as in "
                "share = { wait = { below = 20 } }."
            )
        if (self.values is None) != (summary in ("count", "share")):
            raise ValueError(
                'name a column, as in values = "agents", or else count rows with summary = "count" '
                'or with share = { outcome = "HANG" }.'
            )
        if self.weights and summary not in ("mean", "share"):
            raise ValueError(f'weights is for a mean or a share, not for summary = "{summary}".')
        if self.period and isinstance(self.values, list):
            raise ValueError("period does not go with a list of columns. Remove one of them.")
        if self.missing is not None and not self.period:
            raise ValueError("missing is for periods with no row. Give period, or remove missing.")
        if self.sheet is not None and not self.data:
            raise ValueError("sheet needs data. Name the workbook, or remove sheet.")
        if len(self.times) > 2:
            raise ValueError("times takes one column, or a date and a clock column.")
        return self


class DailySection(FigureSection):
    """An option's value on each day."""

    usual_summary = "value"


class ObservedSection(FigureSection):
    """What really happened on each day, for one output."""

    usual_summary = "mean"


def daily_section(given: Any) -> Any:
    """Check a section, unless it lists the option's value for each day itself."""
    if isinstance(given, dict) and not _has_keys(given):
        return given
    return DailySection.model_validate(given)


def observed_section(given: Any) -> Any:
    """Check a section, unless it is one figure or lists them by day. The study checks those."""
    if isinstance(given, str):
        raise ValueError(
            f"{shown(given)} is not a number, without quotes. To read a column, write a section "
            f"with values = {shown(given)}."
        )
    if isinstance(given, dict) and (_has_keys(given) or not any(map(_is_figure, given.values()))):
        return ObservedSection.model_validate(given)
    return given


def _is_figure(given: object) -> bool:
    return not isinstance(given, str | dict)


def _has_keys(given: dict[str, Any]) -> bool:
    """Tell whether a table has a section's keys, or only misspellings of them, and not days."""
    known = FigureSection.model_fields
    return not given.keys().isdisjoint(known) or all(
        not re.search(r"\d", key) and get_close_matches(key, known, 1, _MISSPELT) for key in given
    )
