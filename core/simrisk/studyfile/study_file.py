"""A study file whose keys have been checked."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PlainValidator,
    PrivateAttr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from simrisk.designs.ccd import CCD
from simrisk.errors import InputError, suggest
from simrisk.inputs.fitted import FittedInput
from simrisk.questions.pooled import checked_pooling
from simrisk.report.result import Result
from simrisk.running.ledger import Ledger
from simrisk.running.plugins import create_simulator
from simrisk.running.simulator import Simulator
from simrisk.study import Study, ledger_of
from simrisk.studyfile.figure_keys import FigureSection, daily_section, observed_section
from simrisk.studyfile.figure_sections import FiguresRead, read_daily, read_observed
from simrisk.studyfile.figure_warnings import without_repeats
from simrisk.studyfile.fitting import Fits, fit_all, fit_section
from simrisk.studyfile.keys import BELONGS_AT_TOP, TOP_KEYS, InputSection, Section, Unit
from simrisk.studyfile.reading import data_path

FORMAT = 1


class SimulatorSection(BaseModel):
    """The adapter, the options of each run, and any keys that are the adapter's to check."""

    model_config = ConfigDict(strict=True, frozen=True, extra="allow")

    adapter: str | None = None
    options: dict[str, Any] = {}


class CompositeSection(Section):
    replications: int | None = None
    width: float | None = None
    size: float = CCD.size
    power: float = CCD.power
    full: bool = False


Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Daily = Annotated[Any, PlainValidator(daily_section)]
Observed = Annotated[Any, PlainValidator(observed_section)]


class CollectSection(Section):
    widths: dict[str, Positive]
    costs: dict[str, Positive]


