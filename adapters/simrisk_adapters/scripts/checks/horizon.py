"""Checking that ``until`` does not stop a model short of a time that it counts on."""

import ast
import math
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import wraps
from numbers import Real
from typing import Any

from simrisk.plugin import Run
from simrisk_adapters.python.guard import replace
from simrisk_adapters.python.imports import when_imported
from simrisk_adapters.python.sources import Place, Sources, assignments
from simrisk_adapters.scripts.clock import elapsed, salabim_span
from simrisk_adapters.scripts.program import Program
from simrisk_adapters.scripts.runner import Runner, Trial

_WARM_UP = re.compile(r"warm|burn.?in|transient", re.IGNORECASE)
_COMPARISONS = ("__lt__", "__le__", "__gt__", "__ge__")


class _Plans(Trial):
    """A trial that notes the times after ``until`` for which the model plans."""

    def __init__(self, until: float) -> None:
        self._until = until

    def begin(self, program: Program, undo: ExitStack) -> None:
        self._callers, self._undo = program.callers, undo
        self.horizons: dict[Place | None, float] = {}
        """What each call of ``run`` that was cut short asked for."""
        self.unmade: Place | None = None
        """A later call of ``run``, for which no time was left."""
        self.marks: dict[float, set[float]] = {}
        """The round times that were awaited, each with the times at which that was seen."""
        when_imported(undo, {"simpy": self._watch_simpy, "salabim": self._watch_salabim})

    def _asked(self, env: Any, span: float) -> None:
        call = next(iter(self._callers.calls()), None)
        if getattr(env, "_simrisk_stopped", False):
            self.unmade = None if call in self.horizons else call
        elif self._until < elapsed(env) + span < math.inf:
            self.horizons[call] = elapsed(env) + span

    def _awaited(self, env: Any, span: Any, *seen: float) -> None:
        time = elapsed(env) + span
        if self._until <= time < math.inf and abs(time - round(time)) < 1e-6:
            self.marks.setdefault(round(time), set()).update(seen)

    def _moment(self, env: Any, now: Any) -> Any:
        """Return the time, as a number that notes what the model compares it with."""
        if type(now) not in (int, float) or not self._callers.owns(sys._getframe(2)):
            return now
        kind = _MOMENTS[type(now)]
        moment = kind(now)
        moment.compared = lambda other: self._awaited(env, other - now, elapsed(env))
        return moment

    def _watch_simpy(self, simpy: Any) -> None:
        if not hasattr(simpy, "Environment"):
            return
        kind = simpy.Environment
        run, schedule, now = kind.run, kind.schedule, kind.now.fget

        @wraps(run)
        def run_noted(env: Any, until: Any = None) -> Any:
            is_time = isinstance(until, Real | str)
            self._asked(env, float(until) - now(env) if is_time else math.inf)
            return run(env, until)

        def schedule_noted(env: Any, event: Any, priority: int = 1, delay: Any = 0) -> None:
            if priority and not elapsed(env):
                self._awaited(env, delay, 0.0, -1.0)
            schedule(env, event, priority, delay)

        replace(self._undo, kind, "run", run_noted)
        replace(self._undo, kind, "schedule", schedule_noted)
        replace(self._undo, kind, "now", property(lambda env: self._moment(env, now(env))))

    def _watch_salabim(self, salabim: Any) -> None:
        if not hasattr(salabim, "Environment"):
            return
        kind = salabim.Environment
        run, now, push = kind.run, kind.now, salabim.Component._push

        @wraps(run)
        def run_noted(env: Any, duration: Any = None, till: Any = None, **more: Any) -> Any:
            self._asked(env, salabim_span(env, duration, till)[0])
            return run(env, duration, till, **more)

        def push_noted(component: Any, t: float, *args: Any, **kwargs: Any) -> Any:
            env = component.env
            if component is not env._main and not elapsed(env):
                self._awaited(env, t - env._now, 0.0, -1.0)
            return push(component, t, *args, **kwargs)

        replace(self._undo, kind, "run", run_noted)
        replace(self._undo, kind, "now", lambda env: self._moment(env, now(env)))
        replace(self._undo, salabim.Component, "_push", push_noted)


def _noting(kind: type) -> Any:
    def comparison(name: str) -> Callable[[Any, Any], Any]:
        def compare(moment: Any, other: Any) -> Any:
            if type(other) in (int, float):
                moment.compared(other)
            return getattr(float(moment), name)(other)

        return compare

    return type("Moment", (kind,), {name: comparison(name) for name in _COMPARISONS})


_MOMENTS = {kind: _noting(kind) for kind in (int, float)}


def horizon_doubts(runner: Runner, run: Run) -> Iterator[str]:
    """Yield a doubt if ``until`` stops the model before a time that it counts on."""
    if (until := runner.settings.until) is None:
        return
    run = run.variant(warm_up=0.0)
    plans, sources = _Plans(until), runner.loaded(run)[0].sources
    with suppress(Exception):
        runner.attempt(run.variant(), plans)
    stop = f"until = {until:g} stops the model"
    for call, time in plans.horizons.items():
        if call is None or plans.unmade or not _is_only_an_end(call, sources):
            yield (
                f"{stop}, but it asked to run until {time:g}{f' ({call.where})' if call else ''}. "
                "Whatever it divides by that length is wrong, and it may still be warming up. "
                f"Remove until, and set {_length_name(call)} under constants."
            )
            return
    # A mark that was first seen late, or only once, is some entity's own due date.
    marks = [time for time, seen in plans.marks.items() if len(seen) > 1 and min(seen) < until / 2]
    if marks := [time for time in marks if time > until or _warms_up(sources)]:
        yield (
            f"{stop}, but it is waiting for time {min(marks):g}. If that ends its warm-up, or is a "
            "length that it divides by, the outputs are wrong. Raise until beyond it, or set that "
            "time under constants."
        )


def _length_name(call: Place | None) -> str:
    match call.node if call else None:
        case ast.Call(args=[length]) | ast.Call(keywords=[ast.keyword(value=length)]):
            if isinstance(length, ast.Name | ast.Attribute):
                return f"its run length, {ast.unparse(length)},"
    return "the model's own run length"


def _is_only_an_end(call: Place, sources: Sources) -> bool:
    """Say whether a call's run length is written there, and is known nowhere else."""
    assert isinstance(call.node, ast.Call)
    given = [*call.node.args, *(keyword.value for keyword in call.node.keywords)]
    nodes = [node for argument in given for node in ast.walk(argument)]
    if any(isinstance(node, ast.Name) for node in nodes):
        is_stepping = any(isinstance(outer.node, ast.While) for outer in call.ancestors())
        return is_stepping and not _warms_up(sources)
    length = None
    with suppress(Exception):
        length = eval(ast.unparse(given[0]), {})
    texts = {ast.unparse(given[0]), repr(length), repr(float(length or 0))} if given else set()
    uses = [p for p in sources.places() if isinstance(p.node, ast.Constant | ast.BinOp)]
    return sum(place.text in texts for place in uses) <= 1 and not _warms_up(sources)


def _warms_up(sources: Sources) -> bool:
    targets = (target for place in sources.places() for target, _ in assignments(place))
    return any(_WARM_UP.search(ast.unparse(target)) for target in targets)
