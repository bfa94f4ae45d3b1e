"""A run and its outcome, as plain data that can be stored or sent anywhere."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from simrisk.designs.pooled import Pooling, Sketch, figures_of
from simrisk.inputs.fitted import FittedInput
from simrisk.inputs.models.base import Model
from simrisk.inputs.models.streams import generator
from simrisk.numerics import Floats

_NONE: Mapping[str, Any] = {}  # shared, since a large study keeps all its runs in memory
_TABLES = ("scale", "traces", "pooled", "calibrated")  # which are not set if they are empty
_OPTIONAL = ("trace", "baseline", "day", "warm_up", *_TABLES)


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
    traces: Mapping[str, int] = field(default_factory=lambda: _NONE)
    """By input, the trace that it replays in place of ``trace``."""
    day: str | None = None
    """The label of the replayed day that it measures, which follows from its trace."""
    pooled: Pooling = field(default_factory=lambda: _NONE)
    """The outputs that have a value for each customer, and the figures wanted of them."""
    warm_up: float | None = None
    """The lead-in that is not measured. It is None in a study whose defaults know of none."""
    calibrated: Sequence[str] = ()
    """The options whose values the study has worked out, and which its identity cannot hold."""

    @property
    def nominal(self) -> bool:
        return not self.shifts and self.resample is None

    def trace_of(self, name: str) -> int | None:
        return self.traces.get(name, self.trace)

    def encoded(self) -> dict[str, Any]:
        """Return all but the id and the seed as plain data, in which it is stored and sent.

        The first three keys are always there. Any other field is there only if it is set.
        """
        shifts = {name: shift.tolist() for name, shift in self.shifts.items()}
        content = {"shifts": shifts, "resample": self.resample, "options": self.options}
        for key in _OPTIONAL:
            if (value := getattr(self, key)) is not None and (value or key not in _TABLES):
                content[key] = value
        return content

    @classmethod
    def decoded(cls, run: str, seed: int, content: Mapping[str, Any]) -> "RunSpec":
        """Undo `encoded`."""
        shifts = {name: np.array(by, dtype=float) for name, by in content["shifts"].items()}
        optional = {key: content[key] for key in _OPTIONAL if key in content}
        return cls(run, seed, shifts, content["resample"], content["options"], **optional)

    def digest(self) -> bytes:
        """Return what a store knows the run by, since an id can recur under another budget.

        A field enters only if it is set, so a run stored before there was such a field still
        matches. Options may be any objects, and are left to the study's identity.
        """
        digest = hashlib.blake2b(repr((self.seed, self.resample)).encode(), digest_size=16)
        if self.trace is not None:
            digest.update(f"trace {self.trace}".encode())
        if self.scale:
            digest.update(repr(sorted(self.scale.items())).encode())
        if self.traces:
            digest.update(f"traces {sorted(self.traces.items())}".encode())
        if self.warm_up:
            digest.update(f"warm-up {self.warm_up!r}".encode())
        if self.pooled:
            digest.update(f"pooled {sorted(figures_of(self.pooled))}".encode())
        if self.calibrated:
            digest.update(repr([(n, self.options[n]) for n in sorted(self.calibrated)]).encode())
        for shift in self.shifts.values():
            digest.update(shift.astype("<f8").tobytes())
        return digest.digest()

    def model(self, name: str, fitted: FittedInput) -> Model:
        """Return an input's model as this run has it: as fitted, shifted or resampled."""
        if self.resample is not None:
            return _resampled(fitted, name, self.resample)
        return fitted.shifted(self.shifts[name]) if name in self.shifts else fitted.error.model

    def state(self, name: str, fitted: FittedInput) -> Model:
        """Return what this run draws the input from, with its own days and any scale."""
        model, trace = self.model(name, fitted), self.trace_of(name)
        state = fitted.state(model, self.seed, name, trace, self.warm_up or 0.0)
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
    timed: bool = False
    """Whether it asked for values by time."""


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
    pools: Mapping[str, Sketch] = field(default_factory=lambda: _NONE)
    """What is kept of the values of each pooled output."""

    @property
    def defined(self) -> dict[str, float]:
        """The outputs that are not NaN, which can be compared with another run's."""
        return {name: value for name, value in self.outputs.items() if value == value}
