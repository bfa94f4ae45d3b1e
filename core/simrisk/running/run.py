"""The object that a model receives."""

import math
from collections.abc import Callable, Iterator, Mapping
from copy import deepcopy
from typing import Any, TypeVar

import numpy as np

from simrisk.designs.check import REPEAT
from simrisk.designs.runs import Outcome, Remark, RunSpec, Use
from simrisk.errors import suggest
from simrisk.inputs.fitted import FittedInput
from simrisk.inputs.models.streams import Stream, generator
from simrisk.running.failures import describe

T = TypeVar("T")
_LARGEST = 1e60  # the analysis takes fourth powers


class UnknownName(KeyError):
    """A KeyError whose message is a sentence, not the bare key."""

    def __str__(self) -> str:
        return str(self.args[0])


class _Named(dict[str, Any]):
    """A dict that says what it does hold when a key is missing."""

    def __init__(self, what: str, content: Mapping[str, Any]) -> None:
        super().__init__(content)
        self._what = what

    def __missing__(self, key: str) -> Any:
        raise UnknownName(f'There is no {self._what} "{key}". {suggest(key, self)}')


class _ByInput(Mapping[str, T]):
    """One value per input, made when first asked for; ``made`` shows which were."""

    def __init__(self, inputs: Mapping[str, FittedInput], make: Callable[[str], T]) -> None:
        self._inputs = inputs
        self._make = make
        self.made: dict[str, T] = {}

    def __getitem__(self, name: str) -> T:
        if name not in self.made:
            if name not in self._inputs:
                raise UnknownName(f'There is no input "{name}". {suggest(name, self._inputs)}')
            self.made[name] = self._make(name)
        return self.made[name]

    def __contains__(self, name: object) -> bool:
        return name in self._inputs

    def __iter__(self) -> Iterator[str]:
        return iter(self._inputs)

    def __len__(self) -> int:
        return len(self._inputs)


class Run:
    """One replication: its seed, its options and the state of every input.

    Attributes
    ----------
    id
        Unique within the study.
    seed
        An integer below 2**31, for a simulator with a generator of its own. Runs that are meant
        to be compared share a seed.
    """

    def __init__(self, spec: RunSpec, inputs: Mapping[str, FittedInput]) -> None:
        self.id = spec.id
        self.seed = spec.seed
        self._spec = spec
        self._fitted = inputs
        self._rewind()

    def _rewind(self) -> None:
        """Forget all use of this run. Everything is made on demand: most runs need little."""
        self._streams: _ByInput[Stream] | None = None
        self._parameters: _ByInput[dict[str, Any]] | None = None
        self._options: dict[str, Any] | None = None
        self._rng: np.random.Generator | None = None
        self._remarks: tuple[Remark, ...] = ()

    @property
    def inputs(self) -> Mapping[str, Stream]:
        """Each input's stream, by name: call ``sample()``, ``sample(n)`` or ``times()`` on it."""
        if self._streams is None:
            spec, fitted = self._spec, self._fitted
            self._streams = _ByInput(
                fitted,
                lambda name: spec.state(name, fitted[name]).stream(
                    generator(spec.seed, f"input {name}")
                ),
            )
        return self._streams

    @property
    def parameters(self) -> Mapping[str, dict[str, Any]]:
        """Each input's parameters in this run, for a simulator that draws its own variates."""
        if self._parameters is None:
            spec, fitted = self._spec, self._fitted
            self._parameters = _ByInput(
                fitted,
                lambda name: _Named(
                    f"{fitted[name].fit} parameter", spec.state(name, fitted[name]).parameters
                ),
            )
        return self._parameters

    @property
    def options(self) -> dict[str, Any]:
        """The study's fixed settings. This is the run's own copy."""
        if self._options is None:
            self._options = _Named("option", deepcopy(dict(self._spec.options)))
        return self._options

    @property
    def rng(self) -> np.random.Generator:
        """A generator for randomness that is not a fitted input."""
        if self._rng is None:
            self._rng = np.random.default_rng([self.seed, 1])  # not the user's default_rng(seed)
        return self._rng

    @property
    def checking(self) -> bool:
        """For adapters: whether this is a study's first run, in which to make any costly checks.

        They must not change its outputs.
        """
        return self.id.startswith(REPEAT)

    def mean_of(self, name: str) -> float:
        """For adapters: an input's mean in this run; for arrivals, the mean gap over a cycle.

        Whoever lets it affect the outputs must read ``parameters[name]`` too.
        """
        return self._spec.state(name, self._fitted[name]).mean()

    def remark(self, text: str, *, warning: bool = False) -> None:
        """For adapters: a line for ``simrisk check``. A warning reaches the result too."""
        self._remarks += (Remark(text, warning),)

    def __repr__(self) -> str:
        return f"<Run {self.id}, seed {self.seed}>"


def outcome_of(run: Run, returned: object, seconds: float = 0.0) -> Outcome:
    """Check what the model returned or raised, and record it with the run's use of each input."""
    outputs = (
        describe(returned) if isinstance(returned, BaseException) else checked_outputs(returned)
    )
    if isinstance(outputs, str):
        return Outcome(run.id, error=outputs, seconds=seconds)
    streams = run._streams.made if run._streams else {}
    read = run._parameters.made if run._parameters else {}
    uses = {}
    for name, fitted in run._fitted.items():
        exposure = streams[name].exposure if name in streams else 0.0
        if exposure or name in read:
            score = fitted.score(streams[name]) if exposure and run._spec.resample is None else None
            uses[name] = Use(exposure, score, name in read)
    return Outcome(run.id, outputs, uses, remarks=run._remarks, seconds=seconds)


def checked_outputs(returned: object) -> dict[str, float] | str:
    """Finite numbers by name, or what is wrong with them."""
    fix = 'Return a number, or a dict of numbers such as {"wait": 1.2}.'
    if returned is None:
        return f"It returned nothing. {fix}"
    named: Any = returned.items() if hasattr(returned, "items") else [("output", returned)]
    outputs = {}
    for name, value in named:
        if not isinstance(name, str):
            return f"It returned an output named {name!r}, which is not text. {fix}"
        try:
            if isinstance(value, str | bytes) or getattr(value, "ndim", None):
                raise TypeError
            outputs[name] = float(value)
        except (TypeError, ValueError, OverflowError):
            return f'Its output "{name}" is {value!r:.80}, which is not one number. {fix}'
        if not math.isfinite(outputs[name]):
            return (
                f'Its output "{name}" is {"NaN" if math.isnan(outputs[name]) else "infinite"}. '
                "The usual cause is a mean over nothing, as when nobody waited, or a division by "
                "zero. Make the model return a number in that case too."
            )
        if abs(outputs[name]) > _LARGEST:
            return (
                f'Its output "{name}" is {outputs[name]:g}, too large to analyse. If that stands '
                "for a missing value, return a real one; otherwise return its logarithm."
            )
    return outputs or f"It returned no outputs. {fix}"
