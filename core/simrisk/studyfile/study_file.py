"""A study file whose keys have been checked."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, ValidationInfo, field_validator

from simrisk.errors import InputError
from simrisk.inputs.base import FittedInput
from simrisk.running.plugins import create_simulator
from simrisk.running.simulator import Simulator
from simrisk.studyfile.fitting import fit_input
from simrisk.studyfile.keys import InputSection, Section, Unit

FORMAT = 1


class SimulatorSection(BaseModel):
    """The adapter, the options of each run, and any keys that are the adapter's to check."""

    model_config = ConfigDict(strict=True, frozen=True, extra="allow")

    adapter: str
    options: dict[str, Any] = {}


class StudyFile(Section):
    """What `load` returns. No data are read and no model is imported until they are asked for."""

    format: Annotated[int, Field(ge=1)] = FORMAT
    seed: Annotated[int, Field(ge=0)] = 0
    budget: Annotated[int, Field(ge=1)] = 1000
    time_unit: Unit | None = None
    method: str = "auto"
    bias: str = "mirrored"
    simulator: SimulatorSection | None = None
    inputs: dict[str, InputSection] = Field(default={}, validate_default=True)

    _path: Path = PrivateAttr()

    def model_post_init(self, context: Any, /) -> None:
        self._path = context["path"]

    @field_validator("inputs")
    @classmethod
    def _usable(
        cls, inputs: dict[str, InputSection], info: ValidationInfo
    ) -> dict[str, InputSection]:
        if not inputs:
            raise ValueError("there are none. Add a section such as [inputs.service].")
        for name, section in inputs.items():
            timed = section.unit or (section.values is None and isinstance(section.cycle, str))
            if timed and info.data.get("time_unit", "invalid") is None:
                raise ValueError(
                    f'"{name}" must be converted to the simulator\'s clock. Name its unit at the '
                    'top of the file, as in time_unit = "minutes".'
                )
        return inputs

    @property
    def path(self) -> Path:
        """The file, as an absolute path. Paths in it are relative to its folder."""
        return self._path

    @property
    def options(self) -> dict[str, Any]:
        """The fixed settings handed to every run."""
        return dict(self.simulator.options) if self.simulator else {}

    def fit_inputs(self) -> dict[str, FittedInput]:
        """Read each input's data and fit it."""
        fitted = {}
        for name, section in self.inputs.items():
            try:
                fitted[name] = fit_input(section, self.path.parent, self.time_unit)
            except InputError as error:
                raise InputError(f"[inputs.{name}] {error}") from error
        return fitted

    def create_simulator(self) -> Simulator:
        """The simulator that [simulator] describes."""
        if self.simulator is None:
            raise InputError(
                f"{self.path.name} names no simulator. Add a [simulator] section with, for "
                'example, adapter = "function" and target = "model.py:run".'
            )
        settings = self.simulator.model_extra or {}
        return create_simulator(self.simulator.adapter, settings, self.path.parent)