class StudyFile(Section):
    """A checked study file. No data are read and no model is imported until asked for."""

    format: Annotated[int, Field(ge=1)] = FORMAT
    seed: Annotated[int, Field(ge=0)] = 0
    budget: Annotated[int, Field(ge=1)] = 1000
    time_unit: Unit | None = None
    method: str = "auto"
    bias: str = "mirrored"
    bias_threshold: Any = None
    precision: float | None = None
    warm_up: Any = None
    ahead: int | None = None
    max_failures: Annotated[int, Field(ge=0)] = 0
    time_limit: Positive | None = None
    ccd: CompositeSection | None = None
    scenarios: dict[str, dict[str, Any]] | None = None
    level: float = 0.95
    grid: dict[str, Any] | None = None
    scale: dict[str, dict[str, Any]] | None = None
    choose: dict[str, Any] | None = None
    daily: dict[str, Daily] = Field(default={})
    pooled: dict[str, Any] | None = None
    observed: dict[str, Observed] = Field(default={})
    calibrate: dict[str, Any] | None = None
    collect: CollectSection | None = None
    simulator: SimulatorSection | None = None
    inputs: dict[str, InputSection] = Field(default={})

    _path: Path = PrivateAttr()
    _content: dict[str, Any] = PrivateAttr()

    def model_post_init(self, context: Any, /) -> None:
        self._path, self._content = context["path"], context["content"]

    @field_validator("inputs")
    @classmethod
    def _usable(
        cls, inputs: dict[str, InputSection], info: ValidationInfo
    ) -> dict[str, InputSection]:
        for name, section in inputs.items():
            if section.needs_time_unit and info.data.get("time_unit", "invalid") is None:
                raise ValueError(
                    f'"{name}" must be converted to the simulator\'s clock. Name its unit at the '
                    'top of the file, as in time_unit = "minutes".'
                )
        return inputs

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        if not (self.inputs or self.model_fields_set - {"inputs"}):
            raise ValueError("it is empty. Add a section such as [simulator] or [inputs.service].")
        if self.ccd and self.bias != "ccd":
            raise ValueError('[ccd] needs bias = "ccd" at the top of the file.')
        if self.collect and self.method == "bootstrap":
            raise ValueError(
                '[collect] needs a method that tells the inputs apart, such as "auto".'
            )
        for name in self.collect.costs if self.collect else ():
            if name not in self.inputs and name.partition("[")[0] not in self.inputs:
                raise ValueError(
                    f'[collect] costs: no input "{name}". {suggest(name, self.inputs)}'
                )
        for name, section in self.inputs.items():
            if section.joint_with is not None:
                self._check_joint(f'[inputs.{name}] joint_with = "{section.joint_with}"', section)
        return self

    def _check_joint(self, place: str, section: InputSection) -> None:
        others = {name: each for name, each in self.inputs.items() if each is not section}
        if (other := others.get(str(section.joint_with))) is None:
            raise ValueError(
                f"{place}: there is no such input. {suggest(section.joint_with, others)}"
            )
        if other.joint_with:
            raise ValueError(f"{place}: that has a joint_with itself. Name one input in them all.")
        mine, theirs = ((Path(each.data), each.sheet, each.by) for each in (section, other))
        if other.values is None or mine != theirs:
            raise ValueError(f"{place}: both must have values, and the same data, sheet and by.")

    @property
    def path(self) -> Path:
        """The file, as an absolute path. Paths in it are relative to its folder."""
        return self._path

    @property
    def content(self) -> Mapping[str, Any]:
        """The keys and values as they were written, without defaults."""
        return self._content

    @property
    def options(self) -> dict[str, Any]:
        """The fixed settings handed to every run."""
        return dict(self.simulator.options) if self.simulator else {}

    def fit_inputs(self) -> dict[str, FittedInput]:
        """Read each input's data and fit it."""
        return fit_all(self.inputs, lambda _, section: self.fit_section(section))

    def fit_section(self, section: InputSection) -> Fits:
        """Fit one section, whose values may be dated by the others that read its file."""
        same = (each for each in self.inputs.values() if Path(each.data) == Path(section.data))
        return fit_section(section, data_path(section, self.path.parent), self.time_unit, same)

    @property
    def sections_with_tables(self) -> list[str]:
        """The [daily] and [observed] sections that read a table, such as "daily.agents"."""
        return [
            f"{kind}.{name}"
            for kind, sections in (("daily", self.daily), ("observed", self.observed))
            for name, section in sections.items()
            if isinstance(section, FigureSection)
        ]

    @cached_property
    def daily_tables(self) -> dict[str, FiguresRead]:
        """What each [daily] section that reads a table found there."""
        return read_daily(self.daily, self.inputs.values(), self.path.parent, self.time_unit)

    @cached_property
    def observed_tables(self) -> dict[str, FiguresRead]:
        """What each [observed] section that reads a table found there."""
        pooling = checked_pooling(self.pooled) if self.observed else {}
        folder = self.path.parent
        return read_observed(self.observed, self.inputs.values(), folder, self.time_unit, pooling)

    def read_daily(self) -> dict[str, dict[str, Any]]:
        """Return the value of each daily option, by day."""
        return _figures(self.daily, self.daily_tables)

    def read_observed(self) -> dict[str, Any]:
        """Return what really happened, by output, as the argument ``observed`` takes it."""
        return _figures(self.observed, self.observed_tables)

    def tables_read(self, inputs: Iterable[FittedInput]) -> dict[tuple[str, str], FiguresRead]:
        """Return what [daily] and [observed] found in tables, by kind and name.

        Rows with blanks are warned of once, and not at all if one of the ``inputs`` does that.
        """
        kinds = {"Daily": self.daily_tables, "Observed": self.observed_tables}
        found = {(kind, name): read for kind, own in kinds.items() for name, read in own.items()}
        sources = without_repeats((read.source for read in found.values()), inputs)
        return {key: replace(read, source=next(sources)) for key, read in found.items()}

    def table_warnings(self, inputs: Iterable[FittedInput] = ()) -> list[str]:
        """Return what was doubtful in those tables, beyond what the ``inputs`` warn of."""
        return [
            f'{kind} "{name}": {text}'
            for (kind, name), read in self.tables_read(inputs).items()
            for text in read.source.warnings
        ]

    def create_study(self, inputs: Mapping[str, FittedInput]) -> Study:
        daily, observed = self.read_daily(), self.read_observed()
        try:
            return Study(
                inputs,
                budget=self.budget,
                seed=self.seed,
                method=self.method,
                bias=CCD(**self.ccd.model_dump()) if self.ccd else self.bias,
                options=self.options,
                scenarios=self.scenarios,
                precision=self.precision,
                bias_threshold=self.bias_threshold,
                max_failures=self.max_failures,
                level=self.level,
                grid=self.grid,
                scale=self.scale,
                choose=self.choose,
                daily=daily,
                pooled=self.pooled,
                warm_up=self.warm_up,
                ahead=self.ahead,
                observed=observed or None,
                calibrate=self.calibrate,
            )
        except InputError as error:
            raise InputError(f"{self.path.name}: {error}") from error

    def create_ledger(self, inputs: Mapping[str, FittedInput]) -> Ledger:
        """Create the study, as simrisk's own executors work with it."""
        return ledger_of(self.create_study(inputs))

    def with_plans(self, result: Result) -> Result:
        """Add what [collect] asks for, and what was doubtful in the tables of daily figures.

        A wrong output name only warns, as the runs are spent.
        """
        plans, warnings = {}, [*self.table_warnings(result.inputs.values()), *result.warnings]
        if self.collect is None:
            return replace(result, warnings=warnings)
        for output, width in self.collect.widths.items():
            try:
                plans[output] = result.plan(output, width=width, costs=self.collect.costs)
            except InputError as error:
                warnings.append(f"[collect] widths: {error}")
        return replace(result, plans=plans, warnings=warnings)

    def create_simulator(self) -> Simulator:
        """Create the simulator that [simulator] describes."""
        if self.simulator is None or self.simulator.adapter is None:
            raise InputError(
                f"{self.path.name} names no simulator. Add a [simulator] section with, for "
                'example, adapter = "function" and target = "model.py:run".'
            )
        settings = self.simulator.model_extra or {}
        try:
            return create_simulator(self.simulator.adapter, settings, self.path.parent)
        except InputError as error:  # an adapter may have a key of the same name
            for key in (key for key in TOP_KEYS if key in settings and key in str(error)):
                raise InputError(f"[simulator] {BELONGS_AT_TOP.format(key)}") from error
            raise


def _figures(sections: Mapping[str, Any], tables: Mapping[str, FiguresRead]) -> dict[str, Any]:
    """Put the figures that were read in the place of the sections that read them."""
    figures: dict[str, Any] = {}
    for name, typed in sections.items():
        figures |= tables[name].figures if name in tables else {name: typed}
    return figures
