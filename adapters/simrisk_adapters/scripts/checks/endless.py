"""Recognising a SimPy or salabim model that can never stop."""

import ast
import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import wraps
from types import FrameType
from typing import Any

from simrisk_adapters.python.guard import replace
from simrisk_adapters.python.imports import when_imported
from simrisk_adapters.python.sources import Place, Sources
from simrisk_adapters.scripts.draws import called

_LOOK_EVERY = 64  # events
_WAYS_OUT = {"interrupt", "exit", "quit", "_exit", "StopSimulation", "cancel", "main"}
_WAITS = {"request", "passivate", "wait", "from_store", "to_store", "standby", "get", "put"}


def watch_events(undo: ExitStack, look: Callable[[Any, bool], None]) -> None:
    """Every few events, call ``look`` with the environment and whether it was given no end."""
    count = 0

    def patch(library: Any) -> None:
        if not hasattr(library, "Environment"):
            return
        run, step = library.Environment.run, library.Environment.step

        @wraps(run)
        def run_noted(env: Any, *args: Any, **kwargs: Any) -> Any:
            ends = [*args[:2], *map(kwargs.get, ("until", "duration", "till"))]
            env._simrisk_endless = all(end is None or end == math.inf for end in ends)
            return run(env, *args, **kwargs)

        @wraps(step)
        def step_counted(env: Any) -> None:
            nonlocal count
            count += 1
            if count % _LOOK_EVERY == 0:
                look(env, getattr(env, "_simrisk_endless", False))
            step(env)

        replace(undo, library.Environment, "run", run_noted)
        replace(undo, library.Environment, "step", step_counted)

    when_imported(undo, {"simpy": patch, "salabim": patch})


class Endless(BaseException):
    """The model can never stop. This is no Exception, so as to pass the model's handlers."""


def refuse_endless(sources: Sources, undo: ExitStack, seconds: float = 1.0) -> None:
    """Raise `Endless` once a model with no end has run for a while, if nothing can end it."""
    loops, deadline = endless_loops(sources), time.perf_counter() + seconds

    def look(env: Any, has_no_end: bool) -> None:
        if has_no_end and time.perf_counter() > deadline and (where := running(loops, env)):
            raise Endless(
                f"The model does not stop: it calls run() with no end, and {where} goes on for "
                "ever. Give the time at which to stop it under [simulator], as in until = 1000."
            )

    watch_events(undo, look)


def endless_loops(sources: Sources) -> list[Place] | None:
    """Find the loops that only ever wait for time to pass, or None if the model may be ended."""
    for place in sources.places():
        node = place.node
        is_way_out = called(node) in _WAYS_OUT or getattr(node, "attr", "") == "StopSimulation"
        if is_way_out and not (called(node) == "main" and place.text == "main()"):
            return None
        if called(node) == "run" and any(isinstance(p.node, ast.Try) for p in place.ancestors()):
            return None
    return [place for place in sources.places() if _is_endless(place.node)]


def _is_endless(loop: ast.AST) -> bool:
    match loop:
        case ast.While(ast.Constant(value)) if value:
            pass
        case ast.For(iter=counter) if called(counter) == "count":
            pass
        case _:
            return False
    for node in ast.walk(loop):
        if isinstance(node, ast.Break | ast.Return | ast.YieldFrom) or called(node) in _WAITS:
            return False
        if isinstance(node, ast.Yield) and called(node.value or node) not in ("timeout", "hold"):
            return False
    return True


def running(loops: list[Place] | None, env: Any) -> str | None:
    """Name a process that is scheduled to go on in an endless loop, if one is."""
    if loops is None:
        return None
    for frame in _scheduled(env):
        generator: Any = frame.f_locals.get("self")
        is_generator = frame.f_code.co_name.startswith("do_iat") and generator is not None
        if is_generator and generator.number == generator.till == math.inf:
            return "a ComponentGenerator"
        for loop in loops:
            lines = range(loop.line, getattr(loop.node, "end_lineno", 0) + 1)
            if frame.f_code.co_filename == str(loop.source.path) and frame.f_lineno in lines:
                return f"the loop at {loop.where}"
    return None


def _scheduled(env: Any) -> Iterator[FrameType]:
    """Yield the frames of the processes that are waiting for time to pass."""
    for entry in getattr(env, "_queue", ()):
        for callback in entry[3].callbacks or ():
            generator = getattr(getattr(callback, "__self__", None), "_generator", None)
            yield from filter(None, [getattr(generator, "gi_frame", None)])
    for entry in getattr(env, "_event_list", ()):
        frame = getattr(getattr(entry[3], "_glet", None), "gr_frame", None)
        frame = frame or getattr(getattr(entry[3], "_process", None), "gi_frame", None)
        while frame is not None:
            yield frame
            frame = frame.f_back
