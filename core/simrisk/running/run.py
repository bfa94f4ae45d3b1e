"""The object that a model receives."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy, deepcopy
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from simrisk.designs.check import REPEAT
from simrisk.designs.runs import Outcome, Remark, RunSpec, Use
from simrisk.errors import suggest
from simrisk.inputs.fitted import FittedInput
from simrisk.inputs.models.streams import ArrivalStream, Stream, generator
from simrisk.running.copies import CopyWatch
from simrisk.running.summaries import summarised

T = TypeVar("T")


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

    def __init__(
        self, inputs: Mapping[str, FittedInput], make: Callable[[str, FittedInput], T]
    ) -> None:
        self._inputs = inputs
        self._make = make
        self.made: dict[str, T] = {}

    def __getitem__(self, name: str) -> T:
        if name not in self.made:
            if name not in self._inputs:
                raise UnknownName(f'There is no input "{name}". {suggest(name, self._inputs)}')
            self.made[name] = self._make(name, self._inputs[name])
        return self.made[name]

    def __contains__(self, name: object) -> bool:
        return name in self._inputs

    def __iter__(self) -> Iterator[str]:
        return iter(self._inputs)

    def __len__(self) -> int:
        return len(self._inputs)

    def __deepcopy__(self, memo: object) -> "_ByInput[T]":
        return self  # or what a copy went on to make would not be seen


class InputState(NamedTuple):
    """An input's model in one run, as plain data. Only arrivals have a ``cycle_length``."""

    fit: str
    mean: float
    cycle_length: float | None
    parameters: dict[str, Any]


class ValueType(NamedTuple):
    """The type of an input's data, for a model that needs values of the same."""

    labels: Sequence[str]
    """If the data were names, those for which 0, 1, 2 and so on stand."""
    least_whole: int | None
    """If the data were whole numbers, the least of them."""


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

    def __init__(
        self, spec: RunSpec, inputs: Mapping[str, FittedInput], watch: CopyWatch | None = None
    ) -> None:
        self.id = spec.id
        self.seed = spec.seed
        self._spec = spec
        self._fitted = inputs
        self._watch = watch
        self.remarks: tuple[Remark, ...] = ()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_watch": copy(self._watch)}  # even a shallow copy must be noticed

    def __deepcopy__(self, memo: dict[int, Any]) -> "Run":
        """Return the run itself, as for a stream, unless it was asked for and may be sent away."""
        if self._watch is None:
            return self
        other = memo[id(self)] = object.__new__(type(self))
        vars(other).update(deepcopy(self.__getstate__(), memo))
        return other

    def rewind(self) -> None:
        """For adapters: forget all use of this run, so that the model can start it again."""
        for made in ("inputs", "parameters", "options", "rng"):
            vars(self).pop(made, None)
        self.remarks = ()

    @cached_property
    def inputs(self) -> Mapping[str, Stream]:
        """Each input's stream, by name: call ``sample()``, ``sample(n)`` or ``times()`` on it."""
        spec, rng = self._spec, self._watch.generator if self._watch else generator

        def stream_of(name: str, fitted: FittedInput) -> Stream:
            stream = spec.state(name, fitted).stream(rng(spec.seed, f"input {name}"))
            if spec.warm_up and isinstance(stream, ArrivalStream):
                stream.warm_up = spec.warm_up
            return stream

        return _ByInput(self._fitted, stream_of)

    @cached_property
    def parameters(self) -> Mapping[str, dict[str, Any]]:
        """Each input's parameters in this run, for a simulator that draws its own variates."""
        state = self._spec.state
        return _ByInput(
            self._fitted,
            lambda name, fitted: _Named(f"{fitted.fit} parameter", state(name, fitted).parameters),
        )

    @cached_property
    def options(self) -> dict[str, Any]:
        """The study's settings, as on this run's day. This is the run's own copy."""
        return _Named("option", deepcopy(dict(self._spec.options)))

    @cached_property
    def rng(self) -> np.random.Generator:
        """A generator for randomness that is not a fitted input."""
        return np.random.default_rng([self.seed, 1])  # not the user's default_rng(seed)

    @property
    def day(self) -> str | None:
        """The label of the replayed day that this run measures, or None if none is replayed."""
        return self._spec.day

    @cached_property
    def warm_up(self) -> float:
        """The time on the run's clock from which to measure. It is 0 if there is no lead-in."""
        return self._spec.warm_up or 0.0

    @property
    def knows_warm_up(self) -> bool:
        """For adapters: false in a study that began before a model's own warm-up was left out."""
        return self._spec.warm_up is not None

    @property
    def pooled(self) -> Sequence[str]:
        """For adapters: the outputs that are to be returned with a value for each customer."""
        return list(self._spec.pooled)

    @property
    def checking(self) -> bool:
        """For adapters: whether this is a study's first run, in which to make any costly checks.

        They must not change its outputs.
        """
        return self.id.startswith(REPEAT)

    @property
    def baseline(self) -> Mapping[str, Any] | None:
        """For adapters: when `checking` a scenario, the options of the first scenario."""
        return self._spec.baseline

    def variant(
        self,
        *,
        seed: int | None = None,
        options: Mapping[str, Any] | None = None,
        warm_up: float | None = None,
    ) -> "Run":
        """For adapters: an unused run like this one, for a check. What it draws is not recorded."""
        seed = self.seed if seed is None else seed
        options = self._spec.options if options is None else options
        spec = replace(self._spec, seed=seed, options=options)
        return Run(
            replace(spec, warm_up=warm_up) if spec.warm_up and warm_up is not None else spec,
            self._fitted,
        )

    def type_of(self, name: str) -> ValueType:
        """For adapters: say whether an input's data were names or whole numbers."""
        fitted = self._fitted[name]
        if fitted.kind == "arrivals":
            return ValueType((), None)
        return ValueType(fitted.labels, fitted.least_whole)

    def is_timed(self, name: str) -> bool:
        """For adapters: whether an input's stream has ``by_time``. This does not open it."""
        return bool(getattr(self._fitted[name], "timing", None))

    def mean_of(self, name: str) -> float:
        """For adapters: an input's mean in this run; for arrivals, the mean gap over a cycle.

        Whoever lets it affect the outputs must read ``parameters[name]`` too.
        """
        return self._spec.state(name, self._fitted[name]).mean()

    def state_of(self, name: str) -> InputState:
        """For adapters: describe an input to a model elsewhere. This does not count as a use."""
        fitted = self._fitted[name]
        model = self._spec.state(name, fitted)
        length = fitted.model.length if fitted.kind == "arrivals" else None
        return InputState(fitted.fit, model.mean(), length, model.parameters)

    def remark(self, text: str, *, warning: bool = False) -> None:
        """For adapters: a line for ``simrisk check``. A warning reaches the result too."""
        self.remarks += (Remark(text, warning),)

    def __repr__(self) -> str:
        return f"<Run {self.id}, seed {self.seed}>"


