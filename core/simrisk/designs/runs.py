"""A run and its outcome, as plain data that can be stored or sent anywhere."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from simrisk.inputs.fitted import FittedInput
from simrisk.inputs.models.base import Model
from simrisk.inputs.models.streams import generator
from simrisk.numerics import Floats

_NONE: Mapping[str, Any] = {}  # shared, since a large study keeps all its runs in memory


@dataclass(frozen=True, slots=True, eq=False)
class RunSpec:
    """A run as data: all that its result may depend on, given the fitted inputs."""

    id: str
    seed: int
    shifts: Mapping[str, Floats] = field(default_factory=lambda: _NONE)
    """Standard errors by which to move each input. An input left out stays as fitted."""
    resample: int | None = None
    """If set, the seed from which every input is resampled."""
    options: Mapping[str, Any] = field(default_factory=lambda: _NONE)
    trace: int | None = None
    """The number of the sequence of observed cycles to replay, if the study replays any."""
    baseline: Mapping[str, Any] | None = None
    """In a scenario's checking run, the options with which its own are compared."""
    scale: Mapping[str, float] = field(default_factory=lambda: _NONE)
    """The factor on an input's values or arrival rate, for each that the scenario scales."""

    @property
    def nominal(self) -> bool:
        return not self.shifts and self.resample is None

    def state(self, name: str, fitted: FittedInput) -> Model:
        """Return the model that this run draws the input from."""
        if self.resample is not None:
            model = _resampled(fitted, name, self.resample)
        else:
            model = fitted.shifted(self.shifts[name]) if name in self.shifts else fitted.error.model
        state = fitted.state(model, self.seed, name, self.trace)
        return (
            fitted.scaled(state, self.scale[name]).in_run(self.seed, name)
            if name in self.scale
            else state
        )


@lru_cache(maxsize=32)  # consecutive runs share a resample, and a refit can be slow
def _resampled(fitted: FittedInput, name: str, seed: int) -> Model:
    return fitted.error.resampled(generator(seed, f"resample {name}"))


@dataclass(frozen=True, slots=True, eq=False)
class Use:
    """A record of what a run took from one input."""

    exposure: float
    """How much of the stream it saw; 0 if it drew nothing."""
    score: Floats | None
    """The summed score of its draws. Resampled runs are not scored."""
    read_parameters: bool
    """If so, the input may act on the output in ways that the score does not show."""


@dataclass(frozen=True, slots=True)
class Remark:
    """A note from an adapter to the user."""

    text: str
    warning: bool


@dataclass(frozen=True, slots=True, eq=False)
class Outcome:
    """The result of a run: outputs by name, NaN where undefined, or why there are none."""

    id: str
    outputs: Mapping[str, float] = field(default_factory=dict)
    uses: Mapping[str, Use] | None = None
    """The inputs that the run touched. None if the simulator ran where we could not see."""
    error: str | None = None
    remarks: tuple[Remark, ...] = ()
    seconds: float = 0.0

    @property
    def defined(self) -> dict[str, float]:
        """The outputs that are not NaN, which can be compared with another run's."""
        return {name: value for name, value in self.outputs.items() if value == value}
