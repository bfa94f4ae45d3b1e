"""Checking that each constant and option reaches the model, by running it otherwise."""

import ast
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from types import FrameType
from typing import Any, NoReturn

from simrisk.plugin import InputError, Run
from simrisk_adapters.python.sources import targets_of
from simrisk_adapters.scripts.checks.old_draws import Measuring, OldDraws
from simrisk_adapters.scripts.checks.value_types import Typed
from simrisk_adapters.scripts.outputs import HOOK
from simrisk_adapters.scripts.program import Program
from simrisk_adapters.scripts.runner import Runner, Trial
from simrisk_adapters.scripts.sites import Visit

_SPARE_VISITS = 1000
_FEW_DISTRIBUTIONS = 24
_USES = (
    *("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "radd", "rsub", "rmul", "rtruediv"),
    *(
        "rfloordiv",
        "rmod",
        "rpow",
        "neg",
        "abs",
        "lt",
        "le",
        "gt",
        "ge",
        "eq",
        "ne",
        "hash",
        "bool",
    ),
    *("int", "float", "index", "round", "len", "iter", "getitem", "setitem", "contains", "call"),
    "getattr",
)


class _Enough(BaseException):
    """A trial has shown what it was for. This is no Exception, so as to pass handlers."""


def _used(*_: object) -> NoReturn:
    raise _Enough


_Untouchable = type(
    "Untouchable",
    (),
    {f"__{name}__": _used for name in _USES}
    | {"__format__": lambda self, spec: "", "__deepcopy__": lambda self, memo: self},
)


class _Unused(Trial):
    """A trial in which one constant is a value that can be passed on and printed, but not used."""

    def __init__(self, name: str) -> None:
        self._name = name

    def constant(self, name: str, value: object, frame: FrameType) -> object:
        return _Untouchable() if name == self._name else value


class Reference(Typed):
    """The trial of the run as it is, with which the others are compared."""

    outputs: str | None = None
    """As text, if the trial came to its end."""

    def begin(self, program: Program, undo: ExitStack) -> None:
        super().begin(program, undo)
        self._assigned: dict[str, tuple[FrameType, str]] = {}
        self.set: set[str] = set()
        self.changed: set[str] = set()
        """The constants that had another value by the end."""

    def constant(self, name: str, value: object, frame: FrameType) -> object:
        self._assigned[name] = frame, repr(value)
        return value

    def end(self, program: Program, namespace: dict[str, Any], stdout: str) -> Any:
        files = namespace[HOOK].files_read
        self.set = {*self._assigned, *(n for n, c in program.constants.items() if c.file in files)}
        for name, (frame, value) in self._assigned.items():
            constant = program.constants[name]
            with suppress(Exception):
                own, [target] = constant.places[0].node, targets_of(constant.places[0])
                final = repr(eval(target, frame.f_globals, frame.f_locals))
                if value not in (final, repr(ast.literal_eval(own))) and not constant.keys:
                    self.changed.add(name)
        self.outputs = repr(outputs := super().end(program, namespace, stdout))
        return outputs


class _Bounded(Measuring):
    """A measuring trial that gives up if the model, set otherwise, goes on for much longer."""

    def __init__(self, visits: int) -> None:
        super().__init__()
        self._left = 2 * visits + _SPARE_VISITS

    def visit(self, visit: Visit) -> Any:
        self._left -= 1
        if self._left < 0:
            raise _Enough
        return super().visit(visit)


@dataclass(frozen=True)
class _Setting:
    name: str
    otherwise: Run
    """The run in which it has the first scenario's value, or else the model's own."""
    without: str | None = None
    compared: bool = False
    """Whether scenarios differ in it."""


def setting_doubts(runner: Runner, run: Run, reference: Reference) -> Iterator[str]:
    """Yield a doubt for each setting that is lost. Raise `InputError` if scenarios rest on one."""
    program = runner.loaded(run)[0]
    if reference.outputs is None:
        return
    for setting in _settings(program, run):
        name, constant = setting.name, program.constants.get(setting.name)
        if constant and name not in reference.set:
            place = constant.places[0].where if constant.places else name.rpartition(":")[0]
            yield (
                f'The constant "{name}" had no effect in the trial run: {place} was never '
                f"{'read' if constant.file else 'reached'}."
            )
        elif doubt := _lost(runner, run, reference, setting):
            text, is_certain = doubt
            if setting.compared and is_certain:
                raise InputError(f"The scenarios cannot be compared. {text}")
            yield text


def _settings(program: Program, run: Run) -> Iterator[_Setting]:
    options = dict(run.variant().options)
    baseline = options if run.baseline is None else run.baseline

    def otherwise(name: str, source: Mapping[str, Any]) -> Run:
        others = {key: value for key, value in options.items() if key != name}
        return run.variant(options=others | ({name: source[name]} if name in source else {}))

    differing = [
        n for n in {**options, **baseline} if repr(options.get(n)) != repr(baseline.get(n))
    ]
    yield from (_Setting(name, otherwise(name, baseline), compared=True) for name in differing)
    if not differing:
        yield from (_Setting(n, run.variant(), n) for n in program.values if n not in options)
        yield from (_Setting(name, otherwise(name, {})) for name in program.options)


def _lost(runner: Runner, run: Run, reference: Reference, s: _Setting) -> tuple[str, bool] | None:
    """Say why a setting does not reach the model in full, and whether it surely has no effect."""
    program = runner.loaded(run)[0]
    trial = _Bounded(sum(draws.visits for draws in reference.draws.values()))
    # Without draws to count, a model's own value could make the trial go on for ever.
    is_idle = bool(reference.draws) and _same(runner, s.otherwise, trial, reference, s.without)
    for number, draws in reference.draws.items():
        if number in trial.draws and _differ(draws, trial.draws[number], is_idle):
            replaced = program.replaced[number]
            loss = (
                "has no effect, since it only" if is_idle else "loses part of its effect, since it"
            )
            text = (
                f'"{s.name}" {loss} sets the distribution of {replaced.told}, which the data of '
                f'"{replaced.input}" replace. To change those data in a scenario, write '
                f"[scale.SCENARIO] with {replaced.input} = 1.2, say; or do not replace that draw."
            )
            return text, is_idle
    if not (constant := program.constants.get(s.name)) or constant.file:
        return None
    fix = "Set the name that the model takes the value from, or pass the value with call."
    where = constant.places[0].where
    if is_idle and s.name in reference.changed:
        return f'"{s.name}" is set at {where}, but the model then overwrites it. {fix}', True
    value = (program.values | program.option_values(run.options))[s.name]
    if not isinstance(value, bool | None) and _same(
        runner, run.variant(), _Unused(s.name), reference
    ):
        text = f'"{s.name}" is set at {where}, but was overwritten or not used in the trial run.'
        return f"{text} {fix}", s.name in reference.changed
    return None


def _same(
    runner: Runner, run: Run, trial: Trial, reference: Reference, without: str | None = None
) -> bool:
    """Make a trial, and say whether it ends with the same outputs as the reference."""
    with suppress(Exception, _Enough):
        return repr(runner.attempt(run, trial, without)) == reference.outputs
    return False


def _differ(first: OldDraws, second: OldDraws, is_idle: bool) -> bool:
    """Tell whether two trials' old draws had different distributions."""
    if not first.is_random:  # then only equal outputs show that all else was the same
        return is_idle and any(a != b for a, b in zip(first.values, second.values, strict=False))
    own, others = first.distributions, second.distributions
    if max(len(own), len(others)) > _FEW_DISTRIBUTIONS:  # they change all the time
        return bool(others) and not own[0].is_like(others[0].values)
    # One distribution more may only be a branch that the other trial did not reach.
    return _has_its_own(first, second) and _has_its_own(second, first)


def _has_its_own(draws: OldDraws, others: OldDraws) -> bool:
    return not all(
        any(own.is_like(other.values) for other in others.distributions)
        for own in draws.distributions
    )