def spec_of(run: Run) -> RunSpec:
    return run._spec


def usage_of(run: Run) -> tuple[Mapping[str, Stream], Mapping[str, object]]:
    """Return the streams that a run has opened, and the parameters that it has read, by input."""
    streams, read = vars(run).get("inputs"), vars(run).get("parameters")
    return streams.made if streams else {}, read.made if read else {}


def remarks_of(run: Run) -> tuple[Remark, ...]:
    """Return the adapter's remarks, and a warning if the model took no notice of its warm-up."""
    if not run._spec.warm_up or "warm_up" in vars(run) or not any(usage_of(run)):
        return run.remarks
    text = (
        "The model never read run.warm_up, so it measures the lead-in too. Have it record only "
        "what happens from that time on."
    )
    return (*run.remarks, Remark(text, warning=True))


def ran_here(run: Run) -> bool:
    """Say whether a run that shows no use of any input was carried out on this very object."""
    if run._watch is None or run._watch.copied:
        return False
    return not run._watch.is_copy or "inputs" in vars(run) or "rng" in vars(run)


def outcome_of(run: Run, returned: object, seconds: float = 0.0) -> Outcome:
    """Check what the model returned or raised, and record it with the run's use of each input."""
    found = summarised(returned, run._spec.pooled)
    if isinstance(found, str):
        return Outcome(run.id, error=found, seconds=seconds)
    streams, read = usage_of(run)
    uses = {}
    for name, fitted in run._fitted.items():
        exposure = streams[name].exposure if name in streams else 0.0
        if name in streams and (by_time := streams[name].by_time) and by_time.until:
            uses[name] = Use(max(exposure, 1), None, read_parameters=True, timed=True)
        elif exposure or name in read:
            # Scaled arrivals are not those of the other scenarios, so no one score serves all.
            apart = fitted.kind == "arrivals" and name in run._spec.scale
            scored = exposure and run._spec.resample is None and not apart
            score = fitted.score(streams[name]) if scored else None
            uses[name] = Use(exposure, score, apart or name in read)
    return Outcome(run.id, found.outputs, uses, None, remarks_of(run), seconds, found.pools)
